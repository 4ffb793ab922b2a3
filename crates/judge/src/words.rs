//! Numbers and lists as the sentences of a check write them.

/// A reading, to the digits that an instrument gives.
pub(crate) fn rounded(value: f64) -> f64 {
    let scale = if value.abs() < 10.0 { 1e4 } else { 1e2 };
    let short = (value * scale).round() / scale;
    if short.is_finite() { short } else { value }
}

/// A size as datasheets print it, with two decimals or more.
pub(crate) fn size(value: f64) -> String {
    let short = format!("{value:.2}");
    if short.parse() == Ok(value) { short } else { rounded(value).to_string() }
}

/// A unit as it follows a number.
pub fn suffix(unit: &str) -> String {
    if matches!(unit, "" | "%" | "°") { unit.into() } else { format!(" {unit}") }
}

/// An id such as `glass_crack` as a title.
pub fn title(id: &str) -> String {
    let mut letters = id.chars().map(|letter| if letter == '_' { ' ' } else { letter });
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

pub(crate) fn list<T: AsRef<str>>(items: impl IntoIterator<Item = T>) -> String {
    items.into_iter().map(|item| item.as_ref().to_owned()).collect::<Vec<_>>().join(", ")
}

/// `1 spot`, `2 scratches`.
pub fn counted(count: usize, noun: &str) -> String {
    let ending = match (count, noun) {
        (1, _) | (_, "mura" | "dust") => "",
        (_, "scratch") => "es",
        _ => "s",
    };
    format!("{count} {noun}{ending}")
}

pub(crate) fn allowed(count: usize) -> String {
    if count == 0 { "none allowed".into() } else { format!("{count} allowed") }
}
