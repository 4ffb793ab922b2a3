//! Column names, however they are spelt.

use super::{number, rows::Row};

#[derive(Clone, Debug, Default)]
pub(super) struct Heading {
    pub name: String,
    pub unit: Option<String>,
}

impl Heading {
    /// Parts `Time (ms)` or `Time [ms]` into name and unit.
    pub fn new(cell: &str) -> Self {
        let bracketed =
            cell.strip_suffix([')', ']', '）']).and_then(|rest| rest.rsplit_once(['(', '[', '（']));
        match bracketed {
            Some((name, unit)) => Self { name: name.trim().into(), unit: Some(unit.trim().into()) },
            None => Self { name: cell.into(), unit: None },
        }
    }

    /// The heading of a column of numbers: the last title row, or the one before it if the last gives units.
    pub fn above(titles: &[Row], place: usize) -> Self {
        let cells = titles.iter().rev().map(|row| row.cells.get(place).unwrap_or_default());
        // An instrument's first readings may be incomplete, and are no heading.
        let cells = cells.skip_while(|cell| number::is_number(cell) || is_blank(cell));
        let mut headings = cells.take_while(|cell| !number::is_number(cell)).map(Self::new);
        let last = headings.next().unwrap_or_default();
        match headings.next() {
            Some(named) if last.name.is_empty() && last.unit.is_some() => Self { name: named.name, ..last },
            _ => last,
        }
    }

    /// Takes its unit from a row of units, unless it states one itself.
    pub fn take_unit(&mut self, cell: &str) {
        let Self { name, unit } = Self::new(cell);
        self.unit = self.unit.take().or(unit).or(Some(name)).filter(|unit| !is_blank(unit));
    }
}

/// What people and programs write for no value.
fn is_blank(cell: &str) -> bool {
    ["", "na", "nan", "inf", "null"].iter().any(|blank| letters(cell).eq(blank.chars()))
        && !cell.contains(['%', '°'])
}

/// The columns that go by the first of `names` that any does. `x (mm)` goes by `x_mm` sooner than by `x`.
pub(super) fn places(headings: &[Heading], names: &[&str]) -> Vec<usize> {
    let matching = |name: &str, with_unit: bool| -> Vec<usize> {
        let is_match = |heading: &Heading| {
            let unit = heading.unit.as_deref().filter(|_| with_unit).unwrap_or_default();
            letters(&heading.name).chain(letters(unit)).eq(letters(name))
        };
        (0..headings.len()).filter(|&place| is_match(&headings[place])).collect()
    };
    let attempts = names.iter().flat_map(|name| [matching(name, true), matching(name, false)]);
    attempts.into_iter().find(|places| !places.is_empty()).unwrap_or_default()
}

fn letters(text: &str) -> impl Iterator<Item = char> {
    text.chars().filter(|character| character.is_alphanumeric()).flat_map(char::to_lowercase)
}
