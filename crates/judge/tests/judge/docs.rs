//! The manual and the schema say what the program does.

use std::{fs, path::Path};

use panelsight_judge::{Clause, Spec};
use panelsight_model::{Decider, Severity};

use crate::unit::spec;

fn read(name: &str) -> String {
    fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(name)).unwrap()
}

fn deciders_table(spec: &Spec) -> String {
    let name = |clause: &Clause| {
        let scope = ["", " (S)", " (T)"][clause.scope as usize];
        format!("`{}`{}{scope}", clause.id, if clause.assumed { "†" } else { "" })
    };
    let is_typical = |clause: &Clause| {
        !clause.measurements().is_empty() && clause.limit.min.or(clause.limit.max).is_none()
    };
    let mut table = format!(
        "### {}\n\n| Decided by | Major | Minor | Shown, with no limit |\n|---|---|---|---|\n",
        spec.model()
    );
    for decider in [Decider::Camera, Decider::Instrument, Decider::Person] {
        let cells = [Some(Severity::Major), Some(Severity::Minor), None].map(|column| {
            let own = spec.clauses().iter().filter(|clause| clause.decided_by == decider);
            let own = own.filter(|clause| (!is_typical(clause)).then_some(clause.severity) == column);
            own.map(name).collect::<Vec<_>>().join(", ")
        });
        table += &format!("| {decider} | {} |\n", cells.join(" | "));
    }
    table
}

#[test]
fn the_manual_says_who_decides_each_clause() {
    let tables: Vec<_> = Spec::built_in_models().map(|model| deciders_table(&spec(model))).collect();
    let tables = tables.join("\n");
    assert!(read("docs/panels.md").ends_with(&tables), "docs/panels.md must end with:\n{tables}");
}

#[test]
fn the_manuals_specs_are_sound() {
    let manual = read("docs/specs.md") + &read("docs/judging.md") + &read("docs/functional.md");
    let blocks: Vec<_> =
        manual.split("```toml\n").skip(1).map(|rest| rest.split("```").next().unwrap()).collect();
    assert!(blocks.len() >= 3);
    for block in blocks {
        let spec = Spec::from_toml(block).unwrap_or_else(|error| panic!("{error}"));
        // The least spec leaves every kind of defect to the clause that takes the rest.
        assert_eq!(spec.warnings().len(), usize::from(spec.model() == "LEAST"), "{:?}", spec.warnings());
    }
}

#[test]
fn the_shipped_schema_is_current() {
    let shipped: serde_json::Value = serde_json::from_str(&read("fixtures/panels/spec.schema.json")).unwrap();
    assert!(
        shipped == Spec::json_schema(),
        "run `panelsight spec schema > fixtures/panels/spec.schema.json`"
    );
}
