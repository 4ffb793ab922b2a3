//! Pictures for people.

pub(crate) mod evidence;
