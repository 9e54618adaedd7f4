//! Public glTF models, from the folder that `BINDERY_SHARED` names.

use std::path::{Path, PathBuf};

use crate::compare::colors;
use crate::drivers::assert_matches_without_indexing;
use crate::run::{has_lab, render, skip};
use crate::scenes::identical_everywhere;

/// Without the third-party material, says that the test is skipped.
fn folder() -> Option<PathBuf> {
    let shared = std::env::var_os("BINDERY_SHARED").filter(|folder| !folder.is_empty());
    if shared.is_none() {
        skip("BINDERY_SHARED is not set");
    }
    Some(Path::new(&shared.filter(|_| has_lab())?).join("gltf"))
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    folder
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
}

#[test]
fn the_flight_helmet_is_identical_everywhere() {
    if let Some(folder) = folder() {
        let model = folder.join("FlightHelmet/FlightHelmet.gltf");
        assert!(colors(&identical_everywhere(model.to_str().unwrap()).picture) > 2000);
    }
}

/// Leaves the pictures in `target/tmp/models`, to be compared with the models' own screenshots.
#[test]
fn all_sixteen_are_framed_and_look_the_same_without_descriptor_indexing() {
    let Some(folder) = folder() else { return };
    let pictures = Path::new(env!("CARGO_TARGET_TMPDIR")).join("models");
    std::fs::create_dir_all(&pictures).unwrap();
    let models: Vec<_> = entries(&folder)
        .filter(|path| path.is_dir())
        .flat_map(|path| entries(&path))
        .filter(|path| {
            path.extension()
                .is_some_and(|it| it == "gltf" || it == "glb")
        })
        .collect();
    assert_eq!(models.len(), 16);
    for model in models {
        let path = model.to_str().unwrap();
        let picture = render("lavapipe", path, &[]).picture;
        picture
            .save(pictures.join(model.with_extension("png").file_name().unwrap()))
            .unwrap();

        let (width, height, backdrop) = (picture.width(), picture.height(), picture[(0, 0)]);
        let covered: Vec<_> = picture
            .enumerate_pixels()
            .filter(|at| *at.2 != backdrop)
            .collect();
        let inside = |&(x, y, _): &_| (1..width - 1).contains(&x) && (1..height - 1).contains(&y);
        assert!(
            covered.len() > picture.pixels().len() / 20,
            "{path} is small or missing"
        );
        assert!(covered.iter().all(inside), "{path} is cut off");
        assert_matches_without_indexing(path, &picture);
    }
}
