//! The archive of `doctor --bundle`. It takes only what is named here: no environment, record or spec.

use std::{
    collections::BTreeSet,
    fs,
    path::{Path, PathBuf},
};

use anyhow::{Context, ensure};
use flate2::{Compression, write::GzEncoder};
use indicatif::DecimalBytes;
use panelsight_capture::write_atomic;
use tempfile::TempDir;

use crate::output;

/// Each line of `versions.txt` that is a file's content.
const SYSTEM_FACTS: [(&str, &str); 4] = [
    ("Linux", "/proc/sys/kernel/osrelease"),
    ("Debian", "/etc/debian_version"),
    ("net.core.rmem_max", "/proc/sys/net/core/rmem_max"),
    ("usbcore.usbfs_memory_mb", "/sys/module/usbcore/parameters/usbfs_memory_mb"),
];
const LIBRARIES: [&str; 3] = ["libaravis", "libopencv_core", "libusb"];

pub struct Bundle {
    file: PathBuf,
    folder: TempDir,
}

impl Bundle {
    pub fn start(file: PathBuf) -> anyhow::Result<Self> {
        // Which also keeps it from replacing a station file or a calibration.
        let is_archive = [".tar.gz", ".tgz"].iter().any(|end| file.to_string_lossy().ends_with(end));
        ensure!(is_archive, "{}: the bundle is an archive; end its name in .tar.gz", file.display());
        Ok(Self {
            file,
            folder: tempfile::tempdir().context("cannot make a temporary folder; check TMPDIR")?,
        })
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    pub fn finish(self, findings: &str) -> anyhow::Result<()> {
        write_atomic(self.folder().join("doctor.txt"), format!("{}\n", findings.trim_end()))?;
        write_atomic(self.folder().join("versions.txt"), versions())?;
        let mut archive = tar::Builder::new(GzEncoder::new(Vec::new(), Compression::default()));
        // Without the owner and times of the files.
        archive.mode(tar::HeaderMode::Deterministic);
        archive.append_dir_all("panelsight-doctor", self.folder())?;
        let bytes = archive.into_inner()?.finish()?;
        write_atomic(&self.file, &bytes)?;
        output::remark(&format!("Wrote {}, of {}.", self.file.display(), DecimalBytes(bytes.len() as u64)));
        Ok(())
    }
}

fn versions() -> String {
    let drivers = [("aravis", cfg!(feature = "aravis")), ("usb", cfg!(feature = "usb"))];
    let drivers: Vec<_> =
        drivers.into_iter().filter_map(|(name, is_built)| is_built.then_some(name)).collect();
    let (version, machine) = (env!("CARGO_PKG_VERSION"), std::env::consts::ARCH);
    let mut text = format!("panelsight {version} for {machine}, with the features {drivers:?}\n");
    let fact = |(name, path)| Some(format!("{name} {}\n", fs::read_to_string(path).ok()?.trim()));
    text.extend(SYSTEM_FACTS.into_iter().filter_map(fact));
    // A loaded library's file is named with its version.
    let maps = fs::read_to_string("/proc/self/maps").unwrap_or_default();
    let files: BTreeSet<_> = maps.lines().filter_map(|line| line.rsplit('/').next()).collect();
    let libraries = files.into_iter().filter(|file| LIBRARIES.iter().any(|name| file.starts_with(name)));
    libraries.fold(text, |text, file| text + file + "\n")
}
