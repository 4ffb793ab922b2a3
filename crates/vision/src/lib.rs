//! Calibration, locating, sampling, detectors and photometry.
