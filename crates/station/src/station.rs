//! The test of one unit.

use std::{collections::BTreeMap, path::Path, sync::mpsc, thread, time::Duration};

use panelsight_capture::CaptureSet;
use panelsight_devices::{
    Cancel, Device,
    fixture::{Drive, Equipment, Picture},
};
use panelsight_judge::Spec;
use panelsight_model::{Conditions, Frame, Measurements, Pattern, Record, Step};
use panelsight_pipeline::{Inspected, Inspector, check_camera_settings};

use crate::{
    StationError, Tested,
    changeover::Wiring,
    clock::Clock,
    drift_check::DriftCheck,
    drive::{planned_drive, timing_faults},
    error::Result,
    feed::Feed,
    instruments::Readings,
    rack::Rack,
    repeats::Repeats,
    session::{Exposures, Progress, Session},
    settings::{CameraSettings, Measure, Settings},
    simulation::Simulation,
    warm_up::{Measured, Waited},
};

/// Tests one unit at a time. Between units the panel is off.
pub struct Station {
    pub(crate) settings: Settings,
    pub(crate) spec: Spec,
    /// Absent with a generator.
    pub(crate) drive: Option<Drive>,
    pub(crate) rack: Rack,
    pub(crate) drift_check: Option<DriftCheck>,
    pub(crate) simulation: Option<Simulation>,
    exposures: Exposures,
    repeats: Repeats,
    /// The stations of its other models.
    pub(crate) parked: Vec<Station>,
    pub(crate) clock: Clock,
}

enum Work {
    Frame(Frame),
    Finish(Measurements),
}

