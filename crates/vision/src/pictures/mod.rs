//! Pictures for people: a report's evidence, and the explanation of a search.

pub(crate) mod canvas;
pub(crate) mod evidence;
pub(crate) mod explanation;
