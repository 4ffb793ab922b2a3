//! A defect that lies in one place on unit after unit belongs to the station.

use panelsight_model::{Defect, DefectKind, PointMm, Record};
use panelsight_store::{Filter, Result, Store};

/// A place is reported once this many of the last units have a defect there.
const MIN_UNITS: usize = 3;
pub const LAST_UNITS: usize = 5;
/// Leaves room for retests among the last units.
const LAST_RUNS: usize = 30;
/// Dirt on the lens stays put while each unit lies about this much differently.
const REACH_MM: f64 = 1.5;

#[derive(Debug, PartialEq)]
#[non_exhaustive]
pub struct Repeat {
    pub at: PointMm,
    pub units: usize,
}

/// By the machine's own records, since a reviewer will rightly have dismissed such defects.
pub fn at_station(store: &Store, station: &str) -> Result<Vec<Repeat>> {
    let mut filter = Filter::default();
    filter.station = Some(station.into());
    let mut units: Vec<Record> = Vec::new();
    for listed in store.history(&filter, None, LAST_RUNS)? {
        let is_new = units
            .iter()
            .all(|unit| !unit.serial.eq_ignore_ascii_case(&listed.serial) && unit.model == listed.model);
        if is_new && units.len() < LAST_UNITS {
            units.push(store.run(listed.id)?.run.record);
        }
    }
    Ok(among(&units))
}

/// The newest unit comes first. One that is clean at a place shows that the dirt has gone.
fn among(units: &[Record]) -> Vec<Repeat> {
    let places = |unit: &Record| {
        let has_place = |defect: &&Defect| {
            !matches!(defect.kind, DefectKind::Line(_)) && defect.kind.malfunction().is_none()
        };
        unit.defects.iter().filter(has_place).map(|defect| defect.centre).collect::<Vec<_>>()
    };
    let (places, mut repeats) = (units.iter().map(places).collect::<Vec<_>>(), Vec::<Repeat>::new());
    for &at in places.first().into_iter().flatten() {
        let is_near = |other: &PointMm| other.distance_mm(at) <= REACH_MM;
        let units = places.iter().filter(|unit| unit.iter().any(is_near)).count();
        if units >= MIN_UNITS && !repeats.iter().any(|repeat| is_near(&repeat.at)) {
            repeats.push(Repeat { at, units });
        }
    }
    repeats
}

#[cfg(test)]
mod tests {
    use panelsight_store::Run;

    use super::*;

    #[test]
    fn three_units_marked_in_one_place_warn_until_a_clean_one_comes() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open(folder.path()).unwrap();
        let test = |station: &str, serial: &str, x_mm: f64| {
            let mut record = Record::new(serial, "TINY");
            record
                .defects
                .push(Defect::new(DefectKind::DimSpot { diameter_mm: 0.5 }, PointMm { x_mm, y_mm: 4.0 }));
            store.add_run(&Run::new(station, record), None).unwrap();
            at_station(&store, "a").unwrap().iter().map(|repeat| repeat.units).sum::<usize>()
        };
        let runs = [
            ("a", "U1", 9.0),
            ("a", "U1", 9.0),
            ("a", "U2", 9.5),
            ("b", "U3", 9.0),
            ("a", "U4", 8.7),
            ("a", "U5", 30.0),
        ];
        assert_eq!(runs.map(|(station, serial, x_mm)| test(station, serial, x_mm)), [0, 0, 0, 0, 3, 0]);
    }
}
