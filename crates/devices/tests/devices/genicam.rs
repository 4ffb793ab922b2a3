//! On Aravis's own fake camera, which is opened directly: nothing is sent to any network.

use std::time::Duration;

use panelsight_devices::{
    Cancel, DeviceError,
    camera::{AravisSettings, Camera},
};
use panelsight_model::{Layout, Pattern};

fn open(pixel_format: &str) -> Result<Camera, DeviceError> {
    let settings: AravisSettings =
        toml::from_str(&format!("id = 'fake'\npixel_format = '{pixel_format}'")).unwrap();
    settings.open(Duration::from_secs(20), &Cancel::default())
}

#[test]
fn each_frame_has_the_exposure_that_was_set_just_before_it() {
    for (pixel_format, bits) in [("Mono8", 8), ("Mono16", 16)] {
        let (mut camera, cancel) = (open(pixel_format).unwrap(), Cancel::default());
        let mut mean_at = |asked_us| {
            let exposure_us = camera.expose(Pattern::White, asked_us, &cancel).unwrap();
            let frame = camera.capture(Pattern::White, exposure_us, &cancel).unwrap();
            assert_eq!((exposure_us, frame.size(), frame.format().bits), (asked_us, (512, 512), bits));
            frame.samples().iter().map(|&sample| f64::from(sample)).sum::<f64>() / 512.0 / 512.0
        };
        let means = [8000.0, 2000.0, 4000.0].map(&mut mean_at);
        // The fake's light goes as 1 + log₁₀ of the exposure over 10 ms.
        assert!(
            (means[0] / means[1] - 3.0).abs() < 0.1 && (means[2] / means[1] - 2.0).abs() < 0.1,
            "{means:?}"
        );
    }
}

#[test]
fn the_pixel_format_gives_the_layout_or_is_refused() {
    assert_eq!(open("BayerRG8").unwrap().description().format.layout, Layout::Rggb);
    assert!(open("Mono12p").err().unwrap().to_string().contains("not packed"));
    assert!(open("BayerGB14").err().unwrap().to_string().contains("BayerGB14"));
}
