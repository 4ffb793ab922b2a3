use panelsight_line::{judge_as_retest, spec_text};
use panelsight_model::{FaultKind, Outcome, StationFault, Verdict};
use panelsight_store::{Role, Store};
use proptest::{prelude::*, test_runner::RngSeed};
use serde_json::{Value, json};

use super::*;

/// The verdict after each proposal, or why it was refused.
fn verdicts(spec: &Spec, record: Record, proposals: &[Value]) -> Vec<std::result::Result<Verdict, Code>> {
    let folder = tempfile::tempdir().unwrap();
    let (store, mut run) = (Store::open(folder.path()).unwrap(), Run::new("a", record));
    run.spec = spec_text(spec).unwrap();
    store.add_run(&run, None).unwrap();
    let spec = Specs::default().of(&run).unwrap();
    let verdict = |changes: &Value| {
        let proposal: Proposal =
            serde_json::from_value(json!({"by": "qa", "reason": "seen", "changes": changes})).unwrap();
        let review = proposal
            .review(&store.run(run.id).unwrap(), &spec, &Caller::default())
            .map_err(|refusal| refusal.code)?;
        store.add_review(&review).unwrap();
        Ok(review.record.verdict.unwrap())
    };
    proposals.iter().map(verdict).collect()
}

fn spot(kind: &str, x_mm: f64) -> Value {
    json!({"kind": kind, "diameter_mm": 0.9, "polarity": "dark", "x_mm": x_mm, "y_mm": 5.0})
}

fn tiny() -> (Spec, Record) {
    let text = "model = 'TINY'\npanel = { columns = 96, rows = 64, pitch_mm = 0.2 }\n\
        limits.flicker_db.max = -26\ndefects.marks.kinds = ['spot', 'dent']";
    let mut record = Record::new("U1", "TINY");
    record.defects = serde_json::from_value(json!([spot("spot", 3.0), spot("spot", 9.0)])).unwrap();
    (Spec::from_toml(text).unwrap(), record)
}

#[test]
fn defects_keep_their_numbers_through_reviews() {
    let (spec, mut record) = tiny();
    spec.judge(&mut record);
    let proposals = [
        json!([{"action": "dismiss", "defect": 0}]),
        json!([{"action": "reclassify", "defect": 1, "to": spot("dust", 9.0)}]),
        json!([{"action": "add", "found": spot("dent", 900.0)}]),
        json!([{"action": "dismiss", "defect": 2}]),
        json!([{"action": "add", "found": spot("dent", 4.0)}]),
        json!([{"action": "dismiss", "defect": 2}]),
        json!([{"action": "confirm", "defect": 0}]),
    ];
    let (fail, pass, refused) = (Ok(Verdict::Fail), Ok(Verdict::Pass), Err(Code::BadRequest));
    assert_eq!(verdicts(&spec, record, &proposals), [fail, pass, refused, refused, fail, pass, fail]);
}

#[test]
fn a_review_does_not_excuse_a_missing_measurement_or_follow_other_rules() {
    let (spec, mut record) = tiny();
    let both = [json!([{"action": "dismiss", "defect": 0}, {"action": "dismiss", "defect": 1}])];
    spec.requiring(&["flicker_db".into()]).unwrap().judge(&mut record);
    assert_eq!(verdicts(&spec, record.clone(), &both), [Ok(Verdict::Incomplete)]);
    record.checks.iter_mut().for_each(|check| check.outcome = Outcome::Fail);
    assert_eq!(verdicts(&spec, record, &both), [Err(Code::Stale)]);
}

#[test]
fn a_station_judges_what_is_still_there_at_the_units_next_sound_test() {
    let text = "model = 'TINY'\npanel = { columns = 96, rows = 64, pitch_mm = 0.2 }\ndefects.marks.kinds = ['scratch']";
    let (spec, folder) = (Spec::from_toml(text).unwrap(), tempfile::tempdir().unwrap());
    let (store, mut seconds) = (Store::open(folder.path()).unwrap(), 1_800_000_000..);
    let mut test = |serial: &str, x_mm: f64, is_spoilt: bool| {
        let lint = json!([{"kind": "scratch", "length_mm": 4, "width_mm": 0.1, "x_mm": x_mm, "y_mm": 5, "shines": true}]);
        let mut record = Record::new(serial, "TINY");
        match is_spoilt {
            true => record.station_faults.push(StationFault::new(FaultKind::Moved, "it slipped", "clamp it")),
            false => record.defects = serde_json::from_value(lint).unwrap(),
        }
        spec.judge(&mut record);
        judge_as_retest(&store, &mut record, &spec).unwrap();
        let mut run = Run::new("a", record);
        run.finished_at = jiff::Timestamp::from_second(seconds.next().unwrap()).unwrap();
        store.add_run(&run, None).unwrap();
        run.record.verdict.unwrap()
    };
    let verdicts = [
        test("U1", 5.0, false),
        test("U2", 5.0, false),
        test("U1", 9.0, false),
        test("U1", 0.0, true),
        test("u1", 9.1, false),
    ];
    assert_eq!(
        verdicts,
        [Verdict::Review, Verdict::Review, Verdict::Review, Verdict::Incomplete, Verdict::Fail]
    );
}

