//! Every interleaving of the structures that threads share, explored by loom: `tools/test loom`.
//!
//! The structures are the library's own. A `Bindery` needs a device, so the tests drive them in its
//! place, taking the same locks in the same order.

mod handover;
mod heap;
mod readers;
mod sets;

use std::sync::Arc;

use loom::thread;

use crate::vocabulary::{RecordId, Type};

/// Runs two closures at once on what they share.
fn race<T: 'static, A: 'static, B>(
    shared: &Arc<T>,
    first: impl FnOnce(&T) -> A + 'static,
    second: impl FnOnce(&T) -> B,
) -> (A, B) {
    let theirs = Arc::clone(shared);
    let thread = thread::spawn(move || first(&theirs));
    let second = second(shared);
    (thread.join().unwrap(), second)
}

/// One of a few distinct records.
fn record(number: usize) -> RecordId {
    RecordId::new(Type::from_index(number), RecordId::PERMANENT)
}
