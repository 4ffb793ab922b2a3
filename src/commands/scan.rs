//! `scan`: findings in one photograph.

use std::{path::PathBuf, process::ExitCode};

use anyhow::Context;
use panelsight_capture::{read_photograph, write_picture};
use panelsight_model::{DefectKind, Transfer};
use panelsight_vision::{Scan, ScanFinding, ScanOptions};

use super::{
    explain::ExplainFlag,
    flags::{JsonFlag, by_name, spare},
};

#[derive(clap::Args)]
pub struct Arguments {
    /// A photograph of a screen that shows white, gray or one plain colour, or is switched off
    image: PathBuf,
    /// The size of one image pixel on the screen [default: the screen's longer side is 100 mm]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    mm_per_px: Option<f64>,
    /// The screen is switched off: find the glass, and the scratches and specks that shine on it
    #[arg(long)]
    unlit: bool,
    /// linear or srgb [default: srgb for 8 bits, and linear for more]
    #[arg(long, value_parser = by_name::<Transfer>)]
    transfer: Option<Transfer>,
    /// Write the photograph with its findings marked, as PNG or JPEG
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    explain: ExplainFlag,
    #[command(flatten)]
    json: JsonFlag,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let photograph = read_photograph(&self.image, self.transfer)?;
        let mut options = ScanOptions::default();
        (options.mm_per_px, options.unlit, options.explain) =
            (self.mm_per_px, self.unlit, self.explain.is_wanted()?);
        let scan =
            options.scan(&photograph).with_context(|| format!("cannot scan {}", self.image.display()))?;
        if let Some(out) = &self.out {
            spare(out, [&*self.image])?;
            write_picture(out, photograph.size(), scan.marked(&photograph)?.into_iter().collect())?;
        }
        self.explain.write(scan.explanation.as_ref())?;
        self.json.print(&scan, &describe(&scan))?;
        Ok(ExitCode::SUCCESS)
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
        DefectKind::DimSpot { diameter_mm } | DefectKind::Dust { diameter_mm } => {
            format!("{diameter_mm:.2} mm")
        }
        DefectKind::Line(line) => {
            format!("{:.1} mm long, {:?}", line.length_mm.unwrap_or(0.0), line.polarity).to_lowercase()
        }
        DefectKind::LightLeak { contrast_percent: Some(percent) } => format!("{percent:+.0}%"),
        _ => String::new(),
    }
}
