//! A defect table as a spec file writes it, and what makes one unsound.

use panelsight_model::{Decider, Limit, Severity};
use schemars::JsonSchema;
use serde::Deserialize;

use super::{
    DefectRule,
    band::{Allow, Band, Uncounted},
    coverage,
    crowd::MAX_IN_A_CROWD,
    item::{Kind, Size},
    merge::Merge,
};
use crate::{
    Clause, Range,
    clause::clause_table,
    panel::Area,
    rules::{Rule, UNLISTED},
    source::{Problems, SpecFile},
    words,
};

/// Where a datasheet prints no share, a dot counts when more than half of it is wrong.
const USUAL_FRACTION: f64 = 0.5;
/// Several times the longest table in a datasheet, and few enough to compare each with each.
const MAX_BANDS: usize = 64;

clause_table! {
    /// Counts defects. Its severity is minor unless given, or unless it takes lines, functional faults or an abnormal display.
    struct DefectTable {
        /// The kinds of defect that the clause takes.
        kinds: Vec<Kind>,
        /// Defects that lie wholly outside this zone are ignored.
        within: Option<String>,
        /// The share from which a dot counts. Above 0.5 unless given.
        fraction: Option<Range>,
        merge: Option<Merge>,
        /// Without bands, the clause allows its `total`, or none.
        bands: Option<Vec<Band>>,
        /// The most defects in all the bands that allow a number.
        total: Option<usize>,
        /// Any two defects must be further apart than this, from centre to centre.
        apart_mm: Option<f64>,
        density: Option<Density>,
        /// A unit goes to review if it would fail with bright dots counting from this share.
        review_bright_dots_from: Option<f64>,
        /// A unit that breaks the table goes to review, and does not fail.
        #[serde(default)]
        review: bool,
    }
}

/// No more than `most` defects may all lie within `within_mm` of each other.
#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Density {
    pub(super) most: usize,
    pub(super) within_mm: f64,
}

fn recorded(named: &[Kind]) -> Vec<Kind> {
    Kind::RECORDED.into_iter().filter(|kind| named.iter().any(|name| name.includes(*kind))).collect()
}

/// The kinds that a spec neither judges nor ignores.
pub(crate) fn unlisted_kinds(file: &SpecFile) -> Vec<Kind> {
    let ignored = file.ignore.as_deref().unwrap_or(&[Kind::Dust]);
    let listed: Vec<_> = file
        .defects
        .values()
        .filter(|table| !table.review)
        .flat_map(|table| &table.kinds)
        .chain(ignored)
        .collect();
    Kind::RECORDED
        .into_iter()
        .filter(|kind| !kind.is_functional() && !listed.iter().any(|name| name.includes(*kind)))
        .collect()
}

impl DefectTable {
    pub(in crate::rules) fn unlisted(file: &SpecFile, problems: &mut Problems) -> Option<Clause> {
        let table = Self {
            title: Some("Defects that no clause takes".into()),
            assumed: true,
            severity: Some(Severity::Major),
            kinds: unlisted_kinds(file),
            ..Self::default()
        };
        (!table.kinds.is_empty()).then(|| table.clause(UNLISTED, file, problems))
    }

    pub(in crate::rules) fn clause(&self, id: &str, file: &SpecFile, problems: &mut Problems) -> Clause {
        let rule = self.rule(file, problems);
        self.check(&rule, problems);
        if self.bands.is_some() {
            self.check_bands(&rule, file, &mut problems.at("bands"));
        }
        let fatal = rule
            .kinds
            .iter()
            .any(|kind| matches!(kind, Kind::Line | Kind::AbnormalDisplay) || kind.is_functional());
        let most = self.total.or(self.bands.is_none().then_some(0)).map(|count| count as f64);
        let limit = Limit::new(self.text(&rule), None, most);
        let decider = if rule.takes_what_a_camera_finds() { Decider::Camera } else { Decider::Person };
        let severity = if fatal { Severity::Major } else { Severity::Minor };
        self.describe(Clause {
            limit,
            ..Clause::new(id, decider, severity, String::new(), Rule::Defects(rule))
        })
    }

    fn rule(&self, file: &SpecFile, problems: &mut Problems) -> DefectRule {
        let area = |zone: &Option<String>, mut problems: Problems| {
            let name = zone.as_ref()?;
            problems.require(file.zones.contains_key(name), &format!("there is no [zones.{name}]; add it"));
            Area::named(name, &file.zones, &file.panel.geometry())
        };
        let mut bands = self.bands.clone().unwrap_or_else(|| vec![Band::for_all(self.total.unwrap_or(0))]);
        for (index, band) in bands.iter_mut().enumerate() {
            band.area = area(&band.zone, problems.at("bands").at(index));
        }
        let kinds = recorded(&self.kinds);
        let noun = match self.kinds[..] {
            [only] if only != Kind::TouchDirt => only.noun(),
            _ if kinds.iter().all(|kind| kind.is_dot()) => "dot",
            _ if kinds.iter().all(|kind| kind.has(Size::Diameter) && !kind.has(Size::Length)) => "spot",
            _ => "defect",
        };
        DefectRule {
            kinds,
            noun,
            within: area(&self.within, problems.at("within")),
            fraction: self.fraction.unwrap_or(Range { above: Some(USUAL_FRACTION), ..Range::default() }),
            merge: self.merge.unwrap_or(Merge::None),
            bands,
            total: self.total.filter(|_| self.bands.is_some()),
            apart_mm: self.apart_mm,
            density: self.density,
            review_bright_dots_from: self.review_bright_dots_from,
            only_doubts: self.review,
        }
    }

