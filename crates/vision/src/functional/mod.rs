//! What a panel makes of its signals: data bits, shorted lines, crosstalk, the gray scale and image sticking.
//!
//! Each check is a file here. It reads its pattern's own drawing for what to expect where.

mod bits;
mod bus;
mod chart;
mod crosstalk;
mod gray_scale;
mod shorts;
mod sticking;

use std::collections::BTreeSet;

use panelsight_model::{BitFault, DefectKind, FaultKind, Pattern};

pub(crate) use self::bits::follows_primaries;
use self::chart::Chart;
use crate::{Findings, calibration::Photometric, health, sample::RegisteredFrames};

/// A frame is not of its pattern, or only in part.
struct NotShown;

/// Adds what the functional patterns show to what has been found on the others.
pub(crate) fn check(frames: &RegisteredFrames, photometric: Option<&Photometric>, findings: &mut Findings) {
    let patterns: BTreeSet<Pattern> =
        frames.raws().map(|raw| raw.pattern).filter(|pattern| pattern.is_functional()).collect();
    let mut read = |pattern: Pattern| {
        let chart = Chart::of(frames, pattern).ok_or(NotShown)?;
        match pattern {
            Pattern::Bits6 | Pattern::Bits8 => bits::read(&chart, findings),
            Pattern::Shorts => shorts::read(&chart, findings),
            Pattern::Crosstalk => crosstalk::read(&chart, findings),
            Pattern::GraySteps => gray_scale::read(&chart, photometric, findings),
            Pattern::Afterimage => sticking::read(&chart, findings),
            _ => Ok(()),
        }
    };
    let not_shown: Vec<Pattern> = patterns.into_iter().filter(|&pattern| read(pattern).is_err()).collect();
    if findings.defects.iter().any(|defect| matches!(defect.kind, DefectKind::DataBit(_))) {
        // Wrong codes give wrong levels, which is no fault of the exposure, the enclosure or the fixture.
        findings
            .station_faults
            .retain(|fault| !matches!(fault.kind, FaultKind::Clipped | FaultKind::StrayLight));
    } else {
        findings.station_faults.extend(not_shown.into_iter().map(health::pattern_not_shown));
    }
}

/// The signals that are plainly at fault. A high bit spoils the plain patterns so much that they look like others.
pub(crate) fn faulty_signals(frames: &RegisteredFrames) -> Vec<DefectKind> {
    let mut findings = Findings::default();
    for chart in [Pattern::Bits6, Pattern::Bits8].into_iter().filter_map(|pattern| Chart::of(frames, pattern))
    {
        _ = bits::read(&chart, &mut findings);
    }
    let kinds = findings.defects.into_iter().map(|defect| defect.kind);
    kinds.filter(|kind| !matches!(kind, DefectKind::DataBit(BitFault::Disordered { .. }))).collect()
}
