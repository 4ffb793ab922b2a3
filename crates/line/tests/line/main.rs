//! A line with no front, on a simulated station of a small panel.

mod errands;

use std::{fs, sync::Arc, thread};

use panelsight_line::{Keep, Line, Order, Retention};
use panelsight_station::{Cancel, Station};
use panelsight_store::Store;

/// Gives `check` a working line whose station has no calibration yet, and the means to stop it.
fn with_line(check: impl FnOnce(&Line, &Cancel) + Send) {
    struct StopOnDrop(Cancel);
    impl Drop for StopOnDrop {
        fn drop(&mut self) {
            self.0.cancel();
        }
    }
    let folder = tempfile::tempdir().unwrap();
    let path = |name| folder.path().join(name);
    let devices =
        include_str!("../../../../fixtures/stations/simulated.toml").split("[plan]").next().unwrap();
    fs::write(path("station.toml"), format!("{devices}[plan]\nwarm_up_s = 0\nfunctional = false")).unwrap();
    fs::write(path("small-panel.toml"), include_str!("../../../../fixtures/stations/small-panel.toml"))
        .unwrap();
    let (station, store) = (Station::open(path("station.toml")).unwrap(), Store::open(path("data")).unwrap());
    let (line, worker) = Line::new(station, Arc::new(store), Retention::new(Keep::None, 0), None);
    let stop = Cancel::default();
    thread::scope(|scope| {
        scope.spawn(|| {
            let stop = StopOnDrop(stop.clone());
            check(&line, &stop.0);
        });
        worker.run(&stop, |_, _| ());
    });
}

fn order(serial: &str) -> Order {
    Order { serial: serial.into(), ..Order::default() }
}
