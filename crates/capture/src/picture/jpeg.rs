//! JPEG, whose decoders like to fill in what is missing or damaged with only a warning. That would be blamed
//! on the panel, so here a warning is an error.

use std::io::Read;

use fearless_simd::{Level, dispatch};
use panelsight_model::spare;
use turbojpeg::{Colorspace, Decompressor, PixelFormat};

use super::{Decoded, Fault, Image, checked_size, whole_file};

/// Encoders write about ten. Each one more costs a pass over the picture.
const MAX_SCANS: u32 = 100;
/// Some webcams round their data up to a whole word or two.
const MAX_SPARE_BYTES: usize = 16;

impl From<turbojpeg::Error> for Fault {
    fn from(error: turbojpeg::Error) -> Self {
        match error {
            turbojpeg::Error::TurboJpegError(how) if how.starts_with("Premature end") => Self::CutOff,
            turbojpeg::Error::TurboJpegError(how) => Self::Damaged(how),
            other => Self::Damaged(other.to_string()),
        }
    }
}

pub(super) fn decode(reader: impl Read, file_length: u64) -> Decoded<Image> {
    let mut stored = whole_file(reader, file_length)?;
    let bytes = with_plain_header(&mut stored).ok_or(Fault::CutOff)?;
    let mut decoder = Decompressor::new()?;
    decoder.set_scan_limit(MAX_SCANS)?;
    let header = decoder.read_header(bytes)?;
    let (width, height) = checked_size((header.width as u32, header.height as u32))?;
    let format = match header.colorspace {
        Colorspace::Gray => PixelFormat::GRAY,
        Colorspace::RGB | Colorspace::YCbCr => PixelFormat::RGB,
        _ => return Err(Fault::Unsupported("it holds inks (CMYK), not light".into())),
    };

    // Each row of bytes goes where its samples will be, so that a frame takes no more memory than those.
    let row_samples = width * format.size();
    let mut samples = spare::take(row_samples * height);
    let (pixels, pitch) = (bytemuck::cast_slice_mut(&mut samples), 2 * row_samples);
    match decoder.decompress(bytes, turbojpeg::Image { pixels, width, pitch, height, format }) {
        Err(turbojpeg::Error::TurboJpegError(warning)) if is_about_padding(&warning, bytes) => {}
        result => result?,
    }
    let (mut narrow, mut used) = (vec![0u8; row_samples], 0);
    dispatch!(Level::new(), _ => for row in samples.chunks_exact_mut(row_samples) {
        narrow.copy_from_slice(&bytemuck::cast_slice(row)[..row_samples]);
        row.iter_mut().zip(&narrow).for_each(|(sample, &byte)| *sample = byte.into());
        used = narrow.iter().fold(used, |all, byte| all | byte);
    });
    Ok(Image::with_used_bits((width, height), format.size(), 8, samples, used.into()))
}

/// Bytes left over after a whole picture. More than a few that are not zeros show that it was misread.
fn is_about_padding(warning: &str, bytes: &[u8]) -> bool {
    let spare = warning.strip_suffix(" extraneous bytes before marker 0xd9");
    let Some(spare) = spare.and_then(|start| start.rsplit(' ').next()?.parse::<usize>().ok()) else {
        return false;
    };
    if spare <= MAX_SPARE_BYTES {
        return true;
    }
    let end = bytes.windows(2).position(|pair| pair == [0xFF, 0xD9]).unwrap_or(0);
    bytes[end.saturating_sub(spare)..end].iter().all(|&byte| byte == 0)
}

/// The decoder tells only of its first warning, so one about a harmless quirk of the header would hide damage
/// to the picture. This keeps only the segments that decoding needs (ITU-T T.81, B.1.1), and mends their quirks.
fn with_plain_header(bytes: &mut [u8]) -> Option<&[u8]> {
    const START_OF_SCAN: u8 = 0xDA;
    /// It says whether the colours are RGB.
    const ADOBE: u8 = 0xEE;
    let (mut header, mut at, mut is_sequential) = (vec![0xFF, 0xD8], 2, false);
    loop {
        at += bytes.get(at..)?.iter().position(|&byte| byte == 0xFF)? + 1;
        let marker = *bytes.get(at)?;
        // Padding, or a marker that stands alone.
        if matches!(marker, 0x00 | 0x01 | 0xD0..=0xD9 | 0xFF) {
            continue;
        }
        let length = u16::from_be_bytes([*bytes.get(at + 1)?, *bytes.get(at + 2)?]);
        let segment = bytes.get(at - 1..at + 1 + usize::from(length))?;
        at += segment.len() - 1;
        is_sequential |= matches!(marker, 0xC0 | 0xC1);
        if marker < 0xE0 || marker == ADOBE {
            header.extend(segment);
        }
        if marker == START_OF_SCAN {
            break;
        }
    }
    if is_sequential {
        // Some phones leave zeros where a scan says that it holds all 64 coefficients.
        *header.last_chunk_mut()? = [0, 63, 0];
    }
    let start = at.checked_sub(header.len())?;
    bytes[start..at].copy_from_slice(&header);
    Some(&bytes[start..])
}
