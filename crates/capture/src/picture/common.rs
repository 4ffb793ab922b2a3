//! BMP, PGM and PPM, which the `image` crate decodes.

use std::io::{BufRead, Seek};

use image::{ImageDecoder, ImageError, ImageFormat, ImageReader, Limits};

use super::{Decoded, Fault, Image, LARGEST_BUFFER_BYTES, checked_size};

impl From<ImageError> for Fault {
    fn from(error: ImageError) -> Self {
        match error {
            ImageError::IoError(error) => error.into(),
            ImageError::Unsupported(error) => Self::Unsupported(error.to_string()),
            error => Self::Damaged(error.to_string().trim().into()),
        }
    }
}

pub(super) fn decode(reader: impl BufRead + Seek, format: ImageFormat) -> Decoded<Image> {
    let mut limits = Limits::no_limits();
    limits.max_alloc = Some(LARGEST_BUFFER_BYTES);
    let mut reader = ImageReader::with_format(reader, format);
    reader.limits(limits);
    let decoder = reader.into_decoder()?;
    let size = checked_size(decoder.dimensions())?;
    let channels = usize::from(decoder.color_type().channel_count());
    let count = size.0 * size.1 * channels;
    match usize::from(decoder.color_type().bytes_per_pixel()) / channels {
        1 => {
            let mut bytes = vec![0; count];
            decoder.read_image(&mut bytes)?;
            Ok(Image::new(size, channels, 8, bytes.into_iter().map(u16::from).collect()))
        }
        2 => {
            let mut samples = vec![0; count];
            decoder.read_image(bytemuck::cast_slice_mut(&mut samples))?;
            Ok(Image::new(size, channels, 16, samples))
        }
        _ => Err(Fault::Unsupported("it has more than 16 bits a sample".into())),
    }
}
