//! The `bindery-samples` crate.
