//! Drawn photographs, each with one kind of trouble that real ones have.

mod colour;
mod draw;
mod scan;
mod sets;
mod unlit;
