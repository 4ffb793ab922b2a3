//! A folder without capture.json, read by its file names.

mod camera;
mod name;

use std::{
    collections::{BTreeMap, BTreeSet},
    path::{Path, PathBuf},
};

pub use name::Exposure;
use panelsight_model::{Layout, Pattern, Transfer};

use self::name::{FrameName, image_stem};
use crate::{CaptureSet, Error, FrameEntry, MANIFEST_FILE, Manifest, Result, files, walk};

/// Stands in for an exposure that only has to be the same for every frame.
const NOMINAL_EXPOSURE_US: f64 = 10_000.0;
/// Enough files or serials for a message.
const MAX_NAMED: usize = 5;

/// What capture.json would have said. A set that has one ignores these.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct LooseOptions {
    pub model: Option<String>,
    /// Chooses among the units of a folder, or names its only one.
    pub serial: Option<String>,
    pub layout: Option<Layout>,
    pub bits: Option<u8>,
    pub transfer: Option<Transfer>,
    pub exposures: Vec<Exposure>,
    /// Light will be measured, which an assumed exposure would falsify.
    pub needs_exposures: bool,
}

/// The images of one folder.
struct Folder<'a> {
    path: &'a Path,
    /// Each unit's serial, empty if the names give none, and its frames.
    units: Vec<(String, Vec<FrameName>)>,
    ignored: Vec<String>,
}

impl LooseOptions {
    /// Opens a set by its capture.json if it has one, and otherwise by its file names.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<CaptureSet> {
        let path = path.as_ref();
        if !path.is_dir() || files::locate(path, MANIFEST_FILE).exists() {
            return CaptureSet::open(path);
        }
        let folder = Folder::read(path)?;
        let is_chosen = |unit: &&(String, _)| {
            self.serial.as_ref().is_some_and(|serial| serial.eq_ignore_ascii_case(&unit.0))
        };
        match (&folder.units[..], folder.units.iter().find(is_chosen)) {
            ([], _) => {
                let cause = format!("it has no {MANIFEST_FILE}, and no image named after a pattern");
                Err(Error::new(
                    path,
                    cause,
                    "name the folder of one unit's frames, such as white.tif and gray128.tif",
                ))
            }
            ([unit], _) | (_, Some(unit)) => self.open_unit(&folder, unit),
            (units, None) => {
                let serials: Vec<_> =
                    units.iter().take(MAX_NAMED).map(|(serial, _)| format!("`{serial}`")).collect();
                let cause = format!(
                    "its file names are those of {} units, such as {}",
                    units.len(),
                    serials.join(", ")
                );
                Err(Error::new(path, cause, "choose one with --serial, or use `batch`"))
            }
        }
    }

    /// Every set at or under `root` with its folder, sorted. Without capture.json, a folder counts if it has a
    /// white frame and another. Folders that cannot be read come last, as errors.
    pub fn find(&self, root: impl AsRef<Path>) -> Result<Vec<(PathBuf, Result<CaptureSet>)>> {
        let mut sets = Vec::new();
        let walk::Walk { found: mut folders, unreadable } = walk::find_folders(root.as_ref(), |file| {
            file.eq_ignore_ascii_case(MANIFEST_FILE)
                || FrameName::parse(file).is_some_and(|name| name.pattern == Pattern::White)
        })?;
        let listed: BTreeSet<_> =
            folders.iter().filter(|path| files::locate(path, MANIFEST_FILE).exists()).cloned().collect();
        // A manifest may keep its frames in a folder below it.
        folders.retain(|path| listed.contains(path) || !path.ancestors().any(|above| listed.contains(above)));
        for path in folders {
            if listed.contains(&path) {
                sets.push((path.clone(), CaptureSet::open(&path)));
                continue;
            }
            let folder = Folder::read(&path)?;
            if folder.units.iter().map(|(_, names)| names.len()).sum::<usize>() > 1 {
                sets.extend(folder.units.iter().map(|unit| (path.clone(), self.open_unit(&folder, unit))));
            }
        }
        sets.extend(unreadable.into_iter().map(|(folder, error)| (folder, Err(error))));
        Ok(sets)
    }

    fn open_unit(&self, folder: &Folder, (label, names): &(String, Vec<FrameName>)) -> Result<CaptureSet> {
        let lacking = |what: &str, flag: &str| {
            Error::new(
                folder.path,
                format!("it has no {MANIFEST_FILE} to give {what}"),
                format!("give {flag}"),
            )
        };
        let own_name = || Some(folder.path.canonicalize().ok()?.file_name()?.to_string_lossy().into_owned());
        let serial =
            self.serial.clone().or(Some(label.clone()).filter(|label| !label.is_empty())).or_else(own_name);
        let serial = serial.ok_or_else(|| lacking("a serial", "--serial"))?;
        let exposures = self.exposures_of(folder.path, names)?;
        if exposures.is_none() && self.needs_exposures {
            return Err(lacking(
                "the exposures that light is measured by",
                "--exposure, such as --exposure 4ms",
            ));
        }
        let model = self.model.clone().ok_or_else(|| lacking("the panel's model", "--model"))?;

        let paths: Vec<_> = names.iter().map(|name| folder.path.join(&name.file)).collect();
        let frame =
            |pattern| names.iter().position(|name| name.pattern == pattern).map(|at| paths[at].as_path());
        let mut manifest = Manifest::new(&serial, &model, camera::infer(self, frame, &paths[0])?);
        let mut frames = Vec::new();
        for (at, FrameName { file, pattern, .. }) in names.iter().enumerate() {
            let exposure_us = exposures.as_ref().map(|times| times[at]);
            frames.push(format!(
                "{file} is {pattern}{}",
                exposure_us.map(|time| format!(" at {} ms", time / 1e3)).unwrap_or_default()
            ));
            let exposure_us = exposure_us.unwrap_or(NOMINAL_EXPOSURE_US);
            manifest.frames.push(FrameEntry { file: file.clone(), pattern: *pattern, exposure_us });
        }
        manifest.check(folder.path)?;

        let mut assumptions = vec![
            format!(
                "With no {MANIFEST_FILE}, assumed that this is {serial}, a {model}, and that the camera is {}.",
                manifest.camera
            ),
            format!(
                "Assumed that {}{}.",
                frames.join(", "),
                if exposures.is_none() { ", all at one exposure" } else { "" }
            ),
        ];
        if !folder.ignored.is_empty() {
            let named = &folder.ignored[..folder.ignored.len().min(MAX_NAMED)];
            let more = if named.len() < folder.ignored.len() { " and more" } else { "" };
            assumptions
                .push(format!("Left out, as the name gives no one pattern: {}{more}.", named.join(", ")));
        }
        Ok(CaptureSet::assumed(folder.path, manifest, paths, assumptions))
    }

    /// Each frame's exposure: the flag for its file, or its own name's, or the flag for its pattern or for all.
    /// Gives `None` if nothing says any.
    fn exposures_of(&self, folder: &Path, names: &[FrameName]) -> Result<Option<Vec<f64>>> {
        let flag = |applies: &dyn Fn(Option<&str>) -> bool| {
            self.exposures
                .iter()
                .rfind(|exposure| applies(exposure.of.as_deref()))
                .map(|exposure| exposure.microseconds)
        };
        let is_pattern =
            |of: &str, name: &FrameName| name::spelt_out(&of.to_lowercase()) == Some(name.pattern);
        // A misspelt name would leave its frame at the usual exposure. A pattern that is absent does no harm.
        let mut flagged = self.exposures.iter().filter_map(|exposure| exposure.of.as_deref());
        if let Some(of) = flagged.find(|of| {
            FrameName::parse(&format!("{of}.tif")).is_none() && !names.iter().any(|name| name.ends_with(of))
        }) {
            return Err(Error::new(folder, format!("no frame is called `{of}`"), "correct --exposure"));
        }
        let time = |name: &FrameName| {
            let own = flag(&|of| of.is_some_and(|of| name.ends_with(of))).or(name.exposure_us);
            let usual =
                || flag(&|of| of.is_some_and(|of| is_pattern(of, name))).or_else(|| flag(&|of| of.is_none()));
            own.or_else(|| usual().filter(|_| !name.is_qualified))
        };
        let times: Vec<_> = names.iter().map(time).collect();
        let are_all_unknown = times.iter().all(Option::is_none);
        for (at, name) in names.iter().enumerate() {
            let twin =
                (0..at).find(|&other| names[other].pattern == name.pattern && times[other] == times[at]);
            let cause = match twin {
                _ if times[at].is_none() && (name.is_qualified || !are_all_unknown) => {
                    "its exposure is not known".into()
                }
                Some(other) => {
                    format!("nothing tells it from {}, which is {} too", names[other].file, name.pattern)
                }
                None => continue,
            };
            let stem = image_stem(&name.file).unwrap_or_default();
            let remedy = format!("give the exposures, as in --exposure 4ms --exposure {stem}=400ms");
            return Err(Error::new(&folder.join(&name.file), cause, remedy));
        }
        Ok(times.into_iter().collect())
    }
}

