//! `example`: files to start from, for those who have only the program.

use std::{path::PathBuf, process::ExitCode};

use anyhow::{Context, ensure};
use panelsight_capture::write_atomic;

use crate::output;

/// Each file's name and text.
type Files = &'static [(&'static str, &'static str)];

macro_rules! files {
    ($folder:literal: $($name:literal),+) => {
        &[$(($name, include_str!(concat!("../../", $folder, "/", $name, ".toml")))),+]
    };
}

/// The first of each kind is its default.
const KINDS: [(&str, Files); 4] = [
    (
        "station",
        files!("fixtures/stations": "industrial", "mono", "webcam", "simulated", "two-models", "generator", "monitor"),
    ),
    ("board", files!("fixtures/boards": "raspberry-pi")),
    (
        "recipe",
        files!("datasets": "mixed", "ladder", "functional", "mishaps", "realistic", "yield", "bayer12", "mono5", "webcam"),
    ),
    ("spec", files!("fixtures/stations": "small-panel", "tiny-panel", "new-panel", "monitor-panel")),
];

#[derive(clap::Args)]
pub struct Arguments {
    /// The kind of file [default: list every example]
    #[arg(value_parser = KINDS.map(|(kind, _)| kind))]
    kind: Option<String>,
    /// Which example [default: the first of its kind]
    name: Option<String>,
    /// Save it as a new file
    #[arg(long, value_name = "FILE", requires = "kind")]
    out: Option<PathBuf>,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let Some((kind, files)) = KINDS.into_iter().find(|(kind, _)| Some(*kind) == self.kind.as_deref())
        else {
            output::print(&list())?;
            return Ok(ExitCode::SUCCESS);
        };
        let name = self.name.as_deref().unwrap_or(files[0].0);
        let (_, text) = files.iter().find(|(own, _)| own.eq_ignore_ascii_case(name)).with_context(|| {
            let names: Vec<_> = files.iter().map(|(name, _)| *name).collect();
            format!("there is no example {kind} `{name}`; use one of {}", names.join(", "))
        })?;
        match self.out {
            Some(path) => {
                ensure!(!path.is_file(), "{}: it exists; name a new file, or remove it", path.display());
                write_atomic(path, text)?;
            }
            None => output::print(text)?,
        }
        Ok(ExitCode::SUCCESS)
    }
}

/// Each file opens with a comment, whose first sentence says what it is.
fn list() -> String {
    let line = |kind: &str, (name, text): &(&str, &str)| {
        let comment = text.lines().next().unwrap_or_default().trim_start_matches("# ");
        let sentence = comment.split(". ").next().unwrap_or_default().trim_end_matches('.');
        format!("{kind:8} {name:13} {sentence}\n")
    };
    KINDS.iter().flat_map(|(kind, files)| files.iter().map(|file| line(kind, file))).collect()
}
