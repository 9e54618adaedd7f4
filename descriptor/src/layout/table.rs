//! The heap's set layout. A set of it is a *table*.
//! `include/bindery_constants.h` states the same numbers for shaders.

use ash::vk;

use super::{Binding, Role};
use crate::{
    device::{Choice, Feature, Setup, array_len, check_slots},
    vocabulary::{HandleKind, KINDS},
};

/// The binding of each kind's array. Only the last binding of a set can grow.
pub(crate) const BINDINGS: [u32; KINDS] = [15, 1, 0, 2, 3, 4, 5];
/// The buffers of checked shaders: the live handles, and the faults.
pub(crate) const CHECK_BINDINGS: [u32; 2] = [6, 7];

/// Without indexing, how many handles of each kind a draw can name. The sum fits a push descriptor
/// set, and each leaves the engine a share of the smallest limits that Vulkan allows.
pub(crate) const PER_DRAW_COUNTS: [u32; KINDS] = [8, 2, 8, 3, 2, 1, 0];
/// The `n`th handle of a kind has binding `kind * PER_DRAW_STRIDE + n`.
pub(crate) const PER_DRAW_STRIDE: u32 = 8;

/// The most distinct faults that one table's buffer holds.
pub(crate) const FAULT_CAPACITY: usize = 256;

/// The elements of a kind's binding, for this capacity.
pub(crate) fn binding_len(setup: &Setup, kind: HandleKind, capacity: u32) -> u32 {
    array_len(capacity)
        + if capacity > 0 && setup.shader_checks() {
            check_slots(kind)
        } else {
            0
        }
}

pub(crate) fn describe(setup: &Setup) -> (Role, Vec<Binding>) {
    let Choice {
        limits,
        capabilities,
        features,
        ..
    } = &setup.choice;
    if !setup.config.heap {
        return (Role::NoHeap, Vec::new());
    }
    let binding = |number, ty, count| Binding::new(number, ty, count, vk::ShaderStageFlags::ALL);
    let mut bindings = Vec::new();
    if !capabilities.indexing {
        for &kind in HandleKind::ALL {
            let first = kind as u32 * PER_DRAW_STRIDE;
            let numbers = first..first + PER_DRAW_COUNTS[kind as usize];
            bindings.extend(numbers.map(|number| binding(number, kind.ty().vk(), 1)));
        }
        return (Role::DrawHandles, bindings);
    }
    let late = |number, ty, count| {
        let mut late = binding(number, ty, count)
            .partially_bound()
            .update_after_bind();
        // Recordings that share a table add new handles to it while others are pending.
        if features.has(Feature::UnusedWhilePending) {
            late.flags |= vk::DescriptorBindingFlags::UPDATE_UNUSED_WHILE_PENDING;
        }
        late
    };
    for &kind in HandleKind::ALL {
        let array = |capacity| {
            late(
                BINDINGS[kind as usize],
                kind.ty().vk(),
                binding_len(setup, kind, capacity),
            )
        };
        bindings.push(match kind {
            HandleKind::SampledImage => array(limits.max_sampled_images).variable_count(),
            _ => array(limits.capacity(kind)),
        });
    }
    if setup.shader_checks() {
        bindings.extend(
            CHECK_BINDINGS.map(|number| late(number, vk::DescriptorType::STORAGE_BUFFER, 1)),
        );
    }
    bindings.sort_by_key(|binding| binding.number);
    (Role::Table, bindings)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::vocabulary::{Numbers, Shape};

    #[test]
    fn the_shader_constants_are_the_librarys() {
        let mut stated = BTreeMap::new();
        for line in include_str!("../../include/bindery_constants.h").lines() {
            let Some((name, value)) = line
                .strip_prefix("#define BINDERY_")
                .and_then(|l| l.split_once(' '))
            else {
                continue;
            };
            let value = value.trim_end_matches('u');
            let value = value
                .strip_prefix("0x")
                .map_or(value.parse(), |hex| u32::from_str_radix(hex, 16));
            stated.insert(name.to_owned(), value.unwrap());
        }
        assert!(stated.remove("FAULT_PROBES").unwrap() <= FAULT_CAPACITY as u32);

        let mut ours = BTreeMap::from([
            ("BINDING_LIVE".to_owned(), CHECK_BINDINGS[0]),
            ("BINDING_FAULTS".to_owned(), CHECK_BINDINGS[1]),
            ("FAULT_CAPACITY".to_owned(), FAULT_CAPACITY as u32),
            ("PER_DRAW_STRIDE".to_owned(), PER_DRAW_STRIDE),
            ("SHAPE_OTHER".to_owned(), Shape::OTHER.0.into()),
        ]);
        for (name, numbers) in ["FLOAT", "UINT", "SINT", "DEPTH"]
            .into_iter()
            .zip(Numbers::ALL)
        {
            ours.insert(
                format!("SHAPE_{name}"),
                Shape::new(vk::ImageViewType::TYPE_1D, numbers).0.into(),
            );
        }
        for &kind in HandleKind::ALL {
            let name = kind.to_string().to_uppercase().replace(' ', "_");
            ours.insert(format!("KIND_{name}"), kind as u32);
            ours.insert(format!("BINDING_{name}"), BINDINGS[kind as usize]);
            ours.insert(format!("MASK_{name}"), kind.index_mask());
        }
        assert_eq!(stated, ours);
    }
}
