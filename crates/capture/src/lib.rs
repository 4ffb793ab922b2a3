//! Capture sets, image files, text files and tables.
