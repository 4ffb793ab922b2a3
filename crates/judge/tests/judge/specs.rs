//! Writing, extending and checking specs.

use std::fs;

use panelsight_judge::{Backlight, Spec};
use panelsight_model::Verdict;
use proptest::{prelude::*, test_runner::RngSeed};

use crate::unit::*;

const HEAD: &str = "model = \"X\"\npanel = { columns = 96, rows = 64, pitch_mm = 0.2 }\n";

#[track_caller]
fn refused(text: &str, words: &[&str]) {
    let message = Spec::from_toml(text).unwrap_err().to_string();
    assert!(words.iter().all(|word| message.contains(word)), "{message}");
}

/// A spec whose bands start on line 6.
fn bands(rows: &[(&str, &str)]) -> String {
    let rows: String = rows
        .iter()
        .map(|(range, allow)| format!("{{ diameter_mm = {{ {range} }}, allow = {allow} }},\n"))
        .collect();
    format!("{HEAD}[defects.spots]\nkinds = [\"spot\"]\nbands = [\n{rows}]")
}

#[test]
fn overlaps_and_gaps_are_caught_at_their_line() {
    Spec::from_toml(&bands(&[("max = 0.1", "2"), ("above = 0.1", "0")])).unwrap();
    refused(&bands(&[("max = 0.1", "2"), ("min = 0.1", "0")]), &["spec:7:", "overlaps"]);
    refused(
        &bands(&[("max = 0.1", "2"), ("above = 0.2", "0")]),
        &["spec:7:", "gap", "0.10 < diameter_mm < 0.20"],
    );
    refused(&bands(&[("below = 0.1", "2"), ("above = 0.1", "0")]), &["gap", "diameter_mm = 0.1"]);
    refused(&bands(&[("max = 0.1", "2")]), &["spec:6:", "gap", "diameter_mm > 0.10"]);
    refused(&bands(&[("max = 0.1", "-1")]), &["spec:6:", "whole number"]);
}

#[test]
fn a_later_format_is_refused_before_its_keys_are() {
    Spec::from_toml("format = 1\nextends = \"MI0430J1T\"").unwrap();
    refused("format = 2\nextends = \"MI0430J1T\"\nnovelty = 1", &["spec:1:", "not 2", "upgrade"]);
}

#[test]
fn a_spec_that_judges_nothing_is_refused() {
    refused("# to do\n", &["empty"]);
    refused(HEAD, &["nothing to judge"]);
    refused(&format!("{HEAD}limits.luminance.typical = 300"), &["nothing to judge"]);
}

#[test]
fn mistakes_in_an_extension_point_at_its_own_lines() {
    for (line, word) in [
        ("limits.luminance.mni = 550", "mni"),
        ("limits.luminence.min = 550", "luminence"),
        ("limits.luminance.max = 400", "no value meets"),
        ("limits.luminance.min = nan", "finite"),
        ("limits.luminance.min = 5,5", "spec:2:"),
        ("defects.dots.within = \"K\"", "[zones.K]"),
        ("remove = [\"bezzel\"]", "bezzel"),
        ("require = [\"bezzel\"]", "bezzel"),
        ("ignore = [\"abnormal_display\"]", "always fails"),
        ("guard_band = { factor = 1, uncertainty.lumen = 3 }", "no clause judges"),
        ("serial_pattern = 'A[0-9'", "regular expression"),
        ("checklist.bezel.scope = \"lot\"", "sample"),
        ("defects.dots.review_bright_dots_from = 33", "between 0 and 1"),
        ("defects.abnormal_display.review = true", "always a major defect"),
        ("sampling.major = 0.5", "0.4, 0.65"),
        ("sampling.level = \"IV\"", "not a level"),
        ("electrical.supply_v.typical = 5", "within its bounds"),
        ("checklist.fpc_nick.accept = [{ when = \"q <= 1\" }]", "[symbols]"),
    ] {
        refused(&format!("extends = {TAD:?}\n{line}"), &["spec:2:", line, word]);
    }
}

