//! Each stage and the whole inspection, beside OpenCV and a plain read of the same frames.
//!
//! Names run `size/threads/defects/stage/by`, so `cargo bench --bench inspection -- '^12mp/all/.*/whole'` picks a
//! few.

mod peer;
mod station;

use std::{
    cell::{LazyCell, RefCell},
    hint::black_box,
    time::{Duration, Instant},
};

use criterion::{Criterion, SamplingMode, criterion_group, criterion_main};
use panelsight_model::Frame;
use panelsight_pipeline::{
    Stage::{self, *},
    StageTimes,
};
use rayon::{ThreadPoolBuilder, prelude::*};

use self::{peer::Peer, station::Station};

// The program's own allocator, which spares each frame its page faults.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const SENSORS: [(&str, [u32; 2]); 4] =
    [("2mp", [1920, 1080]), ("5mp", [2448, 2048]), ("12mp", [4096, 3000]), ("50mp", [8192, 6144])];
const CROWDS: [u32; 3] = [0, 40, 160];
const STAGES: [Stage; 9] = [Correct, Locate, Sample, Check, Search, Examine, Mura, Photometry, Judge];

fn read(frames: &[Frame]) -> Option<u16> {
    let or = |samples: &[u16]| samples.iter().fold(0, |all, sample| all | sample);
    frames.iter().filter_map(|frame| frame.samples().par_chunks(1 << 16).map(or).max()).max()
}

fn timed<T>(work: impl FnOnce() -> T) -> (T, Duration) {
    let start = Instant::now();
    (work(), start.elapsed())
}

fn inspection(criterion: &mut Criterion) {
    for (sensor, size) in SENSORS {
        // Rendered only if a benchmark is picked.
        let station = LazyCell::new(|| Station::new(size));
        let peer = LazyCell::new(|| RefCell::new(Peer::new(size, station.panel).unwrap()));
        for planted in CROWDS {
            let frames = LazyCell::new(|| station.frames(planted));
            for (name, threads) in [("one", 1), ("all", rayon::current_num_threads())] {
                let pool = ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
                opencv::core::set_num_threads(threads as i32).unwrap();
                let mut group = criterion.benchmark_group(format!("{sensor}/{name}/{planted} defects"));
                group.sampling_mode(SamplingMode::Flat).sample_size(10);
                group.warm_up_time(Duration::from_millis(200)).measurement_time(Duration::from_secs(1));

                group.bench_function("whole/read", |bencher| {
                    let frames = &frames[..];
                    bencher.iter(|| pool.install(|| read(black_box(frames))));
                });
                // A stage needs those before it, so the whole is run and only that stage is counted.
                for stage in [None].into_iter().chain(STAGES.map(Some)) {
                    let name = stage.map_or("whole".into(), |stage| stage.to_string());
                    let part = |(times, whole): (StageTimes, _)| stage.map_or(whole, |stage| times.of(stage));
                    group.bench_function(format!("{name}/panelsight"), |bencher| {
                        let (station, frames) = (&*station, &*frames);
                        let once = |frames| pool.install(|| timed(|| station.inspect(frames, planted)));
                        bencher.iter_custom(|count| (0..count).map(|_| part(once(frames.clone()))).sum());
                    });
                    if stage.is_none_or(|stage| peer::STAGES.contains(&stage)) {
                        group.bench_function(format!("{name}/opencv"), |bencher| {
                            let (mut peer, frames) = (peer.borrow_mut(), &*frames);
                            let mut once = || timed(|| peer.inspect(frames, planted).unwrap());
                            bencher.iter_custom(|count| (0..count).map(|_| part(once())).sum());
                        });
                    }
                }
            }
        }
    }
}

criterion_group!(benches, inspection);
criterion_main!(benches);
