//! A folder of frames of one unit.

use std::{
    path::{Path, PathBuf},
    sync::OnceLock,
};

use panelsight_model::{Frame, Layout, MeterReading, Pattern};

use crate::{
    Error, Image, MANIFEST_FILE, Manifest, READINGS_FILE, Result,
    alignment::{Alignment, alignment},
    files, read_image, readings,
};

/// A checked manifest, whose frames are read on demand and from any number of threads.
#[derive(Debug)]
pub struct CaptureSet {
    folder: PathBuf,
    manifest: Manifest,
    frame_paths: Vec<PathBuf>,
    assumptions: Vec<String>,
    first_size: OnceLock<(usize, usize)>,
    is_high_aligned: OnceLock<bool>,
}

impl CaptureSet {
    /// Opens a set by its folder or its capture.json, and checks that every frame's file is there.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let folder = folder_of(path.as_ref())?;
        let manifest_path = files::locate(folder, MANIFEST_FILE);
        if !manifest_path.exists() {
            let cause = format!("it has no {MANIFEST_FILE}");
            return Err(Error::new(folder, cause, "name the folder that holds one unit's frames"));
        }
        let manifest = Manifest::read(&manifest_path)?;
        let frame_paths: Vec<_> =
            manifest.frames.iter().map(|entry| files::locate(folder, &entry.file)).collect();
        if let Some(missing) = frame_paths.iter().find(|path| !path.is_file()) {
            let cause = format!("this frame is missing, though {MANIFEST_FILE} lists it");
            return Err(Error::new(missing, cause, "restore the file, or capture the unit again"));
        }
        Ok(Self::assumed(folder, manifest, frame_paths, Vec::new()))
    }

    pub(crate) fn assumed(
        folder: &Path,
        manifest: Manifest,
        frame_paths: Vec<PathBuf>,
        assumptions: Vec<String>,
    ) -> Self {
        let (first_size, is_high_aligned) = Default::default();
        Self { folder: folder.into(), manifest, frame_paths, assumptions, first_size, is_high_aligned }
    }

    /// What was taken in place of a capture.json, in sentences. Empty if the set has one.
    pub fn assumptions(&self) -> &[String] {
        &self.assumptions
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    pub fn manifest(&self) -> &Manifest {
        &self.manifest
    }

    /// The file of the manifest's frame `index`, which must be in range.
    pub fn frame_path(&self, index: usize) -> &Path {
        &self.frame_paths[index]
    }

    /// Reads the manifest's frame `index`, which must be in range, with its bits at the low end.
    pub fn read_frame(&self, index: usize) -> Result<Frame> {
        let (entry, path) = (&self.manifest.frames[index], self.frame_path(index));
        let image = self.match_layout(read_image(path)?, path)?;
        let size = image.size();
        if *self.first_size.get_or_init(|| size) != size {
            return Err(self.odd_size_error(index, size));
        }
        let samples = self.align_low(image, path)?;
        Frame::new(entry.pattern, entry.exposure_us, self.manifest.camera, size, samples)
            .map_err(|error| Error::new(path, error, format!("correct {MANIFEST_FILE}")))
    }

    /// A spot meter's readings of this unit, which a calibration set has.
    pub fn read_readings(&self) -> Result<Vec<MeterReading>> {
        readings::read(&files::locate(&self.folder, READINGS_FILE))
    }

    fn match_layout(&self, image: Image, path: &Path) -> Result<Image> {
        match (self.manifest.camera.layout == Layout::Rgb, image.channels()) {
            (true, 1) => Err(self.contradiction(path, "it has one channel")),
            (false, 3) => image.into_gray().ok_or_else(|| self.contradiction(path, "it is a colour image")),
            _ => Ok(image),
        }
    }

    fn align_low(&self, image: Image, path: &Path) -> Result<Vec<u16>> {
        let bits = self.manifest.camera.bits;
        let Some(spare) = image.bits().checked_sub(bits) else {
            return Err(self.contradiction(path, &format!("it has {} bits a sample", image.bits())));
        };
        let is_high = match alignment(&image, bits) {
            Alignment::Low => false,
            Alignment::High => true,
            Alignment::Either => image.used_bits() != 0 && self.is_high_aligned(),
            Alignment::Neither => {
                let largest = image.samples().iter().max().unwrap_or(&0);
                return Err(self.contradiction(path, &format!("its samples go up to {largest}")));
            }
        };
        let mut samples = image.into_samples();
        if is_high {
            samples.iter_mut().for_each(|sample| *sample >>= spare);
        }
        Ok(samples)
    }

    /// Asks the frames that are likely brightest first. If none can tell, samples mean what they say.
    fn is_high_aligned(&self) -> bool {
        *self.is_high_aligned.get_or_init(|| {
            let bits = self.manifest.camera.bits;
            let mut frames: Vec<_> = self.manifest.frames.iter().zip(&self.frame_paths).collect();
            frames.sort_by_key(|(entry, _)| entry.pattern != Pattern::White);
            let images = frames.iter().filter_map(|(_, path)| read_image(path).ok());
            let mut alignments =
                images.filter(|image| image.bits() > bits).map(|image| alignment(&image, bits));
            alignments.find(|found| matches!(found, Alignment::Low | Alignment::High))
                == Some(Alignment::High)
        })
    }

    fn contradiction(&self, path: &Path, fact: &str) -> Error {
        let camera = self.manifest.camera;
        if !self.assumptions.is_empty() {
            return Error::new(
                path,
                format!("{fact}, but the camera was taken to be {camera}"),
                "give --layout and --bits",
            );
        }
        let cause = format!("{fact}, but {MANIFEST_FILE} says that the camera is {camera}");
        Error::new(path, cause, "correct `camera` there, or save the frames as the camera gives them")
    }

    /// Blames the frame that differs from most, whichever thread met the difference.
    fn odd_size_error(&self, index: usize, size: (usize, usize)) -> Error {
        let sizes: Vec<_> = (self.frame_paths.iter())
            .filter_map(|path| Some((path.as_path(), read_image(path).ok()?.size())))
            .collect();
        let votes = |size: &(usize, usize)| sizes.iter().filter(|(_, other)| other == size).count();
        let usual = sizes.iter().rev().map(|&(_, size)| size).max_by_key(votes).unwrap_or(size);
        let odd = sizes.iter().copied().find(|&(_, size)| size != usual);
        let (path, (width, height)) = odd.unwrap_or((self.frame_path(index), size));
        let cause = format!("its size is {width}×{height}, but the set's frames are {}×{}", usual.0, usual.1);
        Error::new(path, cause, "capture every frame with the same camera settings")
    }
}

fn folder_of(path: &Path) -> Result<&Path> {
    if path.metadata().map_err(|error| Error::reading(path, &error))?.is_dir() {
        return Ok(path);
    }
    if !path.file_name().is_some_and(|name| name.eq_ignore_ascii_case(MANIFEST_FILE)) {
        let remedy = format!("name the folder that holds the frames and {MANIFEST_FILE}");
        return Err(Error::new(path, "it is a file, not a capture set", remedy));
    }
    Ok(path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new(".")))
}
