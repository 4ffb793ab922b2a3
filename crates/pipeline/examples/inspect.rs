//! Inspects one capture set: `cargo run -p panelsight-pipeline --example inspect -- SET SPEC CALIBRATION`.

use std::{env, error::Error, sync::Arc};

use panelsight_pipeline::{CaptureSet, Inspector, Spec, model::Verdict, read_calibration};

fn main() -> Result<(), Box<dyn Error>> {
    let [set, spec, calibration] = &env::args().skip(1).collect::<Vec<_>>()[..] else {
        return Err("give a capture set, a spec and a calibration".into());
    };
    let inspector = Inspector::new(Spec::load(spec)?, Some(Arc::new(read_calibration(calibration)?)));
    let record = inspector.record_of(&CaptureSet::open(set)?)?;

    println!("{}: {}", record.serial, record.verdict.unwrap_or(Verdict::Incomplete));
    for defect in &record.defects {
        println!("{} at {:.2}, {:.2} mm", defect.kind.name(), defect.centre.x_mm, defect.centre.y_mm);
    }
    for check in record.failed_checks() {
        println!("{} fails: {}", check.title, check.explanation);
    }
    Ok(())
}
