//! What a frame's file name says: `white.tif`, `U17_Red.bmp`, `L128.png`, `black_400ms.tif`.

use std::{ops::Range, str::FromStr};

use panelsight_model::Pattern;

const EXTENSIONS: [&str; 9] = ["tif", "tiff", "png", "pgm", "ppm", "pnm", "bmp", "jpg", "jpeg"];
const SEPARATORS: [char; 5] = ['_', '-', ' ', '(', ')'];
/// Words that tell two exposures of one pattern apart.
const QUALIFIERS: [&str; 2] = ["long", "short"];

#[derive(Clone, Debug, PartialEq)]
pub(super) struct FrameName {
    pub file: String,
    /// In lower case, without the extension.
    stem: String,
    pub pattern: Pattern,
    pub exposure_us: Option<f64>,
    /// It is called long or short, so its exposure is not the set's usual one.
    pub is_qualified: bool,
    /// What is left of the name, which tells units apart.
    pub label: String,
}

/// The name without its extension, if that is an image's.
pub(super) fn image_stem(file: &str) -> Option<&str> {
    let (stem, extension) = file.rsplit_once('.')?;
    EXTENSIONS.iter().any(|known| known.eq_ignore_ascii_case(extension)).then_some(stem)
}

impl FrameName {
    /// Gives `None` unless the name is an image's and holds exactly one pattern.
    pub(super) fn parse(file: &str) -> Option<Self> {
        let stem = image_stem(file)?;
        // Each word with the separators after it, so that a serial keeps its own.
        let pieces: Vec<&str> = stem.split_inclusive(SEPARATORS).collect();
        let words: Vec<String> =
            pieces.iter().map(|piece| piece.trim_end_matches(SEPARATORS).to_lowercase()).collect();
        let (pattern, place) = find_pattern(&words)?;
        let (mut exposure_us, mut is_qualified, mut label) = (None, false, String::new());
        for at in (0..words.len()).filter(|at| !place.contains(at)) {
            match microseconds(&words[at]) {
                // Before the pattern, `12s` is sooner a serial.
                Some(time) if at > place.start => exposure_us = Some(time),
                _ if QUALIFIERS.contains(&words[at].as_str()) => is_qualified = true,
                _ => label += pieces[at],
            }
        }
        let label = label.trim_matches(SEPARATORS).into();
        Some(Self { file: file.into(), stem: stem.to_lowercase(), pattern, exposure_us, is_qualified, label })
    }

    /// The label without the numbers that end it, which may only count or time the frames.
    pub(super) fn unnumbered(&self) -> &str {
        let mut label = self.label.as_str();
        loop {
            let (head, last) = label.rsplit_once(SEPARATORS).unwrap_or(("", label));
            if label.is_empty() || !last.bytes().all(|byte| byte.is_ascii_digit()) {
                return label;
            }
            label = head;
        }
    }

    /// Whether `name` is the whole of this file's name or its last words, as `black_long` is of `U1_black_long`.
    pub(super) fn ends_with(&self, name: &str) -> bool {
        let name = image_stem(name).unwrap_or(name).to_lowercase();
        self.stem.strip_suffix(&name).is_some_and(|before| before.is_empty() || before.ends_with(SEPARATORS))
    }
}

/// A pattern's full name outweighs a short form, which a serial such as `L17` may look like.
fn find_pattern(words: &[String]) -> Option<(Pattern, Range<usize>)> {
    let joined = |at: usize| Some((spelt_out(&words.get(at..at + 2)?.concat())?, at..at + 2));
    let single = |at: usize| Some((spelt_out(&words[at])?, at..at + 1));
    let mut full = (0..words.len())
        .filter_map(|at| single(at).or_else(|| joined(at).filter(|_| single(at + 1).is_none())));
    match (full.next(), full.next()) {
        (None, _) => (0..words.len()).rev().find_map(|at| Some((abbreviated(&words[at])?, at..at + 1))),
        (only, None) => only,
        _ => None,
    }
}

pub(super) fn spelt_out(word: &str) -> Option<Pattern> {
    let pattern = match word.trim_end_matches('色') {
        "白" => Pattern::White,
        "黑" => Pattern::Black,
        "红" | "紅" => Pattern::Red,
        "绿" | "綠" => Pattern::Green,
        "蓝" | "藍" => Pattern::Blue,
        word => word.replacen('灰', "gray", 1).parse().ok()?,
    };
    Some(plainest(pattern))
}

fn abbreviated(word: &str) -> Option<Pattern> {
    Some(match word {
        "w" | "wht" => Pattern::White,
        "k" | "blk" => Pattern::Black,
        "r" => Pattern::Red,
        "g" | "grn" => Pattern::Green,
        "b" | "blu" => Pattern::Blue,
        _ => plainest(Pattern::Gray(word.strip_prefix('l')?.parse().ok()?)),
    })
}

fn plainest(pattern: Pattern) -> Pattern {
    match pattern {
        Pattern::Gray(0) => Pattern::Black,
        Pattern::Gray(255) => Pattern::White,
        other => other,
    }
}

fn microseconds(word: &str) -> Option<f64> {
    let units = [("us", 1.0), ("µs", 1.0), ("μs", 1.0), ("ms", 1e3), ("s", 1e6)];
    let (number, scale) =
        units.into_iter().find_map(|(unit, scale)| Some((word.strip_suffix(unit)?, scale)))?;
    Some(number.trim().parse::<f64>().ok()? * scale).filter(|time| time.is_finite() && *time > 0.0)
}

/// An exposure time for every frame (`4ms`), or for a pattern or a file (`gray128=16ms`, `black_long=0.4s`).
#[derive(Clone, Debug, PartialEq)]
pub struct Exposure {
    pub(super) of: Option<String>,
    pub(super) microseconds: f64,
}

impl FromStr for Exposure {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (of, time) =
            text.rsplit_once('=').map_or((None, text), |(of, time)| (Some(of.trim().into()), time));
        let microseconds = microseconds(&time.trim().to_lowercase())
            .ok_or("give a time with its unit, such as 4ms or black_long=0.4s")?;
        Ok(Self { of, microseconds })
    }
}
