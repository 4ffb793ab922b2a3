//! One cycle at a time: start, busy, done, acknowledge. It belongs to the station, and no connection has a part of it.
//!
//! A start and an acknowledgement each carry the cycle's number where a bit would do, so sending one again does
//! nothing, and one that comes late cannot be taken for the next unit's.

use std::sync::Arc;

use panelsight_line::{Activity, Code, Line, Order, Pending, Refusal, log};
use panelsight_store::{Reviewed, Uuid};
use tokio_modbus::ExceptionCode;

use crate::{
    heartbeat::{Heartbeat, is_fresh},
    registers::{
        ABORT, ACKNOWLEDGE, ECHO, Fault, LOT, MAX_COUNT, MODEL, ORDER, Outcome, SERIAL, START, Serial,
        Status, WRITABLE, serial_registers, text_in,
    },
};

// The store's cursors, which count cycles and never wrap.
const STARTED: &str = "PLC cycles started";
const ACKNOWLEDGED: &str = "PLC cycles acknowledged";
const OPERATOR: &str = "PLC";

enum Stage {
    Idle,
    Busy(Pending<Uuid>),
    Done(Outcome),
}

pub(crate) struct Handshake {
    line: Arc<Line>,
    heartbeat: Heartbeat,
    /// Of the latest cycle, as the stage and the serial are.
    count: u64,
    stage: Stage,
    serial: Serial,
    /// For reading back only.
    pub written: [u16; WRITABLE],
}

/// What a PLC knows a cycle by. It is never 0.
fn number(count: u64) -> u16 {
    (count % u64::from(MAX_COUNT)) as u16 + 1
}

/// No caller of the HTTP API can send it, for its tab.
fn key(count: u64) -> String {
    format!("PLC\t{count}")
}

impl Handshake {
    /// Goes on from where the last program stopped: a cycle that was not acknowledged is done, with its run or a fault.
    pub fn resume(line: Arc<Line>) -> panelsight_store::Result<Self> {
        let (store, heartbeat) = (line.store(), Heartbeat::new());
        let (started, acknowledged) = (store.cursor(STARTED)?, store.cursor(ACKNOWLEDGED)?);
        let (stage, serial) = match store.run_for_key(&key(started))? {
            _ if started <= acknowledged => (Stage::Idle, Serial::default()),
            Some(stored) => {
                (Stage::Done(outcome(&line, &stored)), serial_registers(&stored.run.record.serial))
            }
            None => (Stage::Done(Fault::Restarted.into()), Serial::default()),
        };
        // A new store starts anywhere, since a PLC may still hold the first number that an old one gave.
        let count = match started.max(acknowledged) {
            0 => heartbeat.count().into(),
            count => count,
        };
        Ok(Self { line, heartbeat, count, stage, serial, written: [0; WRITABLE] })
    }

    pub fn status(&mut self) -> Status {
        self.follow_test();
        let cycle = |outcome| Some((number(self.count), self.serial, outcome));
        let cycle = match self.stage {
            Stage::Idle => None,
            Stage::Busy(_) => cycle(None),
            Stage::Done(outcome) => cycle(Some(outcome)),
        };
        let state = self.line.state();
        let alarm = match state.activity {
            Activity::Failed(Refusal { code, .. }) if code != Code::Cancelled => Some(code.into()),
            _ => None,
        };
        Status {
            heartbeat: self.heartbeat.count(),
            is_ready: cycle.is_none() && state.check_idle().is_ok(),
            next_cycle: number(self.count + 1),
            current_model: model_number(&self.line, self.line.spec().model()),
            alarm,
            cycle,
        }
    }