impl<'a> Folder<'a> {
    fn read(path: &'a Path) -> Result<Self> {
        let (mut names, mut ignored) = (Vec::new(), Vec::new());
        for entry in walk::entries(path)?.iter().filter(|entry| !entry.is_dir()) {
            let file = entry.file_name().unwrap_or_default().to_string_lossy();
            match FrameName::parse(&file) {
                Some(name) => names.push(name),
                None => ignored.extend(image_stem(&file).map(|_| file.to_string())),
            }
        }
        // Numbers that no two frames share count or time the frames. Those that some share are serials.
        let labels: BTreeSet<_> = names.iter().map(|name| name.label.to_lowercase()).collect();
        let are_numbered = names.len() > 1 && labels.len() == names.len();
        let mut units = BTreeMap::<String, (String, Vec<FrameName>)>::new();
        for name in names {
            let label = if are_numbered { name.unnumbered() } else { &name.label };
            units
                .entry(label.to_lowercase())
                .or_insert_with(|| (label.into(), Vec::new()))
                .1
                .push(name.clone());
        }
        // A lone `black_2` beside `black` is a second exposure, not a unit.
        let is_repeat =
            |(_, names): &(String, Vec<FrameName>)| names.iter().all(|name| name.pattern != Pattern::White);
        for label in units
            .iter()
            .filter(|(_, unit)| is_repeat(unit))
            .map(|(label, _)| label.clone())
            .collect::<Vec<_>>()
        {
            let (head, number) = label.rsplit_once(['_', '-', ' ', '(']).unwrap_or(("", &label));
            let head = head.trim_end();
            if number.len() == 1 && number.parse::<u8>().is_ok() && units.contains_key(head) {
                let repeats = units.remove(&label).unwrap_or_default().1;
                units.entry(head.into()).or_default().1.extend(repeats);
            }
        }
        Ok(Self { path, units: units.into_values().collect(), ignored })
    }
}
