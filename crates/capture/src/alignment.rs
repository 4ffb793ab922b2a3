//! Which end of a stored sample holds the camera's bits.

use crate::Image;

/// What an image's own samples say of where its significant bits lie.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Alignment {
    Low,
    High,
    /// Dark enough to be either, so another frame of the set must tell.
    Either,
    /// The image has more bits than the camera.
    Neither,
}

/// `bits` is at most the image's depth.
pub(crate) fn alignment(image: &Image, bits: u8) -> Alignment {
    let spare = image.bits() - bits;
    if spare == 0 {
        return Alignment::Low;
    }
    if image.is_fractional() {
        return Alignment::High;
    }
    let fits_low = u32::from(image.used_bits()) >> bits == 0;
    let fits_high = image.used_bits().trailing_zeros() >= u32::from(spare) || is_stretched(image, bits);
    match (fits_low, fits_high) {
        (true, false) => Alignment::Low,
        (false, true) => Alignment::High,
        (true, true) => Alignment::Either,
        (false, false) => Alignment::Neither,
    }
}

/// Whether samples were scaled to fill the depth, or had their top bits repeated below, which comes to the
/// same within one count. Noise ends the search at once in any other image.
fn is_stretched(image: &Image, bits: u8) -> bool {
    let spare = image.bits() - bits;
    image.samples().iter().all(|&sample| {
        let value = u32::from(sample) >> spare;
        let repeated = (value << spare) | ((value << spare) >> bits);
        repeated.abs_diff(sample.into()) <= 1
    })
}
