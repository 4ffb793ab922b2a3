//! `user`: the accounts of a station's data folder.

use std::{
    io::{self, IsTerminal},
    path::PathBuf,
    process::ExitCode,
};

use anyhow::{Context, ensure};
use panelsight_store::{Account, Role, Store};

use super::{
    flags::{JsonFlag, by_name},
    station::USUAL_DATA,
};
use crate::output;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(subcommand)]
    action: Action,
    /// The station's data folder, which may be in use
    #[arg(long, value_name = "DIR", default_value = USUAL_DATA, global = true)]
    data: PathBuf,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Add a person. The password is asked for, or is the first line of standard input
    Add(New),
    /// Add a program, and print its token
    Token(New),
    /// Give a person a new password, and end their logins
    Password { name: String },
    /// Remove a person or a program
    Remove { name: String },
    /// List the people and programs
    List(JsonFlag),
}

#[derive(clap::Args)]
struct New {
    name: String,
    /// operator, reviewer or engineer
    #[arg(long, value_parser = by_name::<Role>)]
    role: Role,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let (data, is_there) = (self.data.display(), Store::exists(&self.data));
        let may_create = matches!(self.action, Action::Add(_) | Action::Token(_));
        ensure!(is_there || may_create, "{data}: it holds no store; name the station's --data folder");
        if !is_there {
            output::remark(&format!(
                "note: {data} is a new data folder; a station with another --data stays open to all"
            ));
        }
        let store = Store::open(&self.data)?;
        let was_guarded = store.has_accounts()?;
        match self.action {
            Action::Add(New { name, role }) => store.add_user(&name, role, &read_password()?)?,
            Action::Token(New { name, role }) => output::print(&store.add_program(&name, role)?)?,
            Action::Password { name } => store.set_password(&name, &read_password()?)?,
            Action::Remove { name } => store.remove_account(&name)?,
            Action::List(json) => {
                let accounts = store.accounts()?;
                json.print(&accounts, &list_text(&accounts))?;
            }
        }
        match (was_guarded, store.has_accounts()?) {
            (false, true) => output::remark(&format!(
                "note: the station of {data} now needs a login or a token for everything"
            )),
            (true, false) => {
                output::remark(&format!("warning: {data} has no account left, so its station is open to all"))
            }
            (false, false) | (true, true) => {}
        }
        Ok(ExitCode::SUCCESS)
    }
}

/// Never from an argument, which other users of the computer can read.
fn read_password() -> anyhow::Result<String> {
    if !io::stdin().is_terminal() {
        let line =
            io::stdin().lines().next().context("standard input has no password; give it as one line")?;
        return Ok(line
            .context("cannot read the password from standard input")?
            .trim_start_matches('\u{feff}')
            .into());
    }
    let password = rpassword::prompt_password("Password: ")?;
    ensure!(password == rpassword::prompt_password("Once more: ")?, "the two passwords differ; try again");
    Ok(password)
}

fn list_text(accounts: &[Account]) -> String {
    let line = |account: &Account| {
        format!(
            "{:8}  {:7}  {}\n",
            account.role,
            if account.is_program { "program" } else { "person" },
            account.name
        )
    };
    if accounts.is_empty() {
        "There is no account, so the station is open to all.".into()
    } else {
        accounts.iter().map(line).collect()
    }
}
