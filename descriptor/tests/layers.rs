//! The library's folders are layers: each imports only from those below it.

use std::{fs, path::Path};

/// Every `.rs` file under `folder`, with its code apart from comments.
fn sources(folder: &Path) -> Vec<(String, String)> {
    let mut found = Vec::new();
    for path in fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path())
    {
        if path.is_dir() {
            found.extend(sources(&path));
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let text = fs::read_to_string(&path).unwrap();
            let code = text
                .lines()
                .filter(|line| !line.contains("#[doc"))
                .map(|line| line.split("//").next().unwrap());
            found.push((
                path.display().to_string(),
                code.collect::<Vec<_>>().join("\n"),
            ));
        }
    }
    found
}

/// The first name of each path that starts at `crate::`, those in braces included.
fn imports(code: &str) -> Vec<&str> {
    fn name(text: &str) -> &str {
        text.trim_start()
            .split(|c: char| !c.is_alphanumeric() && c != '_')
            .next()
            .unwrap()
    }
    let mut names = Vec::new();
    for path in code.split("crate::").skip(1) {
        let mut depth = 0;
        names.push(name(path));
        for (at, character) in path.char_indices() {
            depth += i32::from(character == '{') - i32::from(character == '}');
            match (depth, character) {
                (0, _) => break,
                (1, '{' | ',') => names.push(name(&path[at + 1..])),
                _ => {}
            }
        }
    }
    names.retain(|name| !name.is_empty());
    names
}

#[test]
fn imports_are_found_in_paths_and_in_braces() {
    assert_eq!(
        imports("use crate::{a::{x, y}, b, c::z,\n}; crate::d::e(f, g)"),
        ["a", "b", "c", "d"]
    );
}

#[test]
fn each_layer_imports_only_from_those_below_it() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let lib = fs::read_to_string(root.join("lib.rs")).unwrap();
    let layers: Vec<_> = lib
        .lines()
        .filter_map(|line| {
            line.trim_start_matches("pub ")
                .strip_prefix("mod ")?
                .strip_suffix(';')
        })
        .filter(|&name| name != "loom_tests")
        .collect();
    assert!(layers.len() >= 9, "{layers:?}");
    for (height, layer) in layers.iter().enumerate() {
        for (file, code) in sources(&root.join(layer)) {
            for name in imports(&code) {
                assert!(
                    layers[..=height].contains(&name),
                    "{file} imports `crate::{name}`"
                );
            }
        }
    }
}