    fn check(&self, rule: &DefectRule, problems: &mut Problems) {
        let pixels = self.kinds.iter().any(|kind| matches!(kind, Kind::BrightPixel | Kind::DarkPixel));
        problems.at("kinds").require(!self.kinds.is_empty(), "name at least one kind");
        problems
            .at("kinds")
            .require(!pixels, "pixels are made of dots: take `dot`, and name pixels in the bands");
        let has_dots = rule.kinds.iter().any(|kind| kind.is_dot());
        problems
            .at("fraction")
            .require(has_dots || self.fraction.is_none(), "is for dots, and the clause takes none");
        problems
            .at("merge")
            .require(has_dots || self.merge.is_none(), "is for dots, and the clause takes none");
        problems.at("fraction").range(&rule.fraction);
        let from_a_share = rule.fraction.contains(1.0) && rule.fraction.upper().is_none();
        problems
            .at("fraction")
            .require(from_a_share, "must be a `min` or `above` under 1, such as { min = 0.33 }");
        if let Some(share) = self.review_bright_dots_from {
            let is_sound = rule.takes_kind(Kind::BrightDot) && share > 0.0 && share < 1.0;
            problems
                .at("review_bright_dots_from")
                .require(is_sound, "must be a share between 0 and 1, in a clause that takes bright dots");
        }
        self.apart_mm.iter().for_each(|mm| problems.at("apart_mm").positive(*mm));
        if let Some(Density { most, within_mm }) = self.density {
            let message = format!("must be 1 to {MAX_IN_A_CROWD}");
            problems.at("density").at("most").require((1..=MAX_IN_A_CROWD).contains(&most), &message);
            problems.at("density").at("within_mm").positive(within_mm);
        }
        let lenient = rule.bands.iter().any(|band| band.allow != Allow::Count(0))
            || self.within.is_some()
            || self.review
            || self.optional
            || self.severity == Some(Severity::Minor);
        problems.require(
            !(lenient && rule.kinds.contains(&Kind::AbnormalDisplay)),
            "a dead or scrambled panel is always a major defect; give `abnormal_display` a clause that allows none",
        );
    }

    fn check_bands(&self, rule: &DefectRule, file: &SpecFile, problems: &mut Problems) {
        if !(1..=MAX_BANDS).contains(&rule.bands.len()) {
            return problems.add(format!("give 1 to {MAX_BANDS} bands"));
        }
        let mut kinds = rule.kinds.clone();
        for (dot, pixel) in [(Kind::BrightDot, Kind::BrightPixel), (Kind::DarkDot, Kind::DarkPixel)] {
            kinds.extend((rule.merge == Merge::Pixel && rule.kinds.contains(&dot)).then_some(pixel));
        }
        for (index, band) in rule.bands.iter().enumerate() {
            self.check_band(band, &kinds, file, &mut problems.at(index));
        }
        if rule.bands.iter().all(|band| band.zone.is_some() == band.area.is_some()) {
            coverage::check(&rule.bands, &kinds, &file.panel.geometry(), problems);
        }
    }

    fn check_band(&self, band: &Band, kinds: &[Kind], file: &SpecFile, problems: &mut Problems) {
        let taken: Vec<_> =
            kinds.iter().filter(|kind| band.kind.is_none_or(|own| own.includes(**kind))).collect();
        problems.require(
            !taken.is_empty(),
            "the clause has no defect of this `kind`; see its `kinds` and `merge`",
        );
        for (size, range) in band.ranges() {
            problems.at(size.key()).range(&range);
            range.bounds().for_each(|bound| problems.at(size.key()).not_negative(bound));
            if let Some(kind) = taken.iter().find(|kind| !kind.has(size)) {
                problems.at(size.key()).add(format!("a {} has no such size", kind.noun()));
            }
        }
        if band.allow == Allow::Uncounted(Uncounted::NotDense) {
            problems
                .require(self.density.is_some() || self.apart_mm.is_some(), "`not_dense` needs a `density`");
        } else if band.allow == Allow::Uncounted(Uncounted::AsSpot) {
            let takes_spots = |table: &Self| recorded(&table.kinds).contains(&Kind::DarkSpot);
            let passed_on = !takes_spots(self) && file.defects.values().any(takes_spots);
            problems.require(
                passed_on,
                "`as_spot` needs another clause to take `dark_spot`, and this one not to",
            );
            let sized = taken.iter().all(|kind| kind.has(Size::Diameter) && !kind.is_dot());
            problems.require(sized, "`as_spot` is for scratches and round defects; size dots with `merge`");
        }
    }

    fn text(&self, rule: &DefectRule) -> String {
        let mut parts: Vec<_> = rule.bands.iter().map(Band::rule_in_words).collect();
        parts.extend(rule.total.map(|total| format!("{total} in all")));
        parts.extend(self.apart_mm.map(|mm| format!("over {mm} mm apart")));
        parts.extend(
            self.density.map(|Density { most, within_mm }| format!("at most {most} within {within_mm} mm")),
        );
        parts.extend(self.within.iter().map(|zone| format!("in zone {zone} only")));
        if let Some(share) = rule.fraction.lower().filter(|_| rule.kinds.iter().any(|kind| kind.is_dot())) {
            let word = if rule.fraction.min.is_some() { "from" } else { "above" };
            parts.push(format!("a dot counts {word} {}%", words::rounded(100.0 * share)));
        }
        if let Some(share) = self.review_bright_dots_from {
            parts
                .push(format!("review if bright dots from {}% would fail it", words::rounded(100.0 * share)));
        }
        parts.extend(self.review.then(|| "otherwise review".into()));
        parts.join("; ")
    }
}
