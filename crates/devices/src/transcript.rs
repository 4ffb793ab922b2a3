//! What was last said to the fixture and the meter, and by them, for a report of a fault.

use std::{
    collections::VecDeque,
    sync::{LazyLock, Mutex, PoisonError},
    time::Instant,
};

/// Several whole tests of a unit, in a megabyte or so.
const MAX_ENTRIES: usize = 4000;
/// Only a photodiode's trace is longer, and its start is enough.
const MAX_ENTRY_BYTES: usize = 512;

static ENTRIES: Mutex<VecDeque<String>> = Mutex::new(VecDeque::new());
static START: LazyLock<Instant> = LazyLock::new(Instant::now);

/// Bytes and not lines, since a wrong baud rate gives no line.
pub(crate) fn note(port: &str, direction: char, bytes: &[u8]) {
    let kept = &bytes[..bytes.len().min(MAX_ENTRY_BYTES)];
    let cut = if kept.len() < bytes.len() { " …" } else { "" };
    let entry =
        format!("{:9.3} {port} {direction} {}{cut}\n", START.elapsed().as_secs_f64(), kept.escape_ascii());
    let mut entries = ENTRIES.lock().unwrap_or_else(PoisonError::into_inner);
    if entries.len() == MAX_ENTRIES {
        entries.pop_front();
    }
    entries.push_back(entry);
}

/// This process's latest exchanges on serial ports and with `spotread`, one a line: seconds, the port, `>`
/// for sent or `<` for received, and the bytes.
pub fn transcript() -> String {
    ENTRIES.lock().unwrap_or_else(PoisonError::into_inner).iter().map(String::as_str).collect()
}
