//! The memory of frames that are done with, kept for the next ones that are read.
//!
//! An allocator would give fresh pages, and the system's clearing of those costs as much as filling them.

use std::sync::{Mutex, PoisonError};

/// About two 12 MP units' frames that are held to the end.
const MAX_BYTES: usize = 256 << 20;
/// A decoder may ask for a little more than it gives back.
const MAX_WASTE_SHARE: usize = 8;

static SPARES: Mutex<Vec<Vec<u16>>> = Mutex::new(Vec::new());

/// `count` samples of any value, each of which the caller must overwrite.
pub fn take(count: usize) -> Vec<u16> {
    let spare = SPARES.lock().unwrap_or_else(PoisonError::into_inner).pop();
    let fits = |spare: &Vec<u16>| (count..=count + count / MAX_WASTE_SHARE).contains(&spare.capacity());
    let Some(mut samples) = spare.filter(fits) else { return vec![0; count] };
    samples.resize(count, 0);
    samples
}

pub fn give(samples: Vec<u16>) {
    let mut spares = SPARES.lock().unwrap_or_else(PoisonError::into_inner);
    let bytes: usize = spares.iter().chain([&samples]).map(|spare| 2 * spare.capacity()).sum();
    if bytes <= MAX_BYTES && !samples.is_empty() {
        spares.push(samples);
    }
}
