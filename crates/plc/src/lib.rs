//! A PLC's front on a line, over Modbus TCP. docs/plc.md has the registers and the handshake.

mod handshake;
mod heartbeat;
mod registers;
mod server;

pub use server::Plc;
