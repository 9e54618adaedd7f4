//! The report as one self-contained page.

use anyhow::Result;

use super::plot::plot;
use super::table::{Table, escape};
use super::tables::is_per_item;
use super::timeline::timeline;
use super::{distinct, drivers, hardware};
use crate::record::Record;

const HEAD: &str = r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<title>Bindery benchmarks</title>
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #24292f; max-width: 70em; margin: 2em auto; padding: 0 1em }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: 0.15em 0.7em; border-bottom: 1px solid #e1e4e8; text-align: right; white-space: nowrap }
.label { text-align: left }
.met { color: #1a7f37 }
.missed { color: #cf222e; font-weight: bold }
.note { color: #57606a; margin: 0.4em 0 }
svg { display: block; max-width: 100%; height: auto; margin: 1.5em 0 }
</style>
<h1>Bindery benchmarks</h1>
"#;

pub fn html(records: &[Record], tables: &[Table]) -> Result<String> {
    let hardware: Vec<_> = hardware(records).iter().map(|line| escape(line)).collect();
    let mut page = format!("{HEAD}<p>{}</p>\n<h2>Plots</h2>\n", hardware.join("<br>\n"));
    let plotted = records.iter().filter(|record| is_per_item(record));
    for case in distinct(plotted.map(|record| record.case.as_str())) {
        page += &plot(records, case)?;
    }
    for driver in drivers(records) {
        page.extend(timeline(records, driver)?);
    }
    page.extend(tables.iter().map(Table::html));
    Ok(page + "</html>\n")
}
