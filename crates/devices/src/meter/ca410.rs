//! Konica Minolta CA-410, over its serial protocol.

use std::time::{Duration, Instant};

use serialport::{DataBits, FlowControl, Parity, StopBits};

use super::{Light, Meter, three_numbers};
use crate::{
    Cancel, Device, DeviceError, Link,
    error::{GLANCE, Result},
    serial::PORT_REMEDY,
};

/// A dim reading takes up to 30 s, and zeroing about 10. A probe that was left measuring JEITA flicker too
/// waits for that, which takes up to 75.
const LONGEST_MEASUREMENT: Duration = Duration::from_secs(80);
/// It answers `COM,1` before it is ready for the next command.
const REMOTE_CONTROL_PAUSE: Duration = Duration::from_millis(500);
const LONGEST_ANSWER: Duration = Duration::from_secs(3);
const CANDELAS_A_FOOT_LAMBERT: f64 = 3.426_259;
const NO_VALUE: f64 = -99_999_999.0;
/// The number in `OKnn` is a sum of warnings.
const OTHER_PROBE: u8 = 1;
const TEMPERATURE_SHIFT: u8 = 2;
const BELOW_RANGE: u8 = 4;

pub struct Ca410 {
    link: Link,
    identity: String,
    /// To cd/m². The probe keeps its unit through a power cycle.
    scale: f64,
    /// A reply has no tag, so a late one would be taken for the next command's.
    is_reply_owed: bool,
}

struct Reply {
    warnings: u8,
    fields: Vec<String>,
}

impl Ca410 {
    /// Takes remote control, and zeroes the probe if it asks for that.
    pub fn open(port: &str, cancel: &Cancel) -> Result<Self> {
        let line = serialport::new(port, 38_400).data_bits(DataBits::Seven).parity(Parity::Even);
        let link = Link::open_with(line.stop_bits(StopBits::Two).flow_control(FlowControl::Hardware))
            .map_err(|error| Device::Meter.fault(format!("cannot open {port}: {error}"), PORT_REMEDY))?;
        let mut meter = Self { link, identity: String::new(), scale: 1.0, is_reply_owed: false };
        // A bare probe may not know this command, and is always under remote control.
        meter.exchange("COM,1", cancel)?;
        cancel.sleep(REMOTE_CONTROL_PAUSE)?;
        let fields = meter.ask("IDO,0,1", cancel)?.fields;
        meter.identity =
            [0, 2, 4].map(|at| fields.get(at).map_or("", String::as_str)).join(" ").trim().into();
        meter.scale = match meter.setting("STR,6", cancel)? {
            0 => CANDELAS_A_FOOT_LAMBERT,
            1 => 1.0,
            _ => return Err(garbled("STR,6")),
        };
        const ZEROED: u8 = 2;
        if meter.setting("STR,23", cancel)? != ZEROED {
            meter.ask("ZRC", cancel)?;
        }
        Ok(meter)
    }

    fn exchange(&mut self, command: &str, cancel: &Cancel) -> Result<String> {
        if std::mem::replace(&mut self.is_reply_owed, true) {
            self.hear(command, LONGEST_MEASUREMENT, cancel)?;
        }
        self.link.write(format!("{command}\r").as_bytes(), LONGEST_ANSWER).map_err(lost)?;
        let is_slow = matches!(command, "MES,2" | "ZRC");
        let line = self.hear(command, if is_slow { LONGEST_MEASUREMENT } else { LONGEST_ANSWER }, cancel)?;
        self.is_reply_owed = false;
        Ok(line)
    }

    fn hear(&mut self, command: &str, patience: Duration, cancel: &Cancel) -> Result<String> {
        let start = Instant::now();
        while start.elapsed() < patience {
            cancel.check()?;
            if let Some(line) = self.link.read_line(GLANCE).map_err(lost)? {
                return Ok(line);
            }
        }
        Err(Device::Meter
            .fault(format!("no answer to {command}"), "check that the port is the CA-410's, and its cable"))
    }

    fn ask(&mut self, command: &str, cancel: &Cancel) -> Result<Reply> {
        let line = self.exchange(command, cancel)?;
        let mut fields = line.split(',').map(|field| field.trim().to_string());
        let code = fields.next().unwrap_or_default();
        match code.strip_prefix("OK").and_then(|warnings| warnings.parse().ok()) {
            Some(warnings) => Ok(Reply { warnings, fields: fields.collect() }),
            None if code.starts_with("ER") => Err(explain(command, &code)),
            None => Err(garbled(command)),
        }
    }

    fn setting(&mut self, command: &str, cancel: &Cancel) -> Result<u8> {
        let fields = self.ask(command, cancel)?.fields;
        fields.first().and_then(|field| field.parse().ok()).ok_or_else(|| garbled(command))
    }
}

impl Meter for Ca410 {
    fn identity(&self) -> &str {
        &self.identity
    }

    fn read(&mut self, cancel: &Cancel) -> Result<Option<Light>> {
        let mut reply = self.ask("MES,2", cancel)?;
        if reply.warnings & TEMPERATURE_SHIFT != 0 {
            self.ask("ZRC", cancel)?;
            reply = self.ask("MES,2", cancel)?;
        }
        if reply.warnings & TEMPERATURE_SHIFT != 0 {
            return Err(Device::Meter
                .fault("its temperature is still changing", "let the probe settle in the enclosure"));
        }
        if reply.warnings & OTHER_PROBE != 0 {
            let remedy = "choose a calibration channel that was made with this probe";
            return Err(Device::Meter.fault("its calibration channel belongs to another probe", remedy));
        }
        // X, Y and Z end the reply, whatever the probe's display mode.
        let fields: Vec<&str> = reply.fields.iter().map(String::as_str).collect();
        let xyz = fields.get(7..).and_then(three_numbers).ok_or_else(|| garbled("MES,2"))?;
        let is_trusted = reply.warnings & BELOW_RANGE == 0 && !xyz.contains(&NO_VALUE);
        Ok(Light::from_xyz(xyz.map(|value| value * self.scale)).filter(|_| is_trusted))
    }
}

fn lost(error: std::io::Error) -> DeviceError {
    Device::Meter.fault(format!("the connection is lost ({error})"), "plug its cable in again")
}

fn garbled(command: &str) -> DeviceError {
    Device::Meter.fault(
        format!("the answer to {command} is garbled"),
        "check that the port is the CA-410's, and its cable",
    )
}

fn explain(command: &str, code: &str) -> DeviceError {
    let (meaning, remedy) = match code {
        "ER10" => ("it did not accept the command, or has not been zeroed", "try again, which zeroes it"),
        "ER20" => ("the external sync signal is missing", "connect the signal, or choose another sync mode"),
        "ER21" => ("light got in while it was zeroing", "cover the probe and try again"),
        "ER22" => ("the light is over its range", "use a probe for higher luminance"),
        "ER50" | "ER51" | "ER53" => {
            ("its flicker measurement failed", "switch that off in the probe's settings")
        }
        _ => ("an error of the instrument", "switch it off and on, and look the code up in its manual"),
    };
    Device::Meter.fault(format!("{code} to {command}: {meaning}"), remedy)
}