#[test]
fn a_site_tightens_a_limit_and_keeps_the_rest() {
    let site = extended(TAD, "limits.luminance.above = 600\nelectrical.backlight.voltage_v = 12");
    let record = judged_by(&site, unit(TAD, []));
    assert_eq!(failures(&record.checks), "luminance");
    assert!(check(&record.checks, "luminance").assumed && !check(&record.checks, "contrast_ratio").assumed);
    assert_eq!(site.clauses().len(), spec(TAD).clauses().len());
    assert_eq!(site.electrical().unwrap().backlight, Backlight::VoltageV(12.0));
    assert_eq!(record.spec.as_ref(), Some(site.stamp()));
}

#[test]
fn a_kind_without_a_clause_rejects_unless_it_is_ignored() {
    let verdict = |text| judged_by(&extended(TAD, text), unit(TAD, apart([mura(0.5)]))).verdict;
    assert_eq!(verdict("remove = [\"mura\"]"), Some(Verdict::Fail));
    assert_eq!(verdict("remove = [\"mura\"]\nignore = [\"dust\", \"mura\"]"), Some(Verdict::Pass));
    // A clause that only calls for a review does not excuse its kind.
    assert_eq!(
        judged_by(&extended(TAD, "ignore = []"), unit(TAD, apart([dust(0.1)]))).verdict,
        Some(Verdict::Fail)
    );
}

#[test]
fn uncertainties_without_a_factor_get_a_warning() {
    assert!(extended(TAD, "guard_band.uncertainty.luminance = 5").warnings()[0].contains("are off"));
}

#[test]
fn the_hash_follows_the_meaning_and_not_the_layout() {
    let hash = |text: &str| Spec::from_toml(&format!("{HEAD}{text}")).unwrap().stamp().sha256.clone();
    let plain = hash("limits.luminance = { min = 300, max = 400 }");
    assert_eq!(plain, hash("# ours\n[limits.luminance]\nmax = 400.0\nmin = 300"));
    assert_ne!(plain, hash("limits.luminance = { min = 301, max = 400 }"));
}

#[test]
fn files_extend_files_but_not_in_a_circle() {
    let folder = tempfile::tempdir().unwrap();
    let load = |name: &str, text: &str| {
        fs::write(folder.path().join(name), text).unwrap();
        Spec::load(folder.path().join(name).to_str().unwrap())
    };
    load("site.toml", &format!("\u{FEFF}extends = {TAD:?}\r\nlimits.luminance.min = 550\r\n")).unwrap();
    let line = load("line.toml", "extends = \"site.toml\"\nlimits.luminance.max = 700").unwrap();
    let limit = &line.clause("luminance").unwrap().limit;
    assert_eq!((limit.min, limit.max), (Some(550.0), Some(700.0)));
    assert!(load("site.toml", "extends = \"line.toml\"").unwrap_err().to_string().contains("circle"));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 150, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_damaged_spec_is_used_or_refused_by_line(
        model in prop::sample::select(&MODELS[..]),
        place: prop::sample::Index,
        value in prop::sample::select(&["0", "-1", "1e308", "nan", "inf", "4294967295", "\"\"", "\"Φ\"", "[]", "{}"][..]),
    ) {
        let mut lines: Vec<_> = spec(model).text().lines().map(String::from).collect();
        let settings: Vec<_> = (0..lines.len()).filter(|&index| lines[index].contains(" = ")).collect();
        let setting = &mut lines[*place.get(&settings)];
        let start = setting.rfind(" = ").unwrap() + 3;
        let end = if setting.contains('{') { start + setting[start..].find(' ').unwrap_or(0) } else { setting.len() };
        setting.replace_range(start..end, value);
        match Spec::from_toml(&lines.join("\n")) {
            Ok(spec) => prop_assert_ne!(judged_by(&spec, unit(model, apart([line()]))).verdict, Some(Verdict::Pass)),
            Err(error) => prop_assert!(error.to_string().starts_with("spec:"), "{error}"),
        }
    }
}
