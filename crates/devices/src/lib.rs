//! The fixture protocol and cameras.
