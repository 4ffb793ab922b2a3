//! Black-box tests of the program, a module for each command.

mod diff;
mod enter;
mod harness;
mod judge;
mod qualify;
mod reliability;
mod scan;
mod simulate;
mod spec;
mod usage;
