//! `patterns`: a station's sequence as pictures, for a pattern generator.

use std::{path::PathBuf, process::ExitCode};

use panelsight_capture::{write_json, write_picture};
use panelsight_judge::Spec;
use panelsight_model::Pattern;
use serde::Serialize;

use crate::output;

const LIST_FILE: &str = "patterns.json";

#[derive(clap::Args)]
pub struct Arguments {
    /// The panel, and its sequence
    #[arg(long, value_name = "MODEL|FILE")]
    spec: String,
    /// The folder for the pictures and patterns.json
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Both are lossless, at 8 bits a colour
    #[arg(long, value_name = "FORMAT", default_value = "png", value_parser = ["png", "bmp"], alias = "format")]
    image_format: String,
    /// Print the list as JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Entry {
    pattern: Pattern,
    #[serde(skip_serializing_if = "Option::is_none")]
    file: Option<String>,
    /// As a multiple of white's.
    exposure: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    hold_s: Option<f64>,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let spec = Spec::load(&self.spec)?;
        let (panel, contrast) = (spec.geometry(), spec.expected_contrast_ratio());
        let mut entries = Vec::new();
        for step in spec.sequence() {
            let mut file = None;
            if let Some(drawing) = step.pattern.drawing(&panel) {
                let name = file.insert(format!("{}.{}", step.pattern, self.image_format));
                let size = (panel.columns as usize, panel.rows as usize);
                write_picture(
                    self.out.join(name),
                    size,
                    drawing.render(panel.columns, panel.rows).into_flattened(),
                )?;
            }
            let hold_s = Some(step.hold_s).filter(|seconds| *seconds > 0.0);
            entries.push(Entry {
                pattern: step.pattern,
                file,
                exposure: step.suitable_exposure(contrast),
                hold_s,
            });
        }
        write_json(self.out.join(LIST_FILE), &entries)?;
        if self.json { output::print_json(&entries) } else { output::print(&self.table(&entries)) }?;
        Ok(ExitCode::SUCCESS)
    }

    fn table(&self, entries: &[Entry]) -> String {
        let line = |(Entry { pattern, file, exposure, hold_s }, number): (&Entry, usize)| {
            let hold = hold_s.map(|seconds| format!(", after {seconds} s")).unwrap_or_default();
            format!(
                "{number:>6}  {pattern:10}  {:14}  {exposure} × white's{hold}\n",
                file.as_deref().unwrap_or("-")
            )
        };
        let lines: String = entries.iter().zip(1..).map(line).collect();
        format!(
            "Number  Pattern     File            Exposure\n{lines}\nSaved in {}, with {LIST_FILE}.",
            self.out.display()
        )
    }
}
