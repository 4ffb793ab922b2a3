//! Specs, rules and verdicts.
