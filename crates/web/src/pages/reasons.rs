//! Why a unit did not pass. English has the judge's own sentences, and Chinese is built from the record's fields.

use maud::{Markup, html};
use panelsight_judge::words::suffix;
use panelsight_model::{
    BitFault, Channel, Check, Decider, Defect, DefectKind, FaultKind, Orientation, Outcome, PictureFault,
    Record, StationFault,
};

use super::{
    criteria::{Criteria, reading},
    result::{kind_name, name},
};
use crate::words::Language;

/// Enough to tell what is wrong. The list of findings has the rest.
const MAX_MALFUNCTIONS: usize = 3;

/// A section's number stays, and the words around it are translated.
pub(super) fn section(check: &Check, lang: Language) -> String {
    let (words, number) = check
        .section
        .split_at(check.section.find(|letter: char| letter.is_ascii_digit()).unwrap_or(check.section.len()));
    let number = number
        .split_once(" item ")
        .map_or(number.into(), |(section, item)| lang.fill("{} item {}", &[&section, &item]));
    let name = words.trim_end();
    [lang.t(name), &words[name.len()..], &number].concat()
}

pub(super) fn of_check(check: &Check, record: &Record, criteria: &Criteria, lang: Language) -> Markup {
    if lang == Language::English {
        return html! { (check.explanation) };
    }
    if !criteria.knows(check) && check.defects.is_empty() {
        return html! { (lang.t("Call an engineer.")) " " small lang="en" { (check.explanation) } };
    }
    let defects: Vec<_> = check.defects.iter().filter_map(|&index| record.defects.get(index)).collect();
    let (answer, bounds) = (record.checklist.get(&check.clause), criteria.bounds(check));
    let mut parts = found(&defects, lang);
    if let Some((bounds, reading)) = bounds.as_ref().zip(reading(check)) {
        parts.push(
            lang.fill("measured {}, must be {}", &[&reading, &format!("{bounds}{}", suffix(&check.unit))]),
        );
    }
    if let Some(answer) = answer {
        let sizes = answer.findings.iter().flatten().map(|(symbol, value)| format!("{symbol} = {value}"));
        parts.extend(sizes.chain((!answer.accepted).then(|| lang.t("rejected by a person").into())));
    }
    let upshot = match check.outcome {
        Outcome::Review if bounds.is_some() => Some(lang.t("too near the limit to call")),
        Outcome::Review if !defects.is_empty() && defects.iter().all(|defect| defect.may_wipe_off()) => {
            Some(lang.t("clean the panel and test again"))
        }
        Outcome::Review => Some(lang.t("a person must look")),
        Outcome::Missing if answer.is_some() => Some(lang.t("a dimension is lacking")),
        Outcome::Missing if check.decided_by == Decider::Person => Some(lang.t("not answered")),
        Outcome::Missing => Some(lang.t("not measured")),
        Outcome::Fail | Outcome::Pass | Outcome::NotTested | Outcome::Information => None,
    };
    parts.extend(upshot.map(String::from));
    let remarks: Vec<_> =
        answer.iter().flat_map(|answer| answer.by.iter().chain(&answer.note)).cloned().collect();
    html! {
        (parts.join("，"))
        @if !remarks.is_empty() { "（" (remarks.join("：")) "）" }
        @if bounds.is_none() && check.outcome == Outcome::Fail && criteria.knows(check) {
            " " small { (lang.t("Criterion")) "：" (criteria.text(&check.clause, &check.limit, lang)) }
        }
    }
}

/// How many there are of each kind, and what the functional ones do.
fn found(defects: &[&Defect], lang: Language) -> Vec<String> {
    let mut counts: Vec<(String, usize)> = Vec::new();
    for kind in defects.iter().map(|defect| kind_name(&defect.kind, lang)) {
        match counts.iter_mut().find(|(other, _)| *other == kind) {
            Some((_, count)) => *count += 1,
            None => counts.push((kind, 1)),
        }
    }
    let counts = counts.iter().map(|(kind, count)| format!("{kind} × {count}"));
    counts
        .chain(defects.iter().filter_map(|defect| malfunction(&defect.kind, lang)).take(MAX_MALFUNCTIONS))
        .collect()
}

