//! Which finding is which true defect.

use std::collections::HashMap;

use panelsight_model::{Defect, DefectKind, Orientation, Polarity};

/// A small defect is found if a finding lies within its radius and this much, which is about a pixel.
const NEAR_MM: f64 = 0.2;
/// A light leak has no size, and the edge of the panel often cuts it.
const LEAK_NEAR_MM: f64 = 6.0;

/// One unit's defects, each in exactly one list.
#[derive(Default)]
pub(super) struct Pairing<'a> {
    /// The truth, then the finding.
    pub found: Vec<(&'a Defect, &'a Defect)>,
    /// Something was found there, but of another kind or at another subpixel.
    pub misnamed: Vec<(&'a Defect, &'a Defect)>,
    pub missed: Vec<&'a Defect>,
    pub false_alarms: Vec<&'a Defect>,
}

/// Dark and bright spots have different causes, so each is scored as a kind of its own.
pub(super) fn kind_name(defect: &Defect) -> &'static str {
    match defect.kind {
        DefectKind::Spot { polarity: Polarity::Dark, .. } => "dark_spot",
        DefectKind::Spot { polarity: Polarity::Bright, .. } => "bright_spot",
        ref kind => kind.name(),
    }
}

/// What a dot or line must match exactly.
fn address(defect: &Defect) -> Option<(&'static str, [u32; 3])> {
    let numbers = match defect.kind {
        DefectKind::BrightDot(dot) | DefectKind::DarkDot(dot) => [dot.column, dot.row, dot.channel as u32],
        DefectKind::Line(line) => match line.orientation {
            Orientation::Vertical { column } => [0, column, line.polarity as u32],
            Orientation::Horizontal { row } => [1, row, line.polarity as u32],
        },
        _ => return None,
    };
    Some((kind_name(defect), numbers))
}

/// How far off a finding is, as a share of how far off it may be.
fn offness(truth: &Defect, finding: &Defect) -> f64 {
    let near_mm = match truth.kind {
        DefectKind::Spot { diameter_mm, .. }
        | DefectKind::DimSpot { diameter_mm }
        | DefectKind::NewtonRings { diameter_mm, .. }
        | DefectKind::Dust { diameter_mm } => NEAR_MM + diameter_mm / 2.0,
        DefectKind::Scratch { length_mm, .. } | DefectKind::Crack { length_mm, .. } => {
            NEAR_MM + length_mm / 2.0
        }
        DefectKind::Mura { area_mm2, .. } => NEAR_MM + area_mm2.sqrt(),
        DefectKind::LightLeak { .. } => LEAK_NEAR_MM,
        DefectKind::AbnormalDisplay { .. } if finding.kind.name() == truth.kind.name() => return 0.0,
        _ => 1.5 * NEAR_MM,
    };
    truth.centre.distance_mm(finding.centre) / near_mm
}

fn is_broad(defect: &Defect) -> bool {
    matches!(defect.kind, DefectKind::Mura { .. } | DefectKind::LightLeak { .. })
}

impl<'a> Pairing<'a> {
    pub fn new(truths: &'a [Defect], findings: &'a [Defect]) -> Self {
        let mut pairing = Self::default();
        let mut by_address = HashMap::new();
        let mut is_taken = vec![false; findings.len()];
        by_address
            .extend(findings.iter().enumerate().filter_map(|(at, finding)| Some((address(finding)?, at))));
        for truth in truths {
            match address(truth).and_then(|address| by_address.remove(&address)) {
                Some(at) => {
                    is_taken[at] = true;
                    pairing.found.push((truth, &findings[at]));
                }
                None => pairing.missed.push(truth),
            }
        }
        pairing.false_alarms.extend(findings.iter().zip(is_taken).filter(|one| !one.1).map(|one| one.0));
        let alike = pairing.take_nearest(|truth, finding| {
            let is_named = matches!(
                truth.kind,
                DefectKind::DataBit(_) | DefectKind::Short(_) | DefectKind::WrongPicture(_)
            );
            if is_named {
                truth.kind == finding.kind
            } else {
                address(truth).is_none() && kind_name(truth) == kind_name(finding)
            }
        });
        pairing.found.extend(alike);
        // A stray dot inside a missed mura is no sighting of it.
        pairing.misnamed = pairing.take_nearest(|truth, finding| {
            !is_broad(truth) || is_broad(finding) || matches!(finding.kind, DefectKind::DimSpot { .. })
        });
        pairing
    }

    /// Pairs what is left, the closest first.
    fn take_nearest(&mut self, may_pair: impl Fn(&Defect, &Defect) -> bool) -> Vec<(&'a Defect, &'a Defect)> {
        let mut candidates = Vec::new();
        for (i, truth) in self.missed.iter().enumerate() {
            let allowed =
                self.false_alarms.iter().enumerate().filter(|(_, finding)| may_pair(truth, finding));
            let measured = allowed.map(|(j, finding)| (offness(truth, finding), i, j));
            candidates.extend(measured.filter(|candidate| candidate.0 <= 1.0));
        }
        candidates.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut truths: Vec<_> = self.missed.drain(..).map(Some).collect();
        let mut findings: Vec<_> = self.false_alarms.drain(..).map(Some).collect();
        let mut pairs = Vec::new();
        for (_, i, j) in candidates {
            if let (Some(truth), Some(finding)) = (truths[i], findings[j]) {
                (truths[i], findings[j]) = (None, None);
                pairs.push((truth, finding));
            }
        }
        self.missed.extend(truths.into_iter().flatten());
        self.false_alarms.extend(findings.into_iter().flatten());
        pairs
    }
}
