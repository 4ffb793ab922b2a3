//! CIE 1931 arithmetic for three primaries.

pub(crate) type Xyz = [f64; 3];

pub(crate) fn xyz([x, y]: [f64; 2], luminance: f64) -> Xyz {
    [x / y * luminance, luminance, (1.0 - x - y) / y * luminance]
}

pub(crate) fn xy([x, y, z]: Xyz) -> [f64; 2] {
    [x / (x + y + z), y / (x + y + z)]
}

/// CIE 1976 u′ and v′.
pub(crate) fn uv([x, y, z]: Xyz) -> [f64; 2] {
    let sum = x + 15.0 * y + 3.0 * z;
    [4.0 * x / sum, 9.0 * y / sum]
}

pub(crate) fn mix(primaries: &[Xyz; 3], amounts: [f64; 3]) -> Xyz {
    [0, 1, 2].map(|axis| (0..3).map(|i| primaries[i][axis] * amounts[i]).sum())
}

/// The amounts of the primaries that match `colour`, by Cramer's rule.
pub(crate) fn amounts(primaries: &[Xyz; 3], colour: Xyz) -> [f64; 3] {
    [0, 1, 2].map(|i| {
        let mut replaced = *primaries;
        replaced[i] = colour;
        determinant(&replaced) / determinant(primaries)
    })
}

/// The primaries at the strengths that add up to `white`.
pub(crate) fn balanced(primaries_xy: [[f64; 2]; 3], white: Xyz) -> [Xyz; 3] {
    let luminances = amounts(&primaries_xy.map(|xy| xyz(xy, 1.0)), white);
    [0, 1, 2].map(|i| xyz(primaries_xy[i], luminances[i]))
}

fn determinant([a, b, c]: &[Xyz; 3]) -> f64 {
    a[0] * (b[1] * c[2] - b[2] * c[1]) - a[1] * (b[0] * c[2] - b[2] * c[0])
        + a[2] * (b[0] * c[1] - b[1] * c[0])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_primaries_of_bt_709_have_its_luma_weights() {
        let primaries = balanced([[0.64, 0.33], [0.30, 0.60], [0.15, 0.06]], xyz([0.3127, 0.3290], 1.0));
        for (primary, weight) in primaries.iter().zip([0.2126, 0.7152, 0.0722]) {
            assert!((primary[1] - weight).abs() < 1e-4);
        }
    }
}
