//! What each register means.

use std::ops::Range;

use panelsight_line::Code;
use panelsight_model::{Record, Verdict};

/// A PLC's integers may be signed.
pub(crate) const MAX_COUNT: u16 = i16::MAX as u16;

// The holding registers that a PLC writes.
pub(crate) const START: usize = 0;
pub(crate) const ECHO: usize = 1;
pub(crate) const MODEL: usize = 2;
pub(crate) const SERIAL: Range<usize> = 3..35;
pub(crate) const LOT: Range<usize> = 35..51;
/// Written whole or not at all, so that no part of it can be left over from another unit.
pub(crate) const ORDER: Range<usize> = START..LOT.end;
pub(crate) const ACKNOWLEDGE: usize = 51;
pub(crate) const ABORT: usize = 52;
pub(crate) const WRITABLE: usize = 53;

/// Where the status is among the holding registers, for a PLC that reads no input registers.
pub(crate) const STATUS_AS_HOLDING: u16 = 100;

pub(crate) type Serial = [u16; SERIAL.end - SERIAL.start];

/// Why a cycle has no verdict of the panel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    Station = 1,
    Storage = 2,
    WrongWiring = 3,
    WrongModel = 4,
    BadOrder = 5,
    RetestLimit = 6,
    Busy = 7,
    Stopped = 8,
    StaleOrder = 9,
    Restarted = 10,
    Internal = 11,
}

impl From<Code> for Fault {
    fn from(code: Code) -> Self {
        match code {
            Code::StationFault => Self::Station,
            Code::Storage => Self::Storage,
            Code::WrongWiring => Self::WrongWiring,
            Code::WrongModel => Self::WrongModel,
            Code::BadRequest => Self::BadOrder,
            Code::RetestLimit => Self::RetestLimit,
            Code::Busy => Self::Busy,
            Code::Cancelled => Self::Stopped,
            Code::KeyReused | Code::Internal => Self::Internal,
        }
    }
}

/// How a cycle ended. All zeros, which is what a lost link may read as, is no pass.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Outcome {
    pub verdict: Option<Verdict>,
    pub fault: Option<Fault>,
    /// The number of the model that the unit was tested as.
    pub model: u16,
    pub is_simulated: bool,
}

impl Outcome {
    /// Of a record in its unit, so that passing a retest does not undo a failure.
    pub fn of(record: &Record, model: u16) -> Self {
        Self {
            verdict: Some(record.verdict_in_unit().unwrap_or(Verdict::Incomplete)),
            fault: (!record.station_faults.is_empty()).then_some(Fault::Station),
            model,
            is_simulated: record.simulated || record.unit().is_some_and(|unit| unit.simulated),
        }
    }
}

impl From<Fault> for Outcome {
    fn from(fault: Fault) -> Self {
        Self { fault: Some(fault), ..Self::default() }
    }
}

/// The input registers, all of one moment.
pub(crate) struct Status {
    pub heartbeat: u16,
    pub is_ready: bool,
    pub next_cycle: u16,
    pub current_model: u16,
    pub alarm: Option<Fault>,
    /// The one that has been started and not acknowledged: its number, its serial and, once done, its outcome.
    pub cycle: Option<(u16, Serial, Option<Outcome>)>,
}

impl Status {
    pub fn registers(&self) -> Vec<u16> {
        let (cycle, serial, outcome) = self.cycle.unwrap_or_default();
        let Outcome { verdict, fault, model, is_simulated } = outcome.unwrap_or_default();
        let verdict = match verdict {
            None => 0,
            Some(Verdict::Pass) => 1,
            Some(Verdict::Fail) => 2,
            Some(Verdict::Review) => 3,
            Some(Verdict::Incomplete) => 4,
        };
        let code = |fault: Option<Fault>| fault.map_or(0, |fault| fault as u16);
        let is_busy = self.cycle.is_some() && outcome.is_none();
        let flags = [self.is_ready, is_busy, outcome.is_some()].map(u16::from);
        let station = [self.next_cycle, self.current_model, code(self.alarm)];
        let result = [cycle, verdict, code(fault), model, is_simulated.into()];
        [&[self.heartbeat][..], &flags, &station, &result, &serial].concat()
    }
}

/// Two bytes a register, the high one first, up to the first zero. Absent unless it is printable.
pub(crate) fn text_in(registers: &[u16]) -> Option<String> {
    let bytes = registers.iter().flat_map(|register| register.to_be_bytes()).take_while(|&byte| byte != 0);
    let text = String::from_utf8(bytes.collect()).ok()?;
    Some(text.trim().to_owned()).filter(|text| !text.contains(char::is_control))
}

pub(crate) fn serial_registers(serial: &str) -> Serial {
    let byte = |index| serial.as_bytes().get(index).copied().unwrap_or(0);
    std::array::from_fn(|index| u16::from_be_bytes([byte(2 * index), byte(2 * index + 1)]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_ends_at_a_zero_or_in_spaces() {
        assert_eq!(serial_registers("AB1")[..3], [0x4142, 0x3100, 0]);
        for registers in [[0x4142, 0x3100, 0x5858], [0x4142, 0x3120, 0x2020], [0x4142, 0x310D, 0x0A00]] {
            assert_eq!(text_in(&registers).as_deref(), Some("AB1"));
        }
        assert_eq!([text_in(&[0x41FF]), text_in(&[0x4107, 0x4200])], [None, None]);
    }
}
