//! The switches at the top of the inspector.

use egui::{Button, ComboBox, DragValue, Grid, Label, Ui};

use super::Status;
use crate::cli::MOST_THREADS;
use crate::scenes::{BUILT_IN, Source};
use crate::window::commands::Command;

pub(super) fn show(ui: &mut Ui, status: &Status<'_>, commands: &mut Vec<Command>) {
    let session = status.session;
    ui.horizontal(|ui| {
        ui.strong("Bindery");
        ui.add(Label::new(session.gpu().name()).truncate());
    });
    Grid::new("settings").min_col_width(52.0).show(ui, |ui| {
        ui.label("Scene");
        ui.horizontal(|ui| {
            scenes(ui, status.source, commands);
            ui.label("Threads");
            let mut threads = session.renderer.threads();
            let value = DragValue::new(&mut threads)
                .range(1..=MOST_THREADS)
                .speed(0.05);
            if ui.add(value.update_while_editing(false)).changed() {
                commands.push(Command::UseThreads(threads));
            }
        });
        ui.end_row();

        ui.label("Backend");
        ui.horizontal(|ui| {
            for support in &session.backends {
                let running = support.backend == session.backend();
                let button = Button::new(support.backend.to_string()).selected(running);
                let response = ui.add_enabled(support.obstacle.is_none(), button);
                if let Some(obstacle) = &support.obstacle {
                    response.on_disabled_hover_text(obstacle);
                } else if response.clicked() && !running {
                    commands.push(Command::UseBackend(support.backend));
                }
            }
        });
        ui.end_row();
    });
    ui.horizontal(|ui| {
        let switches = [
            ("Vsync", status.vsync, Command::ToggleVsync),
            ("Pause", status.paused, Command::TogglePause),
            ("Fly", status.flying, Command::ToggleFly),
        ];
        for (name, mut on, command) in switches {
            if ui.checkbox(&mut on, name).changed() {
                commands.push(command);
            }
        }
        if ui.button("Keys (H)").clicked() {
            commands.push(Command::ToggleHelp);
        }
    });
}

fn scenes(ui: &mut Ui, current: &Source, commands: &mut Vec<Command>) {
    let list = ComboBox::from_id_salt("scene")
        .selected_text(current.name())
        .width(130.0)
        .truncate();
    list.show_ui(ui, |ui| {
        for built_in in &BUILT_IN {
            let source = Source::BuiltIn(built_in);
            let row = ui.selectable_label(source == *current, built_in.name);
            if row.on_hover_text(built_in.summary).clicked() {
                commands.push(Command::Open(source));
            }
        }
    });
}
