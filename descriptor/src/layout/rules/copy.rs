//! The rules of `VkCopyDescriptorSet`.
//!
//! Bindery copies between its own cells and never asks the driver to, so the rules about
//! update-after-bind layouts and pools do not arise.

use super::span::{self, Ids, Span};
use crate::{
    layout::SetShape,
    vocabulary::{Cell, ErrorKind, Result, Type},
};

const SOURCE: Ids = Ids {
    past_last_binding: copy_id!("srcBinding-00345"),
    empty_binding: copy_id!("srcBinding-00345"),
    too_long: copy_id!("srcArrayElement-00346"),
    other_type_or_stages: copy_id!("srcArrayElement-00346"),
    other_samplers: copy_id!("srcArrayElement-00346"),
    unaligned_start: copy_id!("srcBinding-02223"),
    unaligned_count: copy_id!("srcBinding-02225"),
};

const TARGET: Ids = Ids {
    past_last_binding: copy_id!("dstBinding-00347"),
    empty_binding: copy_id!("dstBinding-00347"),
    too_long: copy_id!("dstArrayElement-00348"),
    other_type_or_stages: copy_id!("dstArrayElement-00348"),
    other_samplers: copy_id!("dstArrayElement-00348"),
    unaligned_start: copy_id!("dstBinding-02224"),
    unaligned_count: copy_id!("srcBinding-02225"),
};

/// One end of a copy.
#[derive(Clone, Copy)]
pub(crate) struct Side<'l> {
    pub(crate) layout: &'l SetShape,
    /// The set's ID. `None` for a per-draw set.
    pub(crate) set: Option<u64>,
    pub(crate) cells: u32,
    pub(crate) binding: u32,
    pub(crate) element: u32,
}

/// Returns the source's cells and the target's. `read` gives a cell of the source.
pub(crate) fn check_copy<'l>(
    source: Side<'l>,
    target: Side<'l>,
    count: u32,
    mut read: impl FnMut(u32) -> Cell,
) -> Result<(Span<'l>, Span<'l>)> {
    let refuse = |kind: ErrorKind, id| kind.breaking(id).at(target.binding, target.element);
    let invalid = |rule, id| Err(refuse(ErrorKind::InvalidUpdate(rule), id));
    if source.layout.owner != target.layout.owner {
        return Err(refuse(
            ErrorKind::ForeignObject,
            Some(copy_id!("commonparent")),
        ));
    }
    let from_at = span::find(source.layout, source.cells, source.binding, &SOURCE)?;
    let to_at = span::find(target.layout, target.cells, target.binding, &TARGET)?;
    let (from, to) = (
        &source.layout.bindings[from_at],
        &target.layout.bindings[to_at],
    );

    let wrong_type = |found: Type| ErrorKind::WrongType {
        expected: to.ty.vk(),
        found: found.vk(),
    };
    match (from.ty, to.ty) {
        (Type::Mutable, Type::Mutable) if from.accepts != to.accepts => {
            return invalid(
                "the two mutable bindings must list the same types",
                Some(copy_id!("dstSet-04614")),
            );
        }
        (Type::Mutable, _) => {}
        (ty, _) if to.accepts & ty.bit() != 0 => {}
        (ty, Type::Mutable) => return Err(refuse(wrong_type(ty), Some(copy_id!("dstSet-04612")))),
        (ty, _) => return Err(refuse(wrong_type(ty), Some(copy_id!("dstBinding-02632")))),
    }
    if to.is_fixed() {
        return invalid(
            "a binding of immutable samplers can't be copied to",
            Some(copy_id!("dstBinding-02753")),
        );
    }

    let span = |side: Side<'l>, at, ids| {
        Span::new(side.layout, side.cells, at, side.element, count.into(), ids)
    };
    let (sources, targets) = (
        span(source, from_at, &SOURCE)?,
        span(target, to_at, &TARGET)?,
    );
    let same_set = source.set == target.set;
    if same_set
        && sources.cells.start < targets.cells.end
        && targets.cells.start < sources.cells.end
    {
        return invalid(
            "a copy within one set must not overlap itself",
            Some(copy_id!("srcSet-00349")),
        );
    }

    if from.ty == Type::Mutable && to.ty != Type::Mutable {
        for (cell, (binding, element)) in sources.cells.clone().zip(targets.elements()) {
            let active = read(cell).ty().unwrap_or(Type::Mutable);
            if active != to.ty {
                return Err(wrong_type(active)
                    .breaking(copy_id!("srcSet-04613"))
                    .at(binding.number, element));
            }
        }
    }
    if !(from.immutable.is_empty() && to.immutable.is_empty()) {
        for ((from, from_element), (to, element)) in sources.elements().zip(targets.elements()) {
            let alike = match (
                from.special_sampler(from_element),
                to.special_sampler(element),
            ) {
                (Some(a), Some(b)) => match (a.ycbcr, b.ycbcr) {
                    (Some(a), Some(b)) => a.matches(&b),
                    (a, b) => a.is_none() && b.is_none(),
                },
                (a, b) => a.is_none() && b.is_none(),
            };
            if !alike {
                return invalid(
                    "YCbCr and subsampled descriptors copy only between like samplers",
                    None,
                );
            }
        }
    }
    Ok((sources, targets))
}
