//! Calibration, locating, sampling, detectors and photometry.

mod mura;
