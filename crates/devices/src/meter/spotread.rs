//! Any colorimeter that ArgyllCMS drives, through its `spotread` program.
//!
//! One process is kept, since some instruments must be calibrated each time that it starts.

use std::{
    env,
    fs::{self, OpenOptions},
    io::{self, Write},
    os::unix::fs::OpenOptionsExt,
    path::PathBuf,
    process::{Child, Command, Stdio},
    time::{Duration, Instant},
};

use nix::fcntl::OFlag;

use super::{Light, Meter, three_numbers};
use crate::{
    Cancel, Device, DeviceError, Link,
    error::{GLANCE, Result},
    transcript,
};

/// A program that prints more than this between two prompts has run away.
const MAX_OUTPUT_BYTES: usize = 1 << 16;
/// More readings and prompts than this are not from somebody leaning on the instrument's button.
const MAX_UNASKED_EVENTS: usize = 100;
const EXCLUDED_PORTS: &str = "ARGYLL_EXCLUDE_SERIAL_SCAN";
/// A letter would be a command.
const ANY_KEY: char = ' ';
/// Words of a calibration's prompt, and what a person is told for them.
const CALIBRATION_STEPS: [(&str, &str); 4] = [
    ("cap on the instrument", "Cap the meter, or stand it on something black, so that no light reaches it."),
    ("in the dark", "Put the meter in the dark."),
    ("calibration position", "Turn the meter's dial to its calibration position."),
    ("Place the instrument on its reflective white", "Put the meter on its white calibration tile."),
];
const AFTER_CALIBRATION: &str = "Make the meter ready to measure again: uncover it, or turn its dial back.";

pub struct Spotread {
    program: String,
    arguments: Vec<String>,
    deadline: Duration,
    spared_ports: Vec<PathBuf>,
    running: Option<Running>,
}

/// What the program has come to.
#[derive(Clone, Copy, PartialEq)]
enum Event {
    Reading([f64; 3]),
    /// It waits for a key, to take a reading.
    Ready,
    /// It waits for a key, to calibrate.
    Calibration,
    /// It waits for a key, to give a reading that the instrument had stored.
    StoredReading,
    /// It has ended, or asks whether to try again.
    Failure,
}

struct Running {
    child: Child,
    output: Link,
    unread: String,
    /// What it printed up to the last event.
    said: String,
    /// The prompt that has not been answered.
    waiting: Option<Event>,
}

impl Drop for Running {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

impl Running {
    fn start(mut command: Command) -> io::Result<Self> {
        // Into a pipe, it holds some of its prompts back in a buffer.
        let (mut output, path) = Link::pseudo_terminal()?;
        output.name = Some("spotread".into());
        let terminal = OpenOptions::new().write(true).custom_flags(OFlag::O_NOCTTY.bits()).open(path)?;
        let child = command.stdin(Stdio::piped()).stdout(terminal.try_clone()?).stderr(terminal).spawn()?;
        Ok(Self { child, output, unread: String::new(), said: String::new(), waiting: None })
    }

    /// `None` if there is none by `deadline`.
    fn next_event(&mut self, deadline: Instant) -> Option<Event> {
        let (end, event) = loop {
            if let Some(found) = first_event(&self.unread) {
                break found;
            }
            let is_alive = matches!(self.child.try_wait(), Ok(None));
            match self.output.read_some(deadline) {
                Ok(Some(bytes)) if self.unread.len() < MAX_OUTPUT_BYTES => {
                    self.unread += &String::from_utf8_lossy(&bytes)
                }
                Ok(None) if is_alive => return None,
                _ => break (self.unread.len(), Event::Failure),
            }
        };
        self.said = self.unread.drain(..end).collect();
        self.waiting = Some(event).filter(|event| !matches!(event, Event::Reading(_)));
        Some(event)
    }

    /// A program that has ended is noticed by the next wait for it.
    fn press(&mut self, key: char) {
        let line = format!("{key}\n");
        transcript::note("spotread", '>', line.as_bytes());
        self.waiting = None;
        self.child.stdin.iter_mut().for_each(|keys| _ = keys.write_all(line.as_bytes()));
    }
}

/// The first reading or prompt, and where it ends.
fn first_event(printed: &str) -> Option<(usize, Event)> {
    let prompts = [
        ("any other key to take a reading:", Event::Ready),
        ("any other key to use reading:", Event::StoredReading),
        ("or hit Esc or Q to abort:", Event::Calibration),
        ("or S to skip:", Event::Calibration),
        ("any other key to retry:", Event::Failure),
        ("Hit any key to retry, or Esc or Q to abort:", Event::Failure),
    ];
    let prompts =
        prompts.into_iter().filter_map(|(words, event)| Some((printed.find(words)? + words.len(), event)));
    prompts.chain(reading(printed)).min_by_key(|(end, _)| *end)
}

/// From ` Result is XYZ: X Y Z, Yxy: Y x y`, once the comma shows that Z is whole.
fn reading(printed: &str) -> Option<(usize, Event)> {
    let (numbers, rest) = printed.split_once("Result is XYZ:")?.1.split_once(',')?;
    let xyz = three_numbers(&numbers.split_whitespace().collect::<Vec<_>>());
    Some((printed.len() - rest.len(), xyz.map_or(Event::Failure, Event::Reading)))
}

impl Spotread {
    /// `arguments` go before ours, and may choose the instrument or a display correction. `deadline` is for
    /// each of starting, calibrating and reading.
    pub fn new(program: &str, arguments: &[String], deadline: Duration) -> Self {
        Self {
            program: program.into(),
            arguments: arguments.into(),
            deadline,
            spared_ports: Vec::new(),
            running: None,
        }
    }

