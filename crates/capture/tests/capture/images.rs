use std::io::Cursor;

use image::{DynamicImage, ImageBuffer, ImageFormat, Luma, Rgb, Rgba};
use panelsight_capture::{Image, Result, read_image};
use proptest::{collection::vec, prelude::*, sample::Index};
use tiff::encoder::{Compression, TiffEncoder, colortype};

use crate::{Scratch, refused, seeded};

/// The name is wrong on purpose: the content decides.
fn read(bytes: &[u8]) -> Result<Image> {
    read_image(Scratch::new().write("frame.JPG", bytes))
}

fn encoded(picture: impl Into<DynamicImage>, format: ImageFormat) -> Vec<u8> {
    let mut bytes = Cursor::new(Vec::new());
    picture.into().write_to(&mut bytes, format).unwrap();
    bytes.into_inner()
}

fn colours() -> ImageBuffer<Rgb<u8>, Vec<u8>> {
    ImageBuffer::from_fn(61, 47, |x, y| Rgb([4 * x as u8, 5 * y as u8, 200 - x as u8]))
}

/// A gray TIFF written by hand from the specification, with samples packed from the top bit down.
fn strips(
    samples: &[u16],
    (width, height): (usize, usize),
    bits: usize,
    rows_per_strip: usize,
    big_endian: bool,
) -> Vec<u8> {
    let number = |value: usize, bytes: usize| {
        let little = (0..bytes).map(move |at| (value >> (8 * at)) as u8);
        if big_endian { little.rev().collect::<Vec<_>>() } else { little.collect() }
    };
    let packed = |row: &[u16]| -> Vec<u8> {
        if bits == 16 {
            return row.iter().flat_map(|&sample| number(sample.into(), 2)).collect();
        }
        let stream: Vec<_> =
            row.iter().flat_map(|sample| (0..bits).rev().map(move |bit| (sample >> bit) as u8 & 1)).collect();
        stream
            .chunks(8)
            .map(|byte| byte.iter().zip((0..8).rev()).map(|(bit, place)| bit << place).sum())
            .collect()
    };
    let mut file = [if big_endian { b"MM" } else { b"II" }.to_vec(), number(42, 2), vec![0; 4]].concat();
    let (mut offsets, mut counts) = (Vec::new(), Vec::new());
    // Last strip first, as nothing says that they lie in order.
    for strip in samples.chunks(width * rows_per_strip).rev() {
        offsets.insert(0, file.len());
        file.extend(strip.chunks(width).flat_map(packed));
        counts.insert(0, file.len() - offsets[0]);
    }
    let tags = [
        (256, vec![width]),
        (257, vec![height]),
        (258, vec![bits]),
        (262, vec![1]),
        (273, offsets),
        (278, vec![rows_per_strip]),
        (279, counts),
    ];
    let mut directory = number(tags.len(), 2);
    for (tag, values) in tags {
        directory.extend(
            [
                number(tag, 2),
                number(4, 2),
                number(values.len(), 4),
                number(if values.len() == 1 { values[0] } else { file.len() }, 4),
            ]
            .concat(),
        );
        file.extend(values.iter().flat_map(|&value| number(value, 4)));
    }
    let start = number(file.len(), 4);
    file[4..8].copy_from_slice(&start);
    [file, directory, vec![0; 4]].concat()
}

fn one_of_each() -> Vec<Vec<u8>> {
    let common = [ImageFormat::Png, ImageFormat::Jpeg, ImageFormat::Bmp, ImageFormat::Pnm]
        .map(|format| encoded(colours(), format));
    common.into_iter().chain([12, 16].map(|bits| strips(&[7; 12], (4, 3), bits, 2, false))).collect()
}

#[test]
fn lossless_formats_give_the_samples_as_stored() {
    let expected: Vec<u16> = colours().iter().map(|&sample| sample.into()).collect();
    for format in [ImageFormat::Png, ImageFormat::Bmp, ImageFormat::Pnm] {
        assert_eq!(read(&encoded(colours(), format)).unwrap().samples(), expected, "{format:?}");
    }
    let with_alpha = ImageBuffer::from_pixel(2, 1, Rgba([1u16, 2, 0x0304, 65535]));
    assert_eq!(read(&encoded(with_alpha, ImageFormat::Png)).unwrap().samples(), [1, 2, 0x0304, 1, 2, 0x0304]);
}

#[test]
fn a_jpeg_is_gray_or_colour_as_it_was_saved() {
    let colour = read(&encoded(colours(), ImageFormat::Jpeg)).unwrap();
    assert_eq!((colour.size(), colour.channels()), ((61, 47), 3));
    assert!(
        colour.samples().iter().zip(colours().iter()).all(|(&read, &saved)| read.abs_diff(saved.into()) < 12)
    );
    let gray = read(&encoded(ImageBuffer::from_pixel(9, 9, Luma([100u8])), ImageFormat::Jpeg)).unwrap();
    assert_eq!(gray.samples(), [100; 81]);
}