    /// A PLC may write all its registers at every scan, so what has been acted on already is no error.
    pub fn write(&mut self, address: usize, values: &[u16]) -> Result<(), ExceptionCode> {
        let span = address..address + values.len();
        let has_order = span.start < ORDER.end;
        if span.end > WRITABLE || has_order && (span.start > ORDER.start || span.end < ORDER.end) {
            return Err(ExceptionCode::IllegalDataAddress);
        }
        self.written[span.clone()].copy_from_slice(values);
        self.follow_test();
        let names_cycle = |register| span.contains(&register) && self.written[register] == number(self.count);
        match self.stage {
            Stage::Done(_) if names_cycle(ACKNOWLEDGE) => self.acknowledge(),
            Stage::Busy(_) if names_cycle(ABORT) => self.line.cancel_keyed(&key(self.count)),
            _ => {}
        }
        match values.get(START).filter(|_| has_order) {
            None | Some(0) => Ok(()),
            Some(&start) if start == number(self.count) => Ok(()),
            Some(&start) if start != number(self.count + 1) => Err(ExceptionCode::IllegalDataValue),
            Some(_) if !matches!(self.stage, Stage::Idle) => Err(ExceptionCode::ServerDeviceBusy),
            Some(_) => {
                self.begin_cycle(values);
                Ok(())
            }
        }
    }

    /// It uses its number up whatever comes of it, so that a start which was refused cannot be taken later.
    fn begin_cycle(&mut self, order: &[u16]) {
        self.count += 1;
        self.serial.copy_from_slice(&order[SERIAL]);
        let refused = |fault: Fault, why: &str| {
            log(&format!("the PLC's cycle {} tests nothing: {why}", number(self.count)));
            Stage::Done(fault.into())
        };
        let counted = self.line.store().set_cursor(STARTED, self.count).map_err(Refusal::from);
        self.stage = match is_fresh(order[ECHO], self.heartbeat.count()) {
            true => counted
                .and_then(|()| self.line.start(self.read_order(order)?))
                .map_or_else(|refusal| refused(refusal.code.into(), &refusal.error), Stage::Busy),
            false => refused(
                Fault::StaleOrder,
                "its order came late, so another unit may be there now; send the heartbeat as it was just read",
            ),
        };
    }

    fn read_order(&self, order: &[u16]) -> Result<Order, Refusal> {
        let unreadable = |what| {
            Code::BadRequest.because(format!(
                "its {what} is not text; send two characters a register, the first in the high byte"
            ))
        };
        let (models, asked) = (self.line.models(), order[MODEL]);
        let model = models.all().iter().find(|model| model.number == asked).map(|model| model.name().into());
        if model.is_none() && asked != 0 {
            return Err(
                Code::WrongModel.because(format!("no model has the number {asked}; see the station file"))
            );
        }
        Ok(Order {
            serial: text_in(&order[SERIAL]).ok_or_else(|| unreadable("serial"))?,
            lot: text_in(&order[LOT]).ok_or_else(|| unreadable("lot"))?,
            operator: OPERATOR.into(),
            key: Some(key(self.count)),
            model,
            is_engineers: false,
        })
    }

    /// The outcome comes from this cycle's own run, whatever else the line has tested since.
    fn follow_test(&mut self) {
        if let Stage::Busy(test) = &mut self.stage
            && let Some(ended) = test.try_outcome()
        {
            self.stage = Stage::Done(match ended.and_then(|run| Ok(self.line.store().run(run)?)) {
                Ok(stored) => outcome(&self.line, &stored),
                Err(refusal) => Fault::from(refusal.code).into(),
            });
        }
    }

    fn acknowledge(&mut self) {
        self.stage = Stage::Idle;
        // Then a restart shows the result again, under the number that the PLC has dealt with.
        if let Err(error) = self.line.store().set_cursor(ACKNOWLEDGED, self.count) {
            log(&format!("the PLC's acknowledgement was not stored: {error}"));
        }
    }
}

fn outcome(line: &Line, stored: &Reviewed) -> Outcome {
    Outcome::of(&stored.record_in_unit(), model_number(line, &stored.run.record.model))
}

/// 0 for one that the station no longer has.
fn model_number(line: &Line, name: &str) -> u16 {
    line.models().named(name).map_or(0, |model| model.number)
}
