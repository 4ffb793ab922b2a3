//! The drivers against stand-ins at the lowest level: pseudo-terminals, files and programs.

#[cfg(feature = "aravis")]
mod genicam;
mod linux_board;
mod meters;
mod trace;
