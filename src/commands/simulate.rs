//! `simulate`: a seeded lot of rendered capture sets, with its truth.

use std::{path::PathBuf, process::ExitCode};

use indicatif::{ProgressBar, ProgressStyle};
use panelsight_judge::Spec;
use panelsight_model::Verdict;
use panelsight_sim::{Lot, LotOptions};

use super::flags::ImageFormatFlag;
use crate::output;

#[derive(clap::Args)]
pub struct Arguments {
    /// Recipe files or built-in recipes, each laid over those before it
    ///
    /// Built in are the cameras bayer12, mono5 and webcam, and the units of mixed (the default), ladder,
    /// functional, mishaps and yield; realistic gives the model what real ones show. `panelsight example recipe NAME` prints each.
    #[arg(required = true, value_name = "RECIPE")]
    recipes: Vec<String>,
    /// A new folder for calibration/, units/ and truth.json
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The panel to simulate [default: the recipe's]
    #[arg(long, value_name = "MODEL|FILE")]
    spec: Option<String>,
    /// The same seed gives the same lot [default: the recipe's]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// How many units to make [default: the recipe's]
    #[arg(long, value_name = "N")]
    units: Option<u32>,
    #[command(flatten)]
    image_format: ImageFormatFlag,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let mut options = LotOptions::default();
        options.spec = self.spec.as_deref().map(Spec::load).transpose()?;
        (options.seed, options.units) = (self.seed, self.units);
        let lot = Lot::draw(&self.recipes, options)?;
        let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} capture sets, {eta} left")?;
        let progress = ProgressBar::new(lot.unit_count() as u64 + 1).with_style(style);
        let truth = lot.write(&self.out, self.image_format.frame_file(), || progress.inc(1));
        progress.finish_and_clear();

        let truth = truth?;
        let bad = truth.units.iter().filter(|unit| unit.verdict == Verdict::Fail).count();
        let defects: usize = truth.units.iter().map(|unit| unit.defects.len()).sum();
        output::print(&format!(
            "Simulated {} in {}. Units: {}, of which bad: {bad}. Defects: {defects}.",
            truth.spec.model,
            self.out.display(),
            truth.units.len()
        ))?;
        Ok(ExitCode::SUCCESS)
    }
}
