//! The timing of one capture set, and what it was timed on.

use std::{
    fs, thread,
    time::{Duration, Instant},
};

use anyhow::{anyhow, bail, ensure};
use panelsight_capture::CaptureSet;
use panelsight_devices::Cancel;
use panelsight_model::CameraFormat;
use panelsight_pipeline::{Inspector, instruction_set};
use serde::{Deserialize, Serialize};

const MS_AN_HOUR: f64 = 3.6e6;

#[derive(Serialize, Deserialize)]
pub struct Figures {
    format: u32,
    pub software: String,
    pub computer: Computer,
    pub work: Work,
    pub rounds: usize,
    /// Medians, in the order of the work.
    pub stages: Vec<StageTime>,
    pub unit_ms: f64,
    /// One unit at a time, as a station works.
    pub units_per_hour: f64,
    pub units_at_once: usize,
    pub batch_units_per_hour: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Computer {
    pub processor: String,
    pub instruction_set: String,
    pub threads: usize,
}

#[derive(PartialEq, Serialize, Deserialize)]
pub struct Work {
    pub model: String,
    pub simulated: bool,
    pub calibrated: bool,
    pub camera: CameraFormat,
    pub width: usize,
    pub height: usize,
    pub frames: usize,
    pub file_bytes: u64,
    pub defects: usize,
}

#[derive(Serialize, Deserialize)]
pub struct StageTime {
    pub stage: String,
    pub ms: f64,
}

impl Figures {
    pub const FORMAT: u32 = 1;

    pub fn measure(
        inspector: &Inspector,
        set: &CaptureSet,
        rounds: usize,
        units_at_once: usize,
        cancel: &Cancel,
    ) -> anyhow::Result<Self> {
        // This also brings the files into the system's cache, and the frames' memory into the process.
        let work = Work::of(inspector, set)?;
        let go_on = || {
            ensure!(!cancel.is_cancelled(), "the benchmark was stopped");
            Ok(())
        };
        let (mut wholes, mut parts) = (Vec::new(), Vec::new());
        for _ in 0..rounds {
            go_on()?;
            let start = Instant::now();
            parts.push(inspector.inspect_set(set)?.stage_times().clone());
            wholes.push(start.elapsed());
        }
        let median_of = |stage| median_ms(parts.iter().map(|times| times.of(stage)).collect());
        let stages =
            parts[0].stages().map(|stage| StageTime { stage: stage.to_string(), ms: median_of(stage) });

        let one_lane = || {
            (0..rounds).try_for_each(|_| {
                go_on()?;
                inspector.record_of(set)?;
                anyhow::Ok(())
            })
        };
        let start = Instant::now();
        thread::scope(|scope| {
            let lanes: Vec<_> = (0..units_at_once).map(|_| scope.spawn(one_lane)).collect();
            lanes
                .into_iter()
                .try_for_each(|lane| lane.join().map_err(|_| anyhow!("the inspection broke down"))?)
        })?;
        let batch_ms = ms(start.elapsed()) / (rounds * units_at_once) as f64;

        let unit_ms = median_ms(wholes);
        Ok(Self {
            format: Self::FORMAT,
            software: concat!("panelsight ", env!("CARGO_PKG_VERSION")).into(),
            computer: Computer::this(),
            work,
            rounds,
            stages: stages.collect(),
            unit_ms,
            units_per_hour: (MS_AN_HOUR / unit_ms).round(),
            units_at_once,
            batch_units_per_hour: (MS_AN_HOUR / batch_ms).round(),
        })
    }
}

impl Computer {
    fn this() -> Self {
        let described = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
        let name = described.lines().find_map(|line| line.strip_prefix("model name")?.split_once(':'));
        Self {
            processor: name.map_or(std::env::consts::ARCH, |(_, name)| name.trim()).into(),
            instruction_set: instruction_set(),
            threads: rayon::current_num_threads(),
        }
    }
}

impl Work {
    fn of(inspector: &Inspector, set: &CaptureSet) -> anyhow::Result<Self> {
        let record = inspector.inspect_set(set)?.record;
        if record.looked_for.as_ref().is_none_or(|kinds| kinds.len() <= 1) {
            let why = record.station_faults.first().map(|fault| &fault.cause).or(record.notes.last());
            bail!(
                "{}: its inspection ends early ({}), so its time would mislead; take a unit that can be judged",
                record.serial,
                why.map_or("the panel shows no picture", |why| why.trim_end_matches('.')),
            );
        }
        let (frames, (width, height)) = (set.manifest().frames.len(), set.read_frame(0)?.size());
        let bytes = |index| fs::metadata(set.frame_path(index)).map_or(0, |file| file.len());
        Ok(Self {
            simulated: record.simulated,
            calibrated: record.calibration.is_some(),
            camera: set.manifest().camera,
            width,
            height,
            frames,
            file_bytes: (0..frames).map(bytes).sum(),
            defects: record.defects.len(),
            model: record.model,
        })
    }
}

fn ms(time: Duration) -> f64 {
    time.as_micros() as f64 / 1e3
}

fn median_ms(mut times: Vec<Duration>) -> f64 {
    times.sort();
    ms(times[times.len() / 2])
}
