//! The `bindery-bench` crate.
