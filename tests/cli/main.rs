//! Black-box tests of the program, a module for each command.

mod batch;
mod bench;
mod cluster;
mod diff;
mod enter;
mod formats;
mod gauge;
mod harness;
mod inspect;
mod instruments;
mod judge;
mod line;
mod loose;
mod lot;
mod package;
mod qualify;
mod reliability;
mod scan;
mod simulate;
mod spec;
mod station;
mod usage;
