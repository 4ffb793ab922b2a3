//! Pictures for people: a report's evidence, the explanation of a search, and a marked photograph.

pub(crate) mod canvas;
pub(crate) mod evidence;
pub(crate) mod explanation;
pub(crate) mod markup;
