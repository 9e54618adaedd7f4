//! One result, which is one line of `--json` and of a saved run.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use crate::stats::{levelled_medians, quantile, tidy};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Record {
    pub driver: String,
    pub case: String,
    pub contender: String,
    pub threads: usize,
    /// Median nanoseconds per item.
    pub ns: f64,
    /// The first and third quartiles of the rounds, in the unit of `ns`.
    #[serde(default)]
    pub quartiles: [f64; 2],
    /// Per item, the driver's included.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub instructions: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub frame_ms: Option<FrameTimes>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bytes_per_slot: Option<SlotBytes>,
    /// The CPU time of the slowest frame in which the heap grew.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub growth_ms: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub disturbance: Option<Disturbance>,
    #[serde(default)]
    pub device: String,
    #[serde(default)]
    pub cpu: String,
    /// Each round's time per item, on its way from a child process to [`pool`].
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub rounds: Vec<f64>,
}

/// Whole frames of a scene. `cpu` is `build`, `finish` and `submit` together.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct FrameTimes {
    pub frames: usize,
    pub draws: usize,
    pub cpu: Percentiles,
    pub build: Percentiles,
    pub finish: Percentiles,
    pub submit: Percentiles,
    /// Absent where the driver runs no shader or has no timestamps.
    pub gpu: Option<Percentiles>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Percentiles {
    pub p50: f64,
    pub p99: f64,
    pub worst: f64,
}

/// A run of disturbed frames.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Disturbance {
    pub median_ms: f64,
    pub worst_ms: f64,
    /// The longest call of a loader thread.
    pub loader_ms: f64,
    pub frames_ms: Vec<f64>,
}

/// The host memory that one more live slot costs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SlotBytes {
    pub total: f64,
    /// The size of a descriptor in the form that the backend keeps it.
    pub descriptor: f64,
}

impl SlotBytes {
    pub fn bookkeeping(&self) -> f64 {
        self.total - self.descriptor
    }
}

/// Names a result within one driver's run: case, contender and threads.
pub type Key<'a> = (&'a str, &'a str, usize);

impl Record {
    pub fn key(&self) -> Key<'_> {
        (&self.case, &self.contender, self.threads)
    }

    /// The contender's name, with its threads if it has several.
    pub fn label(&self) -> String {
        label(&self.contender, self.threads)
    }
}

pub fn label(contender: &str, threads: usize) -> String {
    match threads {
        1 => contender.to_owned(),
        _ => format!("{contender}, {threads} threads"),
    }
}

pub fn find<'a>(records: &'a [Record], driver: &str, key: Key<'_>) -> Option<&'a Record> {
    records
        .iter()
        .find(|record| record.driver == driver && record.key() == key)
}

/// Merges the results of one group's repeated runs, and replaces their rounds by the median and quartiles.
pub fn pool(runs: Vec<Record>) -> Vec<Record> {
    let mut pooled: Vec<Record> = Vec::new();
    for mut run in runs {
        match pooled
            .iter_mut()
            .find(|other| other.driver == run.driver && other.key() == run.key())
        {
            Some(first) => first.rounds.append(&mut run.rounds),
            None => pooled.push(run),
        }
    }
    let medians = levelled_medians(&Vec::from_iter(pooled.iter().map(|record| &*record.rounds)));
    for (record, ns) in pooled.iter_mut().zip(medians) {
        let rounds = std::mem::take(&mut record.rounds);
        record.ns = tidy(ns);
        record.quartiles = [0.25, 0.75].map(|fraction| tidy(quantile(&rounds, fraction)));
    }
    pooled
}

pub fn to_lines(records: &[Record]) -> Result<String> {
    records
        .iter()
        .map(|record| Ok(serde_json::to_string(record)? + "\n"))
        .collect()
}

pub fn from_lines(text: &str) -> Result<Vec<Record>> {
    let parse = |line| -> Result<Record> {
        let record: Record = serde_json::from_str(line)?;
        ensure!(
            record.ns > 0.0,
            "`ns` is {}, which is not a time",
            record.ns
        );
        Ok(record)
    };
    (1..)
        .zip(text.trim_start_matches('\u{feff}').lines())
        .filter(|(_, line)| !line.trim().is_empty())
        .map(|(number, line)| parse(line).with_context(|| format!("line {number} is not a result")))
        .collect()
}

pub fn load(path: &Path) -> Result<Vec<Record>> {
    let read = || -> Result<_> {
        let records = from_lines(&std::fs::read_to_string(path)?)?;
        ensure!(!records.is_empty(), "it holds no results");
        Ok(records)
    };
    read().with_context(|| format!("can't read the saved run {}", path.display()))
}

#[cfg(test)]
pub mod tests {
    use super::*;

    pub fn record(driver: &str, (case, contender, threads): Key<'_>, ns: f64) -> Record {
        Record {
            driver: driver.into(),
            case: case.into(),
            contender: contender.into(),
            threads,
            ns,
            quartiles: [ns; 2],
            ..Record::default()
        }
    }

    #[test]
    fn a_line_starts_with_the_five_promised_fields_and_reads_back() {
        let records = [record("radv", ("draw-set", "floor", 1), 28.5)];
        let text = to_lines(&records).unwrap();
        let start =
            r#"{"driver":"radv","case":"draw-set","contender":"floor","threads":1,"ns":28.5,"#;
        assert!(text.starts_with(start), "{text}");
        assert_eq!(from_lines(&text).unwrap(), records);
    }

    #[test]
    fn one_unlucky_run_of_three_moves_the_quartile_and_not_the_median() {
        let run = |driver, ns| Record {
            rounds: vec![ns; 4],
            ..record(driver, ("case", "floor", 1), ns)
        };
        let pooled = pool(vec![
            run("radv", 31.0),
            run("nvk", 90.0),
            run("radv", 22.0),
            run("radv", 22.0),
        ]);
        let figures: Vec<_> = pooled
            .iter()
            .map(|each| (each.ns, each.quartiles, each.rounds.len()))
            .collect();
        assert_eq!(figures, [(22.0, [22.0, 31.0], 0), (90.0, [90.0, 90.0], 0)]);
    }

    #[test]
    fn a_bad_line_of_a_saved_run_is_named() {
        let line =
            |ns| format!(r#"{{"driver":"a","case":"b","contender":"c","threads":1,"ns":{ns}}}"#);
        for bad in [line(0), "{\"driver\":".into()] {
            let error = from_lines(&format!("{}\n\n{bad}", line(1))).unwrap_err();
            assert_eq!(error.to_string(), "line 3 is not a result");
        }
    }
}
