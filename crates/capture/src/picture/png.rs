//! PNG, converted a row at a time while the row is in the cache, so that a frame crosses the memory bus once.

use std::io::{BufRead, Seek};

use png::{BitDepth, Decoder, DecodingError, Transformations};

use super::{Decoded, Fault, Image, checked_size, used_bits};

impl From<DecodingError> for Fault {
    fn from(error: DecodingError) -> Self {
        match error {
            DecodingError::IoError(error) => error.into(),
            error => Self::Damaged(error.to_string()),
        }
    }
}

pub(super) fn decode(reader: impl BufRead + Seek) -> Decoded<Image> {
    let mut decoder = Decoder::new(reader);
    decoder.set_transformations(Transformations::EXPAND);
    decoder.set_ignore_text_chunk(true);
    decoder.set_ignore_iccp_chunk(true);
    let size = checked_size(decoder.read_header_info()?.size())?;
    let mut file = decoder.read_info()?;
    let (colour, depth) = file.output_color_type();
    let count = size.0 * size.1 * colour.samples();
    let (mut samples, mut used) = (Vec::with_capacity(count), 0);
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