#[test]
fn a_cameras_harmless_quirks_are_read_and_hide_no_damage() {
    let plain = encoded(colours(), ImageFormat::Jpeg);
    let (scan, end) = (plain.windows(2).rposition(|marker| marker == [0xFF, 0xDA]).unwrap(), plain.len() - 2);
    let changed =
        |at: usize, replaced: usize, by: &[u8]| [&plain[..at], by, &plain[at + replaced..]].concat();
    let padded_header = changed(scan, 0, &[0; 5]);
    let unknown_version = changed(11, 1, &[9]);
    let no_last_coefficient = changed(scan + 12, 1, &[0]);
    let padded_end = changed(end, 0, &[0; 300]);
    for mut quirky in [padded_header, unknown_version, no_last_coefficient] {
        assert_eq!(read(&quirky).unwrap(), read(&plain).unwrap());
        quirky.drain(scan + 60..quirky.len() - 2);
        refused(read(&quirky), &["damaged"]);
    }
    assert_eq!(read(&padded_end).unwrap(), read(&plain).unwrap());
    refused(read(&changed(end, 0, &plain[scan + 20..end])), &["damaged"]);
}

#[test]
fn a_deflated_last_strip_may_be_filled_up_but_not_fall_short() {
    let (samples, mut bytes): (Vec<u16>, _) =
        ((0..30 * 20).map(|at| at * 7).collect(), Cursor::new(Vec::new()));
    let mut encoder =
        TiffEncoder::new(&mut bytes).unwrap().with_compression(Compression::Deflate(Default::default()));
    encoder.write_image::<colortype::Gray16>(30, 20, &samples).unwrap();
    let mut bytes = bytes.into_inner();
    let height_tag = [257u16.to_ne_bytes(), 4u16.to_ne_bytes()].concat();
    let height = bytes.windows(4).rposition(|entry| entry == height_tag).unwrap() + 8;
    bytes[height..height + 4].copy_from_slice(&17u32.to_ne_bytes());
    assert_eq!(read(&bytes).unwrap().samples(), &samples[..30 * 17]);
    bytes[height..height + 4].copy_from_slice(&21u32.to_ne_bytes());
    refused(read(&bytes), &["damaged"]);
}

#[test]
fn compressed_big_and_float_tiffs_are_read() {
    let samples: Vec<u16> = (0..600).map(|at| at * 7).collect();
    for compression in [Compression::Lzw, Compression::Packbits, Compression::Deflate(Default::default())] {
        let mut bytes = Cursor::new(Vec::new());
        TiffEncoder::new_big(&mut bytes)
            .unwrap()
            .with_compression(compression)
            .write_image::<colortype::Gray16>(30, 20, &samples)
            .unwrap();
        assert_eq!(read(bytes.get_ref()).unwrap().samples(), samples);
    }
    let floats = |values: [f32; 2]| {
        let mut bytes = Cursor::new(Vec::new());
        TiffEncoder::new(&mut bytes).unwrap().write_image::<colortype::Gray32Float>(2, 1, &values).unwrap();
        read(bytes.get_ref())
    };
    assert_eq!(floats([0.2, 1.0]).unwrap().samples(), [13107, 65535]);
    assert_eq!(floats([0.2, 4095.0]).unwrap().samples(), [0, 4095]);
    refused(floats([0.2, f32::NAN]), &["frame.JPG", "NaN"]);
}

#[test]
fn a_cut_or_damaged_file_is_never_filled_in() {
    for file in one_of_each() {
        refused(read(&file[..file.len() * 2 / 3]), &["frame.JPG", "cut off"]);
    }
    let mut jpeg = encoded(colours(), ImageFormat::Jpeg);
    let scan = jpeg.windows(2).rposition(|marker| marker == [0xFF, 0xDA]).unwrap();
    jpeg.drain(scan + 60..jpeg.len() - 2);
    refused(read(&jpeg), &["damaged"]);
    let mut png = encoded(colours(), ImageFormat::Png);
    let checksum = png.len() - 13;
    png[checksum] ^= 1;
    refused(read(&png), &["damaged"]);
    refused(read(b"Thumbs"), &["not a TIFF"]);
}

#[test]
fn a_size_past_the_limits_is_refused_from_the_header() {
    let mut jpeg = encoded(colours(), ImageFormat::Jpeg);
    let frame = jpeg.windows(2).position(|marker| marker == [0xFF, 0xC0]).unwrap();
    jpeg[frame + 5..frame + 9].copy_from_slice(&[0xEA, 0x60, 0xEA, 0x60]);
    let mut png = Vec::new();
    png::Encoder::new(&mut png, 60_000, 60_000).write_header().unwrap();
    for file in [
        jpeg,
        png,
        b"P5 60000 60000 255\n".to_vec(),
        strips(&vec![0; 60_000], (60_000, 60_000), 16, 60_000, true),
    ] {
        refused(read(&file), &["60000×60000", "300 megapixels"]);
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn tiff_strips_read_back(width in 1..20usize, height in 1..9usize, bits in 8..=16usize, rows in 1..10usize, big_endian: bool, noise in vec(any::<u16>(), 200)) {
        let samples: Vec<u16> = noise[..width * height].iter().map(|sample| sample >> (16 - bits)).collect();
        let image = read(&strips(&samples, (width, height), bits, rows, big_endian)).unwrap();
        prop_assert_eq!((image.samples(), image.size(), image.bits()), (&samples[..], (width, height), bits as u8));
    }

    #[test]
    fn a_changed_byte_gives_a_whole_image_or_an_error(which: Index, changes in vec((0..700usize, any::<u8>()), 1..4)) {
        let mut file = which.get(&one_of_each()).clone();
        let length = file.len();
        changes.into_iter().for_each(|(at, byte)| file[at % length] = byte);
        match read(&file) {
            Ok(image) => prop_assert_eq!(image.samples().len(), image.size().0 * image.size().1 * image.channels()),
            Err(error) => prop_assert!(error.to_string().contains("frame.JPG")),
        }
    }
}
