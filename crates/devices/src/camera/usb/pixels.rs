//! The pixel formats that are read, and their bytes as samples.

use panelsight_model::{CameraFormat, Layout, Transfer};
use v4l::v4l_sys::*;

use super::{kernel, node::fourcc_name};
use crate::{
    Device,
    camera::{
        UsbSettings,
        settings::{Curve, Quantization},
        unpack,
    },
    error::Result,
};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Packing {
    /// A byte for 8 bits, and otherwise a little-endian word.
    Whole,
    /// MIPI CSI-2: the high bytes of a few samples, and then their low bits.
    Mipi,
    /// Two pixels in four bytes: where the first luma is among them.
    Yuv422 { luma: usize },
}

#[derive(Clone, Copy, Debug)]
pub(super) struct PixelFormat {
    layout: Layout,
    bits: u8,
    packing: Packing,
}

const RAW_LAYOUTS: [Layout; 5] = [Layout::Mono, Layout::Rggb, Layout::Bggr, Layout::Grbg, Layout::Gbrg];
/// From linux/videodev2.h, in the order of `RAW_LAYOUTS`.
const RAW_FORMATS: [(u8, Packing, [&str; 5]); 8] = [
    (8, Packing::Whole, ["GREY", "RGGB", "BA81", "GRBG", "GBRG"]),
    (10, Packing::Whole, ["Y10", "RG10", "BG10", "BA10", "GB10"]),
    (12, Packing::Whole, ["Y12", "RG12", "BG12", "BA12", "GB12"]),
    (14, Packing::Whole, ["Y14", "RG14", "BG14", "GR14", "GB14"]),
    (16, Packing::Whole, ["Y16", "RG16", "BYR2", "GR16", "GB16"]),
    (10, Packing::Mipi, ["Y10P", "pRAA", "pBAA", "pgAA", "pGAA"]),
    (12, Packing::Mipi, ["Y12P", "pRCC", "pBCC", "pgCC", "pGCC"]),
    (14, Packing::Mipi, ["Y14P", "pREE", "pBEE", "pgEE", "pGEE"]),
];

impl PixelFormat {
    /// JPEG and H.264 are not read: they smear a subpixel's colour over its block.
    pub fn of(fourcc: u32) -> Option<Self> {
        let name = fourcc_name(fourcc);
        if let Some(luma) = ["YUYV", "UYVY"].iter().position(|known| *known == name) {
            return Some(Self { layout: Layout::Rgb, bits: 8, packing: Packing::Yuv422 { luma } });
        }
        RAW_FORMATS.into_iter().find_map(|(bits, packing, names)| {
            Some(Self { layout: RAW_LAYOUTS[names.iter().position(|known| *known == name)?], bits, packing })
        })
    }

    /// Larger for the format to take if none is named. YUYV leads, since a station file that names none
    /// may have a calibration that was made in it. Then come colour, and depth.
    pub fn preference(self) -> impl Ord {
        (self.packing == Packing::Yuv422 { luma: 0 }, self.layout.bayer_sites().is_some(), self.bits)
    }
}

/// From luma and chroma to red, green and blue.
#[derive(Clone, Copy, Debug)]
struct YCbCr {
    /// The shares of red and of blue in luma.
    weights: [f32; 2],
    quantization: Quantization,
}

const BT601: [f32; 2] = [0.299, 0.114];

impl YCbCr {
    /// As `V4L2_MAP_YCBCR_ENC_DEFAULT` and `V4L2_MAP_QUANTIZATION_DEFAULT` fill in what is not stated.
    fn reported(mut format: v4l2_pix_format) -> Self {
        let (space, encoding) = (format.colorspace, *kernel::ycbcr_encoding(&mut format));
        let others = [
            (
                v4l2_ycbcr_encoding_V4L2_YCBCR_ENC_709,
                v4l2_colorspace_V4L2_COLORSPACE_REC709,
                [0.2126, 0.0722],
            ),
            (
                v4l2_ycbcr_encoding_V4L2_YCBCR_ENC_BT2020,
                v4l2_colorspace_V4L2_COLORSPACE_BT2020,
                [0.2627, 0.0593],
            ),
            (
                v4l2_ycbcr_encoding_V4L2_YCBCR_ENC_SMPTE240M,
                v4l2_colorspace_V4L2_COLORSPACE_SMPTE240M,
                [0.2122, 0.0865],
            ),
        ];
        let other =
            others.into_iter().find(|other| encoding == other.0 || (encoding == 0 && space == other.1));
        let is_full = format.quantization == v4l2_quantization_V4L2_QUANTIZATION_FULL_RANGE
            || (format.quantization == 0 && space == v4l2_colorspace_V4L2_COLORSPACE_JPEG);
        Self {
            weights: other.map_or(BT601, |other| other.2),
            quantization: if is_full { Quantization::Full } else { Quantization::Limited },
        }
    }

