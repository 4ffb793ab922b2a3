//! The one reader and writer of each kind of file: capture sets, images, text, tables and records.

mod alignment;
mod deflated_tiff;
mod error;
mod files;
mod json;
mod loose;
mod manifest;
mod photograph;
mod picture;
mod readings;
mod record;
mod set;
mod table;
mod text;
mod trace;
mod walk;
mod writer;

pub use error::{Error, Result};
pub use files::{file_stem_for, write_atomic};
pub use json::{read_json, write_json};
pub use loose::{Exposure, LooseOptions};
pub use manifest::{FrameEntry, MANIFEST_FILE, Manifest};
pub use photograph::{read_photograph, write_picture};
pub use picture::{Image, read_image};
pub use readings::{READINGS_FILE, write_readings};
pub use record::{read_record, read_records, write_record};
pub use set::CaptureSet;
pub use table::{Table, text_cell};
pub use text::read_text;
pub use trace::read_trace;
pub use walk::find_records;
pub use writer::{CaptureWriter, FrameFile};
