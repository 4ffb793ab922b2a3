//! Any colorimeter that ArgyllCMS drives, through its `spotread` program.

use std::{
    io::Read,
    process::{Child, Command, Stdio},
    sync::mpsc::{self, RecvTimeoutError},
    thread,
    time::{Duration, Instant},
};

use super::{Light, Meter, three_numbers};
use crate::{
    Cancel, Device,
    error::{GLANCE, Result},
};

/// A program that prints more than this is repeating a prompt.
const MOST_OUTPUT_BYTES: u64 = 1 << 16;

pub struct Spotread {
    program: String,
    arguments: Vec<String>,
    deadline: Duration,
}

/// After a failure `spotread` may wait for a key for ever.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

impl Spotread {
    /// `arguments` go before ours, and may choose the instrument or a display correction.
    pub fn new(program: &str, arguments: &[String], deadline: Duration) -> Self {
        Self { program: program.into(), arguments: arguments.into(), deadline }
    }
}

impl Meter for Spotread {
    fn identity(&self) -> &str {
        "ArgyllCMS spotread"
    }

    fn read(&mut self, cancel: &Cancel) -> Result<Option<Light>> {
        let mut command = Command::new(&self.program);
        // Emissive mode, Yxy, and one reading.
        command.args(&self.arguments).args(["-e", "-x", "-O"]).env("ARGYLL_NOT_INTERACTIVE", "1");
        let spawned = std::io::pipe().and_then(|(output, writer)| {
            let child = command.stdin(Stdio::piped()).stdout(writer.try_clone()?).stderr(writer).spawn()?;
            Ok((Running(child), output))
        });
        // It holds the pipe's writing end.
        drop(command);
        let (_running, mut output) = spawned.map_err(|error| {
            Device::Meter.fault(
                format!("cannot run {}: {error}", self.program),
                "install ArgyllCMS, or correct `program`",
            )
        })?;
        let (sender, chunks) = mpsc::channel();
        thread::spawn(move || {
            let (mut output, mut bytes) = ((&mut output).take(MOST_OUTPUT_BYTES), [0; 512]);
            while let Ok(count @ 1..) = output.read(&mut bytes) {
                _ = sender.send(String::from_utf8_lossy(&bytes[..count]).into_owned());
            }
        });
        let (start, mut printed) = (Instant::now(), String::new());
        while start.elapsed() < self.deadline {
            cancel.check()?;
            match chunks.recv_timeout(GLANCE) {
                Ok(chunk) => printed += &chunk,
                Err(RecvTimeoutError::Timeout) => continue,
                Err(RecvTimeoutError::Disconnected) => break,
            }
            if let Some(xyz) = result(&printed) {
                return Ok(Light::from_xyz(xyz));
            }
        }
        let mut lines = printed.lines().map(str::trim).filter(|line| !line.is_empty());
        let complaint =
            lines.clone().find(|line| ["Diagnostic", "fail", "Error"].iter().any(|word| line.contains(word)));
        let said = complaint.or(lines.next_back()).unwrap_or("nothing");
        let cause = format!("{} gave no reading, and said: {said:.200}", self.program);
        Err(Device::Meter.fault(cause, "check the instrument's cable, and that `spotread -e` works by hand"))
    }
}

/// From ` Result is XYZ: X Y Z, Yxy: Y x y`, once the comma shows that Z is whole.
fn result(printed: &str) -> Option<[f64; 3]> {
    let (numbers, _) = printed.split_once("Result is XYZ:")?.1.split_once(',')?;
    three_numbers(&numbers.split_whitespace().collect::<Vec<_>>())
}
