//! The rules for pipeline layouts.

use ash::vk;

use super::layout::{check_stages, need, require};
use crate::{
    device::{Choice, CountLimit, Probe, Setup, count_limits},
    layout::{BindPoint, BindingShape, PipelineShape, PushRange, Role, SetShape, SetUsage},
    vocabulary::{Backend, Error, ErrorKind, HandleKind, Result, Type},
};

/// Checks a pipeline layout for the Bindery `owner`, and works out its shape.
pub(crate) fn check_pipeline_layout(
    setup: &Setup,
    owner: u64,
    (point, independent, lenient): (BindPoint, bool, bool),
    sets: &[&SetShape],
    constants: &[vk::PushConstantRange],
) -> Result<PipelineShape> {
    let Choice {
        limits,
        capabilities,
        backend,
        ..
    } = &setup.choice;
    need(
        point != BindPoint::RayTracing || capabilities.ray_tracing(),
        "accelerationStructure",
    )?;
    let end = constants
        .iter()
        .map(|range| u64::from(range.offset) + u64::from(range.size))
        .max();
    let device = &setup.probe.limits;
    for (name, limit, own, requested) in [
        (
            "maxBoundDescriptorSets",
            limits.max_bound_sets,
            device.max_bound_descriptor_sets,
            sets.len() as u64,
        ),
        (
            "maxPushConstantsSize",
            if lenient {
                device.max_push_constants_size
            } else {
                limits.max_push_constant_bytes
            },
            device.max_push_constants_size,
            end.unwrap_or(0),
        ),
    ] {
        if requested > limit.into() {
            let ours = *backend == Backend::Heap && requested <= own.into();
            let advice = "the `heap` backend keeps set offsets in push data: choose another with `Config::backend`";
            return Err(
                Error::limit(name, limit.into(), requested).advising(ours.then(|| advice.into()))
            );
        }
    }
    let mut heap_set = None;
    for (number, set) in (0..).zip(sets) {
        let problem = match set.role {
            _ if set.owner != owner => ErrorKind::ForeignObject,
            Role::Engine(SetUsage::HostOnly) => {
                ErrorKind::InvalidLayout("a host-only set can't be bound")
            }
            Role::NoHeap => ErrorKind::Unsupported("`Config::heap`"),
            Role::Table | Role::DrawHandles if heap_set.replace(number).is_some() => {
                ErrorKind::InvalidLayout("the heap can be only one of the sets")
            }
            _ => continue,
        };
        return Err(Error::from(problem).in_set(number));
    }
    check_inline_total(&setup.probe, sets)?;
    Ok(PipelineShape {
        owner,
        point,
        vk_point: point.vk(),
        heap_set,
        independent,
        lenient,
        ranges: check_ranges(constants)?,
    })
}

/// The ranges that are not empty, in a fixed order. They are within the device's limit.
fn check_ranges(constants: &[vk::PushConstantRange]) -> Result<Vec<PushRange>> {
    let (mut ranges, mut taken) = (Vec::new(), vk::ShaderStageFlags::empty());
    for &vk::PushConstantRange {
        stage_flags: stages,
        offset,
        size,
    } in constants.iter().filter(|range| range.size > 0)
    {
        require(
            (offset | size).is_multiple_of(4) && !stages.is_empty(),
            "push constants need a stage, and an offset and a size that are multiples of 4",
        )?;
        check_stages(stages)?;
        require(
            !taken.intersects(stages),
            "a stage can have only one range of push constants",
        )?;
        taken |= stages;
        ranges.push(PushRange {
            start: offset,
            end: offset + size,
            stages,
        });
    }
    ranges.sort_unstable_by_key(|range| range.stages.as_raw());
    Ok(ranges)
}

/// Checks the sets of a pipeline layout against one family of the device's count limits.
pub(crate) fn check_counts<'a>(
    probe: &Probe,
    shape: &PipelineShape,
    update_after_bind: bool,
    sets: impl Iterator<Item = &'a SetShape> + Clone,
) -> Result<()> {
    for limit in count_limits(probe, update_after_bind) {
        let used = count(&limit, shape, sets.clone());
        if used > limit.limit.into() {
            let is_heap = |set: &&SetShape| matches!(set.role, Role::Table | Role::DrawHandles);
            let others = count(&limit, shape, sets.clone().filter(|set| !is_heap(set)));
            let heap = sets
                .clone()
                .find(is_heap)
                .filter(|_| others <= limit.limit.into());
            let advice = heap.and_then(|heap| heaps_share(&limit, heap, used - others));
            return Err(Error::limit(limit.name, limit.limit.into(), used).advising(advice));
        }
    }
    Ok(())
}

/// What the sets take of a limit.
fn count<'a>(
    limit: &CountLimit,
    shape: &PipelineShape,
    sets: impl Iterator<Item = &'a SetShape> + Clone,
) -> u64 {
    let each = |binding: &BindingShape| {
        if binding.ty == Type::Inline {
            1
        } else {
            u64::from(binding.count)
        }
    };
    let used_in = |stages: u32| -> u64 {
        (sets.clone().flat_map(|set| &set.bindings))
            .filter(|binding| {
                binding.accepts & limit.types != 0
                    && !(shape.lenient && binding.ty == Type::Mutable)
            })
            .filter(|binding| !limit.per_stage || binding.stages.as_raw() & stages != 0)
            .map(each)
            .sum()
    };
    (0..31).map(|stage| used_in(1 << stage)).max().unwrap_or(0)
}

/// Names the setting that makes the heap take less of a limit.
fn heaps_share(limit: &CountLimit, heap: &SetShape, share: u64) -> Option<String> {
    let counted = heap
        .bindings
        .iter()
        .filter(|binding| binding.accepts & limit.types != 0);
    let kind = HandleKind::of(counted.max_by_key(|binding| binding.count)?.ty)?;
    let cure = match (heap.role, kind) {
        (Role::DrawHandles, _) => "leave `heap_layout` out of this layout".into(),
        (_, HandleKind::SampledImage) => "lower `Capacities::max_sampled_images`".into(),
        _ => format!(
            "lower `Capacities::{}s`",
            kind.to_string().replace(' ', "_")
        ),
    };
    Some(format!("Bindery's heap takes {share} of that: {cure}"))
}

/// Checks the inline blocks of a pipeline layout against the device's total.
fn check_inline_total(probe: &Probe, sets: &[&SetShape]) -> Result<()> {
    let blocks = sets
        .iter()
        .flat_map(|set| &set.bindings)
        .filter(|binding| binding.ty == Type::Inline);
    let bytes: u64 = blocks
        .map(|block| u64::from(block.count * block.unit()))
        .sum();
    match probe.max_inline_bytes.map(u64::from) {
        Some(limit) if bytes > limit => {
            Err(Error::limit("maxInlineUniformTotalSize", limit, bytes))
        }
        _ => Ok(()),
    }
}
