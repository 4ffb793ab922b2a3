//! A batch reads a stored set in its own order and frees samples, which must change nothing.

use panelsight_capture::{CaptureSet, CaptureWriter, FrameFile, Manifest};
use panelsight_model::{Channel, Pattern, Polarity};
use panelsight_pipeline::Inspector;
use panelsight_sim::{Fault, Mishap, Unit};

use crate::{
    bench::{each_bench, spec},
    expect::{bright, scratch},
};

#[test]
fn a_sets_record_is_the_same_either_way() {
    let faults = [
        bright(20, 14, Channel::Green),
        Fault::DarkDot { column: 75, row: 50, channel: Channel::Red, fraction: 0.6 },
        Fault::Column { column: 110, polarity: Polarity::Dark, channel: None, rows: None, fraction: 1.0 },
        Fault::particle(13.4, 3.3, 0.3),
        Fault::Dust { x_mm: 10.1, y_mm: 6.2, diameter_mm: 0.3 },
        scratch([6.0, 9.0], [3.0, 0.08], -25.0, 30.0),
    ];
    let upset = |mishap| Unit { mishap: Some(mishap), ..Unit::good(1) };
    let units = [
        Unit::with_faults(3, faults),
        upset(Mishap::WrongPattern { asked: Pattern::Blue, shown: Pattern::Red }),
        upset(Mishap::Moved { before: Pattern::Black, offset_px: [6.0, 0.0] }),
        upset(Mishap::StrayLight { share: 0.002 }),
        // Its diagnosis needs the samples that were freed.
        Unit::with_faults(
            1,
            (70..128).map(|column| Fault::Column {
                column,
                polarity: Polarity::Bright,
                channel: None,
                rows: None,
                fraction: 1.0,
            }),
        ),
    ];
    for bench in each_bench() {
        let inspector = Inspector::new(spec(), Some(bench.calibration.clone()));
        for (number, unit) in units.iter().enumerate() {
            let (folder, frames) = (tempfile::tempdir().unwrap(), bench.scene(unit).frames());
            let manifest = Manifest::new("U1", spec().model(), frames[0].format());
            let mut writer = CaptureWriter::create(&folder, manifest, FrameFile::Tiff).unwrap();
            frames.iter().rev().for_each(|frame| writer.add_frame(frame).unwrap());
            writer.finish().unwrap();

            let set = CaptureSet::open(&folder).unwrap();
            let (mut short, whole) =
                (inspector.record_of(&set).unwrap(), inspector.inspect_set(&set).unwrap().record);
            short.inspected_at = whole.inspected_at;
            assert_eq!(short, whole, "{}, unit {number}", bench.name);
            assert!(number > 0 || short.defects.len() == 6, "{}: {:?}", bench.name, short.defects);
        }
    }
}
