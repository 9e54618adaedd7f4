//! Whether a device can run a backend, and with which features and limits.

use self::Feature::*;
use crate::{
    backend::needs_of,
    device::{Bound, Choice, Feature, Features, Limits, MAX_SETS, Probe, fit_capacities},
    vocabulary::{Backend, Capabilities, Config, Error, ErrorKind, HandleKind, Result},
};

/// What a bindless heap needs.
const INDEXING: &[Feature] = &[
    RuntimeArray,
    PartiallyBound,
    VariableCount,
    DynamicSampled,
    DynamicStorageImage,
    DynamicStorage,
    NonUniformSampled,
    NonUniformStorage,
];

/// What it also needs where it is a descriptor set. Mapped memory can be written at any time.
const LATE: &[Feature] = &[
    LateSampled,
    LateStorageImage,
    LateStorage,
    LateUniformTexel,
    LateStorageTexel,
];

/// What only some shaders and layouts need: enabled with [`INDEXING`] where the device has it.
const INDEXING_EXTRAS: &[Feature] = &[
    DynamicUniformTexel,
    DynamicStorageTexel,
    NonUniformStorageImage,
    NonUniformUniformTexel,
    NonUniformStorageTexel,
];

/// A device that can't index this many images does better with per-draw handles, which are unlimited.
const USEFUL_HEAP: u64 = 1024;

pub(super) fn evaluate(probe: &Probe, config: &Config, backend: Backend) -> Result<Choice> {
    let unavailable =
        |reason: String| Error::from(ErrorKind::BackendUnavailable { backend, reason });
    let needs = needs_of(backend, probe, config);
    if let Some(missing) = probe.features.first_missing(needs.features) {
        return Err(unavailable(lacks(probe, missing)));
    }
    let pooled = backend.is_pooled();
    let no_indexing = indexing_obstacle(probe, config, &needs.bounds)
        .or_else(|| late_obstacle(probe, config).filter(|_| pooled));
    if let Some(reason) = no_indexing
        .clone()
        .filter(|_| needs.indexing && config.heap)
    {
        return Err(unavailable(reason));
    }
    let indexing = config.heap && no_indexing.is_none();

    let mut features: Features = needs.features.iter().copied().collect();
    let mut grant = |wanted: bool, required: &[Feature], extras: &[Feature]| {
        let granted = wanted && probe.features.first_missing(required).is_none();
        if granted {
            features.extend(
                required
                    .iter()
                    .chain(extras)
                    .copied()
                    .filter(|&f| probe.features.has(f)),
            );
        }
        granted
    };
    let wish = &config.capabilities;
    let mutable: &[Feature] = if needs.native_mutable {
        &[]
    } else {
        &[Mutable]
    };
    let if_pooled = |features: &'static [Feature]| if pooled { features } else { &[] };
    let binding_flags =
        (indexing || wish.binding_flags) && !(pooled && late_obstacle(probe, config).is_some());
    let capabilities = Capabilities {
        indexing: grant(indexing, INDEXING, if_pooled(&[UnusedWhilePending])),
        binding_flags: grant(binding_flags, INDEXING, INDEXING_EXTRAS)
            && grant(true, if_pooled(LATE), if_pooled(&[LateUniform])),
        null_descriptors: grant(wish.null_descriptors, &[Null], &[]),
        inline_uniform_blocks: grant(
            wish.inline_uniform_blocks,
            &[Inline],
            if_pooled(&[LateInline]),
        ),
        mutable: grant(wish.mutable, mutable, &[]),
        acceleration_structures: grant(
            wish.acceleration_structures,
            &[&[Structure, Address], if_pooled(&[LateStructure])].concat(),
            &[],
        ),
        nv_acceleration_structures: grant(wish.nv_acceleration_structures, &[NvStructure], &[]),
        ycbcr: grant(wish.ycbcr, &[Ycbcr], &[]),
        image_processing: grant(
            wish.image_processing && needs.image_processing,
            &[WeightImage, BlockMatchImage],
            &[],
        ),
        subsampled_samplers: grant(
            wish.subsampled_samplers && needs.subsampled,
            &[DensityMap],
            &[],
        ),
    };
    // Without indexing the CPU checks each draw's handles.
    if config.shader_checks && indexing && !grant(true, &[FragmentStores], &[VertexStores]) {
        return Err(ErrorKind::Unsupported(FragmentStores.name()).into());
    }

    let bounds = if indexing { needs.bounds } else { Vec::new() };
    let (capacities, max_sampled_images) = fit_capacities(probe, config, &capabilities, bounds)?;
    let limits = Limits {
        capacities,
        max_sampled_images,
        max_bound_sets: needs.max_bound_sets.min(MAX_SETS as u32),
        max_push_constant_bytes: needs.max_push_constant_bytes,
        // One object is the placeholder's.
        max_distinct_samplers: probe.limits.max_sampler_allocation_count.saturating_sub(1),
    };
    Ok(Choice {
        backend,
        features,
        capabilities,
        limits,
    })
}

fn indexing_obstacle(probe: &Probe, config: &Config, bounds: &[Bound]) -> Option<String> {
    if !config.capabilities.indexing {
        return Some("descriptor indexing is switched off in the configuration".into());
    }
    if let Some(missing) = probe.features.first_missing(INDEXING) {
        return Some(lacks(probe, missing));
    }
    let sampled = HandleKind::SampledImage;
    let tight = bounds
        .iter()
        .find(|b| b.limit < USEFUL_HEAP * b.weights[sampled as usize])?;
    Some(format!("{} is too small for a bindless heap", tight.name))
}

/// Why descriptor sets can't be update-after-bind.
fn late_obstacle(probe: &Probe, config: &Config) -> Option<String> {
    if config.robust_buffer_access && probe.indexing.robust_buffer_access_update_after_bind == 0 {
        return Some("the device lacks robustBufferAccessUpdateAfterBind".into());
    }
    probe
        .features
        .first_missing(LATE)
        .map(|missing| lacks(probe, missing))
}

fn lacks(probe: &Probe, feature: Feature) -> String {
    let info = feature.info();
    match info.extension.names.first() {
        Some(name) if !probe.knows(feature) => {
            format!("the device lacks {}", name.to_string_lossy())
        }
        _ => format!("the device lacks the {} feature, or has it off", info.name),
    }
}

/// A wished-for capability that `choice` lacks and `other` has.
pub(super) fn shortfall(choice: &Choice, other: &Choice) -> Option<String> {
    let feature = [WeightImage, DensityMap]
        .into_iter()
        .find(|&f| other.features.has(f) && !choice.features.has(f))?;
    Some(format!("it has no descriptors for {}", feature.name()))
}
