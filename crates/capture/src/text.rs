//! Text in the encodings that editors, spreadsheets and instruments write.

use std::{io::Read, path::Path};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::{Error, Result, files};

/// Holds an oscilloscope's trace of several million points.
const LARGEST_TEXT_MIB: u64 = 128;
/// Enough text to tell its encoding by.
const SNIFF_BYTES: usize = 1 << 16;

/// Reads UTF-8, UTF-16 or a legacy code page such as GBK or Big5, with every line ending as `\n`.
pub fn read_text(path: impl AsRef<Path>) -> Result<String> {
    let path = path.as_ref();
    let largest = LARGEST_TEXT_MIB << 20;
    let (file, length) = files::open(path)?;
    let mut bytes = Vec::new();
    if length <= largest {
        bytes.reserve(length as usize);
        // A pipe states no length.
        file.take(largest + 1).read_to_end(&mut bytes).map_err(|error| Error::reading(path, &error))?;
    }
    if length.max(bytes.len() as u64) > largest {
        let cause = format!("it is over the limit of {LARGEST_TEXT_MIB} MiB for a text file");
        return Err(Error::new(path, cause, "check that it is the right file, or export less"));
    }
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xD0\xCF\x11\xE0") {
        return Err(Error::new(path, "it is a workbook or an archive, not text", "save it as CSV or text"));
    }
    decode(&bytes).ok_or_else(|| {
        Error::new(
            path,
            "it is not text, or is damaged",
            "check that it is the right file and save it as UTF-8",
        )
    })
}

fn decode(bytes: &[u8]) -> Option<String> {
    let (encoding, mark_length) = Encoding::for_bom(bytes).unwrap_or_else(|| (guess_encoding(bytes), 0));
    let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark_length..])?;
    // DOS programs end a file with Ctrl-Z.
    let text = text.trim_start_matches('\u{FEFF}').trim_end_matches('\u{1A}');
    if text.contains('\0') {
        return None;
    }
    Some(if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.into() })
}

fn guess_encoding(bytes: &[u8]) -> &'static Encoding {
    let head = &bytes[..bytes.len().min(SNIFF_BYTES)];
    let zeros_from = |first| head.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    // Our formats are mostly ASCII, of which every other byte is zero in UTF-16.
    if zeros_from(1) > head.len() / 4 {
        return UTF_16LE;
    }
    if zeros_from(0) > head.len() / 4 {
        return UTF_16BE;
    }
    let Err(error) = std::str::from_utf8(bytes) else { return UTF_8 };
    let sniffed = bytes.len().min(error.valid_up_to() + SNIFF_BYTES);
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&bytes[..sniffed], sniffed == bytes.len());
    detector.guess(None, Utf8Detection::Deny)
}
