mod images;
mod loose;
mod sets;
mod tables;

use std::{fmt::Debug, fs, path::PathBuf};

use proptest::test_runner::{Config, RngSeed};

struct Scratch(tempfile::TempDir);

impl Scratch {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, bytes).unwrap();
        path
    }
}

fn seeded() -> Config {
    Config { cases: 256, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

#[track_caller]
fn refused<T: Debug>(result: panelsight_capture::Result<T>, words: &[&str]) {
    let message = result.unwrap_err().to_string();
    assert!(words.iter().all(|word| message.contains(word)), "{message}");
}

/// A binary PGM with 16 bits a sample.
fn pgm(width: usize, samples: &[u16]) -> Vec<u8> {
    let header = format!("P5 {width} {} 65535\n", samples.len() / width);
    header.bytes().chain(samples.iter().flat_map(|sample| sample.to_be_bytes())).collect()
}
