//! Who may use a station: people with passwords, and programs with tokens. Neither is stored as it is.

use std::fmt;

use argon2::{
    Argon2,
    password_hash::{PasswordHasher, PasswordVerifier},
};
use jiff::{SignedDuration, Timestamp};
use rusqlite::{Connection, OptionalExtension, Row, params};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::{Result, Store, StoreError, database::Attempt, search::parsed};

const MIN_PASSWORD_CHARACTERS: usize = 8;
const MAX_NAME_BYTES: usize = 100;
const SECRET_BYTES: usize = 32;
/// Enough for slips of the fingers. Each further try doubles the wait for the next.
const FREE_TRIES: u32 = 3;
/// Under 300 guesses a day, and nobody is shut out for long by another's mischief.
const MAX_WAIT_S: i64 = 300;
const ACCOUNT: &str = "SELECT name, role, password IS NULL FROM accounts";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Role {
    /// Tests units, answers the checklist and rejects.
    Operator,
    /// Also reads statistics, and alone can make a verdict better.
    Reviewer,
    /// Also reads statistics, and alone can test a unit past the limit on retests.
    Engineer,
}

impl Role {
    /// A shift, but less for the one login that can pass a bad panel if it is left open.
    pub fn login_lifetime(self) -> SignedDuration {
        match self {
            Self::Operator | Self::Engineer => SignedDuration::from_hours(12),
            Self::Reviewer => SignedDuration::from_hours(1),
        }
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["operator", "reviewer", "engineer"][*self as usize])
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Account {
    /// Unique, in any letter case.
    pub name: String,
    pub role: Role,
    /// It has a token, and no password.
    pub is_program: bool,
}

impl Store {
    pub fn add_user(&self, name: &str, role: Role, password: &str) -> Result<()> {
        let hash = hashed(password)?;
        self.write(|db| insert_account(db, name, role, Some(&hash)))
    }

    /// Gives the program's token, which cannot be had again.
    pub fn add_program(&self, name: &str, role: Role) -> Result<String> {
        self.write(|db| insert_account(db, name, role, None).and_then(|()| new_secret(db, name.trim(), None)))
    }

    /// Ends the user's logins too.
    pub fn set_password(&self, name: &str, password: &str) -> Result<()> {
        let sql = "UPDATE accounts SET password = ?1, tries = 0, next_try_s = 0 WHERE name = ?2 AND password IS NOT NULL";
        let hash = hashed(password)?;
        self.write(|db| match db.execute(sql, [&hash, name.trim()])? {
            0 => Err(unknown(name).into()),
            _ => Ok(db.execute("DELETE FROM secrets WHERE account = ?1", [name.trim()]).map(drop)?),
        })
    }

    /// Ends its logins or its token. What it has signed stays.
    pub fn remove_account(&self, name: &str) -> Result<()> {
        self.write(|db| match db.execute("DELETE FROM accounts WHERE name = ?1", [name.trim()])? {
            0 => Err(unknown(name).into()),
            _ => Ok(()),
        })
    }

    pub fn accounts(&self) -> Result<Vec<Account>> {
        self.rows(&format!("{ACCOUNT} ORDER BY name"), &[], account)
    }

    /// A store without any is open to all.
    pub fn has_accounts(&self) -> Result<bool> {
        self.read(|db| Ok(db.prepare_cached("SELECT 1 FROM accounts")?.exists([])?))
    }

    /// Checks a password, and gives the secret of a new login.
    pub fn log_in(&self, name: &str, password: &str, now: Timestamp) -> Result<(Account, String)> {
        let name = name.trim();
        // Counted before it is checked, so that guesses made at once get no more turns.
        let (account, hash) = self.write(|db| count_try(db, name, now.as_second()))?;
        Argon2::default()
            .verify_password(password.as_bytes(), hash.as_str())
            .map_err(|_| StoreError::WrongPassword)?;
        self.write(|db| {
            let sql = "UPDATE accounts SET tries = 0, next_try_s = 0 WHERE name = ?1 AND password = ?2";
            if db.execute(sql, [name, &hash])? == 0 {
                return Err(StoreError::WrongPassword.into());
            }
            db.execute("DELETE FROM secrets WHERE expires_s <= ?1", [now.as_second()])?;
            let secret = new_secret(
                db,
                &account.name,
                Some(now.as_second() + account.role.login_lifetime().as_secs()),
            )?;
            Ok((account, secret))
        })
    }

