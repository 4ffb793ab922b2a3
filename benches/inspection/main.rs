//! The sampling pass and the whole inspection, beside OpenCV and a plain read of the same frames.
//!
//! Names run `size/threads/what`, so `cargo bench --bench inspection -- 12mp/all` picks a few.

use std::{cell::LazyCell, hint::black_box, sync::Arc, time::Duration};

use criterion::{BatchSize::PerIteration, Criterion, SamplingMode, criterion_group, criterion_main};
use opencv::{
    core::{self, Mat, Size},
    imgproc,
};
use panelsight_judge::Spec;
use panelsight_model::{Channel, Frame, Measurements, PanelGeometry};
use panelsight_pipeline::{Inspector, calibrate};
use panelsight_sim::{Camera, Fault, Lens, Panel, Rig, Simulator, Unit};
use rayon::{ThreadPoolBuilder, prelude::*};

// The program's own allocator, which spares each frame its page faults.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const SENSORS: [(&str, [u32; 2]); 4] =
    [("2mp", [1920, 1080]), ("5mp", [2448, 2048]), ("12mp", [4096, 3000]), ("50mp", [8192, 6144])];
/// The share of the frame's width that the panel spans.
const COVERAGE: f64 = 0.9;
/// The frames that the panel is located in. They come first.
const LOCATING_FRAMES: usize = 3;
const CROWDS: [u32; 3] = [0, 40, 160];

struct Station {
    inspector: Inspector,
    panel: PanelGeometry,
    /// A unit's frames for each of [`CROWDS`].
    units: [Vec<Frame>; 3],
}

impl Station {
    fn new(size: [u32; 2]) -> Self {
        let model = Spec::built_in_models().find_map(|model| {
            Spec::built_in(model).ok().filter(|spec| spec.geometry().columns * 7 / 2 < SENSORS[0].1[0])
        });
        let spec = model.expect("a built-in panel fits the smallest sensor");
        let panel = spec.geometry();
        let scale = COVERAGE * f64::from(size[0]) / f64::from(panel.columns);
        let lens = Lens { blur_px: (0.12 * scale).max(0.7), ..Lens::default() };
        let camera = Camera { size: Some(size), scale, lens, ..Camera::default() };
        let simulator = Simulator::new(Rig { seed: 1, panel: Panel::typical_of(&spec), camera }).unwrap();
        let (frames, readings) = simulator.calibration();
        let calibration = calibrate(&spec, "REFERENCE", frames, &readings).unwrap();
        let unit = |count| Unit::with_faults(1, (0..count).map(|i| fault(&panel, i)));
        let units = CROWDS.map(|count| simulator.scene(&unit(count)).unwrap().frames());
        Self { inspector: Inspector::new(spec, Some(Arc::new(calibration))), panel, units }
    }

    fn begin(&self, frames: &[Frame]) -> panelsight_pipeline::Unit<'_> {
        let mut unit = self.inspector.begin("BENCH").unwrap();
        frames.iter().for_each(|frame| unit.push(frame.clone()).unwrap());
        unit
    }

    fn inspect(&self, frames: Vec<Frame>, planted: u32) {
        let mut unit = self.begin(&[]);
        frames.into_iter().for_each(|frame| unit.push(frame).unwrap());
        let found = unit.finish(Measurements::new()).unwrap().record.defects.len();
        assert!(found.abs_diff(planted as usize) <= planted as usize / 10, "found {found} of {planted}");
    }
}

/// Dots, spots and scratches in turn, on a grid of 16 by 10.
fn fault(panel: &PanelGeometry, index: u32) -> Fault {
    let place = index * 37 % 160;
    let (column, row) =
        (panel.columns * (2 * (place % 16) + 1) / 32, panel.rows * (2 * (place / 16) + 1) / 20);
    let (centre, channel) = (panel.point(column.into(), row.into()), Channel::ALL[index as usize % 3]);
    let (x_mm, y_mm) = (centre.x_mm, centre.y_mm);
    match index % 8 {
        0..3 => Fault::DarkDot { column, row, channel, fraction: 1.0 },
        3..5 => Fault::BrightDot { column, row, channel, fraction: 1.0 },
        5..7 => Fault::particle(x_mm, y_mm, 0.3),
        _ => Fault::Scratch { x_mm, y_mm, length_mm: 3.0, width_mm: 0.06, angle_deg: 30.0, bend_deg: 20.0 },
    }
}

