//! A frame as a TIFF whose strips are deflated, as Adobe's TIFF Technical Note 2 gives it.

use std::io::Cursor;

use libdeflater::{CompressionLvl, Compressor};
use panelsight_model::Frame;
use tiff::{
    encoder::TiffEncoder,
    tags::{CompressionMethod, PhotometricInterpretation, Predictor, Tag},
};

use crate::writer::Encoded;

/// A strip is packed and unpacked within the processor's cache.
const STRIP_SAMPLES: usize = 1 << 17;
/// Noise leaves a higher level nothing more to find, and it takes twice the time.
const LEVEL: i32 = 1;

pub(crate) fn encode(frame: &Frame) -> Encoded {
    let ((width, height), channels) = (frame.size(), frame.format().layout.samples_per_pixel());
    let (row_samples, bits) = (width * channels, if frame.format().bits == 8 { 8 } else { 16u16 });
    let rows_per_strip = (STRIP_SAMPLES / row_samples).clamp(1, height);
    let mut compressor = Compressor::new(CompressionLvl::new(LEVEL).unwrap_or_default());
    let mut deflate = |strip: &[u16], predictor: Predictor| {
        let mut words = strip.to_vec();
        if predictor == Predictor::Horizontal {
            for (words, row) in words.chunks_mut(row_samples).zip(strip.chunks(row_samples)) {
                words[channels..]
                    .iter_mut()
                    .zip(row)
                    .for_each(|(word, &left)| *word = word.wrapping_sub(left));
            }
        }
        let narrow: Option<Vec<u8>> = (bits == 8).then(|| words.iter().map(|&word| word as u8).collect());
        let bytes = narrow.as_deref().unwrap_or(bytemuck::cast_slice(&words));
        let mut packed = vec![0; compressor.zlib_compress_bound(bytes.len())];
        let length = compressor.zlib_compress(bytes, &mut packed);
        length.map(|length| packed.truncate(length)).map(|()| packed)
    };
    let strips: Vec<&[u16]> = frame.samples().chunks(rows_per_strip * row_samples).collect();
    // Differences are smaller in a developed picture, and larger in a mosaic or in plain noise.
    let predictor = [Predictor::None, Predictor::Horizontal]
        .into_iter()
        .min_by_key(|&predictor| {
            deflate(strips[strips.len() / 2], predictor).map_or(0, |packed| packed.len())
        })
        .unwrap_or(Predictor::None);

    let mut file = Cursor::new(Vec::new());
    let mut encoder = TiffEncoder::new(&mut file)?;
    let mut image = encoder.image_directory()?;
    let (mut offsets, mut byte_counts) = (Vec::<u32>::new(), Vec::<u32>::new());
    for strip in strips {
        let packed = deflate(strip, predictor)?;
        offsets.push(image.write_data(&packed[..])?.try_into()?);
        byte_counts.push(packed.len().try_into()?);
    }
    let colours =
        if channels == 3 { PhotometricInterpretation::RGB } else { PhotometricInterpretation::BlackIsZero };
    image.write_tag(Tag::ImageWidth, u32::try_from(width)?)?;
    image.write_tag(Tag::ImageLength, u32::try_from(height)?)?;
    image.write_tag(Tag::BitsPerSample, &vec![bits; channels][..])?;
    image.write_tag(Tag::Compression, CompressionMethod::Deflate.to_u16())?;
    image.write_tag(Tag::PhotometricInterpretation, colours.to_u16())?;
    image.write_tag(Tag::StripOffsets, &offsets[..])?;
    image.write_tag(Tag::SamplesPerPixel, channels as u16)?;
    image.write_tag(Tag::RowsPerStrip, rows_per_strip as u32)?;
    image.write_tag(Tag::StripByteCounts, &byte_counts[..])?;
    image.write_tag(Tag::Predictor, predictor.to_u16())?;
    image.finish()?;
    Ok(file.into_inner())
}
