//! Text as rows of cells.

use csv::{ReaderBuilder, StringRecord};

/// A comma comes last, since it may be a decimal mark beside any of the others.
pub(super) const DELIMITERS: [u8; 5] = [b'\t', b';', b'|', b' ', b','];

pub(super) struct Row {
    /// Counted from 1, as an editor shows it.
    pub line: usize,
    pub cells: StringRecord,
}

impl Row {
    /// The number of cells, up to the last that holds anything.
    pub fn width(&self) -> usize {
        self.cells.len() - self.cells.iter().rev().take_while(|cell| cell.is_empty()).count()
    }
}

/// The rows that hold anything, with their cells trimmed. A space stands for any run of white space.
pub(super) fn rows(text: &str, delimiter: u8) -> impl Iterator<Item = Row> {
    let mut lines = text.lines().zip(1..);
    let rows = std::iter::from_fn(move || {
        let (first, line) = lines.next()?;
        if delimiter == b' ' {
            // In `0.1, 0.2` and `Asked X,Asked Y` the commas part the cells, and not the spaces.
            let is_digit = |letter: char| letter.is_ascii_digit();
            let is_decimal =
                |at: usize| first[..at].ends_with(is_digit) && first[at + 1..].starts_with(is_digit);
            if !first.match_indices(',').all(|(at, _)| is_decimal(at)) {
                return Some(Row { line, cells: [first].iter().collect() });
            }
            return Some(Row { line, cells: first.split_whitespace().collect() });
        }
        if !first.contains('"') {
            return Some(Row { line, cells: first.split(char::from(delimiter)).map(str::trim).collect() });
        }
        let mut row = first.to_owned();
        // A cell may hold line breaks. A quote that is never closed is only a character, as in 4.3".
        if opens_quote(first, delimiter)
            && let Some(last) =
                lines.clone().take(MAX_LINES_IN_CELL).position(|(next, _)| has_odd_quotes(next))
        {
            lines.by_ref().take(last + 1).for_each(|(next, _)| row.extend([" ", next]));
        }
        Some(Row { line, cells: unquote(&row, delimiter) })
    });
    rows.filter(|row| row.width() > 0)
}

/// Enough for a remark.
const MAX_LINES_IN_CELL: usize = 20;

fn has_odd_quotes(line: &str) -> bool {
    line.matches('"').count() % 2 == 1
}

fn opens_quote(line: &str, delimiter: u8) -> bool {
    has_odd_quotes(line)
        && line.split(char::from(delimiter)).any(|cell| cell.starts_with('"') && has_odd_quotes(cell))
}

fn unquote(row: &str, delimiter: u8) -> StringRecord {
    let mut builder = ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).buffer_capacity(row.len());
    let record = builder.from_reader(row.as_bytes()).into_records().next().and_then(Result::ok);
    record.iter().flatten().map(|cell| cell.trim().trim_matches('"').trim()).collect()
}
