//! `include/bindery.h`. `tools/check-c` has the tests that are written in C.

use std::{fs, path::Path};

const HEADER: &str = include_str!("../include/bindery.h");

#[test]
fn the_header_is_what_cbindgen_makes_of_the_source() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let builder =
        cbindgen::Builder::new().with_config(cbindgen::Config::from_root_or_default(root));
    let mut text = Vec::new();
    builder
        .with_src(root.join("src/lib.rs"))
        .generate()
        .unwrap()
        .write(&mut text);
    if std::env::var_os("BINDERY_BLESS").is_some() {
        return fs::write(root.join("include/bindery.h"), text).unwrap();
    }
    assert!(
        HEADER.lines().eq(str::from_utf8(&text).unwrap().lines()),
        "run this test with BINDERY_BLESS=1"
    );
}

#[test]
fn each_function_states_its_thread_rule() {
    let lines = Vec::from_iter(HEADER.lines());
    let declares = |line: &str| line.starts_with(char::is_alphabetic) && line.contains("bindery_");
    let functions = Vec::from_iter(lines.windows(2).filter(|pair| declares(pair[1])));
    assert!(functions.len() > 60);
    for pair in functions {
        assert!(pair[0].starts_with("// Threads: "), "{}", pair[1]);
    }
}

#[test]
fn the_version_is_that_of_the_package() {
    let [major, minor, patch] = [
        env!("CARGO_PKG_VERSION_MAJOR"),
        env!("CARGO_PKG_VERSION_MINOR"),
        env!("CARGO_PKG_VERSION_PATCH"),
    ]
    .map(|it| it.parse().unwrap());
    assert_eq!(
        bindery_c::bindery_version(),
        ash::vk::make_api_version(0, major, minor, patch)
    );
}
