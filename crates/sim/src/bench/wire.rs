//! The virtual fixture's serial line, with all that can go wrong on it.

use std::{thread, time::Duration};

use panelsight_devices::fixture::Firmware;

use super::{Glitch, Shared, board::VirtualBoard};

const PAUSE: Duration = Duration::from_millis(5);

pub(super) fn serve(shared: &Shared, board: &VirtualBoard) {
    let (mut firmware, mut link, mut replies) = (Firmware::new(board.clone()), None, 0);
    loop {
        let glitch = {
            let mut world = shared.lock();
            if world.is_bench_gone {
                return;
            }
            link = world.new_link.take().or(link).filter(|_| world.glitch != Some(Glitch::Unplugged));
            world.glitch.take_if(|glitch| *glitch == Glitch::Reset).or(world.glitch)
        };
        match (glitch, &mut link) {
            (Some(Glitch::Reset), _) => firmware = Firmware::new(board.clone()),
            (Some(Glitch::Silence), Some(link)) => _ = link.read_line(PAUSE),
            (_, Some(link)) => {
                let served = firmware.serve_line(link, |reply| {
                    replies += 1;
                    damage(reply.into_bytes(), glitch, replies)
                });
                served.unwrap_or_else(|_| thread::sleep(PAUSE));
            }
            (_, None) => thread::sleep(PAUSE),
        }
        firmware.guard();
    }
}

fn damage(mut reply: Vec<u8>, glitch: Option<Glitch>, count: u32) -> Vec<u8> {
    let middle = reply.len() / 2;
    match glitch {
        Some(Glitch::Noise { one_in }) if count.is_multiple_of(one_in) => {
            reply[middle] ^= 1;
            [b"\xFF\x00boot\r\n\xFE", reply.as_slice()].concat()
        }
        Some(Glitch::PartialLines { one_in }) if count.is_multiple_of(one_in) => reply[..middle].into(),
        _ => reply,
    }
}
