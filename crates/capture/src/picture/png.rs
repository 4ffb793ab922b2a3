//! PNG. What `gray_png` does not take is converted a row at a time, while the row is in the cache.

use std::io::{BufRead, BufReader, Seek};

use panelsight_model::spare;
use png::{BitDepth, Decoder, DecodingError, Transformations};

use super::{Decoded, Fault, Image, checked_size, gray_png, used_bits, whole_file};

/// Few calls to the system, and still within the cache.
const BLOCK_BYTES: usize = 1 << 17;
/// Where the header gives the depth, and then the kind of colour.
const DEPTH_AT: usize = 24;

impl From<DecodingError> for Fault {
    fn from(error: DecodingError) -> Self {
        match error {
            DecodingError::IoError(error) => error.into(),
            error => Self::Damaged(error.to_string()),
        }
    }
}

pub(super) fn decode(mut reader: impl BufRead + Seek, file_length: u64) -> Decoded<Image> {
    if reader.fill_buf()?.get(DEPTH_AT..DEPTH_AT + 2) == Some(&[16, 0]) {
        if let Some(image) = gray_png::decode(&mut whole_file(&mut reader, file_length)?) {
            return Ok(image);
        }
        reader.rewind()?;
    }
    let mut decoder = Decoder::new(BufReader::with_capacity(BLOCK_BYTES, reader));
    decoder.set_transformations(Transformations::EXPAND);
    decoder.set_ignore_text_chunk(true);
    decoder.set_ignore_iccp_chunk(true);
    let size = checked_size(decoder.read_header_info()?.size())?;
    let mut file = decoder.read_info()?;
    let (colour, depth) = file.output_color_type();
    let count = size.0 * size.1 * colour.samples();
    let (mut samples, mut used) = (spare::take(count), 0);
    samples.clear();
    let mut append = |bytes: &[u8]| {
        let start = samples.len();
        if depth == BitDepth::Sixteen {
            samples.extend(bytes.as_chunks().0.iter().map(|&pair| u16::from_be_bytes(pair)));
        } else {
            samples.extend(bytes.iter().map(|&byte| u16::from(byte)));
        }
        used |= used_bits(&samples[start..]);
    };
    if file.info().interlaced {
        let mut bytes = vec![0; file.output_buffer_size().ok_or(DecodingError::LimitsExceeded)?];
        file.next_frame(&mut bytes)?;
        append(&bytes);
    } else {
        while let Some(row) = file.next_row()? {
            append(row.data());
        }
    }
    if samples.len() != count {
        return Err(Fault::Damaged("its samples do not fill it".into()));
    }
    Ok(Image::with_used_bits(size, colour.samples(), depth as u8, samples, used))
}