    /// Ends a login. A token stays.
    pub fn log_out(&self, secret: &str) -> Result<()> {
        let sql = "DELETE FROM secrets WHERE sha256 = ?1 AND expires_s IS NOT NULL";
        self.write(|db| Ok(db.execute(sql, [Sha256::digest(secret).as_slice()]).map(drop)?))
    }

    /// Whose login or token this is, if it is one and has not expired.
    pub fn account_of(&self, secret: &str, now: Timestamp) -> Result<Option<Account>> {
        let sql = format!(
            "{ACCOUNT} JOIN secrets ON name = account WHERE sha256 = ?1 AND (expires_s IS NULL OR expires_s > ?2)"
        );
        self.read(|db| {
            let mut statement = db.prepare_cached(&sql)?;
            let mut rows = statement.query(params![Sha256::digest(secret).as_slice(), now.as_second()])?;
            rows.next()?.map(account).transpose()
        })
    }
}

fn account(row: &Row) -> Attempt<Account> {
    Ok(Account { name: row.get(0)?, role: parsed(row, 1)?, is_program: row.get(2)? })
}

fn unknown(name: &str) -> StoreError {
    StoreError::Account(format!("there is no user `{name}`; `panelsight user list` names them"))
}

fn hashed(password: &str) -> Result<String> {
    if password.chars().count() < MIN_PASSWORD_CHARACTERS {
        return Err(StoreError::Account(format!(
            "the password is too short; give {MIN_PASSWORD_CHARACTERS} characters or more"
        )));
    }
    let hash = Argon2::default().hash_password(password.as_bytes());
    Ok(hash
        .map_err(|error| StoreError::Account(format!("the password cannot be hashed: {error}")))?
        .to_string())
}

fn insert_account(db: &Connection, name: &str, role: Role, hash: Option<&str>) -> Attempt<()> {
    let (name, sql) =
        (name.trim(), "INSERT OR IGNORE INTO accounts (name, role, password) VALUES (?1, ?2, ?3)");
    let problem = if name.is_empty() || name.len() > MAX_NAME_BYTES || name.contains(char::is_control) {
        format!("a name is printable text of 1 to {MAX_NAME_BYTES} bytes; give another")
    } else if db.execute(sql, params![name, role.to_string(), hash])? == 0 {
        format!("`{name}` has an account already; remove it first, or give another name")
    } else {
        return Ok(());
    };
    Err(StoreError::Account(problem).into())
}

fn new_secret(db: &Connection, name: &str, expires_s: Option<i64>) -> Attempt<String> {
    let mut bytes = [0; SECRET_BYTES];
    getrandom::fill(&mut bytes)
        .map_err(|error| StoreError::Account(format!("the system gives no random numbers: {error}")))?;
    let secret: String = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
    db.execute(
        "INSERT INTO secrets VALUES (?1, ?2, ?3)",
        params![Sha256::digest(&secret).as_slice(), name, expires_s],
    )?;
    Ok(secret)
}

/// Gives the user and the hash to check, unless it is too soon after the last wrong password.
fn count_try(db: &Connection, name: &str, now_s: i64) -> Attempt<(Account, String)> {
    let sql = "SELECT password, tries, next_try_s FROM accounts WHERE name = ?1 AND password IS NOT NULL";
    let found: Option<(String, u32, i64)> = db.query_row(sql, [name], |row| row.try_into()).optional()?;
    let (hash, tries, next_try_s) = found.ok_or(StoreError::WrongPassword)?;
    // A longer wait can only come of a clock that was set back.
    if (1..=MAX_WAIT_S).contains(&(next_try_s - now_s)) {
        return Err(StoreError::TooManyTries { wait_s: next_try_s - now_s }.into());
    }
    let tries = tries.saturating_add(1);
    let wait_s =
        tries.checked_sub(FREE_TRIES).map_or(0, |extra| 2_i64.saturating_pow(extra + 1).min(MAX_WAIT_S));
    db.execute(
        "UPDATE accounts SET tries = ?1, next_try_s = ?2 WHERE name = ?3",
        params![tries, now_s + wait_s, name],
    )?;
    Ok((db.query_row(&format!("{ACCOUNT} WHERE name = ?1"), [name], |row| Ok(account(row)))??, hash))
}
