//! Records in the forms that spreadsheets and other test systems read.

mod openhtf;
mod table;

pub(crate) use openhtf::openhtf;
pub(crate) use table::table;
