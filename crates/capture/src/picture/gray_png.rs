//! A PNG of 16-bit gray, the usual one of a raw frame, inflated straight into the frame's memory.
//!
//! Whatever is odd or damaged is left to the `png` crate, which names the fault.

use libdeflater::Decompressor;
use panelsight_model::spare;

use super::{Image, MAX_DEFLATE_RATIO, checked_size, used_bits};

const SIGNATURE_BYTES: usize = 8;

/// Moves the pieces of the compressed stream together in `file`.
pub(super) fn decode(file: &mut [u8]) -> Option<Image> {
    let (header, stream) = gather(file)?;
    let [w0, w1, w2, w3, h0, h1, h2, h3, 16, 0, 0, 0, 0] = header else { return None };
    let size = [[w0, w1, w2, w3], [h0, h1, h2, h3]].map(u32::from_be_bytes);
    let (width, height) = checked_size(size.into()).ok()?;
    // Each row begins with its filter.
    let (row_bytes, count) = (1 + 2 * width, width * height);
    if (row_bytes * height) as u64 / MAX_DEFLATE_RATIO > stream.len() as u64 {
        return None;
    }
    let mut samples = spare::take(count + height);
    let inflated = &mut bytemuck::cast_slice_mut(&mut samples)[..row_bytes * height];
    Decompressor::new()
        .zlib_decompress(stream, inflated)
        .ok()
        .filter(|&bytes| bytes == row_bytes * height)?;
    let (mut above, mut row, mut used) = (vec![0; width], vec![0; width], 0);
    for y in 0..height {
        let (&filter, stored) = bytemuck::cast_slice(&samples)[y * row_bytes..][..row_bytes].split_first()?;
        unfilter(filter, stored, &above, &mut row)?;
        used |= used_bits(&row);
        samples[y * width..][..width].copy_from_slice(&row);
        std::mem::swap(&mut above, &mut row);
    }
    samples.truncate(count);
    Some(Image::with_used_bits((width, height), 1, 16, samples, used))
}

/// The header, and the compressed stream.
fn gather(file: &mut [u8]) -> Option<([u8; 13], &[u8])> {
    let (mut at, mut header, mut gathered) = (SIGNATURE_BYTES, None, 0);
    loop {
        let length = u32::from_be_bytes(*file.get(at..)?.first_chunk()?) as usize;
        let (chunk, rest) = file.get(at + 4..)?.split_at_checked(length.checked_add(4)?)?;
        if crc32fast::hash(chunk) != u32::from_be_bytes(*rest.first_chunk()?) {
            return None;
        }
        match chunk.split_at(4) {
            (b"IHDR", fields) if at == SIGNATURE_BYTES => header = Some(fields.try_into().ok()?),
            (b"IDAT", _) => {
                file.copy_within(at + 8..at + 8 + length, gathered);
                gathered += length;
            }
            (b"IEND", _) => return Some((header?, &file[..gathered])),
            // A capital marks a chunk that must be understood.
            (name, _) if name[0].is_ascii_uppercase() => return None,
            _ => {}
        }
        at += length + 12;
    }
}

/// The five filters of the PNG specification, 9.2. They predict a sample's two bytes apart.
fn unfilter(filter: u8, stored: &[u8], above: &[u16], row: &mut [u16]) -> Option<()> {
    match filter {
        0 => add_predictions(stored, above, row, |_, _, _| 0),
        1 => add_up(stored, row),
        2 => add_predictions(stored, above, row, |_, up, _| up),
        3 => add_predictions(stored, above, row, |left, up, _| left.midpoint(up)),
        4 => add_predictions(stored, above, row, paeth),
        _ => return None,
    }
    Some(())
}

/// `predict` is given the byte to the left, the one above, and the one above that on the left.
fn add_predictions(stored: &[u8], above: &[u16], row: &mut [u16], predict: impl Fn(u8, u8, u8) -> u8) {
    let (mut left, mut corner) = ([0; 2], [0; 2]);
    for ((sample, stored), up) in row.iter_mut().zip(stored.as_chunks::<2>().0).zip(above) {
        let up = up.to_be_bytes();
        left = std::array::from_fn(|i| stored[i].wrapping_add(predict(left[i], up[i], corner[i])));
        (*sample, corner) = (u16::from_be_bytes(left), up);
    }
}

fn paeth(left: u8, up: u8, corner: u8) -> u8 {
    let guess = i16::from(left) + i16::from(up) - i16::from(corner);
    let [to_left, to_up, to_corner] = [left, up, corner].map(|byte| guess.abs_diff(byte.into()));
    let (nearer, distance) = if to_up < to_left { (up, to_up) } else { (left, to_left) };
    if to_corner < distance { corner } else { nearer }
}

/// Running sums, four samples at a time: one multiplication adds each lane of a word to those above it.
fn add_up(stored: &[u8], row: &mut [u16]) {
    const ONES: u64 = 0x0001_0001_0001_0001;
    const LOW_BYTES: u64 = 0xFF * ONES;
    /// Of one byte of each sample.
    #[inline(always)]
    fn sums(word: u64, total: &mut u64) -> u64 {
        let sums = (word & LOW_BYTES).wrapping_mul(ONES);
        let before = (*total & 0xFF) * ONES;
        *total += sums >> 48;
        sums.wrapping_add(before) & LOW_BYTES
    }
    let (mut high, mut low) = (0, 0);
    let mut sum = |stored: [u8; 8]| {
        let word = u64::from_le_bytes(stored);
        let word = sums(word, &mut high) << 8 | sums(word >> 8, &mut low);
        [word as u16, (word >> 16) as u16, (word >> 32) as u16, (word >> 48) as u16]
    };
    let ((words, rest), (groups, last)) = (stored.as_chunks(), row.as_chunks_mut());
    groups.iter_mut().zip(words).for_each(|(group, &word)| *group = sum(word));
    let ending = sum(std::array::from_fn(|i| rest.get(i).copied().unwrap_or(0)));
    last.copy_from_slice(&ending[..last.len()]);
}

#[cfg(test)]
mod tests {
    use png::{BitDepth, ColorType, Encoder, Filter::*};

    use super::*;

    #[test]
    fn every_filter_gives_the_samples_back_and_any_damaged_byte_is_noticed() {
        for (filter, width) in
            [NoFilter, Sub, Up, Avg, Paeth, Adaptive, Sub, Sub, Sub].into_iter().zip(30u32..)
        {
            let samples: Vec<u16> =
                (0..9 * width).map(|i| (i.wrapping_mul(0x9E37_79B9) >> (16 + i % 9)) as u16).collect();
            let mut file = Vec::new();
            let mut encoder = Encoder::new(&mut file, width, 9);
            encoder.set_color(ColorType::Grayscale);
            encoder.set_depth(BitDepth::Sixteen);
            encoder.set_filter(filter);
            let bytes: Vec<u8> = samples.iter().flat_map(|sample| sample.to_be_bytes()).collect();
            encoder.write_header().unwrap().write_image_data(&bytes).unwrap();
            assert_eq!(decode(&mut file.clone()).unwrap().samples(), samples, "{filter:?}");
            for at in SIGNATURE_BYTES..file.len() {
                let mut damaged = file.clone();
                damaged[at] ^= 0x10;
                assert!(decode(&mut damaged).is_none() && decode(&mut file[..at].to_vec()).is_none());
            }
        }
    }
}
