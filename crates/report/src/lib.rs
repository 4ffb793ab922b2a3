//! Pictures and HTML reports. Each report is one page that needs no scripts and no network.

mod format;
mod lot;
mod page;
mod picture;
mod svg;
mod trace;
mod unit;

// For this workspace's pages. No part of the public API.
pub use lot::{lot_capability, lot_heat_map, lot_pareto, lot_report};
pub use page::STYLESHEET;
pub use trace::{flicker_report, response_report};
pub use unit::unit_report;
#[doc(hidden)]
pub use {
    format::{fill, measurement_title},
    lot::LotParts,
};
