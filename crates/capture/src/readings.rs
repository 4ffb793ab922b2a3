//! readings.csv: a spot meter's readings of a calibration unit.

use std::path::Path;

use panelsight_model::{MeterReading, Pattern, PointMm};

use crate::{Result, Table, write_atomic};

pub const READINGS_FILE: &str = "readings.csv";

const COLUMNS: [&[&str]; 6] = [&["pattern"], &["x_mm"], &["y_mm"], &["luminance", "lv"], &["x"], &["y"]];
const LUMINANCE_COLUMN: usize = 3;

pub(crate) fn read(path: &Path) -> Result<Vec<MeterReading>> {
    let table = Table::read(path, &COLUMNS)?;
    table.require_unit(LUMINANCE_COLUMN, &["cd/m2", "cd/m²", "cd/m^2", "nit", "nits"])?;
    (0..table.row_count()).map(|row| reading(&table, row)).collect()
}

fn reading(table: &Table, row: usize) -> Result<MeterReading> {
    let name = table.text(row, 0)?;
    let pattern: Pattern = name.parse().map_err(|_| {
        table.row_error(
            row,
            format!("`{name}` is not a pattern"),
            "write white, red, green, blue, black or a gray such as gray128",
        )
    })?;
    let number = |column| table.number(row, column);
    let at = PointMm { x_mm: number(1)?, y_mm: number(2)? };
    let (luminance, x, y) = (number(LUMINANCE_COLUMN)?, number(4)?, number(5)?);
    let reading = MeterReading { pattern, at, luminance, xy: [x, y] };
    reading.check().map(|()| reading).map_err(|(cause, remedy)| table.row_error(row, cause, remedy))
}

/// Writes readings.csv into a capture set's folder.
pub fn write_readings(folder: impl AsRef<Path>, readings: &[MeterReading]) -> Result<()> {
    let mut text = COLUMNS.map(|names| names[0]).join(",") + "\n";
    for MeterReading { pattern, at: PointMm { x_mm, y_mm }, luminance, xy: [x, y] } in readings {
        text += &format!("{pattern},{x_mm:.3},{y_mm:.3},{luminance:.4},{x:.5},{y:.5}\n");
    }
    write_atomic(folder.as_ref().join(READINGS_FILE), text)
}
