//! Runs `bindery-viewer` as a user would, on each driver of the lab.

mod command_line;
mod compare;
mod drivers;
mod machines;
mod models;
mod run;
mod scenes;
mod window;
