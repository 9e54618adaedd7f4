//! The bytes behind a URI: embedded data or a local file, never the network.

use std::fs;
use std::io::{ErrorKind, Read};
use std::path::{Component, Path, PathBuf};

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use percent_encoding::percent_decode_str;

use super::error::{Result, Within, refuse};
use super::limits::Budget;

/// Reads `uri`. A relative one starts from `folder`.
pub(super) fn read(uri: &str, folder: &Path, budget: &Budget) -> Result<Vec<u8>> {
    let reference = match split_scheme(uri) {
        Some((scheme, data)) if scheme.eq_ignore_ascii_case("data") => {
            return decode_data(data).within("data URI");
        }
        Some((scheme, rest)) if scheme.eq_ignore_ascii_case("file") => file_uri_path(rest),
        Some(_) => None,
        None => Some(uri),
    };
    let spellings = reference.map(spellings).unwrap_or_default();
    if spellings.is_empty() || spellings.iter().any(|name| name.starts_with("//")) {
        refuse!("{uri} is not a local file, and nothing is fetched from the network");
    }
    let paths: Vec<PathBuf> = spellings.iter().map(|name| folder.join(name)).collect();
    let path = (paths.iter().find(|path| path.exists()).cloned())
        .or_else(|| paths.iter().find_map(|path| find_in_any_case(path)))
        .unwrap_or_else(|| paths[0].clone());
    read_file(&path, budget).within(path.display())
}

/// Reads a regular file. A device or a pipe might never end.
pub(super) fn read_file(path: &Path, budget: &Budget) -> Result<Vec<u8>> {
    let metadata = match fs::metadata(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => refuse!("the file is missing"),
        other => other?,
    };
    if !metadata.is_file() {
        refuse!("not a regular file");
    }
    budget.bytes.spend(metadata.len())?;
    let mut bytes = Vec::with_capacity(metadata.len() as usize);
    let file = fs::File::open(path)?;
    file.take(metadata.len()).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// A single letter is a Windows drive, not a scheme.
fn split_scheme(uri: &str) -> Option<(&str, &str)> {
    uri.split_once(':').filter(|(scheme, _)| {
        let allowed = |c: char| c.is_ascii_alphanumeric() || "+-.".contains(c);
        scheme.len() > 1 && scheme.chars().all(allowed)
    })
}

/// The path in what follows `file:`, unless it names another host.
fn file_uri_path(rest: &str) -> Option<&str> {
    let path = match rest.strip_prefix("//") {
        Some(host) => Some(host.strip_prefix("localhost").unwrap_or(host))
            .filter(|path| path.starts_with('/'))?,
        None => rest,
    };
    let has_drive = matches!(path.as_bytes(), [b'/', _, b':', ..]);
    Some(if has_drive { &path[1..] } else { path })
}

/// The file names that a reference may mean: first as a URI, then as a name that was never escaped.
fn spellings(reference: &str) -> Vec<String> {
    let without_query = reference.split(['?', '#']).next().unwrap_or(reference);
    let decode = |text| percent_decode_str(text).decode_utf8_lossy();
    [decode(without_query), decode(reference), reference.into()]
        .iter()
        .filter(|name| !name.is_empty() || reference.is_empty())
        .map(|name| name.replace('\\', "/"))
        .collect()
}

/// Files from Windows and macOS often differ from their references in case alone.
fn find_in_any_case(path: &Path) -> Option<PathBuf> {
    let mut found = PathBuf::from(".");
    for component in path.components() {
        match component {
            Component::Normal(name) if !found.join(name).exists() => {
                let wanted = name.to_string_lossy().to_lowercase();
                let names = fs::read_dir(&found).ok()?.flatten().map(|e| e.file_name());
                let alike = names.filter(|name| name.to_string_lossy().to_lowercase() == wanted);
                found.push(alike.min()?);
            }
            _ => found.push(component),
        }
    }
    Some(found)
}

fn decode_data(uri: &str) -> Result<Vec<u8>> {
    let Some((media_type, payload)) = uri.split_once(',') else {
        refuse!("no comma before the data");
    };
    let mut bytes: Vec<u8> = percent_decode_str(payload).collect();
    if !media_type.to_ascii_lowercase().ends_with(";base64") {
        return Ok(bytes);
    }
    // Line breaks, missing padding and the URL-safe alphabet all occur, and none is ambiguous.
    bytes.retain_mut(|byte| {
        match byte {
            b'-' => *byte = b'+',
            b'_' => *byte = b'/',
            _ => {}
        }
        !byte.is_ascii_whitespace() && *byte != b'='
    });
    STANDARD_NO_PAD.decode(bytes).within("invalid base64")
}

/// Whether `uri` holds its data instead of naming a file.
pub(super) fn is_embedded(uri: &str) -> bool {
    split_scheme(uri).is_some_and(|(scheme, _)| scheme.eq_ignore_ascii_case("data"))
}

/// `uri` as a message should show it.
pub(super) fn shown(uri: &str) -> &str {
    if is_embedded(uri) {
        "the data URI"
    } else {
        uri
    }
}
