//! Numbers, lists and people's entries, as checks, reports and exports word them.

use panelsight_model::{Change, Defect, LogEntry, NotTested, Record};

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

fn place(defect: &Defect) -> String {
    let size = defect.kind.diameter_mm().map(|mm| format!(" of {} mm", size(mm))).unwrap_or_default();
    let name = defect.kind.name().replace('_', " ");
    format!("{name}{size} at {:.2}, {:.2} mm", defect.centre.x_mm, defect.centre.y_mm)
}

/// What a person did, such as `Dismissed the line at 47.62, 26.93 mm`.
pub fn change(entry: &LogEntry) -> String {
    let found = entry.found.as_ref().map_or("a defect".into(), |found| format!("the {}", place(found)));
    match &entry.change {
        Change::Confirm { .. } => format!("Confirmed {found}"),
        Change::Dismiss { .. } => format!("Dismissed {found}"),
        Change::Reclassify { to, .. } => {
            format!("Reclassified {found} as {}", to.kind.name().replace('_', " "))
        }
        Change::Add { found } => format!("Added a {}", place(found)),
        Change::Answer { clause, answer } if !answer.accepted => format!("Rejected {clause}"),
        Change::Answer { clause, answer } if answer.findings.is_empty() => format!("Accepted {clause}"),
        Change::Answer { clause, answer } => {
            format!("Measured {} under {clause}", counted(answer.findings.len(), "finding"))
        }
        Change::Clear { clause } => format!("Took back the answer to {clause}"),
        Change::Measure { name, value } => {
            let old = entry.old_value.map(|old| format!(", in place of {old}")).unwrap_or_default();
            format!("Entered {name} = {value}{old}")
        }
        Change::Lift { .. } => "Lifted what earlier inspections held against the unit".into(),
        _ => "Changed the record".into(),
    }
}

/// The machine's verdict and who has changed the record since, if anyone has.
pub fn review(record: &Record) -> Option<String> {
    let (machine, reviewers) = (record.machine_verdict()?, record.reviewers());
    let names: Vec<_> = reviewers.iter().map(ToString::to_string).collect();
    let verb = if Some(machine) == record.own_verdict() { "Reviewed" } else { "Changed" };
    let by = if names.is_empty() { "a review".into() } else { names.join("; ") };
    (!names.is_empty() || Some(machine) != record.own_verdict())
        .then(|| format!("The machine's verdict was {machine}. {verb} by {by}"))
}

/// Such as `21 clauses for every unit, 8 for a lot's sample`.
pub fn untested(ids: &NotTested) -> Option<String> {
    let part = |(index, (scope, ids)): (usize, (_, &Vec<_>))| match index {
        0 => format!("{} {scope}", counted(ids.len(), "clause")),
        _ => format!("{} {scope}", ids.len()),
    };
    (!ids.is_empty()).then(|| list(ids.iter().enumerate().map(part)))
}

/// The unit's standing, if its other runs have a part in it.
pub fn standing(record: &Record) -> Option<String> {
    let unit = record.unit().filter(|unit| unit.runs > 1)?;
    let holds =
        unit.holds.iter().filter(|hold| hold.run != record.identity().0).map(|hold| format!("; {hold}"));
    let lifts = unit.lifts.iter().map(|lift| format!("; a failure was lifted by {}", lift.by));
    Some(format!(
        "After {} runs the unit stands at {}{}",
        unit.runs,
        unit.verdict,
        holds.chain(lifts).collect::<String>()
    ))
}
