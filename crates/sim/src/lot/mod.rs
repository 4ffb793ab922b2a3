//! Seeded lots: a calibration folder, units and their truth.

mod amount;
mod draw;
mod group;
mod recipe;
mod room;
mod truth;

use std::{
    fmt, fs,
    path::{Path, PathBuf},
};

use panelsight_capture::{CaptureWriter, FrameFile, Manifest, write_json, write_readings};
use panelsight_judge::{Spec, SpecError};
use panelsight_model::{FrameError, MIN_PITCH_PX, PanelGeometry, Pattern, Verdict};

pub(crate) use truth::failed_clauses;
pub use truth::{TrueUnit, Truth};

use crate::{
    Rig, Scene, SettingError, Simulator, Unit,
    seed::Seed,
    setting::{Checked, within},
};
use recipe::Recipe;

/// Serials have four digits.
const MAX_UNITS: u32 = 9999;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum LotError {
    #[error("{name}: {cause}")]
    Recipe { name: String, cause: String },
    #[error("{}: it is in use; name a new or empty folder", .0.display())]
    Occupied(PathBuf),
    #[error("{0}")]
    Mismatch(String),
    #[error(transparent)]
    File(#[from] panelsight_capture::Error),
    #[error(transparent)]
    Spec(#[from] SpecError),
    #[error(transparent)]
    Setting(#[from] SettingError),
    #[error(transparent)]
    Frame(#[from] FrameError),
}

impl LotError {
    fn recipe(name: &str, cause: impl fmt::Display) -> Self {
        Self::Recipe { name: name.into(), cause: cause.to_string() }
    }
}

/// What to take in place of the recipes' own.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct LotOptions {
    pub spec: Option<Spec>,
    pub seed: Option<u64>,
    /// Fewer than the recipe has are its first; more go round it again, with new draws.
    pub units: Option<u32>,
}

/// A lot that is drawn and checked, and not yet rendered.
pub struct Lot {
    recipes: Vec<String>,
    spec: Spec,
    simulator: Simulator,
    units: Vec<Unit>,
}

impl Lot {
    /// Each of `recipes` is a built-in name or a file, laid over those before it.
    pub fn draw(recipes: &[String], options: LotOptions) -> Result<Self, LotError> {
        let Recipe { spec, seed, panel, camera, groups } = Recipe::load(recipes, options.spec)?;
        let (name, seed) = (recipes.join(" + "), options.seed.unwrap_or(seed));
        let in_recipe = |error| LotError::recipe(&name, error);
        let in_group = |group: usize, checked: Checked| {
            checked.map_err(|error| {
                LotError::recipe(&name, format!("in [[units]] number {}, {error}", group + 1))
            })
        };
        groups.iter().enumerate().try_for_each(|(at, group)| in_group(at, group.check()))?;
        let in_groups = groups.iter().fold(0_u32, |sum, group| sum.saturating_add(group.count));
        let count = options.units.unwrap_or(in_groups);
        for count in [in_groups, count] {
            within("units", count, 1.0..=MAX_UNITS.into()).map_err(in_recipe)?;
        }
        let simulator =
            Simulator::new(Rig { seed, panel, camera }).map_err(in_recipe)?.following(&spec.sequence());
        check_sampling(simulator.rig()).map_err(|cause| LotError::recipe(&name, cause))?;
        let turns = groups.iter().enumerate().flat_map(|(at, group)| (0..group.count).map(move |i| (at, i)));
        let units = turns.cycle().zip(0..count).map(|((at, index), number)| {
            let unit =
                groups[at].unit(&simulator.rig().panel, index, Seed(seed).branch("lot").nth(number.into()));
            in_group(at, unit.check(simulator.rig())).map(|()| unit)
        });
        Ok(Self { recipes: recipes.into(), units: units.collect::<Result<_, _>>()?, spec, simulator })
    }

    pub fn spec(&self) -> &Spec {
        &self.spec
    }

    pub fn camera(&self) -> &crate::Camera {
        &self.simulator.rig().camera
    }

    pub fn unit_count(&self) -> usize {
        self.units.len()
    }

    /// Writes `calibration/`, `units/<serial>/` and, last, `truth.json`. Calls `on_set` after each capture set.
    pub fn write(
        &self,
        out: &Path,
        frame_file: FrameFile,
        mut on_set: impl FnMut(),
    ) -> Result<Truth, LotError> {
        if out.is_file() || fs::read_dir(out).is_ok_and(|mut entries| entries.next().is_some()) {
            return Err(LotError::Occupied(out.into()));
        }
        let Rig { seed, panel, camera } = self.simulator.rig();
        let write_set = |folder: &Path, serial: &str, scene: Scene, plan: Vec<(Pattern, f64)>| {
            let mut manifest = Manifest::new(serial, self.spec.model(), camera.format());
            manifest.simulated = true;
            let mut writer = CaptureWriter::create(folder, manifest, frame_file)?;
            for (pattern, exposure_us) in plan {
                writer.add_frame(&scene.frame(pattern, exposure_us)?)?;
            }
            Ok::<_, LotError>(writer.finish()?)
        };
        let (folder, reference) = (out.join("calibration"), self.simulator.reference());
        write_readings(&folder, &reference.meter_readings())?;
        write_set(&folder, &format!("S{seed}-REF"), reference, self.simulator.calibration_plan())?;
        on_set();

        let mut units = Vec::new();
        for (unit, number) in self.units.iter().zip(1..) {
            let (serial, scene) = (format!("S{seed}-{number:04}"), self.simulator.scene(unit)?);
            let (defects, plan) = (scene.defects().to_vec(), scene.plan());
            let measurements = scene.measurements(&self.spec.measuring_plan());
            write_set(&out.join("units").join(&serial), &serial, scene, plan)?;
            let (verdict, failed_clauses) = (Verdict::Incomplete, Vec::new());
            units.push(TrueUnit {
                serial,
                verdict,
                failed_clauses,
                mishap: unit.mishap,
                measurements,
                defects,
            });
            on_set();
        }
        let mut truth = Truth {
            format: truth::TRUTH_FORMAT,
            recipes: self.recipes.clone(),
            seed: *seed,
            spec: self.spec.stamp().clone(),
            panel: panel.geometry,
            units,
        };
        truth.judge(&self.spec)?;
        write_json(out.join(truth::TRUTH_FILE), &truth)?;
        Ok(truth)
    }
}

/// A lot is of no use if its station cannot be calibrated.
fn check_sampling(Rig { panel, camera, .. }: &Rig) -> Result<(), String> {
    let PanelGeometry { columns, rows, pitch_x_mm, pitch_y_mm, .. } = panel.geometry;
    let pitch_px = camera.scale * (pitch_y_mm / pitch_x_mm).min(1.0);
    if pitch_px >= MIN_PITCH_PX {
        return Ok(());
    }
    Err(format!(
        "the camera is too coarse for {columns} × {rows} pixels: each covers {pitch_px:.2} sensor pixels, and {MIN_PITCH_PX} are needed; give [camera] a larger `size` or `scale`"
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_built_in_recipe_draws_on_every_built_in_panel() {
        for (model, seed) in Spec::built_in_models().zip(0..) {
            for (name, _) in recipe::BUILT_IN {
                let Recipe { panel, mut camera, groups, .. } =
                    Recipe::load(&[name.into()], Some(Spec::built_in(model).unwrap())).unwrap();
                camera.zoom_to(&panel.geometry).unwrap();
                camera.check(&panel.geometry).unwrap();
                let rig = Rig { seed, panel, camera };
                for (group, index) in groups.iter().flat_map(|group| (0..20).map(move |index| (group, index)))
                {
                    group.check().unwrap();
                    group.unit(&rig.panel, 0, Seed(seed).nth(index)).check(&rig).unwrap();
                }
            }
        }
    }

    #[test]
    fn a_typical_unit_of_every_built_in_panel_passes() {
        for model in Spec::built_in_models() {
            let Recipe { spec, panel, groups, .. } =
                Recipe::load(&[], Some(Spec::built_in(model).unwrap())).unwrap();
            let glass = crate::panel::Glass::new(&panel, &groups[0].unit(&panel, 0, Seed(1)), Seed(1));
            let mut record = panelsight_model::Record::new("U1", model);
            record.measurements = glass.measurements(&spec.measuring_plan());
            spec.judge(&mut record);
            assert_eq!(record.verdict, Some(Verdict::Pass), "{model}: {:?}", failed_clauses(&record));
        }
    }
}
