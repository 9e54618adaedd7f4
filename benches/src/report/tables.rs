//! The tables of a report.

use super::table::Table;
use super::{distinct, drivers, figure, targets};
use crate::record::{Percentiles, Record, find};

/// Every table that has something to show. `before` is a saved run to compare with.
pub fn tables(records: &[Record], before: Option<&[Record]>) -> Vec<Table> {
    let mut tables = vec![
        times(records),
        instructions(records, before.unwrap_or_default()),
        frames(records),
        disturbances(records),
        growth(records),
        memory(records),
        targets::table(records),
    ];
    tables.retain(|table| !table.rows.is_empty());
    tables.extend(before.map(|before| changes(records, before)));
    tables
}

/// A row for each case and contender, and a column for each driver that has a `cell`.
fn by_driver(
    title: &'static str,
    records: &[Record],
    cell: impl Fn(&Record) -> Option<String>,
) -> Table {
    let shown: Vec<_> = records
        .iter()
        .filter(|record| cell(record).is_some())
        .collect();
    let drivers = drivers(shown.iter().copied());
    let row = |key| {
        let cells = drivers.iter().map(|driver| {
            find(records, driver, key)
                .and_then(&cell)
                .unwrap_or("-".into())
        });
        [format!("`{}`", key.0), crate::record::label(key.1, key.2)]
            .into_iter()
            .chain(cells)
            .collect()
    };
    let mut keys = distinct(shown.iter().map(|record| record.key()));
    keys.sort_by_key(|key| shown.iter().position(|record| record.case == key.0));
    Table {
        title,
        notes: Vec::new(),
        labels: 2,
        header: ["Case", "Contender"]
            .iter()
            .chain(&drivers)
            .map(|&name| name.into())
            .collect(),
        rows: keys.into_iter().map(row).collect(),
    }
}

/// Whether a result's figure is its time per item. A scene's is its time per frame.
pub fn is_per_item(record: &Record) -> bool {
    record.disturbance.is_none() && (record.frame_ms.is_none() || record.case.starts_with("frame"))
}

/// Whether the middle half of the rounds spreads over more than a fifth of the median.
fn is_noisy(record: &Record) -> bool {
    record.quartiles[1] - record.quartiles[0] > 0.2 * record.ns
}

fn times(records: &[Record]) -> Table {
    let mut table = by_driver("Nanoseconds per item", records, |record| {
        let mark = if is_noisy(record) { "~" } else { "" };
        is_per_item(record).then(|| format!("{mark}{}", figure(record.ns)))
    });
    if records
        .iter()
        .any(|record| is_per_item(record) && is_noisy(record))
    {
        table.notes.push(
            "`~` marks a figure whose rounds' quartiles are more than 20% of it apart.".into(),
        );
    }
    if records.iter().any(|record| record.contender == "vulkano") {
        table.notes.push(
            "vulkano 0.35.2 returns sets to its reserve only inside a `debug_assert!`, so its release figure is worse than its design.".into(),
        );
    }
    table
}

fn instructions(records: &[Record], before: &[Record]) -> Table {
    by_driver("Instructions per item", records, |record| {
        let now = figure(record.instructions?);
        let then = find(before, &record.driver, record.key()).and_then(|then| then.instructions);
        Some(then.map_or(now.clone(), |then| format!("{} → {now}", figure(then))))
    })
}

fn frames(records: &[Record]) -> Table {
    let spread = |times: Percentiles| {
        [times.p50, times.p99, times.worst]
            .map(milliseconds)
            .join(" / ")
    };
    let mut timed: Vec<_> = records
        .iter()
        .filter_map(|record| Some((record, record.frame_ms.as_ref()?)))
        .collect();
    timed.sort_by_key(|(record, _)| records.iter().position(|other| other.case == record.case));
    let rows = timed.into_iter().map(|(record, times)| {
        vec![
            format!("`{}`", record.case),
            record.driver.clone(),
            record.label().replace("bindery-", ""),
            times.draws.to_string(),
            times.frames.to_string(),
            spread(times.cpu),
            milliseconds(times.build.p50),
            milliseconds(times.finish.p50),
            milliseconds(times.submit.p50),
            times.gpu.map_or("-".into(), |gpu| milliseconds(gpu.p50)),
        ]
    });
    let header = [
        "Case",
        "Driver",
        "Backend",
        "Draws",
        "Frames",
        "CPU p50 / p99 / worst",
        "Build",
        "Finish",
        "Submit",
        "GPU",
    ];
    Table {
        title: "Milliseconds per frame",
        notes: vec![
            "Build, finish, submit and GPU are medians; `--json` has their p99 and worst too. Below 100 frames, p99 is the worst.".into(),
        ],
        labels: 3,
        header: header.map(String::from).to_vec(),
        rows: rows.collect(),
    }
}

