//! Several models at one station, and the interlock on their wiring.

use std::fs;

use panelsight_sim::Glitch;

use super::{EXAMPLES, Site};
use crate::{Cancel, Station, StationError};

const STATED: &str = "wiring = \"rgb40\"                     # what is fitted";
const TINYS_WIRING: &str = "wiring = \"rgb40\"\nserial_pattern = 'B";

impl Site {
    /// Writes the example of two models, with these changes to its text.
    fn list_models(&self, changes: &[(&str, &str)]) -> Result<Station, StationError> {
        let mut text = fs::read_to_string(format!("{EXAMPLES}/two-models.toml")).unwrap();
        for (old, new) in changes {
            assert!(text.contains(old), "{old}");
            text = text.replacen(old, new, 1);
        }
        fs::copy(format!("{EXAMPLES}/tiny-panel.toml"), self.folder.path().join("tiny-panel.toml")).unwrap();
        fs::write(self.folder.path().join("station.toml"), text).unwrap();
        Station::open(self.folder.path().join("station.toml"))
    }

    fn of_two_models(changes: &[(&str, &str)]) -> Self {
        let mut site = Self::uncalibrated(&[]);
        site.station = site.list_models(changes).unwrap();
        site
    }

    fn calibrate_on(&mut self, serial: &str) -> Result<(), StationError> {
        self.station.calibrate(serial, None, &Cancel::default(), |_| Some(String::new())).map(drop)
    }

    /// Tries each way to power a panel. The bench must see no rail move.
    #[track_caller]
    fn gives_no_power(&mut self, words: &str) {
        let cancel = Cancel::default();
        let ways: [fn(&mut Self, &Cancel) -> String; 4] = [
            |site, cancel| site.station.test("B1", cancel, |_| ()).err().unwrap().to_string(),
            |site, _| site.calibrate_on("B7").unwrap_err().to_string(),
            |site, cancel| site.station.add_good_unit("B13", cancel).err().unwrap().to_string(),
            |site, cancel| site.station.examine(cancel).unwrap().remove(0).detail,
        ];
        for way in ways {
            let refusal = way(self, &cancel);
            assert!(refusal.contains("TINY gets no power") && refusal.contains(words), "{refusal}");
            assert_eq!(self.bench().switchings(), []);
        }
    }
}

#[test]
fn each_model_has_its_own_calibration_and_plan() {
    let mut site = Site::of_two_models(&[]);
    site.calibrate_on("A7").unwrap();
    site.station.change_model("tiny").unwrap();
    let refusal = site.station.test("B1", &Cancel::default(), |_| ()).err().unwrap().to_string();
    assert!(refusal.contains("tiny-calibration.json: there is no calibration yet"), "{refusal}");
    site.calibrate_on("B7").unwrap();
    for (model, serial, reference, limit_ma) in
        [("SMALL", "A1", "A7", None), ("TINY", "B1", "B7", Some(90.0))]
    {
        site.station.change_model(model).unwrap();
        let record = site.passes(serial);
        assert_eq!((&*record.model, &*record.calibration.unwrap().reference_unit), (model, reference));
        let plan = &site.station.settings.plan;
        assert_eq!((plan.supply_limit_ma, plan.warm_up_s), (limit_ma, Some(0.0)));
    }
}

#[test]
fn a_mismatch_of_wiring_never_gets_power() {
    let other_order = (TINYS_WIRING, "wiring = \"afk40\"\nserial_pattern = 'B");
    let (stated, unstated) = ((STATED, "wiring = \"AFK40\" #"), (STATED, "#"));
    let mut site = Site::of_two_models(&[other_order, stated]);
    site.station.change_model("TINY").unwrap();
    site.calibrate_on("B7").unwrap();
    assert_ne!(site.bench().switchings(), []);

    // The file is changed under the running station, as it is when an adapter is.
    site.list_models(&[other_order]).unwrap();
    site.gives_no_power("the station file says that the fixture has rgb40");
    site.list_models(&[other_order, unstated]).unwrap();
    site.gives_no_power("does not report its own");

    site.bench().upset(Glitch::Adapter("rgb40"));
    site.gives_no_power("the fixture reports rgb40");
    site.list_models(&[other_order, stated]).unwrap();
    site.gives_no_power("the fixture reports rgb40");
    site.bench().upset(Glitch::Adapter("afk40"));
    site.list_models(&[other_order]).unwrap();
    site.gives_no_power("the station file says");

    site.list_models(&[other_order, unstated]).unwrap();
    site.passes("B1");
    site.bench().upset(Glitch::Adapter("NONE"));
    site.gives_no_power("the fixture reports NONE");
}

