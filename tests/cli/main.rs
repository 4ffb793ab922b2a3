//! Black-box tests of the program, a module for each command.

mod harness;
mod qualify;
mod simulate;
mod usage;
