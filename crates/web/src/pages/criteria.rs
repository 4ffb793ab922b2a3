//! What a clause allows, in the reader's language. A check has that in English only, so it is worded afresh from the spec.

use panelsight_judge::{Spec, words::suffix};
use panelsight_model::{Check, Limit};
use serde_json::{Value, json};

use super::result::name;
use crate::words::Language;

/// The keys of a band's sizes, with their symbols and units.
const SIZES: [(&str, &str, &str); 4] =
    [("diameter_mm", "Φ", " mm"), ("width_mm", "W", " mm"), ("length_mm", "L", " mm"), ("semu", "SEMU", "")];

/// A spec's tables. Without any, each clause keeps its English.
#[derive(Default)]
pub(super) struct Criteria(Value);

impl Criteria {
    pub fn of(spec: &Spec) -> Self {
        Self(spec.settings())
    }

    pub fn knows(&self, check: &Check) -> bool {
        check.measurement.is_some()
            || ["limits", "defects", "checklist"].iter().any(|kind| self.table(kind, &check.clause).is_some())
    }

    fn table(&self, kind: &str, id: &str) -> Option<&Value> {
        self.0[kind].get(id)
    }

    /// Such as `≥ 500`, and empty if there is only a typical value. Absent unless the clause judges a reading.
    pub fn bounds(&self, check: &Check) -> Option<String> {
        let own =
            || check.measurement.as_ref().map(|_| json!({"min": check.limit.min, "max": check.limit.max}));
        let range = self.table("limits", &check.clause).cloned().or_else(own)?;
        Some(match (range["min"].as_f64(), range["max"].as_f64()) {
            (Some(min), Some(max)) => format!("{min} – {max}"),
            _ => sides(&range).collect::<Vec<_>>().join(", "),
        })
    }

    pub fn text(&self, id: &str, limit: &Limit, lang: Language) -> String {
        let parts = match (self.table("checklist", id), self.table("defects", id)) {
            _ if lang == Language::English => return limit.text.clone(),
            (Some(item), _) => checklist_item(item, lang),
            (_, Some(table)) => defect_table(table, lang),
            (None, None) => return limit.text.clone(),
        };
        parts.join("；")
    }
}

/// The value with its unit, to four digits, or to as many more as keep it apart from its limits.
pub(super) fn reading(check: &Check) -> Option<String> {
    let value = check.value?;
    let usual = (3.0 - value.abs().log10().floor()).clamp(0.0, 4.0) as usize;
    let keeps_its_side = |text: &String| {
        let shown = text.parse().unwrap_or(value);
        [check.limit.min, check.limit.max]
            .iter()
            .flatten()
            .all(|bound| shown.partial_cmp(bound) == value.partial_cmp(bound))
    };
    let number = (usual..10).map(|decimals| format!("{value:.decimals$}")).find(keeps_its_side);
    let number = number.filter(|_| value.fract() != 0.0).unwrap_or_else(|| value.to_string());
    Some(number + &suffix(&check.unit))
}

fn sides(range: &Value) -> impl Iterator<Item = String> {
    let signs = [("min", "≥"), ("above", ">"), ("max", "≤"), ("below", "<")];
    signs.into_iter().filter_map(|(key, sign)| Some(format!("{sign} {}", range[key].as_f64()?)))
}

fn allowance(allow: &Value, lang: Language) -> String {
    match (allow.as_u64(), allow.as_str()) {
        (_, Some("any")) => lang.t("any number").into(),
        (_, Some("not_dense")) => lang.t("any number, if not dense").into(),
        (_, Some("as_spot")) => lang.t("judged as a spot").into(),
        (Some(count @ 1..), _) => lang.fill("at most {}", &[&count]),
        _ => lang.t("none allowed").into(),
    }
}

fn checklist_item(item: &Value, lang: Language) -> Vec<String> {
    // A part with no words, such as a drawing's sizes, needs no translation of its own.
    let criterion = item["criterion"].as_str().into_iter().flat_map(|text| text.split("; "));
    let mut parts: Vec<String> = criterion.map(|part| lang.t(part).into()).collect();
    let row = |row: &Value| {
        let when = row["when"].as_str().unwrap_or_default().replace("<=", "≤").replace(">=", "≥");
        row.get("allow").map_or(when.clone(), |allow| format!("{when}（{}）", allowance(allow, lang)))
    };
    let rows: Vec<_> = item["accept"].as_array().into_iter().flatten().map(row).collect();
    parts.extend((!rows.is_empty()).then(|| rows.join(&format!(" {} ", lang.t("or")))));
    parts.extend(item["add_up"].as_str().map(|symbol| lang.fill("{} adds up", &[&symbol])));
    parts
}

fn defect_table(table: &Value, lang: Language) -> Vec<String> {
    let mut parts = match table["bands"].as_array() {
        Some(bands) => {
            let total = table.get("total").map(|total| lang.fill("in all, {}", &[&allowance(total, lang)]));
            bands.iter().map(|one| band(one, lang)).chain(total).collect()
        }
        None => vec![allowance(&table["total"], lang)],
    };
    parts.extend(table["apart_mm"].as_f64().map(|mm| lang.fill("over {} mm apart", &[&mm])));
    if let Some(mm) = table["density"]["within_mm"].as_f64() {
        parts.push(lang.fill("within {} mm, {}", &[&mm, &allowance(&table["density"]["most"], lang)]));
    }
    parts.extend(table["within"].as_str().map(|zone| lang.fill("in zone {} only", &[&zone])));
    parts
}

fn band(band: &Value, lang: Language) -> String {
    let zone = band["zone"].as_str().map(|zone| lang.fill("zone {}", &[&zone]));
    let kind = band["kind"].as_str().map(|kind| name(kind, lang));
    let sizes = SIZES.iter().filter_map(|(key, symbol, unit)| {
        Some(format!(
            "{symbol} {}{unit}",
            sides(band.get(key)?).collect::<Vec<_>>().join(&format!(" {} ", lang.t("and")))
        ))
    });
    zone.into_iter()
        .chain(kind)
        .chain(sizes)
        .chain([allowance(&band["allow"], lang)])
        .collect::<Vec<_>>()
        .join(" ")
}
