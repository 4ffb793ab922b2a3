//! The flags that several commands take, and the readers of their values.

use std::{
    fmt::Display,
    fs::File,
    io::{BufReader, Read},
    num::NonZeroUsize,
    path::{Path, PathBuf},
    str::FromStr,
};

use anyhow::ensure;
use panelsight_capture::{FrameFile, read_record, write_atomic};
use panelsight_judge::Spec;
use panelsight_model::Record;
use serde::{Deserialize, Serialize, de::value};

use crate::output;

#[derive(clap::Args)]
pub struct SpecFlag {
    /// A built-in model or a spec file [default: the built-in spec of the unit's model]
    #[arg(long, value_name = "MODEL|FILE")]
    spec: Option<String>,
}

impl SpecFlag {
    pub fn name(&self) -> Option<&str> {
        self.spec.as_deref()
    }

    pub fn path(&self) -> Option<&Path> {
        self.name().map(Path::new)
    }

    pub fn load(&self) -> anyhow::Result<Option<Spec>> {
        Ok(self.name().map(Spec::load).transpose()?)
    }
}

#[derive(clap::Args)]
pub struct JsonFlag {
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

impl JsonFlag {
    pub fn print(&self, value: &impl Serialize, text: &str) -> anyhow::Result<()> {
        if self.json { output::print_json(value) } else { output::print(text) }
    }
}

#[derive(clap::Args)]
pub struct ReportFlag {
    /// Write an HTML report
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
}

impl ReportFlag {
    /// Replaces only a page: `--report out/*.json` names a record.
    pub fn write(&self, page: impl FnOnce() -> String) -> anyhow::Result<()> {
        let Some(path) = &self.report else { return Ok(()) };
        ensure!(
            !path.is_file() || is_page_or_blank(path),
            "{}: it is not an HTML page, and the report would replace it; choose another name",
            path.display()
        );
        Ok(write_atomic(path, page())?)
    }
}

fn is_page_or_blank(path: &Path) -> bool {
    let Ok(file) = File::open(path) else { return false };
    let first = BufReader::new(file).bytes().map_while(Result::ok).find(u8::is_ascii_graphic);
    first.is_none_or(|byte| byte == b'<')
}

#[derive(clap::Args)]
pub struct ImageFormatFlag {
    /// How frames are stored
    #[arg(long, value_name = "FORMAT", default_value = "tiff")]
    image_format: ImageFormat,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum ImageFormat {
    /// Uncompressed, and the quickest to read
    Tiff,
    /// TIFF with lossless compression: a little over half the size, and slower
    Deflate,
    /// Lossless too
    Png,
}

impl ImageFormatFlag {
    pub fn frame_file(&self) -> FrameFile {
        match self.image_format {
            ImageFormat::Tiff => FrameFile::Tiff,
            ImageFormat::Deflate => FrameFile::DeflatedTiff,
            ImageFormat::Png => FrameFile::Png,
        }
    }
}

/// How much of this machine to use.
#[derive(clap::Args)]
pub struct EffortFlags {
    /// How many threads to work on [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// How many units to hold in memory together [default: one for each thread, up to 3]
    #[arg(long, value_name = "N")]
    pub units_at_once: Option<NonZeroUsize>,
}

impl EffortFlags {
    pub fn start_threads(&self) -> anyhow::Result<()> {
        let start = |count: u16| rayon::ThreadPoolBuilder::new().num_threads(count.into()).build_global();
        Ok(self.threads.map_or(Ok(()), start)?)
    }
}

/// Refuses an `--out` that names one of the command's own inputs.
pub fn spare<'a>(out: &Path, inputs: impl IntoIterator<Item = &'a Path>) -> anyhow::Result<()> {
    let Ok(target) = out.canonicalize() else { return Ok(()) };
    ensure!(
        !inputs.into_iter().any(|input| input.canonicalize().is_ok_and(|input| input == target)),
        "{}: it is an input, and --out would replace it; choose another name",
        out.display()
    );
    Ok(())
}

/// Reads a number above zero.
pub fn positive(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|value: &f64| value.is_finite() && *value > 0.0).ok_or("give a number above 0")
}

/// Reads `NAME=VALUE`.
pub fn named<T: FromStr<Err: Display>>(text: &str) -> Result<(String, T), String> {
    let (name, value) = text.split_once('=').ok_or("write it as NAME=VALUE")?;
    Ok((name.trim().into(), value.trim().parse().map_err(|error| format!("{error}"))?))
}

/// Reads a value by the name that capture.json gives it.
pub fn by_name<T: for<'de> Deserialize<'de>>(text: &str) -> Result<T, value::Error> {
    T::deserialize(value::StrDeserializer::new(&text.to_lowercase()))
}

#[derive(clap::Args)]
pub struct WipedFlag {
    /// The unit has been cleaned, as this record of it asked: judge what is still in place as its own
    #[arg(long, value_name = "RECORD")]
    wiped: Option<PathBuf>,
}

impl WipedFlag {
    pub fn read(&self, serial: &str) -> anyhow::Result<Option<Record>> {
        let Some(path) = &self.wiped else { return Ok(None) };
        let earlier = read_record(path)?;
        ensure!(
            earlier.serial.eq_ignore_ascii_case(serial.trim()),
            "{}: it is of {}, not of {serial}; give --wiped this unit's own record",
            path.display(),
            earlier.serial
        );
        Ok(Some(earlier))
    }
}

/// The record of the same unit that saving `record` as `out` would replace. What people entered in it must last.
pub fn earlier_record(out: Option<&Path>, record: &Record) -> Option<Record> {
    // Reading a pipe or a terminal would wait for ever.
    let earlier = read_record(out.filter(|out| out.is_file())?).ok()?;
    (earlier.serial.eq_ignore_ascii_case(&record.serial) && earlier.model == record.model).then_some(earlier)
}
