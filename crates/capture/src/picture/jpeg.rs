//! JPEG, whose decoder fills in a missing end without a word.

use std::io::{Cursor, Read};

use super::{Decoded, Fault, Image, LARGEST_BUFFER_BYTES, common};

const END_OF_IMAGE: u8 = 0xD9;

pub(super) fn decode(reader: impl Read) -> Decoded<Image> {
    let mut bytes = Vec::new();
    reader.take(LARGEST_BUFFER_BYTES).read_to_end(&mut bytes)?;
    find_end(&bytes).ok_or(Fault::CutOff)?;
    common::decode(Cursor::new(bytes), image::ImageFormat::Jpeg)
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
