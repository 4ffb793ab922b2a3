//! Pictures and HTML reports.