#[test]
fn a_stored_spec_has_the_clauses_of_its_files() {
    let site =
        "extends = 'MI0430J1T'\nremove = ['luminance']\nrequire = ['person']\nlimits.contrast_ratio.min = 9";
    let built_in = Spec::built_in_models().map(|model| Spec::built_in(model).unwrap());
    for spec in built_in.chain([Spec::from_toml(site).unwrap()]) {
        let stored = Spec::from_toml(&spec_text(&spec).unwrap()).unwrap();
        assert_eq!(stored.clauses().len(), spec.clauses().len());
        spec.clauses().iter().for_each(|clause| assert_eq!(json!(stored.clause(&clause.id)), json!(clause)));
    }
}

/// A store with one unit in it, and people of each role.
struct Site {
    folder: tempfile::TempDir,
    store: Store,
    spec: Spec,
    runs: Vec<Run>,
}

impl Site {
    fn new() -> Self {
        let text = "model = 'TINY'\npanel = { columns = 96, rows = 64, pitch_mm = 0.2 }\n\
            defects.marks.kinds = ['spot', 'dent']\nchecklist.glass.criterion = 'whole'\nchecklist.bezel.criterion = 'clean'";
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open(folder.path()).unwrap();
        for role in [Role::Operator, Role::Reviewer, Role::Engineer] {
            store.add_program(&role.to_string(), role).unwrap();
        }
        Self { folder, store, spec: Spec::from_toml(text).unwrap(), runs: Vec::new() }
    }

    fn test(&mut self, serial: &str, kind: Option<&str>, is_spoilt: bool) {
        let mut record = Record::new(serial, "TINY");
        record.defects.extend(kind.map(|kind| serde_json::from_value(spot(kind, 3.0)).unwrap()));
        record.station_faults.extend(is_spoilt.then(|| StationFault::new(FaultKind::Moved, "", "")));
        self.spec.judge(&mut record);
        let mut run = Run::new("a", record);
        run.finished_at = jiff::Timestamp::from_second(self.runs.len() as i64).unwrap();
        self.store.add_run(&run, None).unwrap();
        self.runs.push(run);
    }

    fn review(&self, run: usize, role: Role, change: &Value) -> std::result::Result<(), Code> {
        let caller = Caller(self.store.accounts().unwrap().into_iter().find(|account| account.role == role));
        let proposal: Proposal =
            serde_json::from_value(json!({"reason": "seen", "changes": [change]})).unwrap();
        let review = proposal.review(&self.store.run(self.runs[run].id).unwrap(), &self.spec, &caller);
        self.store.add_review(&review.map_err(|refusal| refusal.code)?).unwrap();
        Ok(())
    }

    /// The unit's standing, and its last record's verdict by itself and in the history.
    fn verdicts(&self) -> [Verdict; 3] {
        let last = self.store.run(self.runs.last().unwrap().id).unwrap().record_in_unit();
        let listed = self.store.history(&Default::default(), None, 1).unwrap()[0].verdict;
        [self.store.unit("TINY", "a013").unwrap().verdict, last.verdict.unwrap(), listed]
    }
}

fn answer(clause: &str, accepted: bool) -> Value {
    json!({"action": "answer", "clause": clause, "answer": {"accepted": accepted}})
}

#[test]
fn only_a_reviewer_lifts_a_rejection_and_a_later_one_holds_again() {
    let (mut site, lift) = (Site::new(), json!({"action": "lift"}));
    site.test("A013", None, false);
    site.test("a013", None, false);
    assert_eq!(site.review(1, Role::Reviewer, &lift), Err(Code::BadRequest));
    site.review(0, Role::Operator, &answer("glass", false)).unwrap();
    assert_eq!(site.verdicts(), [Verdict::Fail; 3]);
    for role in [Role::Operator, Role::Engineer] {
        assert_eq!(
            [site.review(1, role, &lift), site.review(0, role, &answer("glass", true))],
            [Err(Code::NotAllowed); 2]
        );
    }
    let seen_before = json!({"action": "lift", "runs": {site.runs[0].id.to_string(): 0}});
    assert_eq!(site.review(1, Role::Reviewer, &seen_before), Err(Code::Stale));
    site.review(1, Role::Reviewer, &lift).unwrap();
    site.test("A013", None, false);
    assert_eq!(site.verdicts(), [Verdict::Pass; 3]);
    site.review(0, Role::Operator, &answer("bezel", false)).unwrap();
    assert_eq!(site.verdicts(), [Verdict::Fail; 3]);
}

