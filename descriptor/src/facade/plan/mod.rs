//! Planning: choosing a backend for a physical device before its device exists.

mod preference;
mod select;

use std::{ffi::CStr, fmt};

use ash::vk;

use crate::{
    backend::needs_of,
    device::{
        Bound, Callbacks, Chain, Feature, Limits, PER_SET, Probe, Setup, fit_capacities, raw_slice,
    },
    vocabulary::{Backend, Capabilities, Config, ErrorKind, HandleKind, MAX_FRAMES, Result},
};

const FRAGMENT_MASK: &CStr = ash::amd::shader_fragment_mask::NAME;
/// The backend chosen for a physical device, and what its device must enable.
///
/// `Display` prints the choice, why each other backend lost, and the limits in force.
pub struct Plan {
    pub(super) setup: Setup,
    /// Why the plan can't be carried out on the device as it is created.
    conflict: Option<&'static str>,
    rejections: Vec<Rejection>,
    /// What the create-info that `enable` returned points to.
    chain: Chain,
}

/// Why a backend was not chosen.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Rejection {
    /// The backend.
    pub backend: Backend,
    /// Whether [`Config::backend`] could still select it.
    pub supported: bool,
    /// The reason, for people.
    pub reason: String,
}

impl Plan {
    /// Plans for a device that is yet to be created. Pass its create-info through
    /// [`enable`](Self::enable). `api_version` is the one in the instance's `VkApplicationInfo`.
    ///
    /// # Safety
    /// `physical` belongs to `instance`, which is alive and was created with `api_version`, and, if
    /// [`Config::debug_names`] is set, with `VK_EXT_debug_utils`.
    pub unsafe fn new(
        instance: &ash::Instance,
        physical: vk::PhysicalDevice,
        api_version: u32,
        config: &Config,
    ) -> Result<Self> {
        // SAFETY: by the caller's promise.
        let probe = unsafe { Probe::new(instance, physical, api_version) }?;
        Self::choose(instance, physical, probe, config)
    }

    /// Plans for a device that exists, using only what `created_with` enabled.
    ///
    /// # Safety
    /// As for [`new`](Self::new), and `created_with` is a valid create-info.
    pub unsafe fn adopt(
        instance: &ash::Instance,
        physical: vk::PhysicalDevice,
        api_version: u32,
        config: &Config,
        created_with: &vk::DeviceCreateInfo<'_>,
    ) -> Result<Self> {
        // SAFETY: by the caller's promise. The chain is only read.
        let (mut probe, mut chain) = unsafe {
            (
                Probe::new(instance, physical, api_version)?,
                Chain::of(created_with),
            )
        };
        probe.restrict(&mut chain);
        let mut plan = Self::choose(instance, physical, probe, config)?;
        // SAFETY: `created_with` is valid.
        unsafe { plan.observe(&mut chain, created_with) };
        Ok(plan)
    }

