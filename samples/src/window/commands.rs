//! What the user can ask for, by key or by widget.

use bindery::Backend;
use egui::{Event, Key};

use crate::scenes::{BUILT_IN, Source};

#[derive(Clone, Debug)]
pub(super) enum Command {
    Open(Source),
    UseBackend(Backend),
    NextBackend,
    UseThreads(usize),
    ChangeThreads(isize),
    ToggleVsync,
    TogglePause,
    ToggleFly,
    ResetCamera,
    ToggleInspector,
    ToggleHelp,
    Screenshot,
    Quit,
}

const SCENE_KEYS: [Key; BUILT_IN.len()] = [
    Key::Num1,
    Key::Num2,
    Key::Num3,
    Key::Num4,
    Key::Num5,
    Key::Num6,
];

/// Each input, and what it does.
pub(super) const HELP: [(&str, &str); 16] = [
    ("Drag", "orbit, or look around when flying"),
    ("Right drag", "pan"),
    ("Wheel", "zoom, or set the speed when flying"),
    ("W A S D Q E", "move; faster with Shift"),
    ("F", "switch between orbiting and flying"),
    ("R", "return to the scene's camera"),
    ("1 to 6", "open a built-in scene"),
    ("Drop a file", "open a glTF or GLB model"),
    ("B", "next backend"),
    ("+ -", "more or fewer threads"),
    ("V", "vsync"),
    ("Space", "pause the animation"),
    ("I", "inspector"),
    ("P", "save a screenshot"),
    ("H", "this help"),
    ("Esc", "quit"),
];

/// The commands of this frame's key presses, in order.
pub(super) fn from_keys(input: &egui::InputState) -> Vec<Command> {
    let command = |event: &Event| match *event {
        Event::Key {
            key,
            physical_key,
            pressed: true,
            repeat: false,
            modifiers,
        } if !modifiers.command && !modifiers.alt => {
            // On some layouts the digits need Shift.
            let scene = SCENE_KEYS
                .iter()
                .position(|&digit| digit == key || Some(digit) == physical_key);
            of_key(key).or(scene.map(|index| Command::Open(Source::BuiltIn(&BUILT_IN[index]))))
        }
        _ => None,
    };
    input.events.iter().filter_map(command).collect()
}

fn of_key(key: Key) -> Option<Command> {
    Some(match key {
        Key::B => Command::NextBackend,
        Key::Plus | Key::Equals => Command::ChangeThreads(1),
        Key::Minus => Command::ChangeThreads(-1),
        Key::V => Command::ToggleVsync,
        Key::Space => Command::TogglePause,
        Key::F => Command::ToggleFly,
        Key::R => Command::ResetCamera,
        Key::I => Command::ToggleInspector,
        Key::H | Key::F1 | Key::Questionmark => Command::ToggleHelp,
        Key::P | Key::F12 => Command::Screenshot,
        Key::Escape => Command::Quit,
        _ => return None,
    })
}
