//! Collects what Bindery logs.

use std::{cell::RefCell, sync::Once};

thread_local! {
    static WARNINGS: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) };
}

/// Keeps each thread's warnings apart.
struct Logger;

impl log::Log for Logger {
    fn enabled(&self, _: &log::Metadata<'_>) -> bool {
        true
    }

    fn log(&self, record: &log::Record<'_>) {
        crate::counting::uncounted(|| {
            WARNINGS.with_borrow_mut(|warnings| warnings.push(record.args().to_string()))
        });
    }

    fn flush(&self) {}
}

/// The warnings that this thread logs during `work`, one on each line.
pub fn during(work: impl FnOnce()) -> String {
    static START: Once = Once::new();
    START.call_once(|| {
        log::set_logger(&Logger).unwrap();
        log::set_max_level(log::LevelFilter::Warn);
    });
    WARNINGS.take();
    work();
    WARNINGS.take().join("\n")
}