#[test]
fn a_units_model_is_the_one_asked_for_or_its_serials_or_the_current_one() {
    let site = Site::uncalibrated(&[]);
    let check = |changes: &[(&str, &str)], cases: &[(&str, Option<&str>, Option<&str>, &str)]| {
        let models = site.list_models(changes).unwrap().models();
        for &(serial, asked, current, expected) in cases {
            let found = models.of_unit(Some(serial), asked, current);
            let found = found.map_or_else(|error| error.to_string(), |model| format!("= {}", model.name()));
            assert!(found.contains(expected), "{serial}, {asked:?}, {current:?}: {found}");
        }
    };
    let (small, tiny) = (Some("SMALL"), Some("TINY"));
    check(
        &[],
        &[
            ("b12\r\n", None, small, "= TINY"),
            ("B12", small, small, "a serial of TINY, not of SMALL"),
            ("LB12", None, tiny, "no serial of TINY"),
            ("A1", Some("HUGE"), small, "tests SMALL or TINY, not HUGE"),
        ],
    );
    check(
        &[("serial_pattern = 'A[0-9]+'", "")],
        &[
            ("X1", None, small, "= SMALL"),
            ("X1", Some("small"), tiny, "= SMALL"),
            ("X1", None, tiny, "choose its model"),
            ("X1", None, None, "could be SMALL or TINY"),
            ("B1", small, small, "a serial of TINY"),
        ],
    );
    check(&[("'A[0-9]+'", "'.[0-9]+'")], &[("B1", None, tiny, "= TINY"), ("B1", None, None, "could be")]);

    let spec = site.folder.path().join("small-panel.toml");
    fs::write(&spec, format!("serial_pattern = 'S.'\n{}", fs::read_to_string(&spec).unwrap())).unwrap();
    check(&[("serial_pattern = 'A[0-9]+'", "")], &[("S1", None, tiny, "= SMALL")]);
}

#[test]
fn a_list_that_could_mix_models_up_is_refused() {
    let site = Site::uncalibrated(&[]);
    for (old, new, words) in [
        ("number = 2", "number = 1", "1 and 2 have the same `number`"),
        ("number = 2", "number = 0", "[[models]] 2: `number` is 0"),
        ("\"tiny-panel.toml\" ", "\"small-panel.toml\"", "the same `model`"),
        ("tiny-calibration.json", "small-calibration.2", "the same `calibration`"),
        (TINYS_WIRING, "serial_pattern = 'B", "[[models]] 2: it names no `wiring`"),
        (TINYS_WIRING, "wiring = \"none\"\nserial_pattern = 'B", "`wiring` is"),
        ("'B[0-9]+'", "'B)(C'", "`serial_pattern`"),
        ("supply_limit_ma = 90", "supply_limit = 90", "unknown field `supply_limit`"),
        ("supply_limit_ma = 90", "supply_limit_ma = 0", "`supply_limit_ma` is 0"),
        ("name = \"simulated\"", "name = ''", "station.toml: `name`"),
        ("[fixture]", "spec = \"small-panel.toml\"\n[fixture]", "`spec` would not be used"),
        ("[plan]", "[calibration]\nfile = \"c.json\"\n[plan]", "`calibration.file` would not be used"),
    ] {
        let refusal = site.list_models(&[(old, new)]).err().unwrap().to_string();
        assert!(refusal.contains(words), "{new}: {refusal}");
    }
}
