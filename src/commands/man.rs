//! `man`: the help of each command as a man page.

use std::{
    path::{Path, PathBuf},
    process::ExitCode,
};

use clap::Command;
use clap_mangen::Man;
use panelsight_capture::write_atomic;

#[derive(clap::Args)]
pub struct Arguments {
    /// The folder for the pages, such as ~/.local/share/man/man1
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let mut program = super::program().disable_help_subcommand(true);
        program.build();
        write_pages(&program, &self.out)?;
        Ok(ExitCode::SUCCESS)
    }
}

fn write_pages(command: &Command, folder: &Path) -> anyhow::Result<()> {
    let page = Man::new(command.clone()).source(concat!("panelsight ", env!("CARGO_PKG_VERSION")));
    let mut text = Vec::new();
    page.render(&mut text)?;
    write_atomic(folder.join(page.get_filename()), text)?;
    command.get_subcommands().try_for_each(|command| write_pages(command, folder))
}
