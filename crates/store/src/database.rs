//! Opening the file, migrating it, and lending out connections.

use std::{
    fs::{self, File},
    path::{Path, PathBuf},
    sync::{Mutex, PoisonError},
    time::Duration,
};

use rusqlite::{Connection, TransactionBehavior};

use crate::{Result, StoreError, error::Failure, index};

const FILE: &str = "panelsight.db";
/// The file's `user_version` is how many of these it has had. Add to the end, and never edit one.
///
/// A change to the journal's JSON that an older program would misread needs one too, even if it is empty.
const MIGRATIONS: &[&str] =
    &[include_str!("../migrations/001_runs.sql"), include_str!("../migrations/002_units.sql")];
/// Marks the file as ours: "PnlS".
const APPLICATION_ID: i32 = 0x506e_6c53;
/// How long a write waits for another program's.
const PATIENCE: Duration = Duration::from_secs(30);
/// Several times the largest usual record.
const PROBE_BYTES: i64 = 256 << 10;

pub(crate) type Attempt<T> = std::result::Result<T, Failure>;

/// A folder with the database and the kept capture sets.
#[derive(Debug)]
pub struct Store {
    pub(crate) folder: PathBuf,
    writer: Mutex<Connection>,
    /// A slow reader delays neither a writer nor another reader.
    idle_readers: Mutex<Vec<Connection>>,
}

impl Store {
    /// Makes the folder and the database if need be, and brings an older database up to date.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self> {
        let folder = folder.as_ref().to_path_buf();
        let at_fault =
            |error: std::io::Error| StoreError::Storage { path: folder.clone(), cause: error.to_string() };
        fs::create_dir_all(&folder).map_err(at_fault)?;
        let path = folder.join(FILE);
        let writer =
            connect(&path).and_then(|writer| migrate(writer, &path)).map_err(|failure| failure.at(path))?;
        // SQLite syncs its own folder. A new folder's name is in the one above, which may not be ours to read.
        _ = File::open(folder.join("..")).and_then(|parent| parent.sync_all());
        Ok(Self { folder, writer: writer.into(), idle_readers: Mutex::default() })
    }

    /// Whether a folder holds a store.
    pub fn exists(folder: impl AsRef<Path>) -> bool {
        folder.as_ref().join(FILE).is_file()
    }

    /// Fails if the disk would not take a record now.
    pub fn check_writable(&self) -> Result<()> {
        self.write(|db| Ok(db.execute("INSERT INTO probe VALUES (randomblob(?1))", [PROBE_BYTES])?))?;
        self.write(|db| Ok(db.execute_batch("DELETE FROM probe")?))
    }

    /// Reads the whole file, and fails if SQLite finds a flaw or the counts are not those of the runs.
    pub fn verify(&self) -> Result<()> {
        const ADDS_UP: &str =
            "SELECT (SELECT count(*) FROM runs) = (SELECT coalesce(sum(runs), 0) FROM tallies)
            AND (SELECT count(*) FROM runs) = (SELECT count(*) FROM journal WHERE reviews IS NULL)";
        self.read(|db| {
            let cause = match db.query_row("PRAGMA integrity_check(1)", [], |row| row.get::<_, String>(0))? {
                flaw if flaw != "ok" => flaw,
                _ if db.query_row(ADDS_UP, [], |row| row.get(0))? => return Ok(()),
                _ => "its counts are not those of its runs".into(),
            };
            Err(StoreError::Damaged { path: self.path(), cause }.into())
        })
    }

    fn path(&self) -> PathBuf {
        self.folder.join(FILE)
    }

    /// All of `work` is on the disk when this returns, or none of it is.
    pub(crate) fn write<T>(&self, work: impl FnOnce(&Connection) -> Attempt<T>) -> Result<T> {
        let mut writer = self.writer.lock().unwrap_or_else(PoisonError::into_inner);
        self.at_known_version(&mut writer, TransactionBehavior::Immediate, work)
    }

    /// `work` sees the store as it was at one moment.
    pub(crate) fn read<T>(&self, work: impl FnOnce(&Connection) -> Attempt<T>) -> Result<T> {
        let readers = || self.idle_readers.lock().unwrap_or_else(PoisonError::into_inner);
        let idle = readers().pop();
        let mut reader =
            idle.map_or_else(|| connect(&self.path()), Ok).map_err(|failure| failure.at(self.path()))?;
        let outcome = self.at_known_version(&mut reader, TransactionBehavior::Deferred, work);
        readers().push(reader);
        outcome
    }

    /// A newer program may have migrated the file while this one had it open.
    fn at_known_version<T>(
        &self,
        db: &mut Connection,
        behaviour: TransactionBehavior,
        work: impl FnOnce(&Connection) -> Attempt<T>,
    ) -> Result<T> {
        transact(db, behaviour, |db| due_migrations(db, &self.path()).and_then(|_| work(db)))
            .map_err(|failure| failure.at(self.path()))
    }
}

