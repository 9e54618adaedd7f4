//! The seeds of random tests.

/// `BINDERY_SEEDS` overrides the default.
pub fn seeds(default: std::ops::Range<u64>) -> std::ops::Range<u64> {
    let Ok(text) = std::env::var("BINDERY_SEEDS") else {
        return default;
    };
    let range = text
        .split_once("..")
        .and_then(|(start, end)| Some(start.parse().ok()?..end.parse().ok()?));
    range.expect("BINDERY_SEEDS is a range, such as 100..400")
}
