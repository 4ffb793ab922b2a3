//! `bench`: how long this computer takes over a unit, stage by stage, or a station over a whole test.

mod figures;
mod table;
mod timeline;

use std::{
    path::{Path, PathBuf},
    process::ExitCode,
    sync::Arc,
    time::Duration,
};

use anyhow::{Context, ensure};
use panelsight_capture::{CaptureSet, read_json};
use panelsight_pipeline::{Inspector, Workbench, calibrate_set};
use panelsight_sim::{Lot, LotOptions};
use panelsight_station::Cycle;

use self::figures::Figures;
use super::{
    flags::{EffortFlags, ImageFormatFlag, JsonFlag, SpecFlag},
    inspect::inspector_for,
    loose::LooseFlags,
};
use crate::{interrupt::cancel_on_signal, output::with_spinner};

#[derive(clap::Args)]
pub struct Arguments {
    /// A capture set of your own [default: a simulated unit]
    #[arg(conflicts_with_all = ["recipe", "image_format"])]
    dir: Option<PathBuf>,
    /// The calibration of that set's station; without it some stages do not run
    #[arg(long, value_name = "FILE", requires = "dir")]
    calibration: Option<PathBuf>,
    #[command(flatten)]
    spec: SpecFlag,
    /// The camera to simulate: bayer12, mono5, webcam or a recipe file; may be repeated, as for `simulate`
    #[arg(long, value_name = "RECIPE", default_value = "bayer12")]
    recipe: Vec<String>,
    #[command(flatten)]
    image_format: ImageFormatFlag,
    /// Time a simulated station's whole test, from power on to the verdict, and show it as a timeline
    #[arg(long, conflicts_with_all = ["dir", "against", "image_format"])]
    cycle: bool,
    /// The frames a second that its camera can send
    #[arg(long, value_name = "N", default_value_t = 20, requires = "cycle", value_parser = clap::value_parser!(u16).range(1..))]
    frame_rate: u16,
    /// How many times to inspect the unit
    #[arg(long, value_name = "N", default_value_t = 15, default_value_if("cycle", "true", "5"), value_parser = clap::value_parser!(u16).range(1..))]
    rounds: u16,
    /// Compare with the figures that an earlier run printed with --json
    #[arg(long, value_name = "FILE", conflicts_with = "json")]
    against: Option<PathBuf>,
    #[command(flatten)]
    effort: EffortFlags,
    #[command(flatten)]
    json: JsonFlag,
    #[command(flatten)]
    loose: LooseFlags,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        self.effort.start_threads()?;
        let read = |path| read_json::<Figures>(path, "the output of `bench --json`", Figures::FORMAT);
        let earlier = self.against.as_ref().map(read).transpose()?;
        // A signal must let this function return, or the simulated frames would stay on the disk.
        let cancel = cancel_on_signal()?;
        if self.cycle {
            let (lot, transfer) = (self.lot()?, Duration::from_secs(1) / u32::from(self.frame_rate));
            let cycle = with_spinner("Calibrating a simulated station, and timing it", || {
                Cycle::simulate(
                    lot.spec().clone(),
                    lot.camera().clone(),
                    transfer,
                    self.rounds.into(),
                    &cancel,
                )
            })?;
            self.json.print(&cycle, &timeline::text(&cycle))?;
            return Ok(ExitCode::SUCCESS);
        }
        let scratch;
        let (inspector, set) = match &self.dir {
            Some(dir) => self.open(dir)?,
            None => {
                scratch = tempfile::tempdir().context("cannot make a temporary folder; check TMPDIR")?;
                with_spinner("Simulating a unit", || self.simulate(scratch.path()))?
            }
        };
        let at_once = Workbench::units_at_once(self.effort.units_at_once);
        let figures = with_spinner("Timing", || {
            Figures::measure(&inspector, &set, self.rounds.into(), at_once, &cancel)
        })?;
        self.json.print(&figures, &table::text(&figures, earlier.as_ref()))?;
        Ok(ExitCode::SUCCESS)
    }

    fn open(&self, dir: &Path) -> anyhow::Result<(Inspector, CaptureSet)> {
        let asked_for = self.spec.load()?;
        let set = self.loose.open(dir, asked_for.as_ref(), self.calibration.as_deref().into())?;
        Ok((inspector_for(&set, asked_for.as_ref(), self.calibration.as_deref())?, set))
    }

    fn lot(&self) -> anyhow::Result<Lot> {
        ensure!(
            self.loose == LooseFlags::default(),
            "flags such as --layout describe a folder of frames; name one, or give the camera in a --recipe"
        );
        let mut options = LotOptions::default();
        (options.spec, options.units) = (self.spec.load()?, Some(1));
        Ok(Lot::draw(&self.recipe, options)?)
    }

    fn simulate(&self, folder: &Path) -> anyhow::Result<(Inspector, CaptureSet)> {
        let lot = self.lot()?;
        let truth = lot.write(folder, self.image_format.frame_file(), || {})?;
        let calibration = calibrate_set(lot.spec(), &CaptureSet::open(folder.join("calibration"))?)?;
        let serial = &truth.units.first().context("the recipe has no unit")?.serial;
        let inspector = Inspector::new(lot.spec().clone(), Some(Arc::new(calibration)));
        Ok((inspector, CaptureSet::open(folder.join("units").join(serial))?))
    }
}
