//! Pictures and HTML reports. Each report is one page that needs no scripts and no network.

mod format;
mod page;
mod picture;
mod svg;
mod unit;

pub use unit::unit_report;
