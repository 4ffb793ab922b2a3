//! The gray scale: its gamma, whether it rises all the way, and the colour of its grays.

use panelsight_model::{
    GrayStep, Layout, Pattern,
    measurement::{GAMMA, GRAY_REVERSALS, GRAY_SHIFT_DUV},
};

use super::{
    NotShown,
    chart::{Chart, Rectangle, Share},
};
use crate::{Findings, calibration::Photometric, correct::total, photometry::colour_difference};

/// Darker steps are too near black's own light, and the lens's glare, to give a slope or a colour.
const MIN_GAMMA_LEVEL: u8 = 48;
const MIN_COLOUR_LEVEL: u8 = 64;
/// Of the white frame, in which the last step is taken too.
const WHITE_SHARES: std::ops::Range<f32> = 0.6..1.4;
/// No working TFT has a contrast below ten.
const MAX_BLACK_SHARE: f32 = 0.1;

pub(super) fn read(
    chart: &Chart,
    photometric: Option<&Photometric>,
    findings: &mut Findings,
) -> Result<(), NotShown> {
    let frames = chart.frames;
    let Some(white) = frames.of(Pattern::White) else { return Ok(()) };
    let (pairs, _) = chart.drawing.blocks.as_chunks::<2>();
    let share = |bar: panelsight_model::Block| {
        chart.share(Rectangle { corner: bar.corner, size: bar.size }.inside(), white)
    };
    let shares: Vec<[Share; 2]> = pairs.iter().map(|pair| pair.map(share)).collect();
    let [darkest, .., brightest] = &shares[..] else { return Err(NotShown) };
    if !(darkest.iter().all(|bar| bar.total < MAX_BLACK_SHARE)
        && brightest.iter().all(|bar| WHITE_SHARES.contains(&bar.total)))
    {
        return Err(NotShown);
    }

    let field = frames.mapping().to_field(frames.mapping().middle().panel);
    let xyz = |[one, other]: &[Share; 2]| {
        let camera = std::array::from_fn(|colour| {
            one.colours[colour].midpoint(other.colours[colour]) * white.typical[colour]
        });
        photometric.map_or([0.0, total(camera).into(), 0.0], |photometric| photometric.xyz(camera, field))
    };
    let (lights, on_white): (Vec<[f64; 3]>, _) = (shares.iter().map(xyz).collect(), xyz(brightest));
    let has_colour =
        |level: u8| level >= MIN_COLOUR_LEVEL && photometric.is_some() && white.raw.layout != Layout::Mono;
    let levels = || pairs.iter().map(|pair| pair[0].levels[1]).zip(&lights);
    let step = |(level, light): (u8, &[f64; 3])| {
        let xy = has_colour(level).then(|| [0, 1].map(|i| light[i] / light.iter().sum::<f64>()));
        GrayStep::new(
            level,
            100.0 * light[1] / on_white[1],
            xy.filter(|xy| xy.iter().all(|part| part.is_finite())),
        )
    };
    findings.gray_scale = levels().map(step).collect();
    let shifts = levels()
        .filter(|(level, _)| has_colour(*level))
        .map(|(_, light)| colour_difference(light, &on_white));
    let values = [
        (GAMMA, gamma(&findings.gray_scale)),
        (GRAY_REVERSALS, Some(shares.windows(2).filter(|pair| falls(pair[0], pair[1])).count() as f64)),
        (GRAY_SHIFT_DUV, shifts.reduce(f64::max)),
    ];
    let measured = values
        .into_iter()
        .filter_map(|(name, value)| Some((name.into(), value.filter(|value| value.is_finite())?)));
    findings.measurements.extend(measured);
    Ok(())
}

/// Whether a step is darker than the one below, in both of its bars. A blemish darkens only one.
fn falls(below: [Share; 2], above: [Share; 2]) -> bool {
    /// Of the step and of white: more than unevenness and glare give.
    const MIN_FALL: [f32; 2] = [0.02, 0.001];
    const MIN_SIGMAS: f32 = 4.0;
    below.into_iter().zip(above).all(|(below, above)| {
        below.total - above.total
            > MIN_FALL[0] * below.total + MIN_FALL[1] + MIN_SIGMAS * below.error.hypot(above.error)
    })
}

/// The slope of the straight line that fits log(L − black) against log(level) best.
fn gamma(steps: &[GrayStep]) -> Option<f64> {
    let black = steps.first()?.percent_of_white;
    let usable = steps.iter().filter(|step| step.level >= MIN_GAMMA_LEVEL && step.percent_of_white > black);
    let points: Vec<[f64; 2]> =
        usable.map(|step| [f64::from(step.level).ln(), (step.percent_of_white - black).ln()]).collect();
    let [mean_x, mean_y] =
        [0, 1].map(|axis| points.iter().map(|point| point[axis]).sum::<f64>() / points.len() as f64);
    let spread: f64 = points.iter().map(|[x, _]| (x - mean_x).powi(2)).sum();
    Some(points.iter().map(|[x, y]| (x - mean_x) * (y - mean_y)).sum::<f64>() / spread)
        .filter(|slope| *slope > 0.0)
}
