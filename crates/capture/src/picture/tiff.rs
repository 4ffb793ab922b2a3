//! TIFF and BigTIFF: the first image of the file.

use std::{fs::File, io::BufReader};

use tiff::{
    ColorType, TiffError,
    decoder::{Decoder, DecodingResult, Limits},
    tags::Tag,
};

use super::{Decoded, Fault, Image, LARGEST_BUFFER_BYTES, checked_size, strips::Strips};

pub(super) type TiffFile = Decoder<BufReader<File>>;

/// Floats that stay below this are shares of full scale, which may overshoot 1; others are counts.
const LARGEST_SHARE: f64 = 2.0;

impl From<TiffError> for Fault {
    fn from(error: TiffError) -> Self {
        match error {
            TiffError::IoError(error) => error.into(),
            TiffError::UnsupportedError(what) => {
                Self::Unsupported(format!("this TIFF cannot be read: {what}"))
            }
            error => Self::Damaged(error.to_string()),
        }
    }
}

pub(super) fn decode(reader: BufReader<File>, file_length: u64) -> Decoded<Image> {
    let mut limits = Limits::default();
    limits.decoding_buffer_size = usize::try_from(LARGEST_BUFFER_BYTES).unwrap_or(usize::MAX);
    limits.intermediate_buffer_size = limits.decoding_buffer_size;
    // Tags are read under the decoder's own, tighter limits.
    let mut file = Decoder::new(reader)?;
    let size = checked_size(file.dimensions()?)?;
    match Strips::of(&mut file, size)? {
        Some(strips) => strips.read(file.inner(), file_length),
        None => decode_any(file.with_limits(limits), size),
    }
}

fn decode_any(mut file: TiffFile, size: (usize, usize)) -> Decoded<Image> {
    let colour = file.colortype()?;
    if (9..16).contains(&colour.bit_depth()) {
        let cause = format!(
            "a TIFF of packed {}-bit samples is read only as uncompressed strips",
            colour.bit_depth()
        );
        return Err(Fault::Unsupported(cause));
    }
    let channels = match colour {
        ColorType::Gray(8..) => 1,
        ColorType::GrayA(8..) | ColorType::Multiband { bit_depth: 8.., num_samples: 2 } => 2,
        ColorType::RGB(8..) => 3,
        ColorType::RGBA(8..) => 4,
        _ => return Err(Fault::Unsupported(format!("a TIFF of {colour:?} samples cannot be read"))),
    };
    let mut buffer = DecodingResult::U8(Vec::new());
    file.read_image_to_buffer(&mut buffer)?;
    let (bits, (mut samples, is_fractional)) = match buffer {
        DecodingResult::U8(bytes) => (8, (bytes.into_iter().map(u16::from).collect(), false)),
        DecodingResult::U16(samples) => (16, (samples, false)),
        DecodingResult::F32(values) => (16, quantise(&values)?),
        DecodingResult::F64(values) => (16, quantise(&values)?),
        _ => return Err(Fault::Unsupported("its samples are signed or over 16 bits wide".into())),
    };
    if samples.len() != size.0 * size.1 * channels {
        return Err(Fault::Damaged("its samples do not fill it".into()));
    }
    if is_planar(&mut file)? {
        samples = interleave(&samples, channels);
    }
    Ok(Image { is_fractional, ..Image::new(size, channels, bits, samples) })
}

pub(super) fn is_planar(file: &mut TiffFile) -> Decoded<bool> {
    Ok(file.find_tag_unsigned(Tag::PlanarConfiguration)? == Some(2_u16))
}

pub(super) fn interleave(planes: &[u16], channels: usize) -> Vec<u16> {
    let pixels = planes.len() / channels;
    (0..pixels).flat_map(|pixel| (0..channels).map(move |plane| planes[plane * pixels + pixel])).collect()
}

/// Floats as 16-bit samples, and whether they were shares of full scale.
fn quantise<T: Copy + Into<f64>>(values: &[T]) -> Decoded<(Vec<u16>, bool)> {
    let values = || values.iter().map(|&value| value.into());
    let full_scale = f64::from(u16::MAX);
    if let Some(odd) = values().find(|value: &f64| !value.is_finite() || value.round() > full_scale) {
        return Err(Fault::Unsupported(format!("it holds a sample of {odd}, which no 16 bits can")));
    }
    let is_fractional = values().all(|value| value < LARGEST_SHARE);
    let scale = if is_fractional { full_scale } else { 1.0 };
    Ok((values().map(|value| (value * scale).round() as u16).collect(), is_fractional))
}
