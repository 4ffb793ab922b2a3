//! Lines of text over a serial port, with deadlines that hold.

use std::{
    io,
    os::fd::{AsRawFd, RawFd},
    time::{Duration, Instant},
};

use nix::{
    errno::Errno,
    fcntl::{FcntlArg, FdFlag, FlockArg, OFlag, fcntl, flock},
    poll::{PollFd, PollFlags, poll},
    unistd,
};
use serialport::{ClearBuffer, SerialPort, SerialPortBuilder, TTYPort};

use crate::transcript;

/// Twice the longest photodiode trace. Beyond it, the bytes are not lines.
const LONGEST_LINE: usize = 1 << 16;

pub(crate) const PORT_REMEDY: &str = "check its cable and power, the port's name, that no other program has \
                                      the port open, and that you are in the dialout group";

/// One end of a serial line. The port never blocks: some drivers outlast the timeout that they are given.
pub struct Link {
    port: TTYPort,
    received: Vec<u8>,
    /// What the transcript calls it. A device's own end has no name, and is left out.
    pub(crate) name: Option<String>,
    /// A pseudo-terminal hangs up whenever nobody holds its far end.
    _far_end: Option<TTYPort>,
}

impl Link {
    /// Opens a port with 8 data bits, no parity and one stop bit.
    pub fn open(path: &str, baud: u32) -> io::Result<Self> {
        Self::open_with(serialport::new(path, baud))
    }

    pub(crate) fn open_with(builder: SerialPortBuilder) -> io::Result<Self> {
        // The terminal's own exclusive flag would outlive a program that is killed; a file lock does not.
        let port = builder.dtr_on_open(true).exclusive(false).open_native()?;
        flock(port.as_raw_fd(), FlockArg::LockExclusiveNonblock)
            .map_err(|_| io::Error::other("another program is using it"))?;
        port.clear(ClearBuffer::Input)?;
        let mut link = Self::new(port, None)?;
        link.name = link.port.name();
        Ok(link)
    }

    /// The device's end of a new pseudo-terminal, and the path at which a host opens it.
    pub fn pseudo_terminal() -> io::Result<(Self, String)> {
        let (near, far) = TTYPort::pair()?;
        let path = far.name().ok_or_else(|| io::Error::other("the pseudo-terminal has no name"))?;
        Ok((Self::new(near, Some(far))?, path))
    }

    fn new(port: TTYPort, far_end: Option<TTYPort>) -> io::Result<Self> {
        fcntl(port.as_raw_fd(), FcntlArg::F_SETFL(OFlag::O_NONBLOCK))?;
        for end in far_end.iter().chain([&port]) {
            fcntl(end.as_raw_fd(), FcntlArg::F_SETFD(FdFlag::FD_CLOEXEC))?;
        }
        Ok(Self { port, received: Vec::new(), name: None, _far_end: far_end })
    }

    /// The next line that is not empty, ended by CR or LF. `None` if none is whole within `patience`.
    pub fn read_line(&mut self, patience: Duration) -> io::Result<Option<String>> {
        let deadline = Instant::now() + patience;
        let mut is_late = false;
        loop {
            while let Some(end) = self.received.iter().position(|byte| b"\r\n".contains(byte)) {
                let line: Vec<u8> = self.received.drain(..=end).take(end).collect();
                if !line.is_empty() {
                    return Ok(Some(String::from_utf8_lossy(&line).into_owned()));
                }
            }
            if self.received.len() > LONGEST_LINE {
                self.received.clear();
            }
            // A port that babbles is always ready.
            if is_late {
                return Ok(None);
            }
            let Some(bytes) = self.read_some(deadline)? else { return Ok(None) };
            self.received.extend(bytes);
            is_late = Instant::now() > deadline;
        }
    }

    /// The next bytes, whole lines or not. `None` if the port is silent until `deadline`.
    pub(crate) fn read_some(&mut self, deadline: Instant) -> io::Result<Option<Vec<u8>>> {
        if !self.is_ready(PollFlags::POLLIN, deadline)? {
            return Ok(None);
        }
        let mut bytes = [0; 4096];
        let count = match unistd::read(self.port.as_raw_fd(), &mut bytes) {
            Ok(0) => return Err(hung_up()),
            Err(Errno::EAGAIN | Errno::EINTR) => 0,
            count => count?,
        };
        self.name.iter().for_each(|name| transcript::note(name, '<', &bytes[..count]));
        Ok(Some(bytes[..count].into()))
    }

    /// Fails with [`io::ErrorKind::TimedOut`] if the port takes no byte for as long as `patience`.
    pub fn write(&mut self, mut bytes: &[u8], patience: Duration) -> io::Result<()> {
        self.name.iter().for_each(|name| transcript::note(name, '>', bytes));
        let mut deadline = Instant::now() + patience;
        while !bytes.is_empty() {
            match unistd::write(self.port.as_raw_fd(), bytes) {
                Ok(count @ 1..) => (bytes, deadline) = (&bytes[count..], Instant::now() + patience),
                Ok(0) | Err(Errno::EAGAIN | Errno::EINTR) => {
                    if Instant::now() > deadline || !self.is_ready(PollFlags::POLLOUT, deadline)? {
                        return Err(io::ErrorKind::TimedOut.into());
                    }
                }
                Err(error) => return Err(error.into()),
            }
        }
        Ok(())
    }

    fn is_ready(&self, wanted: PollFlags, deadline: Instant) -> io::Result<bool> {
        match poll_until(self.port.as_raw_fd(), wanted, deadline)? {
            Some(seen) if !seen.contains(wanted) => Err(hung_up()),
            seen => Ok(seen.is_some()),
        }
    }
}

/// What was wanted of a descriptor, or its errors. `None` if there is neither by `deadline`.
pub(crate) fn poll_until(file: RawFd, wanted: PollFlags, deadline: Instant) -> io::Result<Option<PollFlags>> {
    loop {
        let left_ms = deadline.saturating_duration_since(Instant::now()).as_micros().div_ceil(1000);
        let mut watched = [PollFd::new(file, wanted)];
        match poll(&mut watched, left_ms.try_into().unwrap_or(i32::MAX)) {
            Err(Errno::EINTR) => {}
            count => return Ok((count? > 0).then(|| watched[0].revents().unwrap_or(PollFlags::empty()))),
        }
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        // Closing waits up to 30 s for bytes that flow control holds back.
        _ = self.port.clear(ClearBuffer::Output);
    }
}

fn hung_up() -> io::Error {
    io::Error::new(io::ErrorKind::BrokenPipe, "the line hung up")
}

/// The paths of this computer's serial ports.
pub fn serial_ports() -> Vec<String> {
    // The library panics without this folder, which a container may lack.
    if !std::path::Path::new("/sys/class/tty").is_dir() {
        return Vec::new();
    }
    serialport::available_ports().into_iter().flatten().map(|port| port.port_name).collect()
}