    /// Returns `info` with the plan's extensions and features added.
    ///
    /// A flag is set in the caller's own structure where the chain has one for it, such as
    /// `VkPhysicalDeviceVulkan12Features`. Call this last, when `info` is otherwise complete.
    /// If `info` enables something that Vulkan forbids beside the plan, nothing is added, and
    /// [`check`](Self::check) and [`Bindery::new`](crate::Bindery::new) name the conflict.
    ///
    /// # Safety
    /// `info` is a valid create-info whose chain is writable, as ash's `push_next` leaves it.
    pub unsafe fn enable<'a>(
        &'a mut self,
        info: vk::DeviceCreateInfo<'a>,
    ) -> vk::DeviceCreateInfo<'a> {
        // SAFETY: by the caller's promise.
        let mut chain = unsafe { Chain::of(&info) };
        // SAFETY: `info` is valid.
        unsafe { self.observe(&mut chain, &info) };
        if self.conflict.is_none() {
            self.setup
                .extensions
                .iter()
                .for_each(|name| chain.add_extension(name));
            for feature in self.setup.choice.features.iter() {
                let names = feature.info().extension.names;
                chain.enable(
                    feature,
                    !self
                        .setup
                        .extensions
                        .iter()
                        .any(|name| names.contains(name)),
                );
            }
        }
        self.chain = chain;
        self.chain.apply(info)
    }

    /// Checks, before the device is created, that the create-info which [`enable`](Self::enable) was given
    /// allows the plan.
    pub fn check(&self) -> Result<()> {
        self.conflict.map_or(Ok(()), |conflict| {
            Err(ErrorKind::InvalidCall(conflict).into())
        })
    }

    /// Has Bindery create and destroy all its Vulkan objects with these callbacks. It creates pipelines and
    /// shader objects with them too, so destroy those with them.
    ///
    /// # Safety
    /// They are valid, any thread may call them, and their user data outlives each
    /// [`Bindery`](crate::Bindery) of this plan and its recordings.
    pub unsafe fn set_allocation_callbacks(&mut self, callbacks: vk::AllocationCallbacks<'static>) {
        self.setup.callbacks = Callbacks(Some(callbacks));
    }

    /// The backend chosen.
    pub fn backend(&self) -> Backend {
        self.setup.choice.backend
    }

    /// Why each other backend was not.
    pub fn rejections(&self) -> &[Rejection] {
        &self.rejections
    }

    /// The wished-for capabilities that the device has.
    pub fn capabilities(&self) -> &Capabilities {
        &self.setup.choice.capabilities
    }

    /// The limits in force. If the device turns out to refuse a heap this large, the defaults shrink
    /// further, and [`Bindery::limits`](crate::Bindery::limits) has the result.
    pub fn limits(&self) -> &Limits {
        &self.setup.choice.limits
    }

    /// The device extensions that the plan needs.
    pub fn extensions(&self) -> &[&'static CStr] {
        &self.setup.extensions
    }

    /// The Vulkan names of the device features that the plan needs.
    pub fn features(&self) -> impl Iterator<Item = &'static str> + use<> {
        self.setup.choice.features.iter().map(Feature::name)
    }

    /// The usage that every buffer behind a descriptor must have. If it is not empty, the
    /// allocator must allocate with `VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT`.
    pub fn buffer_usage(&self) -> vk::BufferUsageFlags {
        self.setup.buffer_usage()
    }

    /// The limits, for a heap of at most this many descriptors.
    pub(super) fn limits_within(&self, descriptors: u64) -> Result<Limits> {
        let mut bounds = needs_of(self.backend(), &self.setup.probe, &self.setup.config).bounds;
        // Two are for checked shaders.
        bounds.push(Bound::new(PER_SET, descriptors.saturating_sub(2), |_| 1));
        let (capacities, max_sampled_images) = fit_capacities(
            &self.setup.probe,
            &self.setup.config,
            self.capabilities(),
            bounds,
        )?;
        Ok(Limits {
            capacities,
            max_sampled_images,
            ..*self.limits()
        })
    }

    /// Notes the engine's own choices that matter to Bindery.
    ///
    /// # Safety
    /// `info` is valid, and `chain` was made from it.
    unsafe fn observe(&mut self, chain: &mut Chain, info: &vk::DeviceCreateInfo<'_>) {
        self.setup.robust_buffers = chain.has(Feature::RobustBuffers);
        self.setup.cube_arrays = chain.has(Feature::CubeArrays);
        let planned = self.setup.choice.features;
        let robust_after_bind = self
            .setup
            .probe
            .indexing
            .robust_buffer_access_update_after_bind
            != vk::FALSE;
        self.conflict = if self.setup.robust_buffers
            && planned.has(Feature::LateStorage)
            && !robust_after_bind
        {
            Some(
                "this device can't have robustBufferAccess beside update-after-bind buffers: plan again with `Config::robust_buffer_access`",
            )
        } else if planned.has(Feature::Buffer)
            && chain.extensions().any(|name| name == FRAGMENT_MASK)
        {
            Some("VK_AMD_shader_fragment_mask can't be enabled beside descriptor buffers")
        } else {
            None
        };
        // SAFETY: in a valid create-info the pointer and the count agree.
        let queues = unsafe { raw_slice(info.p_queue_create_infos, info.queue_create_info_count) };
        self.setup.queue_families = queues
            .iter()
            .map(|queue| queue.queue_family_index)
            .collect();
        self.setup.queue_families.sort_unstable();
        self.setup.queue_families.dedup();
    }

    fn choose(
        instance: &ash::Instance,
        physical: vk::PhysicalDevice,
        probe: Probe,
        config: &Config,
    ) -> Result<Self> {
        if !(1..=MAX_FRAMES).contains(&config.frames_in_flight) {
            return Err(ErrorKind::InvalidCall("`frames_in_flight` must be from 1 to 8").into());
        }
        if !(0.0..=1.0).contains(&config.far_depth) {
            return Err(ErrorKind::InvalidCall("`far_depth` must be from 0 to 1").into());
        }
        let config = &preference::with_environment(config)?;
        let evaluate = |backend| select::evaluate(&probe, config, backend);
        let objection = |backend| {
            preference::objection(&probe, backend).or_else(|| {
                select::shortfall(&evaluate(backend).ok()?, &evaluate(Backend::Pool).ok()?)
            })
        };
        let backend = config.backend.unwrap_or_else(|| {
            let works =
                |&backend: &Backend| objection(backend).is_none() && evaluate(backend).is_ok();
            Backend::ALL
                .iter()
                .copied()
                .find(works)
                .unwrap_or(Backend::Pool)
        });
        let choice = evaluate(backend)?;
        let rejection = |&other: &Backend| {
            let (supported, reason) = match evaluate(other) {
                Err(error) => match error.kind() {
                    ErrorKind::BackendUnavailable { reason, .. } => (false, reason.clone()),
                    _ => (false, error.to_string()),
                },
                Ok(_) if config.backend.is_some() => (true, format!("`{backend}` was asked for")),
                Ok(_) => (
                    true,
                    objection(other).unwrap_or_else(|| format!("`{backend}` is preferred")),
                ),
            };
            Rejection {
                backend: other,
                supported,
                reason,
            }
        };
        Ok(Self {
            rejections: Backend::ALL
                .iter()
                .filter(|&&other| other != backend)
                .map(rejection)
                .collect(),
            setup: Setup {
                instance: instance.clone(),
                physical,
                extensions: probe.extensions_for(choice.features),
                config: config.clone(),
                choice,
                probe,
                callbacks: Callbacks::default(),
                robust_buffers: false,
                cube_arrays: false,
                queue_families: Vec::new(),
            },
            conflict: Some(
                "the device's create-info must pass through `Plan::enable` or `Plan::adopt`",
            ),
            chain: Chain::new(),
        })
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let limits = self.limits();
        writeln!(f, "device: {}", self.setup.probe.name)?;
        writeln!(f, "backend: {}", self.backend())?;
        for rejection in &self.rejections {
            writeln!(f, "  not {}: {}", rejection.backend, rejection.reason)?;
        }
        let handles = if self.capabilities().indexing {
            "indexed by shaders"
        } else if !self.setup.config.heap {
            "for filling sets only"
        } else {
            "named per draw"
        };
        writeln!(f, "handles: {handles}")?;
        for &kind in HandleKind::ALL {
            write!(f, "  {kind}s: {}", limits.capacity(kind))?;
            if kind == HandleKind::SampledImage {
                write!(f, ", growing to {}", limits.max_sampled_images)?;
            }
            writeln!(f)?;
        }
        writeln!(f, "distinct samplers: {}", limits.max_distinct_samplers)?;
        writeln!(f, "bound sets: {}", limits.max_bound_sets)?;
        writeln!(
            f,
            "push constants: {} bytes",
            limits.max_push_constant_bytes
        )?;
        writeln!(
            f,
            "frames in flight: {}",
            self.setup.config.frames_in_flight
        )?;
        let extensions: Vec<_> = self
            .setup
            .extensions
            .iter()
            .map(|name| name.to_string_lossy())
            .collect();
        write!(
            f,
            "extensions: {}",
            if extensions.is_empty() {
                "none".into()
            } else {
                extensions.join(", ")
            }
        )
    }
}

impl fmt::Debug for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Plan")
            .field("backend", &self.backend())
            .field("rejections", &self.rejections)
            .field("capabilities", self.capabilities())
            .field("limits", self.limits())
            .finish_non_exhaustive()
    }
}
