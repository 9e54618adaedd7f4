//! The project's speed targets, as ratios within one run.

use super::table::{MET, MISSED, Table};
use super::{drivers, figure};
use crate::record::{Key, Record, find, label};

const BUFFER: &str = "bindery-buffer";
const HEAP: &str = "bindery-heap";
const POOL: &str = "bindery-pool";
const MOST_BOOKKEEPING: f64 = 32.0;

#[derive(Clone, Copy)]
enum Bound {
    /// Takes at most this many times as long.
    AtMost(f64),
    /// Is at least this many times as fast.
    Faster(f64),
    /// As `Faster`, with a second factor for radv and turnip, where the driver's own bind is cheap.
    FasterByDriver(f64, f64),
}

struct Target {
    subject: Key<'static>,
    bound: Bound,
    reference: Key<'static>,
    /// How many times the reference's items the subject has.
    scale: f64,
}

/// A target between two contenders of one case.
const fn within(
    case: &'static str,
    subject: &'static str,
    bound: Bound,
    reference: &'static str,
) -> Target {
    between((case, subject, 1), bound, (case, reference, 1))
}

/// A pattern takes at most this many times as long as an array on the same backend.
const fn pattern(case: &'static str, subject: &'static str, most: f64) -> Target {
    between(
        (case, subject, 1),
        Bound::AtMost(most),
        ("draw-array", subject, 1),
    )
}

const fn between(subject: Key<'static>, bound: Bound, reference: Key<'static>) -> Target {
    Target {
        subject,
        bound,
        reference,
        scale: 1.0,
    }
}

