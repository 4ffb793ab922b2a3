//! Numbers with either decimal mark.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum DecimalMark {
    Known(char),
    Unknown,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Unreadable {
    NotANumber,
    /// Such as 1,234 in a table that does not show which mark is its decimal one.
    Ambiguous,
}

impl DecimalMark {
    /// The mark that a table's own numbers show.
    pub fn of<'a>(cells: impl Iterator<Item = &'a str>, delimiter: u8) -> Self {
        let (mut point, mut comma, mut any_comma) = (false, false, false);
        for cell in cells {
            let has_comma = cell.contains(',');
            if (has_comma || !point) && is_number(cell) {
                any_comma |= has_comma;
                point |= evident_mark(cell) == Some('.');
                comma |= evident_mark(cell) == Some(',');
            }
        }
        match (point, comma) {
            (false, true) => Self::Known(','),
            (true, false) => Self::Known('.'),
            (false, false) if !any_comma => Self::Known('.'),
            // Spreadsheets separate cells by semicolons because their decimal mark is the comma.
            (false, false) if delimiter == b';' => Self::Known(','),
            _ => Self::Unknown,
        }
    }
}

pub(super) fn is_number(cell: &str) -> bool {
    parse(cell, DecimalMark::Known('.')).is_ok()
}

pub(super) fn parse(cell: &str, table_mark: DecimalMark) -> Result<f64, Unreadable> {
    let mark = match (evident_mark(cell), table_mark) {
        (Some(mark), _) | (None, DecimalMark::Known(mark)) => mark,
        (None, DecimalMark::Unknown) if is_grouped(cell, ',') || is_grouped(cell, '.') => {
            return Err(Unreadable::Ambiguous);
        }
        (None, DecimalMark::Unknown) => '.',
    };
    let plain = if mark == '.' { cell.parse().ok() } else { None };
    let value: Option<f64> = plain.or_else(|| {
        let (whole, fraction) = cell.split_once(mark).unwrap_or((cell, ""));
        let separator =
            [',', '.', ' ', '\u{A0}', '\u{202F}', '\''].into_iter().find(|&c| is_grouped(whole, c));
        let whole: String = whole.chars().filter(|&character| Some(character) != separator).collect();
        let point = if fraction.is_empty() { "" } else { "." };
        let is_stray_mark = fraction.is_empty() && cell.contains(mark);
        format!("{whole}{point}{fraction}").replace('−', "-").parse().ok().filter(|_| !is_stray_mark)
    });
    value.filter(|value| value.is_finite()).ok_or(Unreadable::NotANumber)
}

/// The decimal mark, if the cell alone shows it.
fn evident_mark(cell: &str) -> Option<char> {
    let last = cell.chars().rfind(|character| matches!(character, '.' | ','))?;
    match (is_grouped(cell, last), cell.matches(last).count()) {
        (false, _) => Some(last),
        (true, 1) => None,
        (true, _) => Some(if last == '.' { ',' } else { '.' }),
    }
}

/// Whether `text` is a whole number with `separator` between its thousands.
fn is_grouped(text: &str, separator: char) -> bool {
    let Some((head, rest)) = text.trim_start_matches(['+', '-', '−']).split_once(separator) else {
        return false;
    };
    let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    (1..=3).contains(&head.len())
        && is_digits(head)
        && !head.starts_with('0')
        && rest.split(separator).all(|group| group.len() == 3 && is_digits(group))
}
