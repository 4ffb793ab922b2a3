//! TIFF strips: the usual raw frame, plain or deflated, which is read straight into place, and the packed and
//! palette images that the `tiff` crate does not decode.

use std::{
    fs::File,
    io::{BufReader, Read, Seek, SeekFrom},
};

use libdeflater::{DecompressionError, Decompressor};
use panelsight_model::spare;
use tiff::tags::{ByteOrder, Tag};

use super::{
    Decoded, Fault, Image, LONGEST_SIDE, MAX_DEFLATE_RATIO,
    tiff::{TiffFile, interleave, is_planar},
    used_bits,
};

/// 128 KiB: small enough to stay in the cache while it is filled and checked, so that a frame crosses
/// the memory bus once.
const BLOCK_SAMPLES: usize = 1 << 16;

// Values of tags, from TIFF 6.0.
const UNCOMPRESSED: u16 = 1;
const DEFLATE: u16 = 8;
const UNSIGNED: u16 = 1;
const NO_PREDICTOR: u16 = 1;
const HORIZONTAL_PREDICTOR: u16 = 2;
const WHITE_IS_ZERO: u16 = 0;
const BLACK_IS_ZERO: u16 = 1;
const RGB: u16 = 2;
const PALETTE: u16 = 3;

pub(super) struct Strips {
    size: (usize, usize),
    channels: usize,
    planes: usize,
    bits: u8,
    rows_per_strip: usize,
    offsets: Vec<u64>,
    byte_counts: Vec<u64>,
    is_deflated: bool,
    is_byte_swapped: bool,
    is_differenced: bool,
    is_inverted: bool,
    palette: Option<Vec<u16>>,
}

/// Where a strip lies in the file.
struct Span {
    offset: u64,
    bytes: u64,
    rows: usize,
}

impl Strips {
    /// Gives `None` for an image that is left to the `tiff` crate.
    pub(super) fn of(file: &mut TiffFile, size: (usize, usize)) -> Decoded<Option<Self>> {
        let mut first = |tag, default: u16| -> Decoded<u16> {
            Ok(file.find_tag_unsigned_vec(tag)?.and_then(|values| values.first().copied()).unwrap_or(default))
        };
        let (bits, channels) = (first(Tag::BitsPerSample, 1)?, first(Tag::SamplesPerPixel, 1)?);
        let predictor = first(Tag::Predictor, NO_PREDICTOR)?;
        let photometric = first(Tag::PhotometricInterpretation, BLACK_IS_ZERO)?;
        let compression = first(Tag::Compression, UNCOMPRESSED)?;
        let is_deflated = compression == DEFLATE && bits == 16;
        let is_plain = (compression == UNCOMPRESSED || is_deflated)
            && first(Tag::SampleFormat, UNSIGNED)? == UNSIGNED
            && matches!(predictor, NO_PREDICTOR | HORIZONTAL_PREDICTOR);
        let is_ours = match (photometric, channels, bits) {
            (BLACK_IS_ZERO, 1, 16) | (RGB, 3, 16) => {
                (predictor == NO_PREDICTOR || is_deflated) && !is_planar(file)?
            }
            (WHITE_IS_ZERO | BLACK_IS_ZERO, 1, 9..16) | (RGB, 3, 9..16) | (PALETTE, 1, 1..=8) => true,
            _ => false,
        };
        let offsets = file.find_tag_unsigned_vec(Tag::StripOffsets)?;
        let Some(offsets) = offsets.filter(|_| is_plain && is_ours) else { return Ok(None) };
        Ok(Some(Self {
            size,
            channels: channels.into(),
            planes: if is_planar(file)? { channels.into() } else { 1 },
            bits: bits as u8,
            rows_per_strip: file
                .find_tag_unsigned(Tag::RowsPerStrip)?
                .unwrap_or(size.1)
                .clamp(1, LONGEST_SIDE as usize),
            offsets,
            byte_counts: file.find_tag_unsigned_vec(Tag::StripByteCounts)?.unwrap_or_default(),
            is_deflated,
            is_byte_swapped: (file.byte_order() == ByteOrder::BigEndian) != cfg!(target_endian = "big"),
            is_differenced: predictor == HORIZONTAL_PREDICTOR,
            is_inverted: photometric == WHITE_IS_ZERO,
            palette: if photometric == PALETTE { Some(file.get_tag_u16_vec(Tag::ColorMap)?) } else { None },
        }))
    }

    pub(super) fn read(&self, reader: &mut BufReader<File>, file_length: u64) -> Decoded<Image> {
        let spans = self.spans(file_length)?;
        match (self.bits, self.is_deflated) {
            (16, false) => self.read_words(reader.get_mut(), &spans),
            (16, true) => self.inflate_words(reader.get_mut(), &spans),
            _ => self.read_packed(reader, &spans),
        }
    }

    fn row_samples(&self) -> usize {
        self.size.0 * self.channels / self.planes
    }

    fn row_bytes(&self) -> usize {
        (self.row_samples() * usize::from(self.bits)).div_ceil(8)
    }

    /// Each lies inside the file.
    fn spans(&self, file_length: u64) -> Decoded<Vec<Span>> {
        let height = self.size.1;
        let plane = (0..height).step_by(self.rows_per_strip).map(|top| self.rows_per_strip.min(height - top));
        let strips = (0..self.planes).flat_map(|_| plane.clone()).enumerate();
        let span = |(strip, rows): (usize, usize)| {
            let (whole, count) = (rows as u64 * self.row_bytes() as u64, self.byte_counts.get(strip));
            let (least, bytes) = match self.is_deflated {
                true => (whole / MAX_DEFLATE_RATIO, count.copied().unwrap_or(0)),
                false => (whole, whole),
            };
            match (self.offsets.get(strip), count) {
                (Some(offset), _) if offset.saturating_add(bytes) > file_length => Err(Fault::CutOff),
                (Some(&offset), Some(&count)) if count >= least => Ok(Span { offset, bytes, rows }),
                _ => Err(Fault::Damaged("its strips do not fill it".into())),
            }
        };
        strips.map(span).collect()
    }

