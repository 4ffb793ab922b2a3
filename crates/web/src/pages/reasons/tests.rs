use panelsight_judge::Spec;
use panelsight_model::Answer;
use serde_json::{Value, json};

use super::*;

const CHINESE: [Language; 2] = [Language::Simplified, Language::Traditional];

/// Of the one clause that these fields of a record fail or put in doubt.
fn reason(fields: Value, lang: Language) -> String {
    let spec = Spec::built_in("TAD94301HFR50C").unwrap();
    let mut record = json!(Record::new("U1", spec.model()));
    record.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
    let mut record: Record = serde_json::from_value(record).unwrap();
    spec.judge(&mut record);
    let check = record.checks.iter().find(|check| matches!(check.outcome, Outcome::Fail | Outcome::Review));
    of_check(check.unwrap(), &record, &Criteria::of(&spec), lang).into_string()
}

fn defect(mut fields: Value) -> Value {
    (fields["x_mm"], fields["y_mm"]) = (json!(40), json!(20));
    json!({"defects": [fields]})
}

#[test]
fn a_reason_has_the_checks_own_figures() {
    let mut rejection = Answer::new(false);
    rejection.by = Some("Li".into());
    for (fields, words) in [
        (json!({"measurements": {"luminance": 123.456}}), "实测 123.5 cd/m²，要求 ≥ "),
        (
            defect(json!({"kind": "bubble", "diameter_mm": 0.4})),
            "气泡 × 1 <small>标准：Φ ≤ 0.15 mm 不计；Φ &gt; 0.15 且 ≤ 0.25 mm 最多 2 个；",
        ),
        (defect(json!({"kind": "dust", "diameter_mm": 0.4})), "灰尘 × 1，请清洁面板后重测"),
        (defect(json!({"kind": "data_bit", "fault": "bridged", "signals": ["G3", "G4"]})), "G3 与 G4 短接"),
        (
            defect(json!({"kind": "wrong_picture", "fault": "shifted", "columns": -2, "rows": 1})),
            "向左偏移 2 个像素，向下偏移 1 个像素",
        ),
        (json!({"checklist": {"bezel": rejection}}), "人工判定不合格（Li）"),
    ] {
        let reason = reason(fields, Language::Simplified);
        assert!(reason.contains(words), "{reason}");
    }
}

#[test]
fn a_column_is_called_as_each_script_calls_it() {
    let short = defect(json!({"kind": "short", "orientation": "vertical", "column": 7}));
    let [simplified, traditional] = CHINESE.map(|lang| reason(short.clone(), lang));
    assert!(simplified.contains("第 7 列") && traditional.contains("第 7 行"), "{simplified} {traditional}");
}

#[test]
fn a_reading_is_not_rounded_onto_its_limit() {
    let mut check =
        Check::new("luminance", Decider::Camera, panelsight_model::Severity::Major, Outcome::Fail);
    check.limit.min = Some(500.0);
    let shown = [499.996, 500.0, 612.44].map(|value| {
        check.value = Some(value);
        reading(&check).unwrap()
    });
    assert_eq!(shown, ["499.996", "500", "612.4"]);
}

#[test]
fn no_built_in_clause_shows_english_to_a_chinese_reader() {
    for spec in Spec::built_in_models().map(|model| Spec::built_in(model).unwrap()) {
        let (criteria, mut record) = (Criteria::of(&spec), Record::new("U1", spec.model()));
        spec.judge(&mut record);
        for (check, lang) in record.checks.iter().flat_map(|check| CHINESE.map(|lang| (check, lang))) {
            let Some(clause) = spec.clause(&check.clause).filter(|_| criteria.knows(check)) else { continue };
            let criterion =
                criteria.bounds(check).unwrap_or_else(|| criteria.text(&clause.id, &clause.limit, lang));
            let meanings: String = clause.dimensions.values().map(|meaning| lang.t(meaning)).collect();
            let text = [&section(check, lang), lang.t(&clause.title), &criterion, &meanings].join(" ");
            // A formula's symbols are words too.
            let symbols = &spec.settings()["symbols"];
            let is_english = |word: &str| word.len() > 2 && symbols.get(word).is_none();
            assert!(
                !text.split(|letter: char| !letter.is_ascii_lowercase()).any(is_english),
                "{}: {text}",
                clause.id
            );
        }
    }
}

#[test]
fn a_measurement_is_named_as_its_clause_is() {
    for name in [
        "luminance",
        "blue_x",
        "ntsc_percent",
        "rise_ms",
        "supply_ma",
        "backlight_v",
        "view_top_deg",
        "gray_shift_duv",
    ] {
        let text = format!(
            "model = 'M'\npanel = {{ columns = 96, rows = 64, pitch_mm = 0.2 }}\nlimits.gamma.min = 1\nlimits.{name}.max = 1"
        );
        let spec = Spec::from_toml(&text).unwrap();
        assert_eq!(panelsight_report::measurement_title(name), spec.clause(name).unwrap().title);
    }
}
