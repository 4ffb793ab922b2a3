//! `viewing`: viewing angles from a goniometer's table.

use std::{path::PathBuf, process::ExitCode};

use anyhow::{Context, ensure};
use panelsight_analysis::viewing::{AngleReading, viewing_angle};
use panelsight_capture::Table;

use super::instrument::{Destination, Reading};

/// Each axis's negative side, then its positive one.
const SIDES: [(&str, &str); 4] = [
    ("left", "view_left_deg"),
    ("right", "view_right_deg"),
    ("bottom", "view_bottom_deg"),
    ("top", "view_top_deg"),
];
const COLUMNS: [&[&str]; 4] =
    [&["angle", "angle_deg", "theta"], &["white"], &["black"], &["direction", "axis", "side"]];
const DIRECTIONS: &str = "write left, right, top or bottom, or horizontal or vertical with signed angles";

#[derive(clap::Args)]
pub struct Arguments {
    /// A table with the columns direction, angle, white and black
    file: PathBuf,
    /// For a table without that column: left, right, top, bottom, horizontal or vertical
    #[arg(long, value_parser = |text: &str| Direction::named(text).ok_or(DIRECTIONS))]
    direction: Option<Direction>,
    /// The contrast ratio at which the view ends
    #[arg(long, value_name = "RATIO", default_value_t = 10.0)]
    contrast: f64,
    #[command(flatten)]
    destination: Destination,
}

/// The places in [`SIDES`] of a negative and of a positive angle.
#[derive(Clone, Copy)]
struct Direction([usize; 2]);

impl Direction {
    fn named(name: &str) -> Option<Self> {
        Some(Self(match name.to_lowercase().as_str() {
            "horizontal" | "h" | "x" => [0, 1],
            "vertical" | "v" | "y" => [2, 3],
            "left" => [0; 2],
            "right" => [1; 2],
            "bottom" | "down" => [2; 2],
            "top" | "up" => [3; 2],
            _ => return None,
        }))
    }
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let (mut reading, mut json) = (Reading::default(), serde_json::Map::new());
        reading.condition = format!(", at a contrast of {}", self.contrast);
        for ((side, name), readings) in SIDES.into_iter().zip(self.read()?) {
            if readings.iter().all(|reading| reading.angle_deg == 0.0) {
                continue;
            }
            let found = viewing_angle(&readings, self.contrast)
                .with_context(|| format!("{}: {side}", self.file.display()))?;
            let remark = if found.is_lower_bound {
                " or more: contrast had not fallen by the last reading"
            } else {
                ""
            };
            reading.text += &format!("{side:6}  {:.1}°{remark}\n", found.angle_deg);
            reading.values.push((name, found.angle_deg));
            reading.lower_bounds.extend(found.is_lower_bound.then_some(name));
            json.insert(name.into(), found.angle_deg.into());
        }
        ensure!(
            !json.is_empty(),
            "{}: every reading is at 0°; read from the normal outwards",
            self.file.display()
        );
        json.insert("lower_bounds".into(), reading.lower_bounds.clone().into());
        self.destination.deliver(&self.file, reading, &json)
    }

    /// The readings of each side. Those at 0° belong to all.
    fn read(&self) -> anyhow::Result<[Vec<AngleReading>; 4]> {
        let table = Table::read(&self.file, &COLUMNS).or_else(|_| Table::read(&self.file, &COLUMNS[..3]))?;
        table.require_unit(0, &["deg", "°", "degree", "degrees"])?;
        let has_directions = table.column_count() == COLUMNS.len();
        ensure!(
            has_directions != self.direction.is_some(),
            "{}: give either a column `direction` or --direction",
            self.file.display()
        );
        let mut sides: [Vec<_>; 4] = Default::default();
        for row in 0..table.row_count() {
            let angle = table.number(row, 0)?;
            let reading = AngleReading {
                angle_deg: angle.abs(),
                white: table.number(row, 1)?,
                black: table.number(row, 2)?,
            };
            if angle == 0.0 {
                sides.iter_mut().for_each(|side| side.push(reading));
                continue;
            }
            let Direction(places) = match self.direction {
                Some(direction) => direction,
                None => {
                    let name = table.text(row, 3)?;
                    Direction::named(name).ok_or_else(|| {
                        table.row_error(row, format!("`{name}` is not a direction"), DIRECTIONS)
                    })?
                }
            };
            sides[places[usize::from(angle > 0.0)]].push(reading);
        }
        Ok(sides)
    }
}
