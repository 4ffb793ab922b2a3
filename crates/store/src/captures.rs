//! The capture sets that are kept beside the database.

use std::{
    fs, io,
    path::{Path, PathBuf},
};

use rusqlite::params;
use uuid::Uuid;

use crate::{Result, Store, StoreError, search::parsed};

impl Store {
    /// The data folder.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// Where a run's capture set is, if it is kept. No serial is part of the path.
    pub fn capture_folder(&self, run: Uuid) -> PathBuf {
        self.folder.join("captures").join(run.to_string())
    }

    /// Has `save` fill a run's folder, and then removes the oldest folders until all fit in `cap_bytes`.
    pub fn keep_capture(
        &self,
        run: Uuid,
        cap_bytes: u64,
        save: impl FnOnce(&Path) -> std::result::Result<(), String>,
    ) -> Result<()> {
        // Listed first, so that what a crash leaves half written is still counted and removed in its turn.
        self.write(
            |db| Ok(db.execute("INSERT OR IGNORE INTO frames (run) VALUES (?1)", [run.to_string()])?),
        )?;
        let folder = self.capture_folder(run);
        if let Err(cause) = save(&folder) {
            // Half a set is of no use, and records need the room.
            self.remove_capture(run)?;
            return Err(StoreError::Storage { path: folder, cause });
        }
        for run in
            self.rows("SELECT run FROM frames WHERE bytes IS NULL", &[], |row| parsed::<Uuid>(row, 0))?
        {
            let values = params![size(&self.capture_folder(run)) as i64, run.to_string()];
            self.write(|db| Ok(db.execute("UPDATE frames SET bytes = ?1 WHERE run = ?2", values)?))?;
        }
        let sql = format!(
            "SELECT run FROM (SELECT run, sum(bytes) OVER (ORDER BY rowid DESC) AS with_newer FROM frames)
            WHERE with_newer > {cap_bytes}"
        );
        self.rows(&sql, &[], |row| parsed(row, 0))?.into_iter().try_for_each(|run| self.remove_capture(run))
    }

    fn remove_capture(&self, run: Uuid) -> Result<()> {
        let folder = self.capture_folder(run);
        match fs::remove_dir_all(&folder) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => {
                Err(StoreError::Storage { path: folder, cause: error.to_string() })
            }
            _ => self.write(|db| {
                Ok(db.execute("DELETE FROM frames WHERE run = ?1", [run.to_string()]).map(drop)?)
            }),
        }
    }
}

fn size(folder: &Path) -> u64 {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries.filter_map(|entry| entry.metadata().ok()).map(|metadata| metadata.len()).sum()
}
