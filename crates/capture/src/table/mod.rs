//! Tables as spreadsheets and instruments save them.

mod cell;
mod heading;
mod number;
mod rows;

pub use cell::text_cell;

use std::{
    fmt,
    path::{Path, PathBuf},
};

use csv::StringRecord;

use self::{
    heading::Heading,
    number::{DecimalMark, Unreadable},
    rows::{DELIMITERS, Row, rows},
};
use crate::{Error, Result, read_text};

/// More than any instrument's preamble.
const MAX_TITLE_ROWS: usize = 500;

/// Chosen columns of a delimited text file, with at least one row. A first row without a number gives units.
#[derive(Debug)]
pub struct Table {
    path: PathBuf,
    headings: Vec<Heading>,
    /// Row by row in one buffer, as a trace has millions.
    cells: StringRecord,
    lines: Vec<usize>,
    decimal_mark: DecimalMark,
}

impl Table {
    /// Reads the columns asked for, in that order. Each is given by its name, then any other names it goes by.
    pub fn read(path: impl AsRef<Path>, columns: &[&[&str]]) -> Result<Self> {
        let path = path.as_ref();
        let text = read_text(path)?;
        let mut fewest_missing: Vec<_> = columns.iter().collect();
        for delimiter in DELIMITERS {
            let mut rows = rows(&text, delimiter);
            for _ in 0..MAX_TITLE_ROWS {
                let Some(header) = rows.next() else { break };
                let headings: Vec<_> = header.cells.iter().map(Heading::new).collect();
                let places: Vec<_> = columns.iter().map(|names| heading::places(&headings, names)).collect();
                let missing = columns.iter().zip(&places).filter(|(_, places)| places.is_empty());
                let missing: Vec<_> = missing.map(|(names, _)| names).collect();
                if missing.is_empty() {
                    let places = only_places(path, columns, &places)?;
                    let mut headings: Vec<_> = places.iter().map(|&place| headings[place].clone()).collect();
                    let mut body = rows.filter(|row| row.cells != header.cells).peekable();
                    if let Some(units) = body.next_if(|row| !row.cells.iter().any(number::is_number)) {
                        let cells = places.iter().map(|&place| units.cells.get(place).unwrap_or_default());
                        headings.iter_mut().zip(cells).for_each(|(heading, cell)| heading.take_unit(cell));
                    }
                    return Self::fill(path, headings, &places, header.cells.len(), body, delimiter);
                }
                if missing.len() < fewest_missing.len() {
                    fewest_missing = missing;
                }
            }
        }
        let missing: Vec<_> = fewest_missing.iter().map(|names| format!("`{}`", names[0])).collect();
        let header: Vec<_> = columns.iter().map(|names| names[0]).collect();
        let remedy = format!("start the table with the header `{}`", header.join(","));
        Err(Error::new(path, format!("it has no column {}", missing.join(", ")), remedy))
    }

    /// Reads every column of numbers, of which there must be two or more. A header is optional.
    pub fn read_numbers(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let text = read_text(path)?;
        for delimiter in DELIMITERS {
            // A row well below the titles shows which columns hold the data.
            let top: Vec<Row> = rows(&text, delimiter).take(2 * MAX_TITLE_ROWS).collect();
            let Some(typical) = top.get(top.len() * 3 / 4) else { continue };
            let is_number = |row: &Row, place: usize| row.cells.get(place).is_some_and(number::is_number);
            let places: Vec<_> =
                (0..typical.cells.len()).filter(|&place| is_number(typical, place)).collect();
            if places.len() < 2 {
                continue;
            }
            let titles =
                top.iter().take_while(|row| !places.iter().all(|&place| is_number(row, place))).count();
            let headings = places.iter().map(|&place| Heading::above(&top[..titles], place)).collect();
            let width = top[titles..].iter().map(Row::width).min().unwrap_or(0).max(typical.width());
            return Self::fill(
                path,
                headings,
                &places,
                width,
                rows(&text, delimiter).skip(titles),
                delimiter,
            );
        }
        Err(Error::new(path, "it has no two columns of numbers", "export it as CSV, one sample a row"))
    }

