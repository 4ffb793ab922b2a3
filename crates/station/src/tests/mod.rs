//! The station, with its real drivers, on the virtual bench.

mod changeover;
mod drift_check;
mod faults;
mod functional;
mod sequence;
mod spec_edits;
mod viewfinder;
mod warm_up;

use std::{fs, path::Path};

use panelsight_model::{Record, Verdict};
use panelsight_sim::Bench;

use crate::{Cancel, Station};

const EXAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../fixtures/stations");

/// The example simulated station, in a folder of its own.
struct Site {
    folder: tempfile::TempDir,
    station: Station,
}

impl Site {
    /// Each change replaces some text of the station file.
    fn uncalibrated(changes: &[(&str, &str)]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        fs::copy(Path::new(EXAMPLES).join("small-panel.toml"), folder.path().join("small-panel.toml"))
            .unwrap();
        Self { station: open(folder.path(), changes), folder }
    }

    fn new(changes: &[(&str, &str)]) -> Self {
        let mut site = Self::uncalibrated(changes);
        site.station.calibrate("REF", None, &Cancel::default(), |_| Some(String::new())).unwrap();
        site
    }

    fn reopen(&mut self, changes: &[(&str, &str)]) {
        self.station = open(self.folder.path(), changes);
    }

    fn bench(&self) -> Bench {
        self.station.simulation.as_ref().unwrap().bench().clone()
    }

    fn test(&mut self, serial: &str) -> Record {
        self.station.test(serial, &Cancel::default(), |_| ()).unwrap().record
    }

    #[track_caller]
    fn passes(&mut self, serial: &str) -> Record {
        let record = self.test(serial);
        assert_eq!(
            record.verdict,
            Some(Verdict::Pass),
            "{:?} {:?} {:?}",
            record.station_faults,
            record.defects,
            record.notes
        );
        record
    }
}

fn open(folder: &Path, changes: &[(&str, &str)]) -> Station {
    let change = |text: String, (old, new): &(&str, &str)| {
        assert!(text.contains(old), "{old}");
        text.replacen(old, new, 1)
    };
    let text =
        changes.iter().fold(fs::read_to_string(Path::new(EXAMPLES).join("simulated.toml")).unwrap(), change);
    fs::write(folder.join("station.toml"), text).unwrap();
    Station::open(folder.join("station.toml")).unwrap()
}

#[test]
fn the_example_station_files_are_sound() {
    for name in ["generator", "industrial", "monitor", "mono", "simulated", "webcam"] {
        assert!(!Station::open(format!("{EXAMPLES}/{name}.toml")).unwrap().name().is_empty());
    }
    let board = format!("{EXAMPLES}/../boards/raspberry-pi.toml");
    assert_eq!(crate::read_board(board).unwrap().baud, 115_200);
}
