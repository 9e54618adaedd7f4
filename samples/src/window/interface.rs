//! Lays out the window: the picture, the inspector beside it, and what floats over them.

use egui::{
    Align2, Area, CentralPanel, Color32, Frame, Grid, Id, Panel, Pos2, ProgressBar, Rect, RichText,
    Sense, Ui, vec2,
};

use super::commands::{self, Command, HELP};
use super::controls::Motion;
use super::inspector::{Inspector, Status};
use super::loader::Progress;
use super::painter::PICTURE;

const INSPECTOR_WIDTH: f32 = 340.0;
/// A window narrower than this has room for the picture only.
const NARROWEST_WITH_INSPECTOR: f32 = INSPECTOR_WIDTH + 100.0;
const MOST_NOTICES: usize = 6;

/// How much to shrink the display's own `scale`, so that the inspector takes at most a third of a window that is `width`
/// pixels wide. A point stays at least a pixel.
pub(super) fn zoom(scale: f32, width: u32) -> f32 {
    // In steps, since each new size draws the font again.
    let fitting = (4.0 * width as f32 / (3.0 * INSPECTOR_WIDTH)).floor() / 4.0;
    (fitting.max(1.0) / scale).min(1.0)
}

pub(super) struct Interface {
    pub inspector: Inspector,
    pub inspector_open: bool,
    pub help_open: bool,
    notices: Vec<(Severity, String)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Severity {
    Warning,
    Error,
}

/// What the user did in one frame.
#[derive(Default)]
pub(super) struct Input {
    pub commands: Vec<Command>,
    pub motion: Motion,
    /// The room for the scene, in pixels.
    pub picture_size: [u32; 2],
}

impl Interface {
    pub fn new() -> Self {
        Self {
            inspector: Inspector::default(),
            inspector_open: true,
            help_open: false,
            notices: Vec::new(),
        }
    }

    /// Shows a message until it is dismissed or the next load starts, and prints it too.
    pub fn notify(&mut self, severity: Severity, message: impl ToString) {
        let message = message.to_string();
        let label = if severity == Severity::Error {
            "error"
        } else {
            "warning"
        };
        eprintln!("{label}: {message}");
        self.notices.push((severity, message));
    }

    pub fn clear_notices(&mut self) {
        self.notices.clear();
    }

    /// `loading` names what is being loaded, if anything is.
    pub fn show(
        &mut self,
        ui: &mut Ui,
        status: &Status<'_>,
        loading: Option<&(String, Progress)>,
        input: &mut Input,
    ) {
        // Keys go to a widget that has the focus, and Escape closes a menu before it quits.
        let typing = ui.egui_wants_keyboard_input() || egui::Popup::is_any_open(ui.ctx());
        if !typing {
            input.commands.extend(ui.input(commands::from_keys));
        }
        if self.inspector_open && ui.available_width() >= NARROWEST_WITH_INSPECTOR {
            let panel = Panel::right("inspector")
                .resizable(false)
                .exact_size(INSPECTOR_WIDTH);
            panel.show(ui, |ui| {
                self.inspector.show(ui, status, &mut input.commands)
            });
        }
        let picture = CentralPanel::no_frame().show(ui, |ui| {
            let (rect, response) = ui.allocate_exact_size(ui.available_size(), Sense::DRAG);
            let whole = Rect::from_min_max(Pos2::ZERO, Pos2::new(1.0, 1.0));
            ui.painter().image(PICTURE, rect, whole, Color32::WHITE);
            response
        });
        let room = picture.inner.rect;
        if let Some((name, progress)) = loading {
            float(ui, "progress", room, Align2::CENTER_CENTER, |ui| {
                progress_bar(ui, name, progress)
            });
        }
        if self.help_open {
            float(ui, "help", room, Align2::LEFT_TOP, help);
        }
        if !self.notices.is_empty() {
            float(ui, "notices", room, Align2::LEFT_BOTTOM, |ui| {
                self.show_notices(ui)
            });
        }
        let size = room.size() * ui.pixels_per_point();
        input.picture_size = [size.x, size.y].map(|side| (side.round() as u32).max(1));
        if ui.current_pass_index() == 0 {
            input.motion = Motion::read(&picture.inner);
        }
    }

    fn show_notices(&mut self, ui: &mut Ui) {
        for (severity, message) in self.notices.iter().take(MOST_NOTICES) {
            let color = match severity {
                Severity::Warning => ui.visuals().warn_fg_color,
                Severity::Error => Color32::LIGHT_RED,
            };
            ui.colored_label(color, message);
        }
        if self.notices.len() > MOST_NOTICES {
            ui.label(format!(
                "and {} more in the terminal",
                self.notices.len() - MOST_NOTICES
            ));
        }
        if ui.button("Dismiss").clicked() {
            self.clear_notices();
        }
    }
}

/// A box over the picture.
fn float(ui: &Ui, name: &str, room: Rect, corner: Align2, contents: impl FnOnce(&mut Ui)) {
    let area = Area::new(Id::unique(name))
        .constrain_to(room.shrink(10.0))
        .anchor(corner, vec2(0.0, 0.0));
    area.fade_in(false).show(ui.ctx(), |ui| {
        Frame::popup(ui.style()).inner_margin(10).show(ui, |ui| {
            ui.set_max_width((room.width() - 44.0).clamp(40.0, 640.0));
            contents(ui);
        });
    });
}

fn progress_bar(ui: &mut Ui, name: &str, progress: &Progress) {
    ui.set_width(ui.available_width().min(300.0));
    ui.strong(format!("Loading {name}"));
    ui.add(ProgressBar::new(progress.fraction).animate(true));
    ui.add(egui::Label::new(&progress.activity).truncate());
}

fn help(ui: &mut Ui) {
    Grid::new("keys").spacing([16.0, 3.0]).show(ui, |ui| {
        for (input, effect) in HELP {
            ui.label(RichText::new(input).strong());
            ui.label(effect);
            ui.end_row();
        }
    });
}
