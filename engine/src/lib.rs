//! The `bindery-engine` crate.
