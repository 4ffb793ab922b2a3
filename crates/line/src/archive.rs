//! Frames are compressed and saved on a thread of their own, in the time that the next test leaves.

use std::sync::{Arc, PoisonError, mpsc};

use panelsight_capture::FrameFile;
use panelsight_station::Capture;
use panelsight_store::Uuid;

use crate::{Line, refusal::log, worker::surviving_a_panic};

/// A quarter of a contested core. With less it would starve while it holds the store, or holds a test up.
const NICENESS: i32 = 5;

/// Runs whose frames are still to be saved.
pub(crate) struct Archive {
    line: Arc<Line>,
    queue: mpsc::SyncSender<(Uuid, Capture)>,
}

impl Archive {
    /// The second is the thread's work. It ends once the archive is dropped and all is saved.
    pub(crate) fn new(line: Arc<Line>, cap_bytes: u64) -> (Self, impl FnOnce() + Send) {
        // A disk that is too slow holds the line up, and does not fill the memory.
        let (queue, captures) = mpsc::sync_channel(1);
        let archive = Self { line: line.clone(), queue };
        let work = move || {
            // On Linux this is for the calling thread alone.
            _ = rustix::process::setpriority_process(None, NICENESS);
            for (run, capture) in captures {
                let saved = surviving_a_panic(|| save(&line, run, &capture, cap_bytes));
                let lost = saved.unwrap_or_else(|refusal| Err(refusal.error)).err();
                lost.iter().for_each(|cause| log(&format!("the frames were not kept: {cause}")));
                let state = &mut *line.state();
                state.frames_lost = lost;
                state.unsaved.retain(|other| *other != run);
                line.saved.notify_all();
            }
        };
        (archive, work)
    }

    /// Counts a run's frames as on their way, before anyone hears of the run.
    pub(crate) fn announce(&self, run: Uuid) {
        self.line.state().unsaved.push(run);
    }

    pub(crate) fn keep(&self, run: Uuid, capture: Capture) {
        _ = self.queue.send((run, capture));
    }
}

fn save(line: &Line, run: Uuid, capture: &Capture, cap_bytes: u64) -> Result<(), String> {
    // With another unit waiting, plain files catch up.
    let choose = || if line.state().unsaved.len() > 1 { FrameFile::Tiff } else { FrameFile::DeflatedTiff };
    let save = |folder: &_| capture.save(folder, choose).map_err(|error| error.to_string());
    line.store.keep_capture(run, cap_bytes, save).map_err(|error| error.to_string())
}

impl Line {
    /// Blocks while a run's frames are on their way to the disk.
    pub fn await_frames(&self, run: Uuid) {
        let saved = self.saved.wait_while(self.state(), |state| state.unsaved.contains(&run));
        drop(saved.unwrap_or_else(PoisonError::into_inner));
    }
}