/// Absent unless the defect has fields that say what the panel does wrong.
pub(super) fn malfunction(kind: &DefectKind, lang: Language) -> Option<String> {
    match *kind {
        _ if lang == Language::English => kind.malfunction(),
        DefectKind::DataBit(fault) => bit_fault(fault, lang),
        DefectKind::Short(Orientation::Vertical { column }) => {
            Some(lang.fill("column {} is shorted to a neighbour", &[&column]))
        }
        DefectKind::Short(Orientation::Horizontal { row }) => {
            Some(lang.fill("row {} is shorted to a neighbour", &[&row]))
        }
        DefectKind::WrongPicture(fault) => picture_fault(fault, lang),
        _ => None,
    }
}

fn colour(channel: Channel, lang: Language) -> String {
    name(&channel.to_string(), lang)
}

fn bit_fault(fault: BitFault, lang: Language) -> Option<String> {
    Some(match fault {
        BitFault::StuckLow { signal } => lang.fill("{} is stuck low", &[&signal]),
        BitFault::StuckHigh { signal } => lang.fill("{} is stuck high", &[&signal]),
        BitFault::Stuck { signal } => lang.fill("{} is stuck", &[&signal]),
        BitFault::Bridged { signals: [one, other] } => lang.fill("{} and {} are bridged", &[&one, &other]),
        BitFault::Swapped { signals: [one, other] } => lang.fill("{} and {} are swapped", &[&one, &other]),
        BitFault::Disordered { channel } => {
            lang.fill("several bits of {} are wrong", &[&colour(channel, lang)])
        }
        _ => return None,
    })
}

fn picture_fault(fault: PictureFault, lang: Language) -> Option<String> {
    let parts: Vec<String> = match fault {
        PictureFault::MirroredLeftRight => vec![lang.t("mirrored left to right").into()],
        PictureFault::MirroredTopBottom => vec![lang.t("mirrored top to bottom").into()],
        PictureFault::UpsideDown => vec![lang.t("upside down").into()],
        PictureFault::Shifted { columns, rows } => {
            let axes = [(columns, [lang.t("left"), lang.t("right")]), (rows, [lang.t("up"), lang.t("down")])];
            let shift = |(pixels, ways): (i32, [&str; 2])| {
                lang.fill(
                    "shifted {} by {} pixels",
                    &[&ways[usize::from(pixels > 0)], &pixels.unsigned_abs()],
                )
            };
            axes.into_iter().filter(|(pixels, _)| *pixels != 0).map(shift).collect()
        }
        PictureFault::ColoursSwapped { shown } => {
            let wrong = Channel::ALL.into_iter().zip(shown).filter(|(sent, shown)| sent != shown);
            wrong
                .map(|(sent, shown)| {
                    lang.fill("{} shows as {}", &[&colour(sent, lang), &colour(shown, lang)])
                })
                .collect()
        }
        _ => return None,
    };
    Some(parts.join("，"))
}

/// The English stays beside a translation, since it has the figures that an engineer asks for.
pub(super) fn of_station_fault(fault: &StationFault, lang: Language) -> Markup {
    let words = match fault.kind {
        _ if lang == Language::English => return html! { (fault.cause) "; " (fault.remedy) },
        FaultKind::OutOfFocus => {
            lang.t("The picture is blurred. Focus the lens, and keep the fixture still.")
        }
        FaultKind::Clipped => lang.t("The picture is overexposed. Close the iris."),
        FaultKind::TooLittleLight => {
            lang.t("The picture is too dark. Check the panel's cable, the lens cap and the iris.")
        }
        FaultKind::StrayLight => lang.t("Light gets in from outside. Close the enclosure."),
        FaultKind::OutOfView => lang.t("Part of the panel is out of view. Centre it."),
        FaultKind::Moved => lang.t("The panel or the camera moved. Clamp the panel, and retest."),
        FaultKind::WrongPattern => lang.t("A frame does not show its pattern. Check the cable, and retest."),
        FaultKind::TooCoarse => lang.t("The camera does not resolve the pixels. Check the model."),
        FaultKind::NotLocated => lang.t("The panel was not found. Check its model and its place."),
        FaultKind::Soiled => {
            lang.t("Marks lie all over the picture. Clean the panel and the lens, and retest.")
        }
        FaultKind::StaleCalibration => lang.t("The calibration no longer holds. Call an engineer."),
        FaultKind::WrongSubpixels => lang.t("The subpixels are not in the spec's order. Check the model."),
        FaultKind::RepeatedFault => {
            lang.t("Unit after unit has the same fault. Check the cable and the fixture.")
        }
        _ => lang.t("Call an engineer."),
    };
    html! { (words) " " small lang="en" { (fault.cause) "; " (fault.remedy) } }
}

#[cfg(test)]
mod tests;