    fn rgb(self, luma: u8, chroma: [u8; 2]) -> [u16; 3] {
        let (black, luma_span, chroma_span) = match self.quantization {
            Quantization::Full => (0.0, 255.0, 255.0),
            Quantization::Limited => (16.0, 219.0, 224.0),
        };
        let ([kr, kb], y) = (self.weights, (f32::from(luma) - black) / luma_span);
        let [cb, cr] = chroma.map(|part| (f32::from(part) - 128.0) / chroma_span);
        let (red, blue) = (y + 2.0 * (1.0 - kr) * cr, y + 2.0 * (1.0 - kb) * cb);
        let green = (y - kr * red - kb * blue) / (1.0 - kr - kb);
        [red, green, blue].map(|share| (255.0 * share.clamp(0.0, 1.0) + 0.5) as u16)
    }
}

/// As `V4L2_MAP_XFER_FUNC_DEFAULT` fills in what is not stated. `None` for a curve that is not decoded.
#[allow(non_upper_case_globals)]
fn reported_curve(format: &v4l2_pix_format) -> Option<Curve> {
    match (format.xfer_func, format.colorspace) {
        (v4l2_xfer_func_V4L2_XFER_FUNC_NONE, _) | (0, v4l2_colorspace_V4L2_COLORSPACE_RAW) => {
            Some(Curve::Linear)
        }
        (v4l2_xfer_func_V4L2_XFER_FUNC_SRGB, _)
        | (0, 0 | v4l2_colorspace_V4L2_COLORSPACE_SRGB | v4l2_colorspace_V4L2_COLORSPACE_JPEG) => {
            Some(Curve::Srgb)
        }
        (
            0,
            v4l2_colorspace_V4L2_COLORSPACE_OPRGB
            | v4l2_colorspace_V4L2_COLORSPACE_SMPTE240M
            | v4l2_colorspace_V4L2_COLORSPACE_DCI_P3,
        ) => None,
        (0 | v4l2_xfer_func_V4L2_XFER_FUNC_709, _) => Some(Curve::Bt709),
        _ => None,
    }
}

/// The inverse of ITU-R BT.709's curve, on shares of full scale.
fn light_from_bt709(value: f64) -> f64 {
    if value < 0.081 { value / 4.5 } else { ((value + 0.099) / 1.099).powf(1.0 / 0.45) }
}

/// Reads the frames of one stream.
pub(super) struct Decoder {
    fourcc: u32,
    pixels: PixelFormat,
    size: (usize, usize),
    stride: usize,
    ycbcr: YCbCr,
    curve: Curve,
    /// Of the samples before any curve is undone.
    coded: CameraFormat,
}

