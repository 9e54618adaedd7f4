//! What went through Bindery: a line of `BINDERY_REPORT` for each device, and a summary at exit.

use std::{
    cell::Cell,
    ffi::c_int,
    fmt,
    fs::File,
    io::{self, Seek, SeekFrom, Write},
    path::Path,
    sync::{
        Arc, Mutex, Once,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::Instant,
};

use bindery::{Backend, Error, Stats};
use serde_json::json;

use crate::{lock, settings::Settings};

/// Every line has this many bytes, so that a device can rewrite its own while other processes write theirs.
const LINE: usize = 2048;
/// The distinct refusals that are told of. More would not fit the line.
const MOST_REFUSALS: usize = 8;
/// Reading the clock takes as long as a bind. So after this many calls of a thread, only one in `SAMPLE` is timed.
const ALL_TIMED: u32 = 4096;
const SAMPLE: u32 = 61;

macro_rules! counts {
    ($($count:ident $name:literal,)*) => {
        #[derive(Clone, Copy)]
        pub enum Count { $($count),* }

        const NAMES: &[&str] = &[$($name),*];
    };
}

counts! {
    SetLayouts "set_layouts",
    PipelineLayouts "pipeline_layouts",
    Pipelines "pipelines",
    Templates "templates",
    Sets "sets",
    Updates "updates",
    Binds "binds",
    Pushes "pushes",
    PushConstants "push_constants",
    DriverBinds "driver_binds",
    DriverUpdates "driver_updates",
    Placed "descriptors_placed",
    Refused "refused",
    Nanoseconds "nanoseconds",
}

pub type Counts = [u64; NAMES.len()];

static ALL: Mutex<Vec<Arc<Report>>> = Mutex::new(Vec::new());

/// Writes a line to the program's standard error, if it has one.
pub fn say(message: fmt::Arguments<'_>) {
    _ = io::stderr().write_all(format!("bindery: {message}\n").as_bytes());
}

struct Refusal {
    call: &'static str,
    /// Its valid-usage ID, or else its message.
    rule: String,
    times: u64,
}

pub struct Report {
    counts: [AtomicU64; NAMES.len()],
    device: String,
    backend: Backend,
    in_summary: bool,
    refusals: Mutex<Vec<Refusal>>,
    /// With the position of this device's line.
    file: Mutex<Option<(File, u64)>>,
}

impl Report {
    pub fn new(device: &str, backend: Backend, settings: &Settings) -> Result<Arc<Self>, String> {
        let open = |path: &Path| {
            let mut appending = File::options().append(true).create(true).open(path)?;
            appending.write_all(&padded("{}".into()))?;
            Ok((
                File::options().write(true).open(path)?,
                appending.stream_position()?.saturating_sub(LINE as u64),
            ))
        };
        let file = settings.report.as_deref().map(|path| {
            open(path).map_err(|error: io::Error| {
                format!("the report {} can't be written: {error}", path.display())
            })
        });
        let report = Arc::new(Self {
            counts: Default::default(),
            device: device.into(),
            backend,
            in_summary: settings.summary,
            refusals: Mutex::default(),
            file: Mutex::new(file.transpose()?),
        });
        report.write();
        lock(&ALL).push(Arc::clone(&report));

        unsafe extern "C" {
            safe fn atexit(function: extern "C" fn()) -> c_int;
        }
        static SUMMARY: Once = Once::new();
        SUMMARY.call_once(|| _ = atexit(summarise));
        Ok(report)
    }

    #[inline]
    pub fn add(&self, count: Count, more: u64) {
        self.counts[count as usize].fetch_add(more, Relaxed);
    }

    pub fn add_all(&self, counts: Counts) {
        for (total, more) in self.counts.iter().zip(counts).filter(|it| it.1 > 0) {
            total.fetch_add(more, Relaxed);
        }
    }

    pub fn add_stats(&self, stats: Stats) {
        self.add(Count::DriverBinds, stats.bind_calls);
        self.add(Count::DriverUpdates, stats.update_calls);
        self.add(Count::Placed, stats.placed);
    }

    #[inline(always)]
    pub fn time<T>(&self, work: impl FnOnce() -> T) -> T {
        thread_local!(static CALLS: Cell<u32> = const { Cell::new(0) });
        let call = CALLS.get();
        CALLS.set(if call + 1 < ALL_TIMED + SAMPLE {
            call + 1
        } else {
            ALL_TIMED
        });
        let start = (call <= ALL_TIMED).then(Instant::now);
        let result = work();
        if let Some(start) = start {
            self.spent(start, if call < ALL_TIMED { 1 } else { SAMPLE });
        }
        result
    }

    #[cold]
    fn spent(&self, start: Instant, weight: u32) {
        let end = Instant::now();
        // What the clock itself takes.
        let time = (end - start).saturating_sub(end.elapsed());
        self.add(Count::Nanoseconds, (time * weight).as_nanos() as u64);
    }

    /// Counts a call that was refused, and says why the first time.
    pub fn refuse(&self, call: &'static str, error: &Error) {
        self.add(Count::Refused, 1);
        let rule = error
            .vuid()
            .map_or_else(|| error.kind().to_string(), Into::into);
        let mut refusals = lock(&self.refusals);
        if let Some(known) = refusals
            .iter_mut()
            .find(|it| it.call == call && it.rule == rule)
        {
            known.times += 1;
        } else if refusals.len() < MOST_REFUSALS {
            refusals.push(Refusal {
                call,
                rule,
                times: 1,
            });
            say(format_args!("{call}: {error}"));
        }
        drop(refusals);
        self.write();
    }

    /// Brings the device's line up to date.
    pub fn write(&self) {
        let Some((file, position)) = &mut *lock(&self.file) else {
            return;
        };
        let rules = Vec::from_iter(
            lock(&self.refusals)
                .iter()
                .map(|it| json!({"call": it.call, "rule": it.rule, "times": it.times})),
        );
        let mut line = json!({"backend": self.backend.to_string(), "device": self.device, "broken_rules": rules});
        for (name, count) in NAMES.iter().zip(&self.counts) {
            line[name] = count.load(Relaxed).into();
        }
        while line.to_string().len() >= LINE
            && line["broken_rules"]
                .as_array_mut()
                .and_then(Vec::pop)
                .is_some()
        {}
        // A full disk must not stop the program.
        _ = file
            .seek(SeekFrom::Start(*position))
            .and_then(|_| file.write_all(&padded(line.to_string())));
    }

    pub fn close(&self) {
        self.write();
        *lock(&self.file) = None;
    }
}

fn padded(line: String) -> Vec<u8> {
    format!(
        "{line}{}\n",
        " ".repeat((LINE - 1).saturating_sub(line.len()))
    )
    .into_bytes()
}

/// One for all the devices that have the same name and backend.
extern "C" fn summarise() {
    let mut all = lock(&ALL).clone();
    all.iter().for_each(|report| report.write());
    all.retain(|report| report.in_summary);
    all.sort_by_key(|report| (report.device.clone(), report.backend.to_string()));
    for alike in all.chunk_by(|a, b| (&a.device, a.backend) == (&b.device, b.backend)) {
        let sum = |count: Count| {
            alike
                .iter()
                .map(|it| it.counts[count as usize].load(Relaxed))
                .sum::<u64>()
        };
        let devices = if alike.len() > 1 {
            format!(", {} devices", alike.len())
        } else {
            String::new()
        };
        say(format_args!(
            "the `{}` backend on {}{devices}",
            alike[0].backend, alike[0].device
        ));
        let [binds, pushes, updates, sets] =
            [Count::Binds, Count::Pushes, Count::Updates, Count::Sets].map(sum);
        say(format_args!(
            "  asked for:  {binds} binds, {pushes} pushes, {updates} updates, {sets} sets"
        ));
        let [binds, updates, placed] =
            [Count::DriverBinds, Count::DriverUpdates, Count::Placed].map(sum);
        say(format_args!(
            "  the driver: {binds} binds, {updates} updates, {placed} descriptors placed"
        ));
        say(format_args!(
            "  time:       {:.1} ms in Bindery",
            sum(Count::Nanoseconds) as f64 / 1e6
        ));
        for report in alike {
            for Refusal { call, rule, times } in &*lock(&report.refusals) {
                say(format_args!("  refused:    {times} × {call}: {rule}"));
            }
        }
    }
}
