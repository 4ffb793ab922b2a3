//! Ctrl-C and SIGTERM, for the commands that have a panel to switch off, or files to remove, first.

use std::sync::{Arc, atomic::AtomicBool};

use panelsight_devices::Cancel;
use signal_hook::{
    consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM},
    flag,
};

/// The first signal cancels the work. A second Ctrl-C ends the program at once, and leaves the panel to the
/// fixture's watchdog.
pub fn cancel_on_signal() -> anyhow::Result<Cancel> {
    let is_cancelled = Arc::new(AtomicBool::new(false));
    flag::register_conditional_shutdown(SIGINT, crate::EXIT_ERROR.into(), is_cancelled.clone())?;
    for signal in [SIGINT, SIGTERM, SIGHUP, SIGQUIT] {
        flag::register(signal, is_cancelled.clone())?;
    }
    Ok(is_cancelled.into())
}