impl Station {
    /// Reads a station file. No device is touched until it is needed.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let stations = Settings::read(path)?.into_iter().map(|(settings, spec)| Self::new(settings, spec));
        let mut parked = stations
            .collect::<Result<Vec<_>>>()
            .map_err(|error| StationError::Settings { path: path.into(), problem: error.to_string() })?;
        let first = parked.remove(0);
        Ok(Self { parked, ..first })
    }

    pub(crate) fn new(settings: Settings, spec: Spec) -> Result<Self> {
        let is_simulated = settings.has_simulated_fixture();
        let drive = settings
            .fixture
            .is_some()
            .then(|| planned_drive(&spec, &settings.plan, is_simulated))
            .transpose()?;
        let simulation = is_simulated.then(|| Simulation::new(&spec, &settings.camera)).transpose()?;
        let rack = Rack::new(simulation.as_ref().map(|simulation| simulation.bench().clone()));
        Ok(Self {
            settings,
            spec,
            drive,
            clock: Clock::new(rack.bench.clone()),
            rack,
            drift_check: None,
            simulation,
            exposures: Exposures::new(),
            repeats: Repeats::default(),
            parked: Vec::new(),
        })
    }

    pub fn name(&self) -> &str {
        &self.settings.name
    }

    /// What units are judged by, with the clauses that the plan requires.
    pub fn spec(&self) -> &Spec {
        &self.spec
    }

    /// Whether the station file alone shows that its records will not be of real panels.
    pub fn is_simulated(&self) -> bool {
        self.simulation.is_some() || matches!(self.settings.camera, CameraSettings::Replay(_))
    }

    /// Reads the calibration and connects the devices, so that a fault shows before the first unit does.
    pub fn connect(&mut self, cancel: &Cancel) -> Result<()> {
        self.read_calibration()?;
        self.with_session(self.reads_colour(), cancel, &mut |_| (), |_| Ok(()))?;
        self.confirmed_camera_settings(cancel).map(drop)
    }

    /// Whether the fixture's presence switch is closed. Nothing is powered.
    pub fn has_panel(&mut self) -> Result<bool> {
        let no_switch = || Device::Generator.fault("it cannot sense a panel", "start each test by hand");
        let fixture = self.settings.fixture.as_ref().ok_or_else(no_switch)?;
        self.rack.with_fixture(fixture, |fixture| Ok(fixture.has_panel()?))
    }

    /// Powers the unit in the fixture, measures it, powers it down and judges it.
    ///
    /// `progress` is called on this thread, and the test waits for it. However this returns, the panel is off.
    pub fn test(
        &mut self,
        serial: &str,
        cancel: &Cancel,
        mut progress: impl FnMut(Progress),
    ) -> Result<Tested> {
        let serial = checked_serial(serial)?;
        self.read_spec()?;
        self.read_calibration()?;
        self.confirmed_camera_settings(cancel)?;
        self.simulation.iter().try_for_each(|simulation| simulation.load(serial))?;
        let Measured { inspected, mut record, frames, readings, waited } =
            self.measure_warm_or_corrected(serial, cancel, &mut progress)?;
        // Again, since another program can change a camera's controls at any time.
        let camera_settings = self.confirmed_camera_settings(cancel)?;
        if self.is_calibration_unstated() && !camera_settings.is_empty() {
            record.notes.push("The calibration states no camera settings, so they were not checked.".into());
        }
        self.sign_after(&mut record, &waited);
        self.complete(&mut record, &readings)?;
        Ok(Tested { record, inspected, frames, from_instruments: readings.values, camera_settings })
    }

    /// The camera's settings. Fails unless they are the calibration's.
    pub(crate) fn confirmed_camera_settings(&mut self, cancel: &Cancel) -> Result<BTreeMap<String, String>> {
        let found =
            self.rack.connect_camera(&self.settings, cancel).and_then(|camera| camera.settings(cancel));
        let confirmed = found.map_err(StationError::from).and_then(|found| {
            self.drift_check
                .iter()
                .try_for_each(|drift_check| check_camera_settings(&drift_check.calibration, &found))?;
            Ok(found)
        });
        // Opening it again sets back whatever its driver holds.
        confirmed.inspect_err(|_| self.rack.camera = None)
    }

    pub(crate) fn is_calibration_unstated(&self) -> bool {
        self.drift_check
            .as_ref()
            .is_some_and(|drift_check| drift_check.calibration.camera_settings().is_empty())
    }

    /// Frames are analysed on another thread while the next is taken, and judged while the panel powers down.
    pub(crate) fn inspect(
        &mut self,
        serial: &str,
        with_meter: bool,
        cancel: &Cancel,
        progress: &mut dyn FnMut(Progress),
        prepare: impl FnOnce(&mut Session) -> Result<Readings>,
        retouch: impl Fn(Pattern, &mut Picture),
    ) -> Result<(Inspected, Vec<Frame>, Readings)> {
        let inspector = Inspector::new(
            self.spec.clone(),
            self.drift_check.as_ref().map(|drift_check| drift_check.calibration.clone()),
        );
        let mut unit = inspector.begin(serial)?;
        let crashed = || {
            StationError::Refused("the inspection crashed; please report this, with the unit's frames".into())
        };
        thread::scope(|scope| {
            let (sender, queue) = mpsc::channel();
            let analysis = scope.spawn(move || {
                for work in queue {
                    match work {
                        Work::Frame(frame) => unit.push(frame)?,
                        Work::Finish(measurements) => return unit.finish(measurements).map(Some),
                    }
                }
                Ok(None)
            });
            let mut frames = Vec::new();
            let readings = self.with_session(with_meter, cancel, progress, |session| {
                // Owned here, so that the analysis ends when this does.
                let sender = sender;
                let readings = prepare(session)?;
                session.photograph(retouch, |frame| {
                    let sent = sender.send(Work::Frame(frame.clone()));
                    frames.push(frame);
                    sent.map_err(|_| crashed())
                })?;
                _ = sender.send(Work::Finish(readings.values.clone()));
                (session.progress)(Progress::Judging);
                Ok(readings)
            });
            // If the analysis stopped first, its error is the cause.
            let inspected = analysis.join().map_err(|_| crashed())??;
            let readings = readings?;
            Ok((inspected.ok_or_else(crashed)?, frames, readings))
        })
    }

    /// Gives `work` the devices, checked and set up, and powers the panel down after it.
    pub(crate) fn with_session<T>(
        &mut self,
        with_meter: bool,
        cancel: &Cancel,
        progress: &mut dyn FnMut(Progress),
        work: impl FnOnce(&mut Session) -> Result<T>,
    ) -> Result<T> {
        let outcome = self.set_up(with_meter, cancel).and_then(|()| {
            let steps = self.steps().0;
            let Rack { source: Some(source), camera: Some(camera), meter, .. } = &mut self.rack else {
                unreachable!("both have just been connected");
            };
            let (meter, exposures, plan) = (meter.as_mut(), &mut self.exposures, &self.settings.plan);
            let feed = self.drive.as_ref().map(|drive| Feed::new(&self.spec, drive));
            let mut session = Session {
                source,
                panel: self.spec.geometry(),
                steps,
                camera,
                meter,
                exposures,
                plan,
                feed,
                is_side_lit: false,
                shown: None,
                clock: &self.clock,
                lit_at: self.clock.now(),
                cancel,
                progress,
            };
            let outcome = work(&mut session);
            session.source.power_off()?;
            outcome
        });
        if let Err(StationError::Device(error)) = &outcome {
            self.rack.forget_culprit(error);
        }
        outcome
    }

    fn set_up(&mut self, with_meter: bool, cancel: &Cancel) -> Result<()> {
        self.set_up_source()?;
        self.rack.connect_camera(&self.settings, cancel)?;
        if with_meter {
            self.rack.connect_meter(&self.settings, cancel)?;
        }
        Ok(())
    }

    /// The steps of the spec's sequence that are taken, and a sentence on any functional ones that are not.
    pub(crate) fn steps(&self) -> (Vec<Step>, Option<String>) {
        let (plan, mut steps) = (&self.settings.plan, self.spec.sequence());
        let has = |part| self.rack.source.as_ref().is_some_and(|source| source.has(part));
        steps.retain(|step| {
            step.pattern != Pattern::Sidelight || plan.side_light && has(Equipment::SideLight)
        });
        let lacks_them =
            |set: CaptureSet| !set.manifest().frames.iter().any(|frame| frame.pattern.is_functional());
        let why = match &self.settings.camera {
            _ if !plan.functional => "the plan leaves them out",
            _ if !has(Equipment::Blocks) => "the fixture cannot draw them; a firmware that lists BLOCKS can",
            CameraSettings::Replay(replay) if CaptureSet::open(&replay.folder).is_ok_and(lacks_them) => {
                "the replayed set has none"
            }
            _ => return (steps, None),
        };
        let left_out: Vec<_> = steps
            .extract_if(.., |step| step.pattern.is_functional())
            .map(|step| step.pattern.to_string())
            .collect();
        (
            steps,
            (!left_out.is_empty())
                .then(|| format!("The patterns {} were not taken: {why}.", left_out.join(", "))),
        )
    }

    pub(crate) fn set_up_source(&mut self) -> Result<()> {
        let Some((fixture, drive)) = self.settings.fixture.as_ref().zip(self.drive.as_ref()) else {
            let Settings { generator, plan, .. } = &self.settings;
            return Ok(generator
                .iter()
                .try_for_each(|generator| self.rack.set_up_generator(generator, &self.spec, plan))?);
        };
        // Every session begins here, so no panel is powered without this check.
        let wiring = Wiring::of(&self.settings, self.spec.model())?;
        let timing = self.rack.with_fixture(fixture, |fixture| {
            wiring.iter().try_for_each(|wiring| wiring.confirm(fixture))?;
            Ok(fixture.configure(drive)?)
        })?;
        let faults = timing_faults(&self.spec, &timing);
        if !faults.is_empty() {
            let cause = format!("its timing does not suit {}: {}", self.spec.model(), faults.join(", "));
            return Err(Device::Fixture
                .fault(cause, "boot it with what `fixture timing` gives for this model")
                .into());
        }
        let planned = &self.settings.plan.measure;
        let needs = [
            (planned.iter().any(|measure| measure.needs_photodiode()), Equipment::Photodiode, "photodiode"),
            (planned.contains(&Measure::ViewingAngle), Equipment::TiltStage, "tilt stage"),
        ];
        let is_fitted = |part| self.rack.source.as_ref().is_some_and(|source| source.has(part));
        match needs.into_iter().find(|&(is_needed, part, _)| is_needed && !is_fitted(part)) {
            Some((.., name)) => Err(Device::Fixture
                .fault(format!("it has no {name}"), "fit one, or shorten the plan's `measure`")
                .into()),
            None => Ok(()),
        }
    }

    /// Reads it again if its file has been replaced, since a station runs for months.
    pub(crate) fn read_calibration(&mut self) -> Result<()> {
        self.drift_check.take_if(|drift_check| drift_check.is_replaced());
        if let Some(settings) = self.settings.calibration.as_ref().filter(|_| self.drift_check.is_none()) {
            if !settings.file.exists() {
                let problem =
                    "there is no calibration yet; make one on the set-up page, or with `panelsight calibrate-station`".into();
                return Err(StationError::Settings { path: settings.file.clone(), problem });
            }
            self.drift_check = Some(DriftCheck::read(settings)?);
        }
        self.rack.expect_calibration(self.is_calibration_unstated());
        Ok(())
    }

    pub(crate) fn reads_colour(&self) -> bool {
        self.settings.plan.measure.contains(&Measure::Colour)
    }

    pub(crate) fn warm_up(&self) -> Duration {
        self.settings.plan.warm_up_s.map_or(self.spec.warm_up(), Duration::from_secs_f64)
    }

    /// Says in a record how it was made.
    pub(crate) fn sign(&self, record: &mut Record) {
        self.sign_after(record, &Waited::for_time(self.warm_up()));
    }

    fn sign_after(&self, record: &mut Record, waited: &Waited) {
        let Rack { source, camera, meter, .. } = &self.rack;
        record.simulated = source.iter().any(|source| source.has(Equipment::Simulation))
            || camera.iter().any(|camera| camera.description().simulated);
        let mut conditions = Conditions::new(self.name(), waited.seconds);
        conditions.fixture = source.as_ref().map(|source| source.identity().into());
        conditions.camera = camera.as_ref().map(|camera| camera.description().name.clone());
        conditions.meter =
            meter.as_ref().filter(|_| self.reads_colour()).map(|meter| meter.identity().into());
        conditions.corrections.clone_from(&waited.corrections);
        record.conditions = Some(conditions);
        record.notes.push(waited.sentence(self.spec.warm_up()));
    }

    /// Adds what only the station knows, and judges the record again.
    fn complete(&mut self, record: &mut Record, readings: &Readings) -> Result<()> {
        self.drift_check.iter_mut().try_for_each(|drift_check| drift_check.note(record))?;
        record.station_faults.extend(self.drift_check.as_ref().and_then(DriftCheck::fault));
        record.notes.extend(self.steps().1);
        let reference =
            self.drift_check.as_ref().map(|drift_check| drift_check.calibration.stamp().reference_unit);
        let file = self.calibration_file().map(|file| file.with_extension("repeats.json"));
        let doubt = self.repeats.note(record, reference.as_deref(), file.as_deref())?;
        record.station_faults.extend(doubt);
        let mut unmet = Vec::new();
        for (name, why) in &readings.missing {
            record.notes.push(format!("{name} was not measured: {why}."));
            let judging_it = self
                .spec
                .clauses()
                .iter()
                .filter(|clause| clause.measurements().iter().any(|own| own == name));
            unmet.extend(judging_it.map(|clause| clause.id.clone()));
        }
        // A unit does not pass for want of a value that the plan set out to take.
        if unmet.is_empty() { self.spec.clone() } else { self.spec.requiring(&unmet)? }.judge(record);
        Ok(())
    }
}

/// A scanner ends a serial with a line end or a tab.
pub(crate) fn checked_serial(serial: &str) -> Result<&str> {
    const LONGEST: usize = 200;
    match serial.trim() {
        serial if serial.is_empty() || serial.len() > LONGEST || serial.contains(char::is_control) => {
            Err(StationError::Refused(format!(
                "a serial is 1 to {LONGEST} printable characters; scan or type it again"
            )))
        }
        serial => Ok(serial),
    }
}