/// What OpenCV does in place of the pass: dark level, flat field, a blur over a pixel, and a warp to the grid.
fn opencv_pass(
    frame: &Frame,
    [dark, gain]: &[Mat; 2],
    panel: &PanelGeometry,
    buffers: &mut [Mat; 4],
) -> opencv::Result<()> {
    let ((width, height), [light, level, blurred, cells]) = (frame.size(), buffers);
    let raw = Mat::new_rows_cols_with_data(height as i32, width as i32, frame.samples())?;
    core::subtract(&raw, dark, light, &core::no_array(), core::CV_32F)?;
    core::multiply_def(light, gain, level)?;
    let scale = COVERAGE * width as f64 / f64::from(panel.columns);
    imgproc::gaussian_blur_def(level, blurred, Size::default(), 0.4 * scale)?;
    let to_cells = Mat::from_slice_2d(&[[1.0 / scale, 0.0, -20.0], [0.0, 1.0 / scale, -20.0]])?;
    imgproc::warp_affine_def(blurred, cells, &to_cells, Size::new(panel.columns as i32, panel.rows as i32))
}

fn inspection(criterion: &mut Criterion) {
    for (sensor, size @ [width, height]) in SENSORS {
        let station = LazyCell::new(|| Station::new(size));
        for (name, threads) in [("one", 1), ("all", rayon::current_num_threads())] {
            let pool = ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            core::set_num_threads(threads as i32).unwrap();
            let mut group = criterion.benchmark_group(format!("{sensor}/{name}"));
            group.sampling_mode(SamplingMode::Flat).sample_size(10);
            group.warm_up_time(Duration::from_millis(300)).measurement_time(Duration::from_secs(2));

            group.bench_function("read a frame", |bencher| {
                let mut frames = station.units[0].iter().cycle();
                let or = |samples: &[u16]| samples.iter().fold(0, |all, sample| all | sample);
                bencher.iter(|| {
                    let samples = black_box(frames.next().unwrap().samples());
                    pool.install(|| samples.par_chunks(1 << 16).map(or).max())
                });
            });
            group.bench_function("sample a frame", |bencher| {
                let (locating, others) = station.units[0].split_at(LOCATING_FRAMES);
                bencher.iter_batched_ref(
                    || (station.begin(locating), Some(others[0].clone())),
                    |(unit, frame)| pool.install(|| unit.push(frame.take().unwrap()).unwrap()),
                    PerIteration,
                );
            });
            group.bench_function("sample a frame with opencv", |bencher| {
                let plane =
                    |value| Mat::new_rows_cols_with_default(height as i32, width as i32, core::CV_32F, value);
                let (calibration, mut buffers) =
                    ([60.0, 1.1].map(|value| plane(value.into()).unwrap()), Default::default());
                let frame = &station.units[0][LOCATING_FRAMES];
                bencher.iter(|| opencv_pass(frame, &calibration, &station.panel, &mut buffers).unwrap());
            });
            group.bench_function("locate and sample three frames", |bencher| {
                let station = &*station;
                bencher.iter_batched_ref(
                    || (station.begin(&[]), station.units[0][..LOCATING_FRAMES].to_vec()),
                    |(unit, frames)| {
                        pool.install(|| frames.drain(..).for_each(|frame| unit.push(frame).unwrap()))
                    },
                    PerIteration,
                );
            });
            for (index, planted) in CROWDS.into_iter().enumerate() {
                group.bench_function(format!("inspect {planted} defects"), |bencher| {
                    let station = &*station;
                    bencher.iter_batched(
                        || station.units[index].clone(),
                        |frames| pool.install(|| station.inspect(frames, planted)),
                        PerIteration,
                    );
                });
            }
        }
    }
}

criterion_group!(benches, inspection);
criterion_main!(benches);
