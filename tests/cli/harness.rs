//! Runs the program in a folder of its own.

use std::{
    fs,
    path::PathBuf,
    process::{Command, Output, Stdio},
};

pub struct Sandbox(tempfile::TempDir);

impl Sandbox {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// Runs the program on arguments separated by spaces.
    pub fn run(&self, arguments: &str) -> Run {
        self.run_reading(arguments, Stdio::null())
    }

    pub fn run_reading(&self, arguments: &str, input: impl Into<Stdio>) -> Run {
        let mut command = Command::new(env!("CARGO_BIN_EXE_panelsight"));
        command.stdin(input);
        Run(command.args(arguments.split_whitespace()).current_dir(self.0.path()).output().unwrap())
    }
}

pub struct Run(Output);

impl Run {
    pub fn stdout(&self) -> String {
        String::from_utf8_lossy(&self.0.stdout).into_owned()
    }

    pub fn stderr(&self) -> String {
        String::from_utf8_lossy(&self.0.stderr).into_owned()
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.0.status.code(), Some(code), "{}\n{}", self.stdout(), self.stderr());
        self
    }

    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_slice(&self.0.stdout).expect("standard output is one JSON value")
    }

    /// Checks for exit code 2, no result, and a message that holds each of `words`.
    #[track_caller]
    pub fn refuses(self, words: &[&str]) {
        let run = self.exits(2);
        assert_eq!(run.stdout(), "");
        for word in words {
            assert!(run.stderr().contains(word), "no `{word}` in: {}", run.stderr());
        }
    }
}
