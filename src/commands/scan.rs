//! `scan`: findings in one photograph.

use std::{
    io::Cursor,
    path::{Path, PathBuf},
    process::ExitCode,
};

use anyhow::{Context, ensure};
use image::{
    DynamicImage, ImageBuffer, ImageDecoder, ImageFormat, ImageReader, RgbImage, metadata::Orientation,
};
use panelsight_capture::{Image, read_image, write_atomic};
use panelsight_model::{CameraFormat, DefectKind, Frame, Layout, Pattern, Transfer};
use panelsight_vision::{Scan, ScanFinding, scan};

use crate::output;

#[derive(clap::Args)]
pub struct Arguments {
    /// A photograph of a screen that shows white, gray or one plain colour
    image: PathBuf,
    /// The size of one image pixel on the screen [default: the screen's longer side is 100 mm]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    mm_per_px: Option<f64>,
    /// How pixel values relate to light [default: srgb for 8 bits, linear for more]
    #[arg(long, value_parser = ["srgb", "linear"])]
    transfer: Option<String>,
    /// Write the photograph with its findings marked, as PNG or JPEG
    #[arg(long, value_name = "PATH")]
    out: Option<PathBuf>,
    /// Print the findings as JSON
    #[arg(long)]
    json: bool,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let out =
            self.out.as_deref().map(|path| self.out_format(path).map(|format| (path, format))).transpose()?;
        let photograph = self.photograph()?;
        let scan = scan(&photograph, self.mm_per_px)
            .with_context(|| format!("cannot scan {}", self.image.display()))?;
        if let Some((path, format)) = out {
            let (width, height) = photograph.size();
            let pixels = scan.marked(&photograph)?.into_iter().collect();
            let marked = RgbImage::from_raw(width as u32, height as u32, pixels)
                .context("the picture is too large")?;
            let mut bytes = Cursor::new(Vec::new());
            marked.write_to(&mut bytes, format)?;
            write_atomic(path, bytes.into_inner())?;
        }
        if self.json { output::print_json(&scan) } else { output::print(&describe(&scan)) }?;
        Ok(ExitCode::SUCCESS)
    }

    fn out_format(&self, path: &Path) -> anyhow::Result<ImageFormat> {
        let is_input =
            path.canonicalize().is_ok_and(|out| self.image.canonicalize().is_ok_and(|image| image == out));
        ensure!(
            !is_input,
            "{}: the marked picture would replace the photograph; choose another name",
            path.display()
        );
        let format =
            ImageFormat::from_path(path).ok().filter(|f| matches!(f, ImageFormat::Png | ImageFormat::Jpeg));
        format.with_context(|| {
            format!("{}: no picture format has this ending; use .png or .jpg", path.display())
        })
    }

    fn photograph(&self) -> anyhow::Result<Frame> {
        let image = read_image(&self.image)?;
        let transfer = match self.transfer.as_deref() {
            Some("srgb") => Transfer::Srgb,
            None if image.bits() <= 8 => Transfer::Srgb,
            _ => Transfer::Linear,
        };
        // A camera's 10 or 12 bits are often stored at the low end of 16. Contrast in linear light does not
        // depend on full scale, so it is safe to take the fewest even number of bits that holds the picture.
        let brightest = image.samples().iter().max().copied().unwrap_or(0);
        let used_bits = (u16::BITS - brightest.leading_zeros()).next_multiple_of(2) as u8;
        let bits = if transfer == Transfer::Linear { used_bits } else { image.bits() }.max(8);
        let layout = if image.channels() == 3 { Layout::Rgb } else { Layout::Mono };
        // A scan reads neither the pattern nor the exposure.
        let format = CameraFormat { layout, bits, transfer };
        let (size, samples) = turned(image, orientation(&self.image)).context("the picture is too large")?;
        Ok(Frame::new(Pattern::White, 1.0, format, size, samples)?)
    }
}

/// A phone stores a picture as its sensor lies, with a tag by which viewers turn it.
fn orientation(path: &Path) -> Orientation {
    let tag = || ImageReader::open(path)?.with_guessed_format()?.into_decoder()?.orientation();
    tag().unwrap_or(Orientation::NoTransforms)
}

/// The width and height, and the samples, as a viewer shows them.
fn turned(image: Image, orientation: Orientation) -> Option<((usize, usize), Vec<u16>)> {
    let (width, height) = (image.size().0 as u32, image.size().1 as u32);
    let mut picture = match image.channels() {
        3 => DynamicImage::ImageRgb16(ImageBuffer::from_raw(width, height, image.into_samples())?),
        _ => DynamicImage::ImageLuma16(ImageBuffer::from_raw(width, height, image.into_samples())?),
    };
    picture.apply_orientation(orientation);
    let size = (picture.width() as usize, picture.height() as usize);
    match picture {
        DynamicImage::ImageRgb16(picture) => Some((size, picture.into_raw())),
        DynamicImage::ImageLuma16(picture) => Some((size, picture.into_raw())),
        _ => None,
    }
}

fn describe(scan: &Scan) -> String {
    let mut lines = vec![match scan.defects.is_empty() {
        true => "Nothing was found.".into(),
        false => format!("{:>3}  {:<10} {:>7} {:>7}  size", "no.", "kind", "x px", "y px"),
    }];
    lines.extend(scan.defects.iter().zip(1..).map(|(found, number)| {
        let (kind, x, y) = (found.defect.kind.name(), found.x_px, found.y_px);
        format!("{number:>3}  {kind:<10} {x:>7.1} {y:>7.1}  {}", size(found))
    }));
    lines.push(format!("\nScale: {:.4} mm a pixel.", scan.mm_per_px));
    lines.extend(scan.assumptions.iter().cloned());
    lines.join("\n")
}

fn size(found: &ScanFinding) -> String {
    match found.defect.kind {
        DefectKind::Scratch { length_mm, width_mm } => format!("{length_mm:.2} × {width_mm:.3} mm"),
        DefectKind::Mura { area_mm2, contrast_percent, semu } => {
            format!("{area_mm2:.1} mm², {contrast_percent:+.1}%, SEMU {semu:.1}")
        }
        DefectKind::Spot { diameter_mm, polarity } => {
            format!("{diameter_mm:.2} mm, {polarity:?}").to_lowercase()
        }
        DefectKind::DimSpot { diameter_mm } => format!("{diameter_mm:.2} mm"),
        DefectKind::Line(line) => {
            format!("{:.1} mm long, {:?}", line.length_mm.unwrap_or(0.0), line.polarity).to_lowercase()
        }
        DefectKind::LightLeak { contrast_percent: Some(percent) } => format!("{percent:+.0}%"),
        _ => String::new(),
    }
}
