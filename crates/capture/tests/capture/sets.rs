use panelsight_capture::{
    CaptureSet, CaptureWriter, FrameFile, LooseOptions, Manifest, Result, file_stem_for, read_record,
};
use panelsight_model::{CameraFormat, Frame, Layout, Pattern, Transfer};
use proptest::prelude::*;
use serde_json::{Value, json};

use crate::{Scratch, pgm, refused, seeded};

fn manifest() -> Value {
    json!({"format": 1, "serial": "U1", "model": "M", "camera": {"layout": "mono", "bits": 12, "transfer": "linear"},
        "frames": [{"file": "black.pgm", "pattern": "black", "exposure_us": 1}, {"file": "white.pgm", "pattern": "white", "exposure_us": 1}]})
}

fn frames(manifest: &Value, black: &[u16], white: &[u16]) -> Result<Vec<Vec<u16>>> {
    let scratch = Scratch::new();
    scratch.write("Capture.JSON", manifest.to_string());
    scratch.write("BLACK.pgm", pgm(2, black));
    scratch.write("white.PGM", pgm(2, white));
    let set = CaptureSet::open(scratch.path(""))?;
    (0..2).map(|index| Ok(set.read_frame(index)?.into_samples())).collect()
}

#[test]
fn twelve_bits_are_found_at_either_end_even_in_a_dark_frame() {
    let (black, white) = ([16, 32], [2701, 4095]);
    let ways: [fn(u16) -> u16; 3] =
        [|sample| sample, |sample| sample << 4, |sample| (sample << 4) | (sample >> 8)];
    for stored in ways {
        assert_eq!(frames(&manifest(), &black.map(stored), &white.map(stored)).unwrap(), [black, white]);
    }
    refused(frames(&manifest(), &black, &[40_005, 3]), &["white.PGM", "40005", "12-bit"]);
}

#[test]
fn a_manifests_faults_are_named() {
    let changed = |pointer: &str, value: Value| {
        let mut manifest = manifest();
        *manifest.pointer_mut(pointer).unwrap() = value;
        frames(&manifest, &[1, 1], &[1, 1])
    };
    refused(changed("/format", json!(2)), &["format 2", "update"]);
    refused(changed("/frames/0/file", json!("../black.pgm")), &["inside the capture set"]);
    refused(changed("/frames/0/file", json!("red.pgm")), &["red.pgm", "missing"]);
    refused(changed("/frames/0/exposure_us", json!(0)), &["exposure_us", "black.pgm"]);
    refused(changed("/camera/layout", json!("rgb")), &["one channel"]);
    refused(changed("/frames", json!(vec![&manifest()["frames"][0]; 1025])), &["limit of 1024"]);
    refused(frames(&manifest(), &[1, 1], &[1; 4]), &["size"]);
    let mut misspelt = manifest();
    misspelt["measurments"] = json!({});
    refused(frames(&misspelt, &[1, 1], &[1, 1]), &["write `measurements`"]);
}

#[test]
fn deep_nesting_is_refused_and_overflows_no_stack() {
    let deep = format!("{}{}", "[".repeat(100_000), "]".repeat(100_000));
    let record = format!(
        r#"{{"format": 1, "serial": "U", "model": "M", "measurements": {{}}, "defects": [{{"more": {deep}}}]}}"#
    );
    refused(read_record(Scratch::new().write("r.json", record)), &["r.json", "128 levels"]);
}

#[test]
fn what_is_written_reads_back_and_is_found_among_clutter() {
    let scratch = Scratch::new();
    for (folder, file, layout, bits) in [
        ("a", FrameFile::Tiff, Layout::Rggb, 12),
        ("b/c", FrameFile::Png, Layout::Rgb, 8),
        ("d", FrameFile::Png, Layout::Mono, 16),
    ] {
        let camera = CameraFormat { layout, bits, transfer: Transfer::Linear };
        let samples = (0..6 * layout.samples_per_pixel() as u16).map(|at| camera.full_scale() - at).collect();
        let frame = Frame::new(Pattern::White, 4e3, camera, (3, 2), samples).unwrap();
        let mut writer =
            CaptureWriter::create(scratch.path(folder), Manifest::new("U", "M", camera), file).unwrap();
        writer.add_frame(&frame).unwrap();
        writer.finish().unwrap();
        assert_eq!(CaptureSet::open(scratch.path(folder)).unwrap().read_frame(0).unwrap(), frame);
    }
    ["__MACOSX/a/capture.json", "b/._capture.json", "a/Thumbs.db"]
        .iter()
        .for_each(|name| drop(scratch.write(name, "")));
    assert_eq!(
        LooseOptions::default()
            .find(scratch.path(""))
            .unwrap()
            .into_iter()
            .map(|set| set.0)
            .collect::<Vec<_>>(),
        ["a", "b/c", "d"].map(|folder| scratch.path(folder))
    );
}

#[test]
fn a_deflated_frame_is_smaller_reads_back_whole_and_is_refused_when_damaged() {
    let (scratch, size) = (Scratch::new(), (701, 400));
    let noise = |at: usize| {
        ((at as u32).wrapping_mul(0x9E37_79B9).rotate_left(13).wrapping_mul(0x85EB_CA6B) >> 29) as usize
    };
    let layouts = [(Layout::Rggb, 12), (Layout::Rgb, 8), (Layout::Rgb, 16), (Layout::Mono, 8)];
    // Differences suit a ramp, and plain numbers suit noise.
    for ((layout, bits), slope) in layouts.into_iter().flat_map(|format| [(format, 0), (format, 1)]) {
        let camera = CameraFormat { layout, bits, transfer: Transfer::Linear };
        let sample = |at: usize| (slope * at / 5 + noise(at)) as u16 & camera.full_scale();
        let samples: Vec<u16> = (0..size.0 * size.1 * layout.samples_per_pixel()).map(sample).collect();
        let plain_bytes = samples.len() * usize::from(bits.div_ceil(8));
        let frame = Frame::new(Pattern::White, 4e3, camera, size, samples).unwrap();
        let manifest = Manifest::new("U", "M", camera);
        let mut writer = CaptureWriter::create(scratch.path(""), manifest, FrameFile::DeflatedTiff).unwrap();
        writer.add_frame(&frame).unwrap();
        writer.finish().unwrap();
        let read = || CaptureSet::open(scratch.path("")).unwrap().read_frame(0);
        assert_eq!(read().unwrap(), frame);
        let mut bytes = std::fs::read(scratch.path("white.tif")).unwrap();
        assert!(10 * bytes.len() < 6 * plain_bytes, "{camera}: {} of {plain_bytes}", bytes.len());
        let middle = bytes.len() / 3;
        bytes[middle] ^= 4;
        scratch.write("white.tif", &bytes);
        refused(read(), &["white.tif", "copy it again"]);
        scratch.write("white.tif", &bytes[..middle]);
        refused(read(), &["white.tif", "cut off"]);
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn serials_get_safe_and_different_file_names(serials in ["[a./\\\\%2F~ 屏]{0,4}|.{140,160}"; 2]) {
        let stems = serials.each_ref().map(|serial| file_stem_for(serial));
        prop_assert_eq!(stems[0] == stems[1], serials[0] == serials[1]);
        prop_assert!((1..=150).contains(&stems[0].len()) && !stems[0].contains(['/', '\\']) && !stems[0].starts_with('.'));
    }
}
