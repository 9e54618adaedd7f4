//! The glTF loader, on small files that the tests write.

mod bad_input;
mod fixture;
mod geometry;
mod materials;
mod spelling;
