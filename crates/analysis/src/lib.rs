//! Sampling plans, lot statistics, gauge studies and instrument traces.
