//! Runs the Python tests beside this file, on the library that cargo has just built.

use std::{env, fs, path::Path, process::Command};

use panelsight_capture::{FrameFile, write_record};
use panelsight_pipeline::{CaptureSet, Inspector, calibrate_set};
use panelsight_sim::{Lot, LotOptions};

#[test]
fn the_python_package_passes_its_tests() {
    let python =
        env::var_os("PANELSIGHT_PYTHON").expect("scripts/test sets Python up; run the tests with it");
    let (source, scratch) = (Path::new(env!("CARGO_MANIFEST_DIR")), tempfile::tempdir().unwrap());
    let (package, folder) = (scratch.path().join("panelsight"), scratch.path().join("lot"));
    fs::create_dir(&package).unwrap();
    for file in
        fs::read_dir(source.join("panelsight")).unwrap().flatten().filter(|file| file.path().is_file())
    {
        fs::copy(file.path(), package.join(file.file_name())).unwrap();
    }
    fs::copy(env::current_exe().unwrap().with_file_name("lib_native.so"), package.join("_native.abi3.so"))
        .unwrap();

    let recipe = source.join("../../datasets/sample/recipe.toml").display().to_string();
    let lot = Lot::draw(&[recipe], LotOptions::default()).unwrap();
    lot.write(&folder, FrameFile::DeflatedTiff, || ()).unwrap();
    let [reference, unit] =
        ["calibration", "units/S1-0001"].map(|set| CaptureSet::open(folder.join(set)).unwrap());
    let inspector =
        Inspector::new(lot.spec().clone(), Some(calibrate_set(lot.spec(), &reference).unwrap().into()));
    write_record(folder.join("record.json"), &inspector.record_of(&unit).unwrap()).unwrap();

    let mut pytest = Command::new(python);
    pytest.args(["-B", "-m", "pytest", "-q", "-p", "no:cacheprovider"]).arg(source.join("tests"));
    let run = pytest.env("PANELSIGHT_LOT", folder).current_dir(scratch.path()).output().unwrap();
    assert!(
        run.status.success(),
        "{}{}",
        String::from_utf8_lossy(&run.stdout),
        String::from_utf8_lossy(&run.stderr)
    );
}
