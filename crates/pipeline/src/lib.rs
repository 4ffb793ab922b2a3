//! From frames to a judged record, for one unit or a folder of them.
