//! A spec that is changed from a form, or on the disk.

use std::fs;

use panelsight_judge::Spec;
use panelsight_model::{Signature, Verdict};

use super::Site;
use crate::{
    Cancel, StationError,
    setup::{Draft, spec_form},
};

impl Site {
    fn draft(&self, edits: &[(&str, &str)]) -> Result<Draft, StationError> {
        let source = self.station.spec_source().unwrap();
        let edits = edits.iter().map(|&(name, typed)| (name.into(), typed.into())).collect();
        Draft::new(&source, &source.read().unwrap().stamp().sha256, &edits)
    }

    fn save(&mut self, edits: &[(&str, &str)]) {
        let draft = self.draft(edits).unwrap();
        self.station.save_spec(&draft, Signature::new("Mei", "the customer asks")).unwrap();
        assert_eq!(self.station.spec().stamp(), draft.after.stamp());
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.folder.path().join(name)).unwrap()
    }

    fn write(&self, name: &str, text: &str) {
        fs::write(self.folder.path().join(name), text).unwrap();
    }
}

#[test]
fn a_saved_change_keeps_the_comments_and_each_version() {
    let mut site = Site::uncalibrated(&[]);
    let own = "# Line 2\nextends = 'small-panel.toml'\nlimits.luminance.min = 510  # agreed in May\n\
               defects = { dots = { total = 3 } }\n";
    site.write("own.toml", own);
    site.reopen(&[("small-panel.toml", "own.toml")]);
    site.save(&[("limits.luminance.min", " 550.5"), ("limits.contrast_ratio.min", "640.0")]);
    site.save(&[
        ("defects.dots.bands.1.allow", "any"),
        ("defects.dots.total", "2"),
        ("detection.dot_percent", "9"),
    ]);
    let (text, spec) = (site.read("own.toml"), site.station.spec());
    assert!(text.starts_with("# Line 2\n") && text.contains("min = 550.5  # agreed in May"), "{text}");
    assert_eq!(
        (spec.clause("luminance").unwrap().limit.min, spec.detection().dot_percent),
        (Some(550.5), 9.0)
    );
    assert_eq!(spec.settings()["defects"]["dots"]["bands"][1]["allow"], "any");
    assert!(!spec.clause("contrast_ratio").unwrap().assumed);

    let versions = site.station.spec_source().unwrap().versions().unwrap();
    let names: Vec<_> = versions.iter().map(|version| (version.number, &*version.signature.by)).collect();
    assert_eq!(names, [(1, ""), (2, "Mei"), (3, "Mei")]);
    assert_eq!([&*versions[0].text, &versions[2].text], [own, &text]);
    assert_eq!(versions[1].changes, ["limits.luminance.min: 510 → 550.5"]);
}

#[test]
fn a_built_in_spec_gets_a_file_that_the_station_file_names() {
    let mut site = Site::uncalibrated(&[]);
    site.write("real.toml", "format = 1\nname = 'A'\nspec = 'MI0430J1T' # ours\nfixture.port = 'unused'\n\
                             camera = { driver = 'replay', folder = 'unused' }\nplan.require = ['instrument']");
    site.station = crate::Station::open(site.folder.path().join("real.toml")).unwrap();
    site.save(&[("limits.luminance.max", "900")]);
    assert!(site.read("real.toml").contains("spec = \"MI0430J1T-site.toml\" # ours"));
    let again = crate::Station::open(site.folder.path().join("real.toml")).unwrap();
    assert_eq!(again.spec().stamp(), site.station.spec().stamp());
    assert!(
        again
            .spec()
            .clause("luminance")
            .is_some_and(|clause| clause.assumed && clause.limit.max == Some(900.0))
    );
}

