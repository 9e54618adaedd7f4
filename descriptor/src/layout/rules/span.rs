//! The cells that an update covers, when it runs on through consecutive bindings.

use std::ops::Range;

use crate::{
    layout::{BindingShape, SetShape},
    vocabulary::{Error, ErrorKind, Result},
};

/// The valid-usage IDs of one end of a write or copy.
pub(super) struct Ids {
    pub(super) past_last_binding: &'static str,
    pub(super) empty_binding: &'static str,
    pub(super) too_long: &'static str,
    pub(super) other_type_or_stages: &'static str,
    pub(super) other_samplers: &'static str,
    pub(super) unaligned_start: &'static str,
    pub(super) unaligned_count: &'static str,
}

/// A checked range of cells. Its bindings are all alike.
#[derive(Clone)]
pub(crate) struct Span<'l> {
    /// From the one that the update names.
    bindings: &'l [BindingShape],
    pub(crate) cells: Range<u32>,
}

/// The position of binding `number`, in a set of `cells` cells.
#[inline(always)]
pub(super) fn find(layout: &SetShape, cells: u32, number: u32, ids: &Ids) -> Result<usize> {
    layout
        .find(number)
        .filter(|&at| layout.bindings[at].first < cells)
        .ok_or_else(|| {
            let declared = layout.last_number.is_some_and(|last| number <= last);
            let id = if declared {
                ids.empty_binding
            } else {
                ids.past_last_binding
            };
            ErrorKind::NoSuchBinding.breaking(id).in_binding(number)
        })
}

impl<'l> Span<'l> {
    /// `count` array elements from `element` of the binding at position `at`.
    #[inline(always)]
    pub(super) fn new(
        layout: &'l SetShape,
        cells: u32,
        at: usize,
        element: u32,
        count: u64,
        ids: &Ids,
    ) -> Result<Self> {
        let head = &layout.bindings[at];
        let start = u64::from(head.first) + u64::from(element);
        if head.unit() == 1 && start + count <= head.alike_until.min(cells).into() {
            return Ok(Self {
                bindings: &layout.bindings[at..],
                cells: start as u32..(start + count) as u32,
            });
        }
        Self::check(layout, cells, at, element, count, ids)
    }

    /// [`new`](Self::new), where the binding's own knowledge of those that follow it is not enough.
    #[inline(never)]
    fn check(
        layout: &'l SetShape,
        cells: u32,
        at: usize,
        element: u32,
        count: u64,
        ids: &Ids,
    ) -> Result<Self> {
        let head = &layout.bindings[at];
        let refuse = |error: Error, id| Err(error.breaking(id).at(head.number, element));
        let invalid = |rule, id| refuse(ErrorKind::InvalidUpdate(rule).into(), id);
        let unit = u64::from(head.unit());
        if u64::from(element) % unit != 0 {
            return invalid(
                "an offset into an inline block must be a multiple of 4",
                ids.unaligned_start,
            );
        }
        if !count.is_multiple_of(unit) {
            return invalid(
                "the size of an inline update must be a multiple of 4",
                ids.unaligned_count,
            );
        }
        let start = u64::from(head.first) + u64::from(element) / unit;
        let end = start + count / unit;
        if end > cells.into() {
            let available = u64::from(cells - head.first) * unit;
            return refuse(
                Error::out_of_range("elements", u64::from(element) + count, available),
                ids.too_long,
            );
        }
        let reached = layout.bindings[at + 1..]
            .iter()
            .take_while(|next| u64::from(next.first) < end);

        for next in reached {
            if (next.ty, next.stages) != (head.ty, head.stages) {
                return invalid(
                    "the update runs on into a binding of another type or other stages",
                    ids.other_type_or_stages,
                );
            }
            if next.immutable.is_empty() != head.immutable.is_empty() {
                return invalid(
                    "the update runs on between bindings with and without immutable samplers",
                    ids.other_samplers,
                );
            }
            if (next.flags, next.accepts) != (head.flags, head.accepts) {
                return invalid(
                    "the update runs on into a binding with other flags or mutable types",
                    ids.too_long,
                );
            }
        }
        Ok(Self {
            bindings: &layout.bindings[at..],
            cells: start as u32..end as u32,
        })
    }

    /// The binding that the update names. It stands for them all.
    pub(crate) fn head(&self) -> &'l BindingShape {
        &self.bindings[0]
    }

    /// Each cell's binding and element.
    #[inline(always)]
    pub(crate) fn elements(&self) -> impl Iterator<Item = (&'l BindingShape, u32)> + use<'l> {
        let mut bindings = self.bindings;
        self.cells.clone().map(move |cell| {
            while bindings[0].end() <= cell {
                bindings = &bindings[1..];
            }
            (&bindings[0], cell - bindings[0].first)
        })
    }
}
