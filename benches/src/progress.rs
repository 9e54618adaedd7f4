//! Progress on standard error: one line that is rewritten on a terminal, and absent elsewhere.

use std::fmt::Display;
use std::io::IsTerminal;

const CLEAR_LINE: &str = "\r\x1b[K";

/// Shows what is happening now.
pub fn status(text: impl Display) {
    if std::io::stderr().is_terminal() {
        eprint!("{CLEAR_LINE}{text}");
    }
}

/// Prints a line that stays.
pub fn note(text: impl Display) {
    status("");
    eprintln!("{text}");
}
