//! A frame's bytes as rows and samples.

/// Each row without its padding. `None` if any is missing or cut short.
pub(super) fn rows(
    bytes: &[u8],
    row_bytes: usize,
    stride: usize,
    height: usize,
) -> Option<impl Iterator<Item = &[u8]>> {
    let stride = stride.max(row_bytes).max(1);
    let whole = bytes.get(..stride * height.checked_sub(1)? + row_bytes)?;
    Some(whole.chunks(stride).map(move |row| &row[..row_bytes]))
}

/// Of 8 bits in a byte each, or of more in a little-endian word.
pub(super) fn whole_samples(
    bytes: &[u8],
    (width, height): (usize, usize),
    stride: usize,
    bits: u8,
) -> Option<Vec<u16>> {
    let mut samples = Vec::with_capacity(width * height);
    for row in rows(bytes, width * usize::from(bits.div_ceil(8)), stride, height)? {
        match bits {
            8 => samples.extend(row.iter().map(|&byte| u16::from(byte))),
            _ => samples.extend(row.as_chunks().0.iter().map(|&pair| u16::from_le_bytes(pair))),
        }
    }
    Some(samples)
}
