//! The `bindery` crate.
