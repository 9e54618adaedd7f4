//! Gives the build scripts of dependent crates the shader includes' folder, as `DEP_BINDERY_INCLUDE`.

fn main() {
    let root = std::env::var_os("CARGO_MANIFEST_DIR").expect("cargo sets this");
    let include = std::path::Path::new(&root).join("include");
    println!("cargo::metadata=include={}", include.display());
    println!("cargo::rerun-if-changed=build.rs");
}
