//! JPEG, whose decoders like to fill in what is missing or damaged without a word. That would be blamed on
//! the panel.

use std::io::Read;

use zune_jpeg::{
    JpegDecoder,
    errors::DecodeErrors,
    zune_core::{bytestream::ZCursor, colorspace::ColorSpace, options::DecoderOptions},
};

use super::{Decoded, Fault, Image, LARGEST_BUFFER_BYTES, checked_size, used_bits};

const END_OF_IMAGE: u8 = 0xD9;
/// Takes the place of the end marker. A whole picture is decoded before these bits, all ones, are reached.
/// One that lost data on the way, as a webcam's can, runs into them, and no Huffman code is all ones.
const TRIPWIRE: [u8; 18] =
    [0xFF, 0, 0xFF, 0, 0xFF, 0, 0xFF, 0, 0xFF, 0, 0xFF, 0, 0xFF, 0, 0xFF, 0, 0xFF, END_OF_IMAGE];
/// Small enough to stay in the cache while it is widened.
const BLOCK_SAMPLES: usize = 1 << 12;

impl From<DecodeErrors> for Fault {
    fn from(error: DecodeErrors) -> Self {
        Self::Damaged(error.to_string().trim().trim_matches('"').into())
    }
}

pub(super) fn decode(reader: impl Read, file_length: u64) -> Decoded<Image> {
    let mut bytes = Vec::with_capacity(file_length.min(LARGEST_BUFFER_BYTES) as usize + TRIPWIRE.len());
    reader.take(LARGEST_BUFFER_BYTES).read_to_end(&mut bytes)?;
    let end = find_end(&bytes).ok_or(Fault::CutOff)?;
    bytes.truncate(end - 1);
    bytes.extend(TRIPWIRE);
    // Webcams pad their headers, which is harmless, so only the picture itself is read strictly.
    let options =
        DecoderOptions::default().set_strict_mode(false).set_max_width(usize::MAX).set_max_height(usize::MAX);
    let mut decoder = JpegDecoder::new_with_options(ZCursor::new(&bytes[..]), options);
    decoder.decode_headers()?;
    let size = checked_size(decoder.info().map_or((0, 0), |info| (info.width.into(), info.height.into())))?;
    let colours =
        decoder.input_colorspace().filter(|&space| space == ColorSpace::Luma).unwrap_or(ColorSpace::RGB);
    decoder.set_options(options.set_strict_mode(true).jpeg_set_out_colorspace(colours));

    // The bytes go in the frame's second half and are widened from the front, so that there is one buffer.
    let count = size.0 * size.1 * colours.num_components();
    let (mut samples, mut used) = (vec![0u16; count], 0);
    decoder.decode_into(&mut bytemuck::cast_slice_mut(&mut samples)[count..])?;
    let mut block = [0u8; BLOCK_SAMPLES];
    for start in (0..count).step_by(BLOCK_SAMPLES) {
        let length = BLOCK_SAMPLES.min(count - start);
        block[..length].copy_from_slice(&bytemuck::cast_slice(&samples)[count + start..][..length]);
        let wide = &mut samples[start..start + length];
        wide.iter_mut().zip(&block).for_each(|(sample, &byte)| *sample = byte.into());
        used |= used_bits(wide);
    }
    Ok(Image::with_used_bits(size, colours.num_components(), 8, samples, used))
}

/// Steps over each segment (ITU-T T.81, B.1.1), since a thumbnail inside one has an end marker of its own.
fn find_end(bytes: &[u8]) -> Option<usize> {
    let mut at = 0;
    loop {
        at += bytes.get(at..)?.iter().position(|&byte| byte == 0xFF)? + 1;
        match *bytes.get(at)? {
            END_OF_IMAGE => return Some(at),
            // A stuffed byte, a marker that stands alone, or padding.
            0x00 | 0x01 | 0xD0..=0xD8 | 0xFF => {}
            _ => at += 1 + usize::from(u16::from_be_bytes([*bytes.get(at + 1)?, *bytes.get(at + 2)?])),
        }
    }
}