#[test]
fn a_bad_change_is_refused_and_changes_nothing() {
    let mut site = Site::uncalibrated(&[]);
    let text = site.read("small-panel.toml");
    for (name, typed, words) in [
        ("limits.luminance.min", "1,000", "is no number"),
        ("limits.luminance.min", "nan", "is no number"),
        ("limits.luminance.min", "", "500 is inherited"),
        ("limits.luminance.min", "500.0", "nothing differs"),
        ("limits.luminance.max", "400", "no value meets both bounds"),
        ("defects.spots.bands.0.diameter_mm.max", "0.15", "overlap"),
        ("defects.spots.bands.1.allow", "few", "expected a whole number"),
        ("detection.dot_percent", "90", "must be 2 to 30"),
        ("electrical.supply_v.typical", "12", "no field"),
    ] {
        let error = site.draft(&[(name, typed)]).unwrap_err().to_string();
        assert!(error.contains(words), "{name} = {typed}: {error}");
    }
    let draft = site.draft(&[("limits.luminance.min", "1")]).unwrap();
    let mut refusal =
        |reason| site.station.save_spec(&draft, Signature::new("Mei", reason)).unwrap_err().to_string();
    assert!(refusal("ok").contains("a reason in words"));
    let edited = format!("{text}[limits.luminance]\nmin = 520\n");
    site.write("small-panel.toml", &edited);
    let error = site.station.save_spec(&draft, Signature::new("Mei", "too strict")).unwrap_err();
    assert!(error.to_string().contains("changed meanwhile"), "{error}");
    assert_eq!(site.read("small-panel.toml"), edited);
}

#[test]
fn every_built_in_clause_on_values_or_defects_is_in_the_form_once() {
    for spec in Spec::built_in_models().map(|model| Spec::built_in(model).unwrap()) {
        let (form, settings) = (spec_form(&spec), spec.settings());
        for table in ["limits", "defects"] {
            let sections = form.iter().filter(|section| section.table == table);
            assert_eq!(sections.count(), settings[table].as_object().unwrap().len());
        }
        let dot = form.last().unwrap().fields.iter().find(|field| field.name() == "detection.dot_percent");
        assert!(dot.unwrap().note.starts_with("The faintest dot"));
    }
}

#[test]
fn a_spec_that_changes_on_the_disk_judges_the_next_unit_or_stops_the_station() {
    let mut site =
        Site::uncalibrated(&[("[calibration]\nfile", "# "), ("measure = ", "functional = false\n# ")]);
    let text = site.read("small-panel.toml");
    for (changed, words) in [
        (format!("{text}oops"), "small-panel.toml:11"),
        (text.replace("96,", "96, pitch_mm = 1,"), "[panel]"),
    ] {
        site.write("small-panel.toml", &changed);
        let error = site.station.test("U1", &Cancel::default(), |_| ()).err().unwrap().to_string();
        assert!(error.contains("no unit is tested") && error.contains(words), "{error}");
    }
    site.write("small-panel.toml", &format!("{text}[limits.supply_ma]\ntypical = 10\nmax = 20\n"));
    let record = site.test("U1");
    assert_eq!(record.verdict, Some(Verdict::Fail));
    assert_eq!(record.failed_checks().map(|check| &*check.clause).collect::<Vec<_>>(), ["supply_ma"]);
}

#[test]
fn a_change_for_one_of_several_models_leaves_the_other_as_it_was() {
    let mut site = Site::uncalibrated(&[]);
    let model =
        |spec: &str| format!("[[models]]\nspec = '{spec}'\ncalibration = '{spec}.json'\nwiring = 'a'\n");
    let devices = "format = 1\nname = 'A'\nfixture = { port = 'unused', wiring = 'a' }\n\
                   camera = { driver = 'replay', folder = 'unused' }\n";
    site.write("two.toml", &[devices, &model("MI0430J1T"), &model("K430WQA-V4-F")].concat());
    let path = site.folder.path().join("two.toml");
    site.station = crate::Station::open(&path).unwrap();
    site.save(&[("limits.luminance.max", "900")]);
    site.station.save_corrects_warm_up(true).unwrap();
    let mut again = crate::Station::open(&path).unwrap();
    for station in [&mut site.station, &mut again] {
        for (model, is_changed) in [("MI0430J1T", true), ("K430WQA-V4-F", false)] {
            station.change_model(model).unwrap();
            assert_eq!(station.corrects_warm_up(), is_changed);
            assert_eq!(station.spec().settings()["limits"]["luminance"]["max"] == 900, is_changed);
        }
    }
}
