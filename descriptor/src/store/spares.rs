//! Dead sets, kept briefly for an engine that makes and drops sets all the time. A new set then finds its
//! host memory and its versions ready.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::SetInner;
use crate::support::Scratch;

/// For how many frames a layout's spares outlast its last new set.
const PATIENCE: u8 = 2;

#[derive(Default)]
struct Shelf {
    sets: Vec<Arc<SetInner>>,
    /// How many sets have been asked for in this frame, and in the last in which any were.
    asked: [usize; 2],
    /// The frames since then.
    idle: u8,
}

/// By layout.
#[derive(Default)]
pub(super) struct Spares(FxHashMap<u32, Shelf>);

impl Spares {
    /// A dead set of this layout, with every cell. Nothing else refers to it.
    pub(super) fn take(&mut self, layout: u32) -> Option<Arc<SetInner>> {
        let shelf = self.0.entry(layout).or_default();
        shelf.asked[0] += 1;
        SetInner::fetch_ahead(&shelf.sets);
        shelf.sets.pop()
    }

    /// Takes a dead set that no commands use. Gives it back unless one is likely to be asked for.
    pub(super) fn offer(&mut self, mut set: Arc<SetInner>) -> Option<Arc<SetInner>> {
        let usable = set.len() == set.layout.0.cells && Arc::get_mut(&mut set).is_some();
        match self.0.get_mut(&set.layout.0.id) {
            Some(shelf) if usable && shelf.idle == 0 && shelf.sets.len() < 2 * shelf.asked[1] => {
                shelf.sets.push(set);
                None
            }
            _ => Some(set),
        }
    }

    /// Counts a frame, and hands `discard` the sets that are no longer asked for.
    pub(super) fn tick(&mut self, mut discard: impl FnMut(Arc<SetInner>)) {
        self.0.retain(|_, shelf| {
            match shelf.asked[0] {
                0 => shelf.idle += 1,
                asked => (shelf.asked, shelf.idle) = ([0, asked], 0),
            }
            let kept = if shelf.idle < PATIENCE {
                2 * shelf.asked[1]
            } else {
                0
            };
            shelf
                .sets
                .drain(kept.min(shelf.sets.len())..)
                .for_each(&mut discard);
            shelf.sets.trim(kept);
            kept > 0
        });
    }

    /// Gives up a layout's sets.
    pub(super) fn forget(&mut self, layout: u32) -> Vec<Arc<SetInner>> {
        self.0.remove(&layout).unwrap_or_default().sets
    }

    pub(super) fn bytes(&self) -> usize {
        self.0.bytes()
            + self
                .0
                .values()
                .map(|shelf| shelf.sets.bytes())
                .sum::<usize>()
    }
}
