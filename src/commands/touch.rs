//! `touch`: a touch panel's linearity.

use std::{path::PathBuf, process::ExitCode};

use anyhow::Context;
use panelsight_analysis::touch::{Touch, linearity};
use panelsight_capture::Table;

use super::instrument::{Destination, Reading};

const COLUMNS: [&[&str]; 4] = [
    &["asked_x", "asked_x_mm", "x_asked", "target_x", "x", "x_mm"],
    &["asked_y", "asked_y_mm", "y_asked", "target_y", "y", "y_mm"],
    &["reported_x", "reported_x_mm", "x_reported", "measured_x", "touch_x"],
    &["reported_y", "reported_y_mm", "y_reported", "measured_y", "touch_y"],
];

#[derive(clap::Args)]
pub struct Arguments {
    /// A table with the columns asked_x, asked_y, reported_x and reported_y
    file: PathBuf,
    /// The reports are in the asked points' own unit, so that offset and scale count as errors too
    #[arg(long)]
    calibrated: bool,
    #[command(flatten)]
    destination: Destination,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let table = Table::read(&self.file, &COLUMNS)?;
        let touch = |row| {
            let point = |x| anyhow::Ok([table.number(row, x)?, table.number(row, x + 1)?]);
            Ok(Touch { asked: point(0)?, reported: point(2)? })
        };
        let touches: Vec<_> = (0..table.row_count()).map(touch).collect::<anyhow::Result<_>>()?;
        let found = linearity(&touches, self.calibrated).with_context(|| self.file.display().to_string())?;
        let (percent, [x, y]) = (found.touch_linearity_percent, found.worst_at);
        let text = format!(
            "Linearity  {percent:.2}% (x {:.2}%, y {:.2}%), worst at {x}, {y}",
            found.x_percent, found.y_percent
        );
        let reading =
            Reading { text, values: vec![("touch_linearity_percent", percent)], ..Reading::default() };
        self.destination.deliver(&self.file, reading, &found)
    }
}
