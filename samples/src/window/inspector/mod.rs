//! The panel that shows what Bindery is doing.

mod graph;
mod heap_map;
mod settings;
mod tables;

use std::collections::VecDeque;
use std::time::Duration;

use bindery::Fault;
use bindery_engine::FrameReport;
use egui::{CollapsingHeader, Color32, RichText, ScrollArea, Ui};

use self::graph::Graph;
use self::heap_map::HeapMap;
use super::commands::Command;
use super::session::Session;
use crate::scenes::Source;

const BLUE: Color32 = Color32::from_rgb(86, 156, 230);
const GREEN: Color32 = Color32::from_rgb(78, 186, 150);
const ORANGE: Color32 = Color32::from_rgb(245, 166, 60);
const PINK: Color32 = Color32::from_rgb(240, 120, 205);

const MOST_FAULTS: usize = 32;

/// The viewer's state, as the inspector shows it.
pub(super) struct Status<'a> {
    pub session: &'a Session,
    pub source: &'a Source,
    pub vsync: bool,
    pub paused: bool,
    pub flying: bool,
}

#[derive(Default)]
pub(super) struct Inspector {
    latest: FrameReport,
    graph: Graph,
    heap_map: HeapMap,
    /// The first report of each recent fault, and in how many frames it has been seen.
    faults: VecDeque<(Fault, u64)>,
}

impl Inspector {
    /// Takes in a frame that came `interval` after the last.
    pub fn add(&mut self, mut report: FrameReport, interval: Duration) {
        self.graph.add(&report, interval);
        let identity = |fault: &Fault| (fault.handle, fault.expected, fault.tag);
        for fault in report.faults.drain(..) {
            match self
                .faults
                .iter_mut()
                .find(|(known, _)| identity(known) == identity(&fault))
            {
                Some((_, frames)) => *frames += 1,
                None => self.faults.push_front((fault, 1)),
            }
        }
        self.faults.truncate(MOST_FAULTS);
        self.latest = report;
    }

    pub fn show(&mut self, ui: &mut Ui, status: &Status<'_>, commands: &mut Vec<Command>) {
        let (gpu, threads) = (status.session.gpu(), status.session.renderer.threads());
        let report = gpu.bindery().report();
        ui.spacing_mut().interact_size.y = 15.0;
        ui.spacing_mut().item_spacing.y = 2.0;
        ui.add_space(4.0);
        settings::show(ui, status, commands);
        ui.separator();
        ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
            section(ui, "GPU handle faults", |ui| self.show_faults(ui, status));
            section(ui, "Frame time", |ui| self.graph.show(ui));
            section(ui, "Heap", |ui| {
                self.heap_map.show(ui, gpu.bindery(), &report)
            });
            section(ui, "Descriptor work per frame", |ui| {
                tables::traffic(ui, &self.latest.stats)
            });
            section(ui, "Threads", |ui| {
                tables::threads(ui, &self.latest, threads)
            });
            section(ui, "Memory", |ui| tables::memory(ui, &report));
        });
    }

    fn show_faults(&self, ui: &mut Ui, status: &Status<'_>) {
        if !status.session.checked {
            ui.label("Checks are off. The faults scene turns them on.");
        } else if self.faults.is_empty() {
            ui.label("None so far.");
        }
        for (fault, frames) in &self.faults {
            ui.colored_label(PINK, format!("{fault}; seen in {frames} frames"));
        }
    }
}

fn section(ui: &mut Ui, title: &str, contents: impl FnOnce(&mut Ui)) {
    CollapsingHeader::new(RichText::new(title).strong())
        .default_open(true)
        .show_unindented(ui, contents);
    ui.add_space(2.0);
}

/// A coloured square and what it stands for.
fn legend(ui: &mut Ui, color: Color32, text: String) {
    let (rect, _) = ui.allocate_exact_size(egui::Vec2::splat(8.0), egui::Sense::hover());
    ui.painter().rect_filled(rect, 1.0, color);
    ui.add_space(-4.0);
    ui.label(text);
}

/// With thousands set apart by commas.
fn grouped(number: impl Into<u64>) -> String {
    match number.into() {
        small @ ..1000 => small.to_string(),
        large => format!("{},{:03}", grouped(large / 1000), large % 1000),
    }
}

fn milliseconds(time: Duration) -> f32 {
    time.as_secs_f32() * 1e3
}
