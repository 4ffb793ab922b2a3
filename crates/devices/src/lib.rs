//! The fixture protocol, cameras and meters. Every call to a device has a deadline.

pub mod camera;
mod error;
pub mod fixture;
pub mod meter;
mod serial;
mod transcript;

pub use error::{Cancel, Device, DeviceError};
pub use serial::{Link, serial_ports};
pub use transcript::transcript;
