//! Finding the layer from a test or a benchmark that Cargo has built beside it.

use std::{
    env::{self, consts},
    fs,
    path::{self, PathBuf},
    process,
};

/// Writes a manifest for the library, and returns its folder.
fn manifest() -> Option<PathBuf> {
    let name = format!("{}bindery_layer{}", consts::DLL_PREFIX, consts::DLL_SUFFIX);
    // A program that is started through a dynamic loader has that as its `current_exe`.
    let programs = env::args_os().take(1).map(PathBuf::from);
    let library = (programs.chain(env::current_exe()))
        .flat_map(|it| {
            [
                it.with_file_name("deps").join(&name),
                it.with_file_name(&name),
            ]
        })
        .find(|library| library.exists())?;
    let folder = path::absolute(library.with_file_name("layer")).ok()?;
    let text = include_str!("../bindery_layer.json").replace(
        r#""../libbindery_layer.so""#,
        &serde_json::to_string(&path::absolute(library).ok()?).ok()?,
    );
    // Another process may be reading it.
    let new = folder.join(format!("new.{}", process::id()));
    fs::create_dir_all(&folder)
        .and_then(|()| fs::write(&new, text))
        .ok()?;
    fs::rename(new, folder.join("bindery_layer.json")).ok()?;
    Some(folder)
}

/// Lets Vulkan's loader find the layer, in this process, and leaves its settings to `VK_EXT_layer_settings`. If the
/// library is not beside the program, an instance that asks for the layer fails.
///
/// # Safety
/// No other thread reads the environment, except through Rust's standard library.
pub unsafe fn add_to_search_path() {
    let variable = match env::var_os("VK_LAYER_PATH") {
        // Then the loader ignores the other.
        Some(_) => "VK_LAYER_PATH",
        None => "VK_ADD_LAYER_PATH",
    };
    let others = env::var_os(variable).unwrap_or_default();
    let others = env::split_paths(&others).filter(|it| !it.as_os_str().is_empty());
    // SAFETY: by the caller's promise.
    unsafe {
        if let Ok(all) = env::join_paths(manifest().into_iter().chain(others)) {
            env::set_var(variable, all);
        }
        env::remove_var("BINDERY_BACKEND");
        env::remove_var("BINDERY_REPORT");
    }
}