fn milliseconds(value: f64) -> String {
    if value < 1.0 {
        format!("{value:.3}")
    } else {
        figure(value)
    }
}

fn memory(records: &[Record]) -> Table {
    let mut table = by_driver("Host bytes per slot", records, |record| {
        let bytes = record.bytes_per_slot?;
        Some(format!("{} + {:.1}", bytes.descriptor, bytes.bookkeeping()))
    });
    table
        .notes
        .push("The descriptor's own bytes, plus bookkeeping.".into());
    table
}

pub fn disturbances(records: &[Record]) -> Table {
    by_driver(
        "Milliseconds under disturbance: median frame / worst frame / a loader's worst wait",
        records,
        |record| {
            let times = record.disturbance.as_ref()?;
            Some(
                [times.median_ms, times.worst_ms, times.loader_ms]
                    .map(milliseconds)
                    .join(" / "),
            )
        },
    )
}

fn growth(records: &[Record]) -> Table {
    let mut table = by_driver(
        "Milliseconds of the slowest frame in which the heap grows",
        records,
        |record| record.growth_ms.map(milliseconds),
    );
    table.notes.push(
        "`heap-full` grows from 1,024 slots to 1,000,000, at 1,000 insertions a frame.".into(),
    );
    table
}

fn changes(records: &[Record], before: &[Record]) -> Table {
    let mut table = by_driver("Change since the saved run", records, |now| {
        let then = find(before, &now.driver, now.key())?;
        let percent = 100.0 * (now.ns / then.ns - 1.0);
        let verdict = match percent {
            ..-5.0 if now.quartiles[1] < then.quartiles[0] => " faster",
            5.0.. if now.quartiles[0] > then.quartiles[1] => " SLOWER",
            _ => "",
        };
        Some(format!(
            "{} → {} ({percent:+.0}%{verdict})",
            figure(then.ns),
            figure(now.ns)
        ))
    });
    table.notes.push(if table.rows.is_empty() {
        "The two runs have no driver, case and contender in common.".into()
    } else {
        "A change is named when it passes 5% and the runs' quartiles do not overlap.".into()
    });
    let cpus = distinct(
        records
            .iter()
            .chain(before)
            .map(|record| record.cpu.as_str()),
    );
    if cpus.len() > 1 {
        table.notes.push(format!(
            "The runs are from different CPUs: {}.",
            cpus.join("; ")
        ));
    }
    table
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::record::tests::record;

    #[test]
    fn a_comparison_names_only_changes_beyond_the_noise() {
        let run = |times: [f64; 4]| {
            let names = ["a", "b", "c", "d"].into_iter().zip(times);
            names
                .map(|(name, ns)| record("radv", ("case", name, 1), ns))
                .collect::<Vec<_>>()
        };
        let mut now = run([20.0, 5.0, 10.2, 12.0]);
        now[3].quartiles = [9.0, 15.0];
        now.push(record("nvk", ("case", "a", 1), 1.0));
        let table = changes(&now, &run([10.0; 4]));
        let cells: Vec<_> = table.rows.iter().map(|row| row[2..].join("|")).collect();
        let expected = [
            "10.0 → 20.0 (+100% SLOWER)",
            "10.0 → 5.00 (-50% faster)",
            "10.0 → 10.2 (+2%)",
            "10.0 → 12.0 (+20%)",
        ];
        assert_eq!(cells, expected);
    }
}
