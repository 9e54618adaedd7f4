//! Fitting the heap into the device's limits.

use super::{Probe, Quirks, Setup};
use crate::vocabulary::{
    Capabilities, Config, Error, ErrorKind, HandleKind, KINDS, Result, Shape, Type,
};

/// The most sets in a pipeline layout, on any device.
pub(crate) const MAX_SETS: usize = 16;

/// Beyond this limit a layout may be supported or not, and only the device can say.
pub(crate) const PER_SET: &str = "maxPerSetDescriptors";

/// The limits in force.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Limits {
    pub(crate) capacities: [u32; KINDS],
    /// The capacity to which sampled images can grow.
    pub max_sampled_images: u32,
    /// The most sets in a pipeline layout, the heap included.
    pub max_bound_sets: u32,
    /// The most bytes of push constants.
    pub max_push_constant_bytes: u32,
    /// The most distinct samplers alive at once.
    pub max_distinct_samplers: u32,
}

impl Limits {
    /// How many handles of this kind fit at the start.
    pub fn capacity(&self, kind: HandleKind) -> u32 {
        self.capacities[kind as usize]
    }
}

/// A limit on a weighted sum of descriptor counts.
pub(crate) struct Bound {
    pub(crate) name: &'static str,
    pub(crate) limit: u64,
    /// What one descriptor of each of the heap's kinds takes.
    pub(crate) weights: [u64; KINDS],
}

impl Bound {
    pub(crate) fn new(name: &'static str, limit: u64, weight: impl Fn(Type) -> u64) -> Self {
        Self {
            name,
            limit,
            weights: std::array::from_fn(|kind| weight(HandleKind::ALL[kind].ty())),
        }
    }

    fn used_by(&self, capacities: &[u32; KINDS]) -> u64 {
        capacities
            .iter()
            .zip(self.weights)
            .map(|(&n, weight)| u64::from(array_len(n)) * weight)
            .sum()
    }
}

/// The length of an array: one more than its capacity, for the placeholder in slot 0.
pub(crate) fn array_len(capacity: u32) -> u32 {
    if capacity == 0 {
        0
    } else {
        capacity.saturating_add(1)
    }
}

/// The slots that follow an array for checked shaders: a placeholder for each shape.
pub(crate) fn check_slots(kind: HandleKind) -> u32 {
    if kind.ty().has_shapes() {
        Shape::COUNT
    } else {
        0
    }
}

/// One of Vulkan's limits on the descriptors of a pipeline layout.
pub(crate) struct CountLimit {
    pub(crate) name: &'static str,
    pub(crate) limit: u32,
    pub(crate) per_stage: bool,
    /// The types that count against it.
    pub(crate) types: u32,
}

