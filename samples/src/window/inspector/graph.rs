//! The frame-time graph: the CPU's time for each recent frame, stacked by phase.

use std::collections::VecDeque;
use std::time::Duration;

use bindery_engine::FrameReport;
use egui::{Align2, Color32, FontId, Mesh, Rect, Sense, Ui, vec2};

use super::{BLUE, GREEN, ORANGE, legend, milliseconds};

const FRAMES: usize = 108;
const HEIGHT: f32 = 52.0;
const PHASES: [(&str, Color32); 3] = [("build", BLUE), ("finish", ORANGE), ("submit", GREEN)];

/// In milliseconds.
struct Sample {
    phases: [f32; 3],
    gpu: Option<f32>,
    interval: f32,
}

impl Sample {
    fn cpu(&self) -> f32 {
        self.phases.iter().sum()
    }
}

/// The newest sample is first.
#[derive(Default)]
pub(super) struct Graph(VecDeque<Sample>);

impl Graph {
    pub fn add(&mut self, frame: &FrameReport, interval: Duration) {
        self.0.truncate(FRAMES - 1);
        self.0.push_front(Sample {
            phases: [frame.build, frame.finish, frame.submit].map(milliseconds),
            gpu: frame.gpu.map(milliseconds),
            interval: milliseconds(interval),
        });
    }

    pub fn show(&self, ui: &mut Ui) {
        let mut line = format!(
            "CPU {:.2} ms",
            self.percentile(50, |s| Some(s.cpu())).unwrap_or(0.0)
        );
        if let Some(gpu) = self.percentile(50, |sample| sample.gpu) {
            line += &format!("    GPU {gpu:.2} ms");
        }
        if let Some(interval) = self.percentile(50, |sample| Some(sample.interval)) {
            line += &format!("    {:.1} frames/s", 1e3 / interval);
        }
        ui.label(line).on_hover_text(
            "Medians of the frames in the graph. CPU time leaves out waiting for the GPU.",
        );

        let (rect, _) = ui.allocate_exact_size(vec2(ui.available_width(), HEIGHT), Sense::hover());
        let painter = ui.painter_at(rect);
        painter.rect_filled(rect, 2.0, ui.visuals().extreme_bg_color);
        // A rare spike runs off the top, and so does not flatten the rest.
        let top = round_up(self.percentile(90, |s| Some(s.cpu())).unwrap_or(1.0) * 1.2);
        let (width, mut bars) = (rect.width() / FRAMES as f32, Mesh::default());
        for (age, sample) in self.0.iter().enumerate() {
            let mut corner = rect.right_bottom() - vec2(age as f32 * width, 0.0);
            for (time, (_, color)) in sample.phases.into_iter().zip(PHASES) {
                let size = vec2(width, time / top * HEIGHT);
                bars.add_colored_rect(Rect::from_min_max(corner - size, corner), color);
                corner.y -= size.y;
            }
        }
        painter.add(bars);
        let (at, font) = (rect.left_top() + vec2(3.0, 1.0), FontId::proportional(10.0));
        painter.text(
            at,
            Align2::LEFT_TOP,
            format!("{top} ms"),
            font,
            ui.visuals().strong_text_color(),
        );

        ui.horizontal(|ui| {
            for (phase, (name, color)) in PHASES.into_iter().enumerate() {
                let median = self.percentile(50, |sample| Some(sample.phases[phase]));
                legend(ui, color, format!("{name} {:.2}", median.unwrap_or(0.0)));
            }
        });
    }

    fn percentile(&self, percent: usize, value: impl Fn(&Sample) -> Option<f32>) -> Option<f32> {
        let mut values: Vec<f32> = self.0.iter().filter_map(value).collect();
        values.sort_by(f32::total_cmp);
        values.get(values.len() * percent / 100).copied()
    }
}

/// The least power of two that is no smaller, so that the scale seldom changes.
fn round_up(time: f32) -> f32 {
    time.max(0.125).log2().ceil().exp2()
}