#[rustfmt::skip]
const TARGETS: &[Target] = {
    use Bound::{AtMost, Faster, FasterByDriver};
    &[
        within("draw-set", BUFFER, AtMost(1.25), "floor"),
        within("draw-set", BUFFER, Faster(1.0), "raw-push"),
        within("draw-set", BUFFER, Faster(1.0), "raw-pool"),
        within("draw-set", BUFFER, FasterByDriver(2.0, 3.5), "gpu-descriptor"),
        within("draw-set", BUFFER, Faster(10.0), "vulkano"),
        within("draw-set", BUFFER, Faster(10.0), "wgpu"),
        within("draw-set", "bindery-heap", AtMost(1.25), "floor"),
        within("draw-set", "bindery-push", AtMost(1.15), "raw-push"),
        within("draw-set", "bindery-pool", AtMost(1.15), "raw-pool"),
        within("draw-bindless", BUFFER, AtMost(1.2), "floor"),
        within("draw-material", BUFFER, Faster(1.0), "floor"),
        within("draw-material", "bindery-push", Faster(1.0), "raw-push"),
        within("draw-material", "bindery-pool", Faster(1.0), "raw-pool"),
        within("draw-persistent", BUFFER, Faster(1.0), "raw-bind"),
        pattern("draw-after-write", BUFFER, 1.15),
        pattern("draw-after-write", POOL, 1.15),
        pattern("draw-slice", BUFFER, 1.3),
        pattern("draw-slice", POOL, 1.3),
        pattern("draw-updates", BUFFER, 1.6),
        pattern("draw-updates", POOL, 1.6),
        pattern("draw-images", BUFFER, 2.0),
        pattern("draw-images", HEAP, 2.0),
        pattern("draw-images", POOL, 2.0),
        pattern("draw-combined", BUFFER, 2.0),
        pattern("draw-combined", POOL, 2.0),
        pattern("draw-dynamic", BUFFER, 1.25),
        pattern("draw-dynamic", HEAP, 1.25),
        within("draw-dynamic", POOL, AtMost(1.5), "raw-bind"),
        within("draw-dynamic-32", BUFFER, AtMost(1.25), "floor"),
        between(("draw-dynamic-32", HEAP, 1), AtMost(1.2), ("draw-dynamic", HEAP, 1)),
        between(("draw-dynamic-32", POOL, 1), AtMost(1.2), ("draw-dynamic", POOL, 1)),
        within("draw-rebind", POOL, AtMost(1.5), "raw-bind"),
        pattern("draw-transient", BUFFER, 5.0),
        pattern("draw-transient", POOL, 5.0),
        within("draw-transient", BUFFER, Faster(1.0), "gpu-descriptor"),
        within("mixed", BUFFER, Faster(1.0), "raw-push"),
        between(("mixed", BUFFER, 2), Faster(1.0), ("mixed", "raw-push", 2)),
        between(("draw-set-c", BUFFER, 1), AtMost(1.25), ("draw-set-rust", BUFFER, 1)),
        between(("draw-set-c", POOL, 1), AtMost(1.25), ("draw-set-rust", POOL, 1)),
        between(("draw-bindless-c", BUFFER, 1), AtMost(1.25), ("draw-bindless-rust", BUFFER, 1)),
        between(("draw-bindless-c", POOL, 1), AtMost(1.25), ("draw-bindless-rust", POOL, 1)),
        within("layer-push", BUFFER, AtMost(1.5), "raw-push"),
        within("layer-update", BUFFER, AtMost(1.5), "raw-pool"),
        within("layer-bind", BUFFER, AtMost(1.5), "raw-bind"),
        within("layer-dynamic", BUFFER, AtMost(1.5), "raw-bind"),
        within("heap-write", BUFFER, AtMost(2.5), "floor"),
        within("heap-write", POOL, AtMost(1.5), "raw-batched"),
        within("heap-write", BUFFER, Faster(1.0), "raw-batched"),
        within("heap-copy", BUFFER, AtMost(2.0), "floor"),
        within("heap-copy", BUFFER, Faster(1.0), "raw-batched"),
        within("heap-copy-range", BUFFER, Faster(1.0), "floor"),
        within("heap-copy-range", BUFFER, Faster(1.0), "raw-batched"),
        between(("heap-churn", BUFFER, 2), Faster(2.0), ("heap-churn", "raw-mutex", 2)),
        between(("heap-idle-1m", BUFFER, 1), AtMost(1.2), ("heap-idle-10k", BUFFER, 1)),
        between(("heap-idle-1m", "bindery-heap", 1), AtMost(1.2), ("heap-idle-10k", "bindery-heap", 1)),
        between(("heap-idle-1m", "bindery-push", 1), AtMost(1.2), ("heap-idle-10k", "bindery-push", 1)),
        between(("heap-idle-1m", "bindery-pool", 1), AtMost(1.2), ("heap-idle-10k", "bindery-pool", 1)),
        between(("frame", BUFFER, 2), Faster(1.7), ("frame", BUFFER, 1)),
        Target { scale: 10.0, ..between(("frame-1m", BUFFER, 2), AtMost(11.0), ("frame-100k", BUFFER, 2)) },
    ]
};

impl Target {
    /// The ratio that the target speaks of, and whether it holds.
    fn judge(&self, records: &[Record], driver: &str) -> Option<(f64, bool)> {
        let cost = self.scale * find(records, driver, self.subject)?.ns
            / find(records, driver, self.reference)?.ns;
        let faster = |factor: f64| (1.0 / cost, 1.0 / cost >= factor);
        Some(match self.bound {
            Bound::AtMost(factor) => (cost, cost <= factor),
            Bound::FasterByDriver(_, factor) if matches!(driver, "radv" | "turnip") => {
                faster(factor)
            }
            Bound::Faster(factor) | Bound::FasterByDriver(factor, _) => faster(factor),
        })
    }

    fn wording(&self) -> String {
        let (case, contender, _) = self.reference;
        let other = match (case == self.subject.0, contender == self.subject.1) {
            (false, _) => format!("`{case}`"),
            (true, false) => format!("`{contender}`"),
            (true, true) => "1 thread".into(),
        };
        match self.bound {
            Bound::AtMost(factor) => format!("time ≤ {factor} × {other}"),
            Bound::Faster(factor) => format!("speed ≥ {factor} × {other}"),
            Bound::FasterByDriver(factor, higher) => {
                format!("speed ≥ {factor} × {other} (radv, turnip: {higher})")
            }
        }
    }
}