    fn fill(
        path: &Path,
        headings: Vec<Heading>,
        places: &[usize],
        width: usize,
        body: impl Iterator<Item = Row>,
        delimiter: u8,
    ) -> Result<Self> {
        let (mut cells, mut lines) = (StringRecord::new(), Vec::new());
        for row in body {
            if row.width() > width {
                let cause =
                    format!("line {} has {} cells in a table of {width} columns", row.line, row.width());
                return Err(Error::new(path, cause, "with decimal commas, separate the cells by semicolons"));
            }
            cells.extend(places.iter().map(|&place| row.cells.get(place).unwrap_or_default()));
            lines.push(row.line);
        }
        if lines.is_empty() {
            return Err(Error::new(path, "it has no rows below its header", "add the readings"));
        }
        let decimal_mark = DecimalMark::of(cells.iter(), delimiter);
        Ok(Self { path: path.into(), headings, cells, lines, decimal_mark })
    }

    pub fn row_count(&self) -> usize {
        self.lines.len()
    }

    pub fn column_count(&self) -> usize {
        self.headings.len()
    }

    /// A column's heading without its unit; empty if it has none.
    pub fn name(&self, column: usize) -> &str {
        &self.headings[column].name
    }

    /// The unit in brackets after a column's name, or in a row of units below it.
    pub fn unit(&self, column: usize) -> Option<&str> {
        self.headings[column].unit.as_deref()
    }

    /// Refuses a column whose heading states a unit other than one of these spellings.
    pub fn require_unit(&self, column: usize, spellings: &[&str]) -> Result<()> {
        match self.unit(column) {
            Some(unit) if !spellings.iter().any(|known| known.eq_ignore_ascii_case(unit)) => {
                let cause = format!("`{}` is in {unit}", self.name(column));
                Err(Error::new(&self.path, cause, format!("give it in {}", spellings[0])))
            }
            _ => Ok(()),
        }
    }

    /// A cell, which must not be empty.
    pub fn text(&self, row: usize, column: usize) -> Result<&str> {
        match &self.cells[row * self.column_count() + column] {
            "" => Err(self.row_error(row, format!("{} is empty", self.label(column)), "fill it in")),
            cell => Ok(cell),
        }
    }

    /// A cell, which must be a finite number.
    pub fn number(&self, row: usize, column: usize) -> Result<f64> {
        let cell = self.text(row, column)?;
        number::parse(cell, self.decimal_mark).map_err(|unreadable| {
            let (fault, remedy) = match unreadable {
                Unreadable::NotANumber => ("is not a number", "correct it or remove the line"),
                Unreadable::Ambiguous => (
                    "may have a decimal mark or a thousands separator",
                    "write decimal points and no separators",
                ),
            };
            self.row_error(row, format!("`{cell}` in {} {fault}", self.label(column)), remedy)
        })
    }

    pub fn numbers(&self, column: usize) -> Result<Vec<f64>> {
        (0..self.row_count()).map(|row| self.number(row, column)).collect()
    }

    /// An error that names the file and the row's line in it.
    pub fn row_error(&self, row: usize, cause: impl fmt::Display, remedy: &str) -> Error {
        Error::new(&self.path, format!("line {}: {cause}", self.lines[row]), remedy)
    }

    fn label(&self, column: usize) -> String {
        match self.name(column) {
            "" => format!("column {}", column + 1),
            name => format!("column `{name}`"),
        }
    }
}

fn only_places(path: &Path, columns: &[&[&str]], places: &[Vec<usize>]) -> Result<Vec<usize>> {
    let only = |(names, places): (&&[&str], &Vec<usize>)| match places[..] {
        [place] => Ok(place),
        _ => Err(Error::new(path, format!("it has {} columns `{}`", places.len(), names[0]), "keep one")),
    };
    columns.iter().zip(places).map(only).collect()
}