/// The ordinary family of limits, or the one for layouts with update-after-bind sets.
pub(crate) fn count_limits(probe: &Probe, update_after_bind: bool) -> Vec<CountLimit> {
    use Type::*;
    let mask = |types: &[Type]| types.iter().fold(0, |mask, ty| mask | ty.bit());
    let (core, late, inline, rays) = (
        &probe.limits,
        &probe.indexing,
        &probe.inline,
        &probe.structures,
    );
    let mut limits = Vec::new();
    let mut add = |per_stage, types, ordinary: (&'static str, u32), after_bind| {
        let (name, limit) = if update_after_bind {
            after_bind
        } else {
            ordinary
        };
        limits.push(CountLimit {
            name,
            limit,
            per_stage,
            types,
        });
    };
    macro_rules! family {
        ($name:literal, $types:expr, $stage:expr, $set:expr, $late_stage:expr, $late_set:expr) => {
            add(
                true,
                mask($types),
                (concat!("maxPerStageDescriptor", $name), $stage),
                (
                    concat!("maxPerStageDescriptorUpdateAfterBind", $name),
                    $late_stage,
                ),
            );
            add(
                false,
                mask($types),
                (concat!("maxDescriptorSet", $name), $set),
                (concat!("maxDescriptorSetUpdateAfterBind", $name), $late_set),
            );
        };
    }
    family!(
        "Samplers",
        &[Sampler, Combined],
        core.max_per_stage_descriptor_samplers,
        core.max_descriptor_set_samplers,
        late.max_per_stage_descriptor_update_after_bind_samplers,
        late.max_descriptor_set_update_after_bind_samplers
    );
    family!(
        "SampledImages",
        &[
            Combined,
            SampledImage,
            UniformTexel,
            WeightImage,
            BlockMatchImage
        ],
        core.max_per_stage_descriptor_sampled_images,
        core.max_descriptor_set_sampled_images,
        late.max_per_stage_descriptor_update_after_bind_sampled_images,
        late.max_descriptor_set_update_after_bind_sampled_images
    );
    family!(
        "StorageImages",
        &[StorageImage, StorageTexel],
        core.max_per_stage_descriptor_storage_images,
        core.max_descriptor_set_storage_images,
        late.max_per_stage_descriptor_update_after_bind_storage_images,
        late.max_descriptor_set_update_after_bind_storage_images
    );
    family!(
        "UniformBuffers",
        &[Uniform, UniformDynamic],
        core.max_per_stage_descriptor_uniform_buffers,
        core.max_descriptor_set_uniform_buffers,
        late.max_per_stage_descriptor_update_after_bind_uniform_buffers,
        late.max_descriptor_set_update_after_bind_uniform_buffers
    );
    family!(
        "StorageBuffers",
        &[Storage, StorageDynamic],
        core.max_per_stage_descriptor_storage_buffers,
        core.max_descriptor_set_storage_buffers,
        late.max_per_stage_descriptor_update_after_bind_storage_buffers,
        late.max_descriptor_set_update_after_bind_storage_buffers
    );
    family!(
        "InputAttachments",
        &[InputAttachment],
        core.max_per_stage_descriptor_input_attachments,
        core.max_descriptor_set_input_attachments,
        late.max_per_stage_descriptor_update_after_bind_input_attachments,
        late.max_descriptor_set_update_after_bind_input_attachments
    );
    family!(
        "InlineUniformBlocks",
        &[Inline],
        inline.max_per_stage_descriptor_inline_uniform_blocks,
        inline.max_descriptor_set_inline_uniform_blocks,
        inline.max_per_stage_descriptor_update_after_bind_inline_uniform_blocks,
        inline.max_descriptor_set_update_after_bind_inline_uniform_blocks
    );
    family!(
        "AccelerationStructures",
        &[StructureKhr],
        rays.max_per_stage_descriptor_acceleration_structures,
        rays.max_descriptor_set_acceleration_structures,
        rays.max_per_stage_descriptor_update_after_bind_acceleration_structures,
        rays.max_descriptor_set_update_after_bind_acceleration_structures
    );
    let nv = (
        "maxDescriptorSetAccelerationStructures",
        probe.max_nv_structures,
    );
    add(false, StructureNv.bit(), nv, nv);
    add(
        true,
        !mask(&[Sampler, Inline, StructureKhr, StructureNv]),
        ("maxPerStageResources", core.max_per_stage_resources),
        (
            "maxPerStageUpdateAfterBindResources",
            late.max_per_stage_update_after_bind_resources,
        ),
    );
    limits
}

/// The count limits as bounds on the heap, less a share for the engine's own sets.
pub(crate) fn count_bounds(probe: &Probe, update_after_bind: bool) -> Vec<Bound> {
    let bound = |count: CountLimit| {
        let limit = count.limit - (count.limit / 4).min(1024);
        Bound::new(count.name, limit.into(), |ty| {
            u64::from(count.types & ty.bit() != 0)
        })
    };
    count_limits(probe, update_after_bind)
        .into_iter()
        .map(bound)
        .collect()
}