/// Software renderers spend their time elsewhere, so their ratios are not judged.
fn is_judged(driver: &str) -> bool {
    !["lavapipe", "llvmpipe", "swiftshader"]
        .iter()
        .any(|name| driver.starts_with(name))
}

pub fn table(records: &[Record]) -> Table {
    let has_target = |driver: &&str| {
        TARGETS
            .iter()
            .any(|target| target.judge(records, driver).is_some())
            || records
                .iter()
                .any(|record| record.driver == *driver && record.bytes_per_slot.is_some())
    };
    let drivers: Vec<_> = drivers(records).into_iter().filter(has_target).collect();
    let mut verdicts = Vec::new();
    let mut rows = Vec::new();
    let mut row = |(case, contender, threads): Key<'_>,
                   wording,
                   judge: &dyn Fn(&str) -> Option<(f64, bool)>| {
        if drivers.iter().all(|driver| judge(driver).is_none()) {
            return;
        }
        let cells = drivers.iter().map(|driver| match judge(driver) {
            None => "-".into(),
            Some((value, _)) if !is_judged(driver) => figure(value),
            Some((value, holds)) => {
                verdicts.push(holds);
                format!("{} {}", figure(value), if holds { MET } else { MISSED })
            }
        });
        rows.push(
            [format!("`{case}`"), label(contender, threads), wording]
                .into_iter()
                .chain(cells)
                .collect(),
        );
    };
    for target in TARGETS {
        row(target.subject, target.wording(), &|driver| {
            target.judge(records, driver)
        });
    }
    for contender in [BUFFER, "bindery-heap", "bindery-push", "bindery-pool"] {
        let key = ("heap-full", contender, 1);
        row(
            key,
            format!("bookkeeping ≤ {MOST_BOOKKEEPING} bytes a slot"),
            &|driver| {
                let bytes = find(records, driver, key)?.bytes_per_slot?.bookkeeping();
                Some((bytes, bytes <= MOST_BOOKKEEPING))
            },
        );
    }

    let mut notes = Vec::new();
    if !verdicts.is_empty() {
        let met = verdicts.iter().filter(|&&holds| holds).count();
        notes.push(format!("{met} of {} are met.", verdicts.len()));
    }
    if !drivers.iter().all(|driver| is_judged(driver)) {
        notes.push("The targets do not apply to software renderers.".into());
    }
    let header = ["Case", "Contender", "Target"]
        .iter()
        .chain(&drivers)
        .map(|&name| name.into())
        .collect();
    Table {
        title: "Targets",
        notes,
        labels: 3,
        header,
        rows,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::record::tests::record;

    fn cells(records: &[Record]) -> Vec<String> {
        table(records)
            .rows
            .into_iter()
            .flat_map(|row| row.into_iter().skip(3))
            .collect()
    }

    #[test]
    fn a_target_is_judged_within_each_driver() {
        let pair = |driver, ours, other, theirs| {
            [
                record(driver, ("draw-set", BUFFER, 1), ours),
                record(driver, ("draw-set", other, 1), theirs),
            ]
        };
        let floors = [
            pair("radv", 25.0, "floor", 20.0),
            pair("nvk", 126.0, "floor", 100.0),
        ];
        assert_eq!(cells(floors.as_flattened()), ["1.25 met", "1.26 MISSED"]);
        let peers =
            ["radv", "nvk", "lavapipe"].map(|driver| pair(driver, 10.0, "gpu-descriptor", 30.0));
        assert_eq!(
            cells(peers.as_flattened()),
            ["3.00 MISSED", "3.00 met", "3.00"]
        );
    }

    #[test]
    fn ten_times_the_draws_are_compared_by_the_frame() {
        let frames = [("frame-100k", 50.0), ("frame-1m", 60.0)]
            .map(|(case, ns)| record("radv", (case, BUFFER, 2), ns));
        assert_eq!(cells(&frames), ["12.0 MISSED"]);
    }

    #[test]
    fn a_target_with_one_side_missing_gets_no_verdict() {
        assert!(
            table(&[record("radv", ("draw-set", BUFFER, 1), 1.0)])
                .rows
                .is_empty()
        );
    }
}