#[test]
fn the_machines_failure_holds_the_unit_and_lifting_it_does_not_stand_in_for_a_test() {
    let (mut site, lift) = (Site::new(), json!({"action": "lift"}));
    site.test("A013", Some("spot"), false);
    site.test("A013", None, true);
    site.review(1, Role::Reviewer, &lift).unwrap();
    assert_eq!(site.verdicts(), [Verdict::Incomplete; 3]);
    site.test("A013", Some("spot"), false);
    site.test("A013", None, false);
    assert_eq!(site.verdicts(), [Verdict::Fail, Verdict::Pass, Verdict::Pass]);
    site.review(2, Role::Reviewer, &json!({"action": "dismiss", "defect": 0})).unwrap();
    assert_eq!(site.verdicts(), [Verdict::Pass; 3]);
}

#[derive(Clone, Debug)]
enum Step {
    Retest {
        serial: &'static str,
        finds: Option<&'static str>,
        is_spoilt: bool,
    },
    Review {
        run: prop::sample::Index,
        role: Role,
        change: Value,
    },
    Restart,
    /// The journal goes to another store, which takes this one's place.
    Forward,
}

/// Anything but a reviewer's review.
fn step() -> impl Strategy<Value = Step> {
    use prop::sample::select;
    let changes = vec![
        answer("glass", true),
        answer("bezel", true),
        answer("bezel", false),
        json!({"action": "clear", "clause": "glass"}),
        json!({"action": "lift"}),
        json!({"action": "dismiss", "defect": 0}),
        json!({"action": "dismiss", "defect": 1}),
        json!({"action": "confirm", "defect": 0}),
        json!({"action": "reclassify", "defect": 0, "to": spot("dust", 3.0)}),
        json!({"action": "add", "found": spot("dust", 9.0)}),
    ];
    prop_oneof![
        4 => (select(&["A013", "a013"][..]), select(&[None, Some("dust"), Some("spot")][..]), prop::bool::weighted(0.2))
            .prop_map(|(serial, finds, is_spoilt)| Step::Retest { serial, finds, is_spoilt }),
        4 => (any::<prop::sample::Index>(), select(&[Role::Operator, Role::Engineer][..]), select(changes))
            .prop_map(|(run, role, change)| Step::Review { run, role, change }),
        1 => Just(Step::Restart),
        1 => Just(Step::Forward),
    ]
}

impl Site {
    fn take(mut self, step: &Step) -> Self {
        match step {
            Step::Retest { serial, finds, is_spoilt } => self.test(serial, *finds, *is_spoilt),
            Step::Review { run, role, change } => _ = self.review(run.index(self.runs.len()), *role, change),
            Step::Restart => {
                drop(self.store);
                return Self { store: Store::open(self.folder.path()).unwrap(), ..self };
            }
            Step::Forward => {
                let entries: Vec<_> =
                    self.store.entries_after(0, 999).unwrap().into_iter().map(|(_, entry)| entry).collect();
                let central = Self::new();
                central.store.import_all(&entries).unwrap();
                return Self { runs: self.runs, ..central };
            }
        }
        self
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 40, rng_seed: RngSeed::Fixed(15), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn no_series_of_retests_reviews_and_restarts_passes_a_unit_that_a_person_rejected(
        is_spoilt: bool,
        retests_before in 0..2,
        rejection in prop::sample::select(vec![
            (Role::Operator, answer("glass", false)),
            (Role::Operator, json!({"action": "add", "found": spot("dent", 9.0)})),
            (Role::Reviewer, json!({"action": "reclassify", "defect": 0, "to": spot("spot", 3.0)})),
        ]),
        steps in prop::collection::vec(step(), 1..10),
    ) {
        let mut site = Site::new();
        site.test("A013", Some("dust"), is_spoilt);
        (0..retests_before).for_each(|_| site.test("a013", None, false));
        prop_assert_ne!(site.verdicts()[0], Verdict::Fail);
        site.review(0, rejection.0, &rejection.1).unwrap();
        for step in &steps {
            site = site.take(step);
            prop_assert_eq!(site.verdicts(), [Verdict::Fail; 3], "after {:?}", step);
        }
        site.store.verify().unwrap();
    }
}
