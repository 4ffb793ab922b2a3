//! A virtual panel, camera and fixture.
//!
//! A [`Rig`] is a panel model under a camera, and a [`Unit`] is one panel with its faults. Frames depend
//! on these and their seeds alone, whatever the number of threads.
//!
//! The settings ([`Rig`], [`Panel`], [`Camera`] with its parts, and [`Unit`]) gain fields from release to
//! release, so end each literal of them with `..Default::default()`.
//!
//! ```
//! use panelsight_model::Channel;
//! use panelsight_sim::{Fault, Rig, Simulator, Unit};
//!
//! let simulator = Simulator::new(Rig::default())?;
//! let (calibration_frames, meter_readings) = simulator.calibration();
//! let dot = Fault::DarkDot { column: 40, row: 30, channel: Channel::Green, fraction: 1.0 };
//! let scene = simulator.scene(&Unit::with_faults(1, [dot]))?;
//! assert_eq!(scene.frames().len(), 9);
//! assert_eq!(scene.defects()[0].kind.name(), "dark_dot");
//! # Ok::<(), panelsight_sim::SettingError>(())
//! ```

mod bench;
mod camera;
mod colour;
mod lot;
mod mishap;
mod panel;
mod scene;
mod score;
mod screen;
mod seed;
mod setting;
mod simulator;

pub use bench::{Behaviour, Bench, Glitch, Misalignment, Specimen};
pub use camera::{Camera, Lens, Mount, Sensor};
pub use lot::{Lot, LotError, LotOptions, TrueUnit, Truth};
pub use mishap::Mishap;
pub use panel::{Aperture, Backlight, DeadLook, Fault, HoleLayer, MuraShape, Panel, Structure, Unit};
pub use panelsight_devices::fixture::DrawnPixel;
pub use scene::Scene;
pub use score::Score;
pub use screen::Screen;
pub use setting::SettingError;
pub use simulator::{Rig, Simulator};
