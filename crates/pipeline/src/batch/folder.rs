//! A batch's output folder, whose records are replaced and never deleted.

use std::{
    fs::{self, File, TryLockError},
    io,
    path::{Path, PathBuf},
};

use panelsight_capture::{read_record, write_record};
use panelsight_model::Record;

use super::BatchError;

pub(super) const RECORDS: &str = "records";
pub(super) const SUMMARY: &str = "summary.csv";
pub(super) const REPORT: &str = "report.html";
const PAGES: &str = "units";
// These two are hidden, so that commands that look for records in the folder pass over them.
const SUPERSEDED: &str = ".superseded";
/// Records with a person's entries, until their sets have been inspected again.
const ENTERED: &str = ".entered";

pub(super) struct OutFolder {
    pub(super) path: PathBuf,
    /// Where this run has moved records to, and how many.
    pub(super) superseded: Option<(PathBuf, usize)>,
    _lock: File,
}

fn cannot_write(path: &Path) -> impl FnOnce(io::Error) -> BatchError {
    move |error| {
        BatchError(format!(
            "{}: cannot write it: {error}; check the path, its permissions and free space",
            path.display()
        ))
    }
}

fn remove_if_there(path: &Path) -> Result<(), BatchError> {
    match fs::remove_file(path) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(cannot_write(path)(error)),
        _ => Ok(()),
    }
}

impl OutFolder {
    /// Takes away the last run's summary and report, so that only a run that ended has them.
    pub(super) fn open(path: &Path) -> Result<Self, BatchError> {
        fs::create_dir_all(path.join(RECORDS)).map_err(cannot_write(path))?;
        let lock = File::create(path.join(".lock")).map_err(cannot_write(path))?;
        // Some network file systems have no locks, which is no reason to refuse them.
        if let Err(TryLockError::WouldBlock) = lock.try_lock() {
            let path = path.display();
            return Err(BatchError(format!(
                "{path}: another batch is writing here; wait for it, or name another folder"
            )));
        }
        remove_if_there(&path.join(SUMMARY))?;
        remove_if_there(&path.join(REPORT))?;
        Ok(Self { path: path.into(), superseded: None, _lock: lock })
    }

    fn json_path(&self, folder: &str, stem: &str) -> PathBuf {
        self.path.join(folder).join(format!("{stem}.json"))
    }

    pub(super) fn record_path(&self, stem: &str) -> PathBuf {
        self.json_path(RECORDS, stem)
    }

    pub(super) fn page_path(&self, stem: &str) -> PathBuf {
        self.path.join(PAGES).join(format!("{stem}.html"))
    }

    /// The names of the JSON files among the records, sorted.
    pub(super) fn stems(&self) -> Result<Vec<String>, BatchError> {
        let (folder, mut stems) = (self.path.join(RECORDS), Vec::new());
        for entry in fs::read_dir(&folder).map_err(cannot_write(&folder))? {
            let name = entry.map_err(cannot_write(&folder))?.file_name();
            stems.extend(name.to_str().and_then(|name| name.strip_suffix(".json")).map(String::from));
        }
        stems.sort();
        Ok(stems)
    }

    pub(super) fn write(&self, stem: &str, record: &Record) -> Result<(), BatchError> {
        // The page would show the verdict that is being replaced.
        remove_if_there(&self.page_path(stem))?;
        write_record(self.record_path(stem), record)?;
        remove_if_there(&self.json_path(ENTERED, stem))
    }

    /// Moves a record and its page out of the way, and tells where to.
    pub(super) fn retire(&mut self, stem: &str) -> Result<PathBuf, BatchError> {
        let (folder, count) = match self.superseded.take() {
            Some(earlier) => earlier,
            None => (self.new_superseded_folder()?, 0),
        };
        let (page, record) = (self.page_path(stem), self.record_path(stem));
        if page.exists() {
            fs::rename(&page, folder.join(format!("{stem}.html"))).map_err(cannot_write(&page))?;
        }
        let target = folder.join(format!("{stem}.json"));
        fs::rename(&record, &target).map_err(cannot_write(&record))?;
        self.superseded = Some((folder, count + 1));
        Ok(target)
    }

    fn new_superseded_folder(&self) -> Result<PathBuf, BatchError> {
        let numbered = (1..).map(|number: u32| self.path.join(SUPERSEDED).join(number.to_string()));
        let folder =
            numbered.into_iter().find(|folder| !folder.exists()).expect("the numbers do not run out");
        fs::create_dir_all(&folder).map_err(cannot_write(&folder))?;
        Ok(folder)
    }

    /// Keeps a record that people have changed, until the set with this stem has been inspected again.
    pub(super) fn keep_entries(&self, stem: &str, record: &Record) -> Result<(), BatchError> {
        Ok(write_record(self.json_path(ENTERED, stem), record)?)
    }

    pub(super) fn kept_entries(&self, stem: &str) -> Result<Option<Record>, BatchError> {
        let path = self.json_path(ENTERED, stem);
        Ok(path.exists().then(|| read_record(&path)).transpose()?)
    }
}
