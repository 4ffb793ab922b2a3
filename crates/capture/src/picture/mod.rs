//! Image files, known by their content.

mod common;
mod gray_png;
mod jpeg;
mod png;
mod strips;
mod tiff;

use std::{
    io::{self, BufRead, BufReader, Read},
    path::Path,
};

use fearless_simd::{Level, dispatch};

use crate::{Error, Result, files};

/// Above the 250 megapixels of the largest industrial sensors.
const MAX_PIXELS: u64 = 300_000_000;
const LONGEST_SIDE: u32 = 65_535;
/// What a decoder may allocate for an image within those limits.
const LARGEST_BUFFER_BYTES: u64 = MAX_PIXELS * 8;

/// Deflate packs no more bytes than this into one.
const MAX_DEFLATE_RATIO: u64 = 1032;

/// Samples as stored, row by row, with red, green and blue interleaved in a colour image.
#[derive(Clone, PartialEq)]
pub struct Image {
    size: (usize, usize),
    channels: usize,
    bits: u8,
    samples: Vec<u16>,
    /// Every bit that is set in any sample.
    used_bits: u16,
    /// The file held shares of full scale, not a camera's counts.
    is_fractional: bool,
}

impl Image {
    /// Takes one to four interleaved channels, and drops alpha.
    fn new(size: (usize, usize), stored_channels: usize, bits: u8, samples: Vec<u16>) -> Self {
        let used = used_bits(&samples);
        Self::with_used_bits(size, stored_channels, bits, samples, used)
    }

    /// For a decoder that gathered the used bits as it went.
    fn with_used_bits(
        size: (usize, usize),
        stored_channels: usize,
        bits: u8,
        mut samples: Vec<u16>,
        mut used: u16,
    ) -> Self {
        let channels = if stored_channels < 3 { 1 } else { 3 };
        if channels != stored_channels {
            samples =
                samples.chunks_exact(stored_channels).flat_map(|pixel| &pixel[..channels]).copied().collect();
            used = used_bits(&samples);
        }
        Self { size, channels, bits, used_bits: used, samples, is_fractional: false }
    }

    /// Width and height in pixels.
    pub fn size(&self) -> (usize, usize) {
        self.size
    }

    /// 1 or 3.
    pub fn channels(&self) -> usize {
        self.channels
    }

    /// The depth at which the file stores a sample, up to 16.
    pub fn bits(&self) -> u8 {
        self.bits
    }

    pub fn samples(&self) -> &[u16] {
        &self.samples
    }

    pub fn into_samples(self) -> Vec<u16> {
        self.samples
    }

    pub(crate) fn used_bits(&self) -> u16 {
        self.used_bits
    }

    pub(crate) fn is_fractional(&self) -> bool {
        self.is_fractional
    }

    /// One channel of a colour image whose three are equal, as many programs save gray.
    pub(crate) fn into_gray(self) -> Option<Self> {
        let gray = |pixel: &[u16]| (pixel[0] == pixel[1] && pixel[0] == pixel[2]).then_some(pixel[0]);
        let samples = self.samples.chunks_exact(3).map(gray).collect::<Option<_>>()?;
        Some(Self { channels: 1, samples, ..self })
    }
}

impl std::fmt::Debug for Image {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}×{}×{} at {} bits", self.size.0, self.size.1, self.channels, self.bits)
    }
}

fn used_bits(samples: &[u16]) -> u16 {
    dispatch!(Level::new(), _ => samples.iter().fold(0, |all, sample| all | sample))
}

/// Why a file gave no image.
enum Fault {
    CutOff,
    Damaged(String),
    Unsupported(String),
    TooLarge(u32, u32),
    Unreadable(io::Error),
}

type Decoded<T> = std::result::Result<T, Fault>;

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::UnexpectedEof => Self::CutOff,
            io::ErrorKind::InvalidData | io::ErrorKind::InvalidInput => Self::Damaged(error.to_string()),
            _ => Self::Unreadable(error),
        }
    }
}

fn checked_size((width, height): (u32, u32)) -> Decoded<(usize, usize)> {
    if width == 0 || height == 0 {
        return Err(Fault::Damaged("it has no pixels".into()));
    }
    if width.max(height) > LONGEST_SIDE || u64::from(width) * u64::from(height) > MAX_PIXELS {
        return Err(Fault::TooLarge(width, height));
    }
    Ok((width as usize, height as usize))
}

fn whole_file(reader: impl Read, file_length: u64) -> io::Result<Vec<u8>> {
    let mut stored = Vec::with_capacity(file_length.min(LARGEST_BUFFER_BYTES) as usize);
    reader.take(LARGEST_BUFFER_BYTES).read_to_end(&mut stored)?;
    Ok(stored)
}

/// Reads a TIFF, PNG, PGM, PPM, BMP or JPEG as the sensor saw it: no orientation tag, gamma or colour
/// profile is applied.
pub fn read_image(path: impl AsRef<Path>) -> Result<Image> {
    const COPY_AGAIN: &str = "copy it again, or capture the unit again";
    let path = path.as_ref();
    let (file, length) = files::open(path)?;
    decode(BufReader::new(file), length).map_err(|fault| match fault {
        Fault::CutOff => Error::new(path, format!("the image is cut off after {length} bytes"), COPY_AGAIN),
        Fault::Damaged(how) => {
            Error::new(path, format!("the image is damaged or cut off ({how})"), COPY_AGAIN)
        }
        Fault::Unsupported(what) => Error::new(path, what, "save the image as a gray or RGB TIFF or PNG"),
        Fault::TooLarge(width, height) => {
            let limits = format!("{} megapixels and {LONGEST_SIDE} a side", MAX_PIXELS / 1_000_000);
            let cause = format!("{width}×{height} pixels is over the limit of {limits}");
            Error::new(path, cause, "check that the file is whole, or crop it to the panel")
        }
        Fault::Unreadable(error) => Error::reading(path, &error),
    })
}

fn decode(mut reader: BufReader<std::fs::File>, length: u64) -> Decoded<Image> {
    match reader.fill_buf()? {
        [] => Err(Fault::CutOff),
        [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => tiff::decode(reader, length),
        [0xFF, 0xD8, ..] => jpeg::decode(reader, length),
        [0x89, b'P', b'N', b'G', ..] => png::decode(reader, length),
        [b'P', b'1'..=b'7', ..] => common::decode(reader, image::ImageFormat::Pnm),
        [b'B', b'M', ..] => common::decode(reader, image::ImageFormat::Bmp),
        _ => Err(Fault::Unsupported("it is not a TIFF, PNG, PGM, PPM, BMP or JPEG image".into())),
    }
}