    /// As it starts, `spotread` writes to each USB serial port and changes its speed. This keeps it off one.
    pub fn sparing(mut self, port: impl Into<PathBuf>) -> Self {
        self.spared_ports.push(port.into());
        self
    }

    fn start(&self) -> Result<Running> {
        // It knows a port by the kernel's name, and not by a link.
        let ports =
            self.spared_ports.iter().map(|port| fs::canonicalize(port).unwrap_or_else(|_| port.clone()));
        let ports: Vec<_> =
            ports.map(|port| port.to_string_lossy().into()).chain(env::var(EXCLUDED_PORTS)).collect();
        let mut command = Command::new(&self.program);
        // Emissive mode, and Yxy.
        command.args(&self.arguments).args(["-e", "-x"]);
        command.env("ARGYLL_NOT_INTERACTIVE", "1").env(EXCLUDED_PORTS, ports.join(";"));
        Running::start(command).map_err(|error| {
            Device::Meter.fault(
                format!("cannot run {}: {error}", self.program),
                "install ArgyllCMS, or correct `program`",
            )
        })
    }

    /// The process, if it is still sound. A reading that its instrument's own button has made is dropped.
    fn resume(&mut self) -> Option<Running> {
        let mut running = self.running.take()?;
        for _ in 0..MAX_UNASKED_EVENTS {
            match running.next_event(Instant::now()) {
                None => return Some(running),
                Some(Event::Failure) => break,
                Some(_) => {}
            }
        }
        None
    }

    /// The prompt that it waits at, or else its next reading or prompt.
    fn hear(&self, running: &mut Running, cancel: &Cancel) -> Result<Event> {
        let start = Instant::now();
        while start.elapsed() < self.deadline {
            cancel.check()?;
            match running.waiting.or_else(|| running.next_event(Instant::now() + GLANCE)) {
                Some(Event::StoredReading) => running.press('N'),
                Some(event) => return Ok(event),
                None => {}
            }
        }
        Err(self.failure(&running.unread))
    }

    fn failure(&self, printed: &str) -> DeviceError {
        let mut lines = printed.lines().map(str::trim).filter(|line| !line.is_empty());
        let is_complaint =
            |line: &&str| ["Diagnostic", "fail", "rror", "Place"].iter().any(|word| line.contains(word));
        let said = lines.clone().find(is_complaint).or(lines.next_back()).unwrap_or("nothing");
        let cause = format!("{} gave no reading, and said: {said:.200}", self.program);
        Device::Meter.fault(cause, "check the instrument and its cable, and that `spotread -e` works by hand")
    }
}

/// After any failure the process is dropped, since nobody knows what a late answer would be an answer to.
impl Meter for Spotread {
    fn identity(&self) -> &str {
        "ArgyllCMS spotread"
    }

    fn read(&mut self, cancel: &Cancel) -> Result<Option<Light>> {
        let resumed = self.resume();
        let (is_new, mut is_triggered) = (resumed.is_none(), false);
        let mut running = resumed.map_or_else(|| self.start(), Ok)?;
        let outcome = loop {
            match self.hear(&mut running, cancel)? {
                Event::Reading(xyz) if is_triggered => break Ok(Light::from_xyz(xyz)),
                // A `program` that reads once, unasked, is run again for the next.
                Event::Reading(xyz) if is_new => return Ok(Light::from_xyz(xyz)),
                Event::Reading(_) => {}
                Event::Ready if !is_triggered => {
                    running.press(ANY_KEY);
                    is_triggered = true;
                }
                // A key here would take the dark level on the lit panel.
                Event::Calibration => {
                    let remedy = "`calibrate-station` and `doctor` guide that at a terminal; to read colour in each \
                                  test, use an instrument that needs none, or add \"-N\" to `arguments`";
                    break Err(Device::Meter.fault("it must be calibrated by hand first", remedy));
                }
                Event::Ready | Event::StoredReading | Event::Failure => {
                    return Err(self.failure(&running.said));
                }
            }
        };
        self.running = Some(running);
        outcome
    }

    fn needs_calibration(&self) -> bool {
        self.running.as_ref().is_some_and(|running| running.waiting == Some(Event::Calibration))
    }

    fn calibrate(&mut self, cancel: &Cancel, operator: &mut dyn FnMut(&'static str) -> bool) -> Result<()> {
        let mut running = self.resume().map_or_else(|| self.start(), Ok)?;
        let mut ask = |step| operator(step).then_some(()).ok_or(DeviceError::Cancelled);
        let mut was_moved = false;
        loop {
            match self.hear(&mut running, cancel)? {
                Event::Ready | Event::Reading(_) => break,
                Event::Calibration => {
                    let step = CALIBRATION_STEPS.iter().find(|(words, _)| running.said.contains(words));
                    ask(step.ok_or_else(|| self.failure(&running.said))?.1)?;
                    running.press(ANY_KEY);
                    was_moved = true;
                }
                Event::StoredReading | Event::Failure => return Err(self.failure(&running.said)),
            }
        }
        self.running = Some(running);
        if was_moved { ask(AFTER_CALIBRATION) } else { Ok(()) }
    }
}
