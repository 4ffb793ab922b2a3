//! What a spec and a record say of how the frames were searched.

use panelsight_judge::Spec;
use panelsight_model::{LocatedBy, Mesh, Registration, Verdict};

use crate::unit::*;

#[test]
fn a_detection_setting_is_bounded_and_changes_the_hash() {
    let tuned = extended(TAD, "detection.line_percent = 3");
    assert_eq!(tuned.detection().changed(), [("line_percent".into(), 3.0)].into());
    assert_ne!(tuned.stamp(), extended(TAD, "").stamp());
    for (line, words) in
        [("dot_percent = 50", "2 to 30"), ("dot_percent = nan", "2 to 30"), ("dots = 9", "dots")]
    {
        let error =
            Spec::from_toml(&format!("extends = {TAD:?}\n[detection]\n{line}")).unwrap_err().to_string();
        assert!(error.contains("spec:3:") && error.contains(words), "{error}");
    }
}

#[test]
fn judging_again_says_that_it_cannot_apply_other_detection_settings() {
    let mut record = unit(TAD, []);
    record.looked_for = Some([].into());
    let warns = |notes: &[String]| notes.iter().any(|note| note.contains("[detection]"));
    let record = judged_by(&extended(TAD, "detection.line_percent = 3"), record);
    assert!(warns(&record.notes));
    assert!(!warns(&judged(record).notes));
}

#[test]
fn unresolved_frames_never_pass_even_a_spec_that_ignores_dots() {
    let text = "model = 'X'\npanel = { columns = 96, rows = 64, pitch_mm = 0.2 }\nignore = ['dark_dot', 'bright_dot']";
    let spec = Spec::from_toml(&format!("{text}\nlimits.luminance.min = 300")).unwrap();
    for (located_by, verdict) in
        [(LocatedBy::PixelGrid, Verdict::Pass), (LocatedBy::Outline, Verdict::Incomplete)]
    {
        let mut record = panelsight_model::Record::new("U1", "X");
        record.measurements.insert("luminance".into(), 400.0);
        record.registration = Some(Registration::new(located_by, Mesh::new(|shares| shares), []));
        assert_eq!(judged_by(&spec, record).verdict, Some(verdict));
    }
}
