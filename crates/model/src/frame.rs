//! A camera's raw picture.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::Pattern;

/// How colours are laid out on the sensor. A Bayer order reads the top-left 2×2 sites row by row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Layout {
    Mono,
    Rgb,
    Rggb,
    Bggr,
    Grbg,
    Gbrg,
}

impl Layout {
    #[inline]
    pub fn samples_per_pixel(self) -> usize {
        if self == Self::Rgb { 3 } else { 1 }
    }

    /// The colour (0 red, 1 green, 2 blue) of each Bayer site, as `[y % 2][x % 2]`.
    #[inline]
    pub fn bayer_sites(self) -> Option<[[usize; 2]; 2]> {
        match self {
            Self::Mono | Self::Rgb => None,
            Self::Rggb => Some([[0, 1], [1, 2]]),
            Self::Bggr => Some([[2, 1], [1, 0]]),
            Self::Grbg => Some([[1, 0], [2, 1]]),
            Self::Gbrg => Some([[1, 2], [0, 1]]),
        }
    }
}

/// How stored numbers relate to light.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Transfer {
    Linear,
    Srgb,
}

impl Transfer {
    /// Light from a stored value, both as shares of full scale (IEC 61966-2-1 for sRGB).
    pub fn decode(self, value: f32) -> f32 {
        match self {
            Self::Linear => value,
            Self::Srgb if value <= 0.04045 => value / 12.92,
            Self::Srgb => ((value + 0.055) / 1.055).powf(2.4),
        }
    }

    /// The inverse of [`Self::decode`].
    pub fn encode(self, light: f32) -> f32 {
        match self {
            Self::Linear => light,
            Self::Srgb if light <= 0.003_130_8 => light * 12.92,
            Self::Srgb => 1.055 * light.powf(1.0 / 2.4) - 0.055,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct CameraFormat {
    pub layout: Layout,
    /// Significant bits of a sample, 8 to 16, at the low end.
    pub bits: u8,
    pub transfer: Transfer,
}

impl CameraFormat {
    pub fn full_scale(&self) -> u16 {
        u16::MAX >> (16 - self.bits.clamp(1, 16))
    }
}

impl fmt::Display for CameraFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{}-bit {:?} {:?}", self.bits, self.transfer, self.layout).to_lowercase())
    }
}

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum FrameError {
    #[error("{0} bits a sample is not supported; use 8 to 16")]
    Bits(u8),
    #[error("an exposure of {0} µs is not possible; give the time for which the frame was exposed")]
    Exposure(f64),
    #[error("{found} samples do not make a {width}×{height} {format} frame; check the camera's layout")]
    Size { found: usize, width: usize, height: usize, format: CameraFormat },
}

/// One picture of one pattern: samples row by row, with red, green and blue interleaved for RGB.
#[derive(Clone, PartialEq)]
pub struct Frame {
    pattern: Pattern,
    exposure_us: f64,
    format: CameraFormat,
    width: usize,
    height: usize,
    samples: Vec<u16>,
}

impl Frame {
    pub fn new(
        pattern: Pattern,
        exposure_us: f64,
        format: CameraFormat,
        (width, height): (usize, usize),
        samples: Vec<u16>,
    ) -> Result<Self, FrameError> {
        if !(8..=16).contains(&format.bits) {
            return Err(FrameError::Bits(format.bits));
        }
        if !(exposure_us.is_finite() && exposure_us > 0.0) {
            return Err(FrameError::Exposure(exposure_us));
        }
        let wanted = width.saturating_mul(height).saturating_mul(format.layout.samples_per_pixel());
        if samples.is_empty() || samples.len() != wanted {
            return Err(FrameError::Size { found: samples.len(), width, height, format });
        }
        Ok(Self { pattern, exposure_us, format, width, height, samples })
    }

    pub fn pattern(&self) -> Pattern {
        self.pattern
    }

    pub fn exposure_us(&self) -> f64 {
        self.exposure_us
    }

    pub fn format(&self) -> CameraFormat {
        self.format
    }

    /// Width and height in sensor pixels.
    pub fn size(&self) -> (usize, usize) {
        (self.width, self.height)
    }

    pub fn samples(&self) -> &[u16] {
        &self.samples
    }

    pub fn into_samples(self) -> Vec<u16> {
        self.samples
    }
}

impl fmt::Debug for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} at {} µs, {}×{} {}",
            self.pattern, self.exposure_us, self.width, self.height, self.format
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn srgb_mid_gray_is_a_fifth_of_white() {
        assert!((Transfer::Srgb.decode(128.0 / 255.0) - 0.2159).abs() < 1e-4);
        assert!((Transfer::Srgb.encode(0.2159) - 128.0 / 255.0).abs() < 1e-4);
    }

    #[test]
    fn a_frame_is_whole_or_refused() {
        let format = CameraFormat { layout: Layout::Rgb, bits: 12, transfer: Transfer::Linear };
        let frame =
            |exposure_us, count| Frame::new(Pattern::White, exposure_us, format, (2, 2), vec![0; count]);
        assert_eq!(format.full_scale(), 4095);
        assert!(frame(1.0, 12).is_ok());
        assert!(matches!(frame(1.0, 4), Err(FrameError::Size { .. })));
        assert!(matches!(frame(0.0, 12), Err(FrameError::Exposure(_))));
    }
}
