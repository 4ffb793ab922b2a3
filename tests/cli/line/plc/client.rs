//! A PLC, written from docs/plc.md and the Modbus specification, with none of the server's code.

use std::{
    io::{Read, Write},
    net::TcpStream,
    thread,
    time::{Duration, Instant},
};

use crate::line::{PATIENCE, Served};

pub const ACKNOWLEDGE: u16 = 51;
pub const ABORT: u16 = 52;

#[derive(Clone, Debug, PartialEq)]
pub struct Status {
    pub heartbeat: u16,
    /// Ready, busy and done.
    pub flags: [u16; 3],
    pub next_cycle: u16,
    pub current_model: u16,
    pub alarm: u16,
    pub result: Outcome,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Outcome {
    pub cycle: u16,
    pub verdict: u16,
    pub fault: u16,
    pub model: u16,
    pub simulated: u16,
    pub serial: String,
}

pub const READY: [u16; 3] = [1, 0, 0];
pub const BUSY: [u16; 3] = [0, 1, 0];
pub const DONE: [u16; 3] = [0, 0, 1];

fn bytes_of(registers: &[u16]) -> Vec<u8> {
    registers.iter().flat_map(|register| register.to_be_bytes()).collect()
}

fn registers_of(bytes: &[u8]) -> Vec<u16> {
    bytes.chunks(2).map(|pair| u16::from_be_bytes([pair[0], pair[1]])).collect()
}

impl Status {
    pub fn read(registers: &[u16]) -> Self {
        let &[heartbeat, ready, busy, done, next_cycle, current_model, alarm] = &registers[..7] else {
            panic!()
        };
        let &[cycle, verdict, fault, model, simulated] = &registers[7..12] else { panic!() };
        let serial = String::from_utf8_lossy(&bytes_of(&registers[12..44])).trim_end_matches('\0').into();
        let result = Outcome { cycle, verdict, fault, model, simulated, serial };
        Self { heartbeat, flags: [ready, busy, done], next_cycle, current_model, alarm, result }
    }

    /// The registers that start the next cycle.
    pub fn order(&self, model: u16, serial: &str) -> Vec<u16> {
        let text = format!("{serial:\0<64}{:\0<32}", "L7");
        [vec![self.next_cycle, self.heartbeat, model], registers_of(text.as_bytes())].concat()
    }
}

pub fn write_request(address: u16, values: &[u16]) -> Vec<u8> {
    let count = values.len() as u16;
    [vec![16], bytes_of(&[address, count]), vec![2 * count as u8], bytes_of(values)].concat()
}

pub fn frame(request: &[u8]) -> Vec<u8> {
    [&bytes_of(&[7, 0, request.len() as u16 + 1])[..], &[1], request].concat()
}

pub struct Client(pub TcpStream);

impl Client {
    pub fn connect(station: &Served) -> Self {
        let stream = TcpStream::connect(station.modbus.as_ref().unwrap()).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.set_nodelay(true).unwrap();
        Self(stream)
    }

    /// The answer's data, or its exception code.
    pub fn ask(&mut self, request: &[u8]) -> Result<Vec<u8>, u8> {
        self.0.write_all(&frame(request)).unwrap();
        let mut header = [0; 8];
        self.0.read_exact(&mut header).unwrap();
        let mut data = vec![0; usize::from(header[5]) - 2];
        self.0.read_exact(&mut data).unwrap();
        if header[7] == request[0] { Ok(data) } else { Err(data[0]) }
    }

    pub fn read(&mut self, function: u8, address: u16, count: u16) -> Result<Vec<u16>, u8> {
        self.ask(&[vec![function], bytes_of(&[address, count])].concat()).map(|data| registers_of(&data[1..]))
    }

    pub fn write(&mut self, address: u16, values: &[u16]) -> Result<(), u8> {
        self.ask(&write_request(address, values)).map(drop)
    }

    pub fn write_one(&mut self, address: u16, value: u16) -> Result<(), u8> {
        self.ask(&[vec![6], bytes_of(&[address, value])].concat()).map(drop)
    }

    /// At no time may a verdict show without done.
    pub fn status(&mut self) -> Status {
        let status = Status::read(&self.read(4, 0, 44).unwrap());
        assert!(status.flags == DONE || status.result.verdict == 0, "{status:?}");
        status
    }

    #[track_caller]
    pub fn await_flags(&mut self, flags: [u16; 3]) -> Status {
        let start = Instant::now();
        loop {
            let status = self.status();
            if status.flags == flags {
                return status;
            }
            assert!(start.elapsed() < PATIENCE, "{flags:?} never came: {status:?}");
            thread::sleep(Duration::from_millis(4));
        }
    }

    /// Gives the cycle's number.
    pub fn start(&mut self, model: u16, serial: &str) -> u16 {
        let order = self.await_flags(READY).order(model, serial);
        self.write(0, &order).unwrap();
        order[0]
    }

    /// Waits for the result, and acknowledges it.
    pub fn finish(&mut self) -> Outcome {
        let result = self.await_flags(DONE).result;
        self.write_one(ACKNOWLEDGE, result.cycle).unwrap();
        result
    }

    /// The verdict and the fault of a whole cycle.
    pub fn cycle(&mut self, model: u16, serial: &str) -> (u16, u16) {
        let cycle = self.start(model, serial);
        let result = self.finish();
        assert_eq!((result.cycle, &*result.serial), (cycle, serial));
        (result.verdict, result.fault)
    }
}
