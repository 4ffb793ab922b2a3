//! `--explain`: a search's maps and candidates, as files for a person.

use std::{fs, path::PathBuf};

use anyhow::{Context, ensure};
use panelsight_capture::{write_atomic, write_picture};
use panelsight_vision::Explanation;

const TEXT_FILE: &str = "explanation.txt";
const JSON_FILE: &str = "explanation.json";

#[derive(clap::Args)]
pub struct ExplainFlag {
    /// Write the maps as pictures, and each candidate with the explanations tried and their scores
    #[arg(long, value_name = "DIR")]
    explain: Option<PathBuf>,
}

impl ExplainFlag {
    pub fn to(folder: Option<PathBuf>) -> Self {
        Self { explain: folder }
    }

    /// Whether an explanation is wanted. Its pictures are named like frames, so they go in no folder of others.
    pub fn is_wanted(&self) -> anyhow::Result<bool> {
        let Some(dir) = &self.explain else { return Ok(false) };
        let is_empty = fs::read_dir(dir).map_or(!dir.exists(), |mut entries| entries.next().is_none());
        ensure!(
            is_empty || dir.join(JSON_FILE).is_file(),
            "{}: it holds other files, which the pictures could replace; name a new folder",
            dir.display()
        );
        Ok(true)
    }

    pub fn write(&self, explanation: Option<&Explanation>) -> anyhow::Result<()> {
        let Some((dir, explanation)) = self.explain.as_ref().zip(explanation) else { return Ok(()) };
        fs::create_dir_all(dir)
            .with_context(|| format!("cannot make {}; name another folder", dir.display()))?;
        // An earlier unit's map must not pass for this one's.
        let earlier: serde_json::Value =
            serde_json::from_slice(&fs::read(dir.join(JSON_FILE)).unwrap_or_default()).unwrap_or_default();
        for name in earlier["maps"].as_array().into_iter().flatten().filter_map(|map| map["name"].as_str()) {
            if !name.contains(std::path::is_separator) {
                fs::remove_file(dir.join(format!("{name}.png"))).ok();
            }
        }
        write_atomic(dir.join(JSON_FILE), serde_json::to_string_pretty(explanation)? + "\n")?;
        write_atomic(dir.join(TEXT_FILE), explanation.to_string())?;
        for picture in explanation.pictures() {
            let (name, pixels) = picture?;
            let (height, width, _) = pixels.dim();
            write_picture(
                dir.join(format!("{name}.png")),
                (width, height),
                pixels.into_raw_vec_and_offset().0,
            )?;
        }
        Ok(())
    }
}
