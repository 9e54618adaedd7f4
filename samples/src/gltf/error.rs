//! Errors that name the file, the place in it and the cause.

use std::fmt::{self, Display};
use std::path::{Path, PathBuf};

use gltf::json::Index;
use gltf::json::validation::Checked;

/// Why a file could not be loaded.
#[derive(Clone, Debug)]
pub struct Error {
    /// The glTF or GLB file.
    pub path: PathBuf,
    /// The place in the file, outermost first, and what is wrong there.
    pub cause: String,
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.path.display(), self.cause)
    }
}

impl std::error::Error for Error {}

/// An [`Error`] on its way up, gathering the places that it passes.
#[derive(Debug)]
pub(super) struct Cause(pub String);

pub(super) type Result<T> = std::result::Result<T, Cause>;

impl Cause {
    pub fn in_file(self, path: &Path) -> Error {
        Error {
            path: path.to_owned(),
            cause: self.0,
        }
    }
}

impl<E: std::error::Error> From<E> for Cause {
    fn from(error: E) -> Self {
        Self(error.to_string())
    }
}

/// Returns with a formatted [`Cause`].
macro_rules! refuse {
    ($($format:tt)*) => {
        return Err($crate::gltf::error::Cause(format!($($format)*)))
    };
}
pub(super) use refuse;

pub(super) trait Within<T> {
    /// Puts `place` in front of the error's text.
    fn within(self, place: impl Display) -> Result<T>;
}

impl<T, E: Into<Cause>> Within<T> for std::result::Result<T, E> {
    fn within(self, place: impl Display) -> Result<T> {
        self.map_err(|error| Cause(format!("{place}: {}", error.into().0)))
    }
}

/// Follows an index into one of the file's arrays, whose items are called `noun`.
pub(super) fn lookup<'a, T>(items: &'a [T], index: Index<T>, noun: &str) -> Result<&'a T> {
    match items.get(index.value()) {
        Some(item) => Ok(item),
        None => refuse!(
            "{noun} {index} is out of range: the file has {}",
            items.len()
        ),
    }
}

/// The value of an enumerated property.
pub(super) fn known<T: Copy>(value: Checked<T>, property: &str) -> Result<T> {
    match value {
        Checked::Valid(value) => Ok(value),
        Checked::Invalid => refuse!("{property} has a value that glTF 2.0 does not define"),
    }
}