    fn read_words(&self, file: &mut File, spans: &[Span]) -> Decoded<Image> {
        // Writers cut a frame into thousands of strips that follow each other, and each read has its price.
        let runs = spans.chunk_by(|one, next| one.offset + one.bytes == next.offset);
        let (mut samples, mut used) = (spare::take(self.row_samples() * self.size.1), 0);
        let mut rest = &mut samples[..];
        for run in runs {
            let filled;
            (filled, rest) = rest.split_at_mut(run.iter().map(|span| span.rows * self.row_samples()).sum());
            file.seek(SeekFrom::Start(run[0].offset))?;
            for block in filled.chunks_mut(BLOCK_SAMPLES) {
                file.read_exact(bytemuck::cast_slice_mut(block))?;
                self.put_in_byte_order(block);
                used |= used_bits(block);
            }
        }
        Ok(Image::with_used_bits(self.size, self.channels, 16, samples, used))
    }

    fn inflate_words(&self, file: &mut File, spans: &[Span]) -> Decoded<Image> {
        let (mut samples, mut used) = (spare::take(self.row_samples() * self.size.1), 0);
        let (mut inflater, mut stored) = (Decompressor::new(), Vec::new());
        for (strip, span) in samples.chunks_mut(self.rows_per_strip * self.row_samples()).zip(spans) {
            stored.resize(span.bytes as usize, 0);
            file.seek(SeekFrom::Start(span.offset))?;
            file.read_exact(&mut stored)?;
            let bytes = bytemuck::cast_slice_mut(strip);
            let mut inflated = inflater.zlib_decompress(&stored, bytes);
            // Some writers fill the last strip up.
            if inflated == Err(DecompressionError::InsufficientSpace) {
                let most = (stored.len() + 1) * MAX_DEFLATE_RATIO as usize;
                let mut padded = vec![0; (self.rows_per_strip * self.row_bytes()).min(most)];
                inflated = inflater.zlib_decompress(&stored, &mut padded);
                bytes.copy_from_slice(&padded[..bytes.len()]);
            }
            if !inflated.is_ok_and(|count| count >= bytes.len()) {
                return Err(Fault::Damaged("a strip does not inflate to its rows".into()));
            }
            self.put_in_byte_order(strip);
            strip.chunks_exact_mut(self.row_samples()).for_each(|row| self.add_differences(row));
            used |= used_bits(strip);
        }
        Ok(Image::with_used_bits(self.size, self.channels, 16, samples, used))
    }

    fn put_in_byte_order(&self, words: &mut [u16]) {
        if self.is_byte_swapped {
            words.iter_mut().for_each(|word| *word = word.swap_bytes());
        }
    }

    fn add_differences(&self, row: &mut [u16]) {
        let (step, full_scale) = (self.channels / self.planes, u16::MAX >> (16 - self.bits));
        for channel in (0..step).filter(|_| self.is_differenced) {
            let mut sum = 0u16;
            for sample in row[channel..].iter_mut().step_by(step) {
                sum = sum.wrapping_add(*sample);
                *sample = sum & full_scale;
            }
        }
    }

    fn read_packed(&self, reader: &mut (impl Read + Seek), spans: &[Span]) -> Decoded<Image> {
        let mut samples = vec![0; self.size.0 * self.size.1 * self.channels];
        let mut rows = samples.chunks_exact_mut(self.row_samples());
        let mut bytes = vec![0; self.row_bytes()];
        for span in spans {
            reader.seek(SeekFrom::Start(span.offset))?;
            for row in rows.by_ref().take(span.rows) {
                reader.read_exact(&mut bytes)?;
                self.unpack(&bytes, row);
            }
        }
        if self.planes > 1 {
            samples = interleave(&samples, self.planes);
        }
        match &self.palette {
            Some(palette) => self.look_up(&samples, palette),
            None => Ok(Image::new(self.size, self.channels, self.bits, samples)),
        }
    }

    /// Samples are packed from the top bit down, whatever the file's byte order.
    fn unpack(&self, bytes: &[u8], row: &mut [u16]) {
        let (bits, full_scale) = (usize::from(self.bits), u16::MAX >> (16 - self.bits));
        for (index, sample) in row.iter_mut().enumerate() {
            let byte = |after: usize| bytes.get(index * bits / 8 + after).copied().unwrap_or(0);
            let window = u32::from_be_bytes([byte(0), byte(1), byte(2), 0]);
            *sample = ((window << (index * bits % 8)) >> (32 - bits)) as u16;
        }
        self.add_differences(row);
        if self.is_inverted {
            row.iter_mut().for_each(|sample| *sample = full_scale - *sample);
        }
    }

    /// A palette lists every red, then every green, then every blue, at 16 bits.
    fn look_up(&self, indices: &[u16], palette: &[u16]) -> Decoded<Image> {
        let colours = 1 << self.bits;
        if palette.len() != 3 * colours {
            return Err(Fault::Damaged("its palette has the wrong length".into()));
        }
        let colour =
            |&index: &u16| [0, 1, 2].map(|channel| palette[channel * colours + usize::from(index)] >> 8);
        Ok(Image::new(self.size, 3, 8, indices.iter().flat_map(colour).collect()))
    }
}
