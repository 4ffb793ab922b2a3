//! The time of a whole test, on a virtual bench whose devices take as long as real ones.

use std::time::{Duration, Instant};

use panelsight_devices::{Cancel, fixture::Step};
use panelsight_judge::Spec;
use panelsight_model::{Frame, Pattern};
use serde::Serialize;

use crate::{
    Progress, Station, StationError,
    error::Result,
    settings::{Plan, Warming},
};

/// A good panel.
const SERIAL: &str = "SIM-0001";
/// The scan in progress ends, and one more draws the picture.
const SCANS_A_CHANGE: u32 = 2;

/// One test, from the call to the verdict.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Cycle {
    pub total_ms: f64,
    pub unavoidable_ms: f64,
    pub spans: Vec<Span>,
}

/// A part of a [`Cycle`], with the waits in it that no software could shorten.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Span {
    pub what: String,
    pub start_ms: f64,
    pub ms: f64,
    pub exposure_ms: f64,
    /// For the power sequence, for the next picture to settle, or else for the frame to be sent.
    pub wait_ms: f64,
}

fn ms(time: Duration) -> f64 {
    1e3 * time.as_secs_f64()
}

impl Cycle {
    /// The median of `rounds` tests of a good panel with its warm-up corrected, by a triggered camera that takes
    /// `transfer` to send a frame.
    pub fn simulate(
        spec: Spec,
        camera: panelsight_sim::Camera,
        transfer: Duration,
        rounds: usize,
        cancel: &Cancel,
    ) -> Result<Self> {
        let mut station =
            Station::with_plan(spec, camera, Plan { warm_up: Warming::Corrected, ..Plan::default() })?;
        station.clock.skip_waits();
        station.rack.bench.iter().for_each(|bench| bench.trigger_camera(transfer));
        station.calibrate_unattended(cancel)?;
        // Making the panel and rendering its frames are no work of a station's, so both are done beforehand.
        station.simulation.take().map_or(Ok(()), |simulation| simulation.load(SERIAL))?;
        station.rack.bench.iter().for_each(|bench| bench.keep_real_time());
        station.test(SERIAL, cancel, |_| ())?;
        let cycles = (0..rounds.max(1)).map(|_| Self::of(&mut station, transfer, cancel));
        let mut cycles = cycles.collect::<Result<Vec<_>>>()?;
        cycles.sort_by(|one, other| one.total_ms.total_cmp(&other.total_ms));
        Ok(cycles.swap_remove(cycles.len() / 2))
    }

    fn of(station: &mut Station, transfer: Duration, cancel: &Cancel) -> Result<Self> {
        // The fixture's rest between units passes while they are swapped.
        station.clock.sleep(
            Duration::from_millis(station.drive.as_ref().map_or(0, |drive| drive.rest_ms).into()),
            cancel,
        )?;
        let (start, mut starts) = (Instant::now(), vec![0.0]);
        let tested = station.test(SERIAL, cancel, |progress| {
            if matches!(progress, Progress::Pattern { .. } | Progress::Judging) {
                starts.push(ms(start.elapsed()));
            }
        })?;
        let (total_ms, frames) = (ms(start.elapsed()), tested.frames());
        let Some(drive) = station.drive.as_ref().filter(|_| starts.len() == frames.len() + 2) else {
            let cause = "a typical unit is near a limit of this spec, so it waits out the warm-up";
            return Err(StationError::Refused(format!("{cause}; time the cycle with another spec")));
        };
        starts.push(total_ms);
        let (settle, scans) = (f64::from(drive.settle_ms), ms(SCANS_A_CHANGE * drive.timing.frame_period()));
        let change = |frame: &Frame, next: Option<&Frame>| match next.map(Frame::pattern) {
            Some(Pattern::Sidelight) => settle,
            Some(next) if next != frame.pattern() => scans + settle,
            _ => 0.0,
        };
        let shots = frames.iter().enumerate().map(|(index, frame)| {
            let wait_ms = change(frame, frames.get(index + 1)).max(ms(transfer));
            (frame.pattern().to_string(), frame.exposure_us() / 1e3, wait_ms)
        });
        let on = ("power on".into(), 0.0, ms(Step::total(&drive.power_on)) + scans + settle);
        let off = ("judge, power off".into(), 0.0, ms(Step::total(&drive.power_off)));
        let span = |((what, exposure_ms, wait_ms), ends): (_, &[f64])| Span {
            what,
            start_ms: ends[0],
            ms: ends[1] - ends[0],
            exposure_ms,
            wait_ms,
        };
        let spans: Vec<_> =
            [on].into_iter().chain(shots).chain([off]).zip(starts.windows(2)).map(span).collect();
        Ok(Self {
            total_ms,
            unavoidable_ms: spans.iter().map(|span| span.exposure_ms + span.wait_ms).sum(),
            spans,
        })
    }
}
