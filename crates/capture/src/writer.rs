//! Saving frames as a capture set.

use std::{
    error, fs,
    io::{self, Cursor},
    path::{Path, PathBuf},
};

use image::{ExtendedColorType, ImageEncoder, codecs::png::PngEncoder};
use panelsight_model::{Frame, Layout};
use tiff::encoder::{TiffEncoder, colortype};

use crate::{Error, FrameEntry, MANIFEST_FILE, Manifest, Result, deflated_tiff, write_atomic, write_json};

pub(crate) type Encoded = std::result::Result<Vec<u8>, Box<dyn error::Error>>;

/// How frames are stored. All are lossless.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FrameFile {
    /// Uncompressed, and so the quickest to read.
    Tiff,
    Png,
    /// TIFF with Deflate: a little over half the size for a raw frame.
    DeflatedTiff,
}

/// Writes frames as they come and the manifest last, so that an interrupted set is never taken for whole.
#[derive(Debug)]
pub struct CaptureWriter {
    folder: PathBuf,
    manifest: Manifest,
    frame_file: FrameFile,
}

impl CaptureWriter {
    /// Starts a set in `folder`, in place of any that is there.
    pub fn create(folder: impl AsRef<Path>, manifest: Manifest, frame_file: FrameFile) -> Result<Self> {
        let folder = folder.as_ref().to_path_buf();
        let manifest_path = folder.join(MANIFEST_FILE);
        match fs::remove_file(&manifest_path) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => {
                Err(Error::writing(&manifest_path, error))
            }
            _ => Ok(Self { folder, manifest, frame_file }),
        }
    }

    /// How the frames from now on are stored.
    pub fn store_as(&mut self, frame_file: FrameFile) {
        self.frame_file = frame_file;
    }

    /// Saves a frame under its pattern's name: `black.tif`, then `black_2.tif`.
    pub fn add_frame(&mut self, frame: &Frame) -> Result<()> {
        let pattern = frame.pattern();
        let (extension, encode): (_, fn(&Frame) -> Encoded) = match self.frame_file {
            FrameFile::Tiff => ("tif", encode_tiff),
            FrameFile::Png => ("png", encode_png),
            FrameFile::DeflatedTiff => ("tif", deflated_tiff::encode),
        };
        let file = match self.manifest.frames.iter().filter(|entry| entry.pattern == pattern).count() {
            0 => format!("{pattern}.{extension}"),
            earlier => format!("{pattern}_{}.{extension}", earlier + 1),
        };
        let path = self.folder.join(&file);
        if frame.format() != self.manifest.camera {
            let cause = format!("the frame is {}, but the set is {}", frame.format(), self.manifest.camera);
            return Err(Error::new(&path, cause, "keep the camera's format the same throughout a unit"));
        }
        write_atomic(&path, encode(frame).map_err(|error| Error::writing(&path, error))?)?;
        self.manifest.frames.push(FrameEntry { file, pattern, exposure_us: frame.exposure_us() });
        Ok(())
    }

    pub fn finish(self) -> Result<()> {
        let path = self.folder.join(MANIFEST_FILE);
        self.manifest.check(&path)?;
        write_json(&path, &self.manifest)
    }
}

fn narrowed(frame: &Frame) -> Vec<u8> {
    frame.samples().iter().map(|&sample| sample.min(255) as u8).collect()
}

fn encode_tiff(frame: &Frame) -> Encoded {
    let (width, height) = (frame.size().0.try_into()?, frame.size().1.try_into()?);
    let mut bytes = Cursor::new(Vec::new());
    let mut encoder = TiffEncoder::new(&mut bytes)?;
    match (frame.format().layout, frame.format().bits) {
        (Layout::Rgb, 8) => encoder.write_image::<colortype::RGB8>(width, height, &narrowed(frame)),
        (Layout::Rgb, _) => encoder.write_image::<colortype::RGB16>(width, height, frame.samples()),
        (_, 8) => encoder.write_image::<colortype::Gray8>(width, height, &narrowed(frame)),
        _ => encoder.write_image::<colortype::Gray16>(width, height, frame.samples()),
    }?;
    Ok(bytes.into_inner())
}

fn encode_png(frame: &Frame) -> Encoded {
    let (width, height) = (frame.size().0.try_into()?, frame.size().1.try_into()?);
    let mut bytes = Vec::new();
    let encoder = PngEncoder::new(&mut bytes);
    let wide = bytemuck::cast_slice(frame.samples());
    match (frame.format().layout, frame.format().bits) {
        (Layout::Rgb, 8) => encoder.write_image(&narrowed(frame), width, height, ExtendedColorType::Rgb8),
        (Layout::Rgb, _) => encoder.write_image(wide, width, height, ExtendedColorType::Rgb16),
        (_, 8) => encoder.write_image(&narrowed(frame), width, height, ExtendedColorType::L8),
        _ => encoder.write_image(wide, width, height, ExtendedColorType::L16),
    }?;
    Ok(bytes)
}
