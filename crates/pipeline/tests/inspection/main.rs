//! Rendered frames in, records out. The simulator's truth reaches only the assertions.

mod bench;
mod cameras;
mod dots;
mod expect;
mod functional;
mod health;
mod lines;
mod photometry;
mod response;
mod settings;
mod shapes;
mod signature;
mod soft;
mod stored;
mod surface;
mod unresolved;
