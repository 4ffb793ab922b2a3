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

use criterion::{Bencher, Criterion, SamplingMode, criterion_group, criterion_main};
use panelsight_model::Frame;
use panelsight_pipeline::Stage::{self, *};
use rayon::{ThreadPoolBuilder, prelude::*};

use self::{
    peer::Peer,
    station::{Sight, Station},
};

// The program's own allocator, which spares each frame its page faults.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const SENSORS: [(&str, [u32; 2], Sight); 6] = [
    ("2mp", [1920, 1080], Sight::Resolved),
    ("5mp", [2448, 2048], Sight::Resolved),
    ("12mp", [4096, 3000], Sight::Resolved),
    ("50mp", [8192, 6144], Sight::Resolved),
    ("coarse-1mp", [1280, 720], Sight::Unresolved),
    ("defocused-12mp", [4096, 3000], Sight::Unresolved),
];
const CROWDS: [u32; 3] = [0, 40, 160];
const STAGES: [Stage; 9] = [Correct, Locate, Sample, Check, Search, Examine, Mura, Photometry, Judge];

fn read(frames: &[Frame]) -> Option<u16> {
    let or = |samples: &[u16]| samples.iter().fold(0, |all, sample| all | sample);
    frames.iter().filter_map(|frame| frame.samples().par_chunks(1 << 16).map(or).max()).max()
}

fn inspection(criterion: &mut Criterion) {
    for (sensor, size, sight) in SENSORS {
        // Rendered only if a benchmark is picked.
        let station = LazyCell::new(|| Station::new(size, sight));
        let peer = LazyCell::new(|| RefCell::new(Peer::new(size, station.panel).unwrap()));
        // The crowds are mostly dots, which take resolved pixels.
        for planted in CROWDS.into_iter().filter(|&planted| planted == 0 || sight == Sight::Resolved) {
            let frames = LazyCell::new(|| station.frames(planted));
            let maps = LazyCell::new(|| peer.borrow_mut().maps(&frames).unwrap());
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
                let ours = |bencher: &mut Bencher, stage: Option<Stage>| {
                    let (station, frames) = (&*station, &*frames);
                    // A stage needs those before it, so the whole is run and only that stage is counted.
                    let once = |frames| {
                        let start = Instant::now();
                        let times = pool.install(|| station.inspect(frames, planted));
                        stage.map_or(start.elapsed(), |stage| times.of(stage))
                    };
                    bencher.iter_custom(|count| (0..count).map(|_| once(frames.clone())).sum());
                };
                group.bench_function("whole/panelsight", |bencher| ours(bencher, None));
                group.bench_function("whole/opencv", |bencher| {
                    let (mut peer, frames) = (peer.borrow_mut(), &*frames);
                    bencher.iter(|| peer.inspect(frames, planted).unwrap());
                });
                for stage in STAGES {
                    group.bench_function(format!("{stage}/panelsight"), |bencher| ours(bencher, Some(stage)));
                    // Its sampling takes minutes to measure, and is the same whatever the frames show.
                    if peer::STAGES.contains(&stage) && (stage != Sample || planted == 0) {
                        group.bench_function(format!("{stage}/opencv"), |bencher| {
                            let (maps, frames, mut peer) = (&*maps, &*frames, peer.borrow_mut());
                            bencher.iter(|| peer.run(stage, frames, maps, planted).unwrap());
                        });
                    }
                }
            }
        }
    }
}

criterion_group!(benches, inspection);
criterion_main!(benches);
