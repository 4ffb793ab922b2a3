//! The photodiode's traces, on a board whose clock is made up and whose light is that clock.

use std::time::Duration;

use panelsight_devices::fixture::{
    Backlight, Board, Equipment, Firmware, Picture, Rail, Refusal, Sensed, Timing,
};

type Answer<T = ()> = Result<T, Refusal>;

#[derive(Default)]
struct Clockwork {
    clock: Duration,
    /// What the nth reading of the photodiode takes, in µs.
    reading_us: Option<fn(u32) -> u64>,
    readings: u32,
    drawing: Duration,
}

impl Board for Clockwork {
    /// A count for each 10 µs.
    fn light(&mut self) -> Answer<u16> {
        self.readings += 1;
        self.clock += Duration::from_micros(self.reading_us.map_or(0, |time| time(self.readings)));
        Ok((self.clock.as_micros() / 10) as u16)
    }
    fn draw(&mut self, _: &Picture) -> Answer {
        self.clock += self.drawing;
        Ok(())
    }
    fn now(&self) -> Duration {
        self.clock
    }
    fn wait(&mut self, time: Duration) {
        self.clock += time;
    }
    fn identity(&self) -> String {
        "clockwork,0".into()
    }
    fn equipment(&self) -> Vec<Equipment> {
        vec![Equipment::Photodiode]
    }
    fn set_timing(&mut self, asked: Timing) -> Answer<Timing> {
        Ok(asked)
    }
    fn set_depth(&mut self, _: u8) -> Answer {
        Ok(())
    }
    fn set_supply(&mut self, _: f64) -> Answer {
        Ok(())
    }
    fn set_backlight(&mut self, _: Backlight) -> Answer {
        Ok(())
    }
    fn switch(&mut self, _: Rail, _: bool) -> Answer {
        Ok(())
    }
    fn switch_side_light(&mut self, _: bool) -> Answer {
        Err(Refusal::missing("side light"))
    }
    fn await_scan(&mut self, _: Duration) {}
    fn is_panel_present(&mut self) -> Answer<bool> {
        Err(Refusal::missing("presence switch"))
    }
    fn sense(&mut self, _: Rail) -> Answer<Sensed> {
        Err(Refusal::missing("current sensor"))
    }
}

/// The reply to a trace of half a second with one swap, or else its error.
fn trace(board: Clockwork) -> String {
    let mut firmware = Firmware::new(board);
    firmware
        .answer("TIM 150000,40,2,2,2,32,2,2,2,BOTH,NEG,FALL;SUPP:VOLT 3.3;BACK:CURR 40;SEQ:ON SUPP,0;POW ON");
    firmware.answer("DIOD? 2000,1000,300").or_else(|| firmware.answer("SYST:ERR?")).unwrap()
}

#[test]
fn samples_that_came_late_are_put_back_at_even_steps() {
    let jitter = |reading| match reading % 53 {
        1 => 130,
        20 => 420,
        40 => 1700,
        _ => 0,
    };
    let samples = trace(Clockwork { reading_us: Some(jitter), ..Clockwork::default() });
    let samples: Vec<u32> = samples.split(',').map(|sample| sample.parse().unwrap()).collect();
    assert_eq!(samples, (0..1000).map(|index| samples[0] + 50 * index).collect::<Vec<_>>());
}

#[test]
fn a_trace_that_stalled_anywhere_or_fell_behind_is_refused() {
    let reading = |time| Clockwork { reading_us: Some(time), ..Clockwork::default() };
    let refused = [
        (reading(|reading| if reading == 100 { 300_000 } else { 0 }), "stalled for 300 ms"),
        (reading(|reading| if reading == 1000 { 3000 } else { 0 }), "stalled for 3 ms"),
        (Clockwork { drawing: Duration::from_micros(8500), ..Clockwork::default() }, "stalled for 8 ms"),
        (reading(|_| 800), "cannot be read 2000 times"),
    ];
    for (board, words) in refused {
        let reply = trace(board);
        assert!(reply.starts_with("-240,") && reply.contains(words), "{reply:.80}");
    }
}