fn transact<T>(
    db: &mut Connection,
    behaviour: TransactionBehavior,
    work: impl FnOnce(&Connection) -> Attempt<T>,
) -> Attempt<T> {
    let transaction = db.transaction_with_behavior(behaviour)?;
    let value = work(&transaction)?;
    transaction.commit()?;
    Ok(value)
}

fn connect(path: &Path) -> Attempt<Connection> {
    let db = Connection::open(path)?;
    db.busy_timeout(PATIENCE)?;
    // With a write-ahead log, anything less than FULL can lose the last commits to a power cut.
    db.execute_batch("PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON")?;
    Ok(db)
}

fn due_migrations(db: &Connection, path: &Path) -> Attempt<&'static [&'static str]> {
    let done = db.query_row("PRAGMA user_version", [], |row| row.get::<_, i32>(0))? as usize;
    Ok(MIGRATIONS.get(done..).ok_or_else(|| StoreError::TooNew { path: path.into() })?)
}

fn migrate(mut db: Connection, path: &Path) -> Attempt<Connection> {
    transact(&mut db, TransactionBehavior::Immediate, |db| {
        let number = |sql: &str| db.query_row(sql, [], |row| row.get::<_, i32>(0));
        let is_empty = number("SELECT count(*) FROM sqlite_schema")? == 0;
        if !is_empty && number("PRAGMA application_id")? != APPLICATION_ID {
            let cause = "it is another program's database".into();
            return Err(StoreError::Damaged { path: path.into(), cause }.into());
        }
        let due = due_migrations(db, path)?;
        for (version, migration) in (MIGRATIONS.len() - due.len() + 1..).zip(due) {
            db.execute_batch(migration)?;
            db.execute_batch(&format!(
                "PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {version}"
            ))?;
        }
        if due.is_empty() { Ok(()) } else { index::rebuild(db) }
    })?;
    use_write_ahead_log(&db, path)?;
    Ok(db)
}

/// SQLite keeps its old mode, with no error, where it cannot share memory between programs.
fn use_write_ahead_log(db: &Connection, path: &Path) -> Attempt<()> {
    match db.query_row("PRAGMA journal_mode = WAL", [], |row| row.get::<_, String>(0))?.as_str() {
        "wal" => Ok(()),
        _ => Err(StoreError::NoWriteAheadLog { path: path.into() }.into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sqlite_is_past_the_race_in_resetting_its_log() {
        assert!(rusqlite::version_number() >= 3_051_003, "{}", rusqlite::version());
    }

    #[test]
    fn a_file_system_without_shared_memory_is_refused() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(FILE);
        // This layer locks by files and maps no memory, as is done on network shares.
        let db = Connection::open_with_flags_and_vfs(&path, Default::default(), "unix-dotfile").unwrap();
        assert!(matches!(migrate(db, &path), Err(Failure::Known(StoreError::NoWriteAheadLog { .. }))));
        Store::open(folder.path()).unwrap();
    }
}
