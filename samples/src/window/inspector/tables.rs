//! The inspector's figures: descriptor work, threads and memory.

use std::time::Duration;

use bindery::{Report, Stats};
use bindery_engine::FrameReport;
use egui::{Align, Layout, ProgressBar, Ui};

use super::{BLUE, grouped, milliseconds};

/// A name, its value, and what it means.
type Row<'a> = (&'a str, String, &'a str);

/// What the engine asked for, beside what Bindery made of it.
pub(super) fn traffic(ui: &mut Ui, stats: &Stats) {
    let asked = [
        (
            "writes",
            grouped(stats.writes),
            "Descriptors written into the heap and persistent sets",
        ),
        ("copies", grouped(stats.copies), "Descriptors copied there"),
        (
            "pushes",
            grouped(stats.pushes),
            "Sets assembled for one draw",
        ),
        (
            "binds",
            grouped(stats.binds),
            "Binds of the heap and of persistent sets",
        ),
    ];
    let done = [
        (
            "placed",
            grouped(stats.placed),
            "Descriptors that changed in this frame's copy of the heap and sets",
        ),
        (
            "ranges",
            grouped(stats.ranges),
            "The ranges that they merged into",
        ),
        (
            "update calls",
            grouped(stats.update_calls),
            "Driver calls that update or push a set. Backends in mapped memory make none.",
        ),
        (
            "bind calls",
            grouped(stats.bind_calls),
            "Sets bound in command buffers",
        ),
    ];
    ui.columns_const(|[left, right]| {
        left.weak("asked for");
        rows(left, asked);
        right.weak("reached the driver");
        rows(right, done);
    });
}

/// Each thread's share of the frame's build.
pub(super) fn threads(ui: &mut Ui, frame: &FrameReport, threads: usize) {
    for thread in 0..threads {
        let jobs = || frame.jobs.iter().filter(|job| job.thread == thread);
        let time: Duration = jobs().map(|job| job.time).sum();
        let draws: u64 = jobs().map(|job| job.draws as u64).sum();
        let text = format!(
            "{thread}:  {} jobs, {} draws, {:.2} ms",
            jobs().count(),
            grouped(draws),
            milliseconds(time)
        );
        let share = time.div_duration_f32(frame.build.max(Duration::from_nanos(1)));
        let bar = ProgressBar::new(share)
            .text(text)
            .fill(BLUE.gamma_multiply(0.55))
            .corner_radius(2);
        ui.add(bar).on_hover_ui(|ui| {
            for job in jobs() {
                let Stats { writes, copies, pushes, .. } = job.stats;
                let (name, draws, time) = (job.name, job.draws, milliseconds(job.time));
                ui.label(format!("{name}: {draws} draws, {writes} writes, {copies} copies, {pushes} pushes, {time:.2} ms"));
            }
        });
    }
}

pub(super) fn memory(ui: &mut Ui, report: &Report) {
    let lasting = [
        (
            "tables",
            size(report.table_bytes),
            "Device memory for the heap and persistent sets",
        ),
        (
            "host",
            size(report.host_bytes),
            "Host memory for slots and cached descriptors",
        ),
    ];
    let transient = [
        (
            "per draw",
            size(report.transient_bytes),
            "Device memory for rings and per-draw pools",
        ),
        (
            "its peak",
            size(report.peak_transient_bytes),
            "The most that those have been",
        ),
    ];
    ui.columns_const(|[left, right]| {
        rows(left, lasting);
        rows(right, transient);
    });
}

fn rows<'a>(ui: &mut Ui, rows: impl IntoIterator<Item = Row<'a>>) {
    for (name, value, meaning) in rows {
        ui.horizontal(|ui| {
            ui.label(name).on_hover_text(meaning);
            ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
                ui.add_space(10.0);
                ui.strong(value);
            });
        });
    }
}

fn size(bytes: u64) -> String {
    match bytes {
        ..0x10_0000 => format!("{} KiB", bytes.div_ceil(1 << 10)),
        _ => format!("{:.1} MiB", bytes as f64 / f64::from(1 << 20)),
    }
}
