//! Records in the forms that spreadsheets and other test systems read.

mod openhtf;
mod table;

pub use openhtf::openhtf_record;
pub use table::csv_part;
