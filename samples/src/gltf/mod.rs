//! Reads glTF 2.0 and GLB files into a [`Model`].
//!
//! The `gltf` crate supplies the schema. Its accessor readers and its validation panic on some
//! malformed files and refuse some valid ones, so every index and range is checked here instead,
//! where it is used.

mod accessor;
mod buffers;
mod document;
mod error;
mod images;
mod limits;
mod material;
mod mesh;
mod nodes;
mod pose;
mod scene;
mod uri;

use std::collections::BTreeSet;
use std::path::Path;

use bindery_engine::model::Model;

pub use error::Error;
pub use limits::Limits;

use buffers::Buffers;
use document::Document;
use limits::Budget;

/// Told how much of a load is done, from 0 to 1, and what it is busy with. Called from any thread.
pub type Progress<'a> = &'a (dyn Fn(f32, &str) + Sync);

/// A loaded file.
#[derive(Clone, Debug)]
pub struct Import {
    /// The file's default scene, in its rest pose.
    pub model: Model,
    /// What was left out, each said once and naming the file.
    pub warnings: Vec<String>,
}

/// Whether `path` ends in `.gltf` or `.glb`, in any case.
pub fn has_extension(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default();
    extension.eq_ignore_ascii_case("gltf") || extension.eq_ignore_ascii_case("glb")
}

/// Loads a file within the default [`Limits`]. Its content decides the format, not its name.
pub fn load(path: &Path, progress: Progress<'_>) -> Result<Import, Error> {
    load_within(path, &Limits::default(), progress)
}

/// Loads a file within the given limits.
pub fn load_within(path: &Path, limits: &Limits, progress: Progress<'_>) -> Result<Import, Error> {
    let mut warnings = BTreeSet::new();
    let model = read(path, limits, progress, &mut warnings).map_err(|cause| cause.in_file(path))?;
    let warnings = warnings
        .iter()
        .map(|warning| format!("{}: {warning}", path.display()))
        .collect();
    Ok(Import { model, warnings })
}

fn read(
    path: &Path,
    limits: &Limits,
    progress: Progress<'_>,
    warnings: &mut BTreeSet<String>,
) -> error::Result<Model> {
    progress(0.0, "reading the file");
    let budget = Budget::new(limits);
    let Document { root, binary } = Document::parse(&uri::read_file(path, &budget)?, warnings)?;
    let folder = path.parent().unwrap_or(Path::new(""));
    let buffers = Buffers::new(&root, binary, folder, &budget);

    progress(0.1, "reading meshes");
    let (mut model, images) = scene::build(&buffers, warnings)?;
    model.images = images::decode(&buffers, &images, &|done, name| {
        progress(0.2 + 0.8 * done, name);
    })?;
    progress(1.0, "loaded");
    Ok(model)
}
