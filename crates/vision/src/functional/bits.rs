//! Each colour's staircase, read from the bars of a `bits` pattern.

use panelsight_model::{Block, Channel, Defect, DefectKind, Feature, Pattern};
use rayon::prelude::*;

use super::{
    NotShown,
    bus::{self, Staircase},
    chart::{Chart, Rectangle},
};
use crate::{
    Findings,
    math::{mad_sigma, median},
    sample::{RegisteredFrame, RegisteredFrames},
};

pub(super) fn read(chart: &Chart, findings: &mut Findings) -> Result<(), NotShown> {
    let (frames, bits) = (chart.frames, if chart.frame.raw.pattern == Pattern::Bits6 { 6 } else { 8 });
    let (Some(primaries), Some(white)) = (frames.primaries(), frames.of(Pattern::White)) else {
        return Ok(());
    };
    let staircases: Vec<Staircase> = Channel::ALL
        .par_iter()
        .map(|&channel| staircase(chart, channel, bits, primaries[channel.index()]))
        .collect();
    let white_excess = white.light() / primaries.iter().map(|frame| frame.light()).sum::<f32>() - 1.0;
    let faults = bus::diagnose(&staircases, white_excess).ok_or(NotShown)?;
    findings
        .defects
        .extend(faults.iter().map(|&fault| Defect::new(DefectKind::DataBit(fault), frames.panel.centre())));
    if !faults.is_empty() || staircases.iter().all(Staircase::shows_one_code) {
        findings.looked_for.insert(Feature::DataBit);
    } else {
        findings.notes.push(
            "The lowest data bits were not tried: one code's step is lost in the noise. Lengthen the exposures, or use a camera with more bits."
                .into(),
        );
    }
    if frames.has_fiducials() {
        findings.looked_for.insert(Feature::WrongPicture);
    }
    Ok(())
}

/// A colour's strip, and its bars.
fn blocks<'a>(chart: &'a Chart, channel: Channel) -> (&'a Block, &'a [Block]) {
    let count = chart.drawing.blocks.len() / Channel::ALL.len();
    let own = &chart.drawing.blocks[channel.index() * count..][..count];
    (&own[0], &own[1..])
}

fn staircase(chart: &Chart, channel: Channel, bits: u8, primary: &RegisteredFrame) -> Staircase {
    /// Of the primary. It keeps a strip that a fault has darkened from being divided by.
    const PEDESTAL: f32 = 0.01;
    /// With fewer copies, their scatter says little.
    const MIN_COPIES: usize = 3;
    let (strip, bars) = blocks(chart, channel);
    let margin = bars[0].corner[1] - strip.corner[1];
    let measure = |index: usize, bar: Rectangle| {
        let inside = |area: Rectangle| {
            let mut inside = area.inside();
            // A fine bar's neighbours are so like it that their blur does no harm, and its light is scarce.
            if (bus::BASE + 1..bars.len() / 2).contains(&index) {
                (inside.corner[0], inside.size[0]) = (area.corner[0], area.size[0] & !1);
            }
            chart.share(inside, primary)
        };
        let ([column, row], [width, height]) = (bar.corner, bar.size);
        let beside = [row - margin, row + height]
            .map(|row| inside(Rectangle { corner: [column, row], size: [width, margin] }).total);
        (inside(bar), beside[0].midpoint(beside[1]) + PEDESTAL)
    };
    let copies = |(index, bar)| Rectangle::copies(bar).map(|copy| measure(index, copy)).collect();
    let seen: Vec<Vec<_>> = bars.iter().enumerate().map(copies).collect();
    let strip = median(seen.iter().flatten().map(|(_, strip)| *strip));
    let lights: Vec<Vec<f32>> = seen
        .iter()
        .map(|copies| copies.iter().map(|(bar, beside)| bar.total * strip / beside).collect())
        .collect();

    let copies = lights[0].len();
    let rises =
        |bar: usize| (0..copies).map(|copy| lights[bar + 1][copy] - lights[bar][copy]).collect::<Vec<_>>();
    let rises: Vec<Vec<f32>> = (0..bars.len() - 1).map(rises).collect();
    let steps: Vec<f32> = rises.iter().map(|rises| middle(rises)).collect();
    // The lower half of the steps are so small that all their scatter is noise.
    let small =
        || (bus::BASE..bars.len() / 2).flat_map(|step| rises[step].iter().map(move |rise| (step, rise)));
    let scatter = match copies {
        MIN_COPIES.. => mad_sigma(small().map(|(step, rise)| rise - steps[step])),
        _ => 0.0,
    };
    let within_bars =
        2_f32.sqrt() * median(seen[bus::BASE..bars.len() / 2].iter().flatten().map(|(bar, _)| bar.error));
    Staircase {
        channel,
        bits,
        codes: bars.iter().map(|bar| bar.levels[channel.index()] >> (8 - bits)).collect(),
        lowest: middle(&lights[0]),
        steps,
        noise: scatter.max(within_bars) / (copies as f32).sqrt(),
    }
}

/// The mean of those that lie near the median. A copy under a blemish does not.
fn middle(values: &[f32]) -> f32 {
    const MAX_SIGMAS: f32 = 3.0;
    // Halfway between two, for an even count.
    let typical = median(values.iter().copied()).midpoint(-median(values.iter().map(|value| -value)));
    let reach = MAX_SIGMAS * mad_sigma(values.iter().map(|value| value - typical));
    let near: Vec<f32> = values.iter().copied().filter(|value| (value - typical).abs() <= reach).collect();
    near.iter().sum::<f32>() / near.len().max(1) as f32
}

/// Whether a `bits` frame has each colour as the primaries' frames have it. Then no frame is under a wrong name.
pub(crate) fn follows_primaries(frames: &RegisteredFrames) -> bool {
    /// The colours' gammas differ by less, and two primaries by more.
    const MAX_RATIO: f32 = 1.3;
    let chart = Chart::of(frames, Pattern::Bits8).or_else(|| Chart::of(frames, Pattern::Bits6));
    chart.zip(frames.primaries()).is_some_and(|(chart, primaries)| {
        let shares = Channel::ALL.into_iter().zip(primaries).map(|(channel, primary)| {
            let brightest = blocks(&chart, channel).1.last().into_iter().flat_map(Rectangle::copies);
            let colour = crate::correct::strongest(primary.typical);
            median(brightest.map(|bar| chart.share(bar.inside(), primary).colours[colour]))
        });
        let (least, most) =
            shares.fold((f32::MAX, 0.0_f32), |(least, most), share| (least.min(share), most.max(share)));
        most < MAX_RATIO * least
    })
}
