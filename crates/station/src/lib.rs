//! The test sequence of a live station.
