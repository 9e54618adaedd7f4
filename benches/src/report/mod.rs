//! Turns results into tables and plots: for the terminal, an HTML page and the manual.

mod docs;
mod html;
mod plot;
mod table;
mod tables;
mod targets;
mod timeline;

use std::path::Path;

use anyhow::{Context, Result};

pub use docs::update_docs;
pub use html::html;
pub use tables::tables;

use crate::record::Record;
use table::Table;

/// Each item once, in order of first appearance.
pub fn distinct<T: PartialEq>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut seen = Vec::new();
    for item in items {
        if !seen.contains(&item) {
            seen.push(item);
        }
    }
    seen
}

fn drivers<'a>(records: impl IntoIterator<Item = &'a Record>) -> Vec<&'a str> {
    distinct(records.into_iter().map(|record| record.driver.as_str()))
}

/// One line for the CPU, and one for each driver.
fn hardware(records: &[Record]) -> Vec<String> {
    let cpus = records.iter().map(|record| format!("CPU: {}", record.cpu));
    distinct(
        cpus.chain(
            records
                .iter()
                .map(|record| format!("{}: {}", record.driver, record.device)),
        ),
    )
}

/// A number with about three significant digits.
fn figure(value: f64) -> String {
    match value.abs() {
        ..10.0 => format!("{value:.2}"),
        ..100.0 => format!("{value:.1}"),
        _ => format!("{value:.0}"),
    }
}

pub fn text(records: &[Record], tables: &[Table]) -> String {
    let tables: String = tables.iter().map(Table::text).collect();
    format!("\n{}\n{tables}", hardware(records).join("\n"))
}

/// Writes a file, and any folders that it needs.
pub fn write(path: &Path, contents: &str) -> Result<()> {
    path.parent()
        .map_or(Ok(()), std::fs::create_dir_all)
        .and_then(|()| std::fs::write(path, contents))
        .with_context(|| format!("can't write {}", path.display()))
}