impl Decoder {
    pub fn new(pixels: PixelFormat, format: v4l2_pix_format, settings: &UsbSettings) -> Result<Self> {
        let (mut ycbcr, curve) = match pixels.layout {
            Layout::Rgb if settings.is_calibration_unstated => {
                (YCbCr { weights: BT601, quantization: Quantization::Limited }, Some(Curve::Srgb))
            }
            Layout::Rgb => (YCbCr::reported(format), reported_curve(&format)),
            // uvcvideo reports a video curve for every format, a sensor's raw numbers among them.
            _ => (YCbCr::reported(format), Some(Curve::Linear)),
        };
        ycbcr.quantization = settings.quantization.unwrap_or(ycbcr.quantization);
        let curve = settings.transfer.or(curve).ok_or_else(|| {
            let remedy =
                "set `transfer` to the nearest of srgb, bt709 and linear, and check it with `doctor`";
            Device::Camera.fault("it reports a transfer function that is not supported", remedy)
        })?;
        let bits = settings.bits.unwrap_or(pixels.bits);
        if !(8..=pixels.bits).contains(&bits) {
            let cause =
                format!("`bits` is {bits}, and {} has {}", fourcc_name(format.pixelformat), pixels.bits);
            return Err(Device::Camera.fault(cause, "give from 8 to as many, or leave it out"));
        }
        let transfer = if curve == Curve::Srgb { Transfer::Srgb } else { Transfer::Linear };
        Ok(Self {
            fourcc: format.pixelformat,
            pixels,
            size: (format.width as usize, format.height as usize),
            stride: format.bytesperline as usize,
            ycbcr,
            curve,
            coded: CameraFormat { layout: pixels.layout, bits, transfer },
        })
    }

    /// A frame has no word for BT.709, so that curve is undone here, into 16 bits.
    pub fn format(&self) -> CameraFormat {
        CameraFormat { bits: if self.curve == Curve::Bt709 { 16 } else { self.coded.bits }, ..self.coded }
    }

    pub fn settings(&self) -> Vec<(&'static str, String)> {
        let word = |value: &dyn std::fmt::Debug| format!("{value:?}").to_lowercase();
        let mut settings = vec![("pixel_format", fourcc_name(self.fourcc)), ("transfer", word(&self.curve))];
        if self.pixels.layout == Layout::Rgb {
            settings.push(("quantization", word(&self.ycbcr.quantization)));
            settings.push(("luma_weights", word(&self.ycbcr.weights)));
        }
        settings
    }

    /// `None` if any of the frame is missing.
    pub fn samples(&self, bytes: &[u8]) -> Option<Vec<u16>> {
        let PixelFormat { bits, packing, .. } = self.pixels;
        let (width, height) = self.size;
        let mut samples = match packing {
            Packing::Whole => unpack::whole_samples(bytes, self.size, self.stride, bits)?,
            Packing::Mipi => {
                let count = if bits == 12 { 2 } else { 4 };
                let group_bytes = count * usize::from(bits) / 8;
                let rows = unpack::rows(bytes, width.div_ceil(count) * group_bytes, self.stride, height)?;
                rows.flat_map(|row| {
                    row.chunks(group_bytes).flat_map(|group| mipi(group, count, bits)).take(width)
                })
                .collect()
            }
            Packing::Yuv422 { luma } => {
                let pair = |four: &[u8; 4]| {
                    [luma, luma + 2].map(|at| self.ycbcr.rgb(four[at], [four[1 - luma], four[3 - luma]]))
                };
                let rows = unpack::rows(bytes, 2 * width, self.stride, height)?;
                let pairs: Vec<_> = rows.flat_map(|row| row.as_chunks().0).map(pair).collect();
                pairs.into_flattened().into_flattened()
            }
        };
        let full_scale = self.coded.full_scale();
        samples.iter_mut().for_each(|sample| *sample = full_scale.min(*sample));
        if self.curve == Curve::Bt709 {
            let light =
                |coded| light_from_bt709(f64::from(coded) / f64::from(full_scale)) * f64::from(u16::MAX);
            let table: Vec<u16> = (0..=full_scale).map(|coded| light(coded).round() as u16).collect();
            samples.iter_mut().for_each(|sample| *sample = table[usize::from(*sample)]);
        }
        Some(samples)
    }
}

/// The first sample's low bits are the lowest of the bytes that follow the `count` high ones.
fn mipi(group: &[u8], count: usize, bits: u8) -> impl Iterator<Item = u16> {
    let ((high, low), extra) = (group.split_at(count), usize::from(bits - 8));
    let low = low.iter().rev().fold(0, |rest, &byte| rest << 8 | u32::from(byte));
    let low_of = move |index: usize| (low >> (index * extra) & ((1 << extra) - 1)) as u16;
    high.iter().enumerate().map(move |(index, &byte)| u16::from(byte) << extra | low_of(index))
}