/// The starting capacities, and the most sampled images.
pub(crate) fn fit_capacities(
    probe: &Probe,
    config: &Config,
    capabilities: &Capabilities,
    mut bounds: Vec<Bound>,
) -> Result<([u32; KINDS], u32)> {
    const SAMPLED: usize = HandleKind::SampledImage as usize;
    const STRUCTURES: usize = HandleKind::AccelerationStructure as usize;

    let asked = config.capacities.by_kind();
    let mut capacities = asked.map(|(asked, default)| asked.unwrap_or(default));
    if !(capabilities.acceleration_structures && capabilities.indexing) {
        if asked[STRUCTURES].0.is_some_and(|asked| asked > 0) {
            return Err(ErrorKind::Unsupported("accelerationStructure with indexing").into());
        }
        capacities[STRUCTURES] = 0;
    }
    let ceiling = config.capacities.max_sampled_images;
    if capacities[SAMPLED] == 0 || ceiling.is_some_and(|max| max < capacities[SAMPLED]) {
        let rule = "`sampled_images` must be from 1 to `max_sampled_images`";
        return Err(ErrorKind::InvalidCall(rule).into());
    }
    for bound in bounds.iter_mut().filter(|_| config.shader_checks) {
        let taken = HandleKind::ALL
            .iter()
            .zip(bound.weights)
            .map(|(&kind, weight)| weight * u64::from(check_slots(kind)));
        bound.limit = bound.limit.saturating_sub(taken.sum());
    }
    bounds.extend(HandleKind::ALL.iter().map(|kind| {
        let limit = u64::from(kind.index_mask()) + 1;
        Bound::new("the index range of a handle", limit, |ty| {
            u64::from(ty == kind.ty())
        })
    }));

    // Fit the array at its largest, if that was stated.
    let start = capacities[SAMPLED];
    capacities[SAMPLED] = ceiling.unwrap_or(start);
    let stated = |kind: usize| asked[kind].0.is_some() || kind == SAMPLED && ceiling.is_some();
    for bound in &bounds {
        while bound.used_by(&capacities) > bound.limit {
            let heaviest = (0..KINDS)
                .filter(|&kind| !stated(kind) && capacities[kind] > 1 && bound.weights[kind] > 0)
                .max_by_key(|&kind| u64::from(capacities[kind]) * bound.weights[kind])
                .ok_or_else(|| Error::limit(bound.name, bound.limit, bound.used_by(&capacities)))?;
            capacities[heaviest] /= 2;
        }
    }
    let spare = bounds
        .iter()
        .filter_map(|bound| {
            (bound.limit - bound.used_by(&capacities)).checked_div(bound.weights[SAMPLED])
        })
        .min()
        .unwrap_or(0);
    let grown = (capacities[SAMPLED] + spare as u32).min(Quirks::of(probe).default_growth());
    let max = ceiling.unwrap_or(grown.max(capacities[SAMPLED]));
    capacities[SAMPLED] = capacities[SAMPLED].min(start);
    Ok((capacities, max))
}

/// Logs each of the heap's limits that is below its default, or below what was `planned`.
pub(crate) fn warn_of_shrinking(Setup { config, choice, .. }: &Setup, planned: &Limits) {
    let limits = &choice.limits;
    for (&kind, (asked, default)) in HandleKind::ALL.iter().zip(config.capacities.by_kind()) {
        let wanted = kind != HandleKind::AccelerationStructure
            || choice.capabilities.acceleration_structures && choice.capabilities.indexing;
        if wanted && asked.is_none() && limits.capacity(kind) < default {
            log::warn!(
                "this device leaves the heap {} {kind} slots, not the default {default}",
                limits.capacity(kind)
            );
        }
    }
    let default = config
        .capacities
        .max_sampled_images
        .unwrap_or(HandleKind::SampledImage.index_mask());
    if limits.max_sampled_images < planned.max_sampled_images {
        log::warn!(
            "the device refused the planned heap: sampled images can grow to {}, not {}",
            limits.max_sampled_images,
            planned.max_sampled_images
        );
    } else if limits.max_sampled_images < default {
        // Many devices stop just short of a million, which nobody needs to be warned of.
        let near = limits.max_sampled_images >= default / 10 * 9;
        log::log!(
            if near {
                log::Level::Info
            } else {
                log::Level::Warn
            },
            "this device lets sampled images grow to {}, not the default {default}",
            limits.max_sampled_images
        );
    }
}
