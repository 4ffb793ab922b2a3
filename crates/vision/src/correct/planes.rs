//! From a colour picture's stored pixels to a plane of linear light for each colour, a row at a time.

use fearless_simd::{Level, prelude::*, u8x64, u16x32};

/// The pixels that the widest vector holds, at a byte each.
const PIXELS: usize = 64;

/// `table` gives the light of each stored number.
pub(super) fn decode_rgb(samples: &mut [u16], width: usize, table: &[u16; 1 << 16], bits: u8) {
    let mut stored = vec![0; 3 * width];
    for row in samples.chunks_exact_mut(3 * width) {
        stored.copy_from_slice(row);
        let done = if bits == 8 { decode_bytes_where_quick(&stored, row, table) } else { 0 };
        for (colour, plane) in row.chunks_exact_mut(width).enumerate() {
            let light = |pixel: &[u16; 3]| table[usize::from(pixel[colour])];
            // Eight values to a store take a third less time than one.
            let ((groups, last), (pixels, last_pixels)) =
                (plane[done..].as_chunks_mut::<8>(), stored.as_chunks().0[done..].as_chunks::<8>());
            groups
                .iter_mut()
                .zip(pixels)
                .for_each(|(group, pixels)| *group = std::array::from_fn(|i| light(&pixels[i])));
            last.iter_mut().zip(last_pixels).for_each(|(value, pixel)| *value = light(pixel));
        }
    }
}

/// Returns how many pixels it did. Only AVX-512 has shuffles wide enough to look up a byte.
fn decode_bytes_where_quick(stored: &[u16], planes: &mut [u16], table: &[u16; 1 << 16]) -> usize {
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = Level::new().as_avx512() {
        return simd.vectorize(
            #[inline(always)]
            || decode_bytes(simd, stored, planes, table),
        );
    }
    0
}

#[inline(always)]
fn decode_bytes<S: Simd>(simd: S, stored: &[u16], planes: &mut [u16], table: &[u16; 1 << 16]) -> usize {
    let zero = u8x64::splat(simd, 0);
    let (mut lows, mut highs) = ([zero; 4], [zero; 4]);
    for (quarter, lights) in table[..256].chunks_exact(PIXELS).enumerate() {
        let (first, second) =
            (u16x32::from_slice(simd, &lights[..32]), u16x32::from_slice(simd, &lights[32..]));
        (lows[quarter], highs[quarter]) = (first.narrow(second), (first >> 8).narrow(second >> 8));
    }
    let reds = u8x64::from_fn(simd, |pixel| 3 * pixel as u8);
    let width = stored.len() / 3;
    for (group, stored) in stored.chunks_exact(3 * PIXELS).enumerate() {
        let mut bytes = [zero; 4];
        for (bytes, stored) in bytes.iter_mut().zip(stored.chunks_exact(PIXELS)) {
            *bytes = u16x32::from_slice(simd, &stored[..32])
                .saturating_narrow(u16x32::from_slice(simd, &stored[32..]));
        }
        for colour in 0..3 {
            let numbers = look_up(bytes, reds + colour as u8);
            let (low, high) = (look_up(lows, numbers).widen(), look_up(highs, numbers).widen());
            let plane = &mut planes[colour * width + group * PIXELS..][..PIXELS];
            (low.0 | (high.0 << 8)).store_slice(&mut plane[..32]);
            (low.1 | (high.1 << 8)).store_slice(&mut plane[32..]);
        }
    }
    width / PIXELS * PIXELS
}

#[inline(always)]
fn look_up<S: Simd>([a, b, c, d]: [u8x64<S>; 4], indices: u8x64<S>) -> u8x64<S> {
    let in_half = indices & 127;
    indices.simd_eq(in_half).select(a.concat_swizzle_dyn(b, in_half), c.concat_swizzle_dyn(d, in_half))
}

#[cfg(test)]
mod tests {
    use fearless_simd::dispatch;

    use super::*;

    #[test]
    fn every_byte_gets_its_light_in_every_colour_and_instruction_set() {
        const WIDTH: usize = 4 * PIXELS + 11;
        let mut table = Box::new([0; 1 << 16]);
        (0..256).for_each(|number| table[number] = (number * number + 7) as u16);
        let stored: Vec<u16> = (0..3 * WIDTH).map(|i| (i * 7 % 256) as u16).collect();
        let plain: Vec<u16> =
            (0..3 * WIDTH).map(|i| table[usize::from(stored[3 * (i % WIDTH) + i / WIDTH])]).collect();
        let mut planes = stored.clone();
        decode_rgb(&mut planes, WIDTH, &table, 8);
        assert_eq!(planes, plain);
        planes.fill(0);
        let done = dispatch!(Level::baseline(), simd => decode_bytes(simd, &stored, &mut planes, &table));
        assert_eq!(done, 4 * PIXELS);
        assert!(
            planes.chunks(WIDTH).zip(plain.chunks(WIDTH)).all(|(fast, plain)| fast[..done] == plain[..done])
        );
    }
}
