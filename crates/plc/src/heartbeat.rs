//! A count that shows a PLC that the station is alive, and shows the station how old an order is.

use std::time::{Duration, Instant, SystemTime};

use crate::registers::MAX_COUNT;

const BEAT: Duration = Duration::from_millis(100);
/// An order may echo a count this far back: longer than a PLC's poll, and shorter than a change of panel.
const MAX_AGE_BEATS: u16 = 20;
const COUNTS: u16 = MAX_COUNT + 1;

pub(crate) struct Heartbeat {
    began: Instant,
    /// The time of day then, so that a restart does not bring the last counts round again.
    offset: Duration,
}

impl Heartbeat {
    pub fn new() -> Self {
        Self { began: Instant::now(), offset: SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default() }
    }

    pub fn count(&self) -> u16 {
        ((self.offset + self.began.elapsed()).as_millis() / BEAT.as_millis() % u128::from(COUNTS)) as u16
    }
}

pub(crate) fn is_fresh(echo: u16, count: u16) -> bool {
    echo < COUNTS && count.wrapping_sub(echo) % COUNTS <= MAX_AGE_BEATS
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_echo_is_fresh_for_twenty_beats_across_the_wrap() {
        let at_five = |echo| is_fresh(echo, 5);
        assert_eq!([5, 0, 32_753].map(at_five), [true; 3]);
        assert_eq!([6, 32_752, 32_768 + 5].map(at_five), [false; 3]);
    }
}
