//! A virtual Konica Minolta CA-410. Like a probe that someone else has used, it is set to foot-lamberts.

use std::time::{Duration, Instant};

use panelsight_devices::Link;

use super::{Glitch, Shared, World};

const FOOT_LAMBERTS_A_CANDELA: f64 = 0.291_863_5;
/// In cd/m². Under it the probe warns that it is below its range.
const MIN_LUMINANCE: f64 = 0.01;
const PAUSE: Duration = Duration::from_millis(50);
/// A command that comes this soon after `COM,1` is lost.
const REMOTE_CONTROL_TIME: Duration = Duration::from_millis(300);

pub(super) fn serve(shared: &Shared, mut link: Link) {
    let (mut is_zeroed, mut deaf_until) = (false, Instant::now());
    while !shared.lock().is_bench_gone {
        let Ok(line) = link.read_line(PAUSE) else { return };
        let reply = match line.as_deref() {
            None => continue,
            Some(_) if Instant::now() < deaf_until => continue,
            Some("COM,1") => {
                deaf_until = Instant::now() + REMOTE_CONTROL_TIME;
                "OK00".into()
            }
            Some("IDO,0,1") => "OK00,CA-410,0,virtual probe,Ver.0,0".into(),
            Some("STR,6") => "OK00,0".into(),
            Some("STR,23") => format!("OK00,{}", if is_zeroed { 2 } else { 0 }),
            Some("ZRC") => {
                is_zeroed = true;
                "OK00".into()
            }
            Some("MES,2") if is_zeroed => measure(&shared.lock()),
            Some(_) => "ER10".into(),
        };
        _ = link.write((reply + "\r").as_bytes(), PAUSE);
    }
}

fn measure(world: &World) -> String {
    let reading = world.scene.read_meter(&world.screen(), world.probe);
    let code = match world.glitch {
        Some(Glitch::MeterCode(code)) if code.starts_with("ER") => return code.into(),
        Some(Glitch::MeterCode(code)) => code,
        _ if reading.luminance < MIN_LUMINANCE => "OK04",
        _ => "OK00",
    };
    let ([x, y], lv) = (reading.xy, reading.luminance * FOOT_LAMBERTS_A_CANDELA);
    let [big_x, big_z] = [x, 1.0 - x - y].map(|share| if y > 0.0 { lv * share / y } else { 0.0 });
    format!("{code},P1,0,{x:.7},{y:.7},{lv:.5},+0.02,-99999999,{big_x:.5},{lv:.5},{big_z:.5}")
}
