//! What a physical device has.

use std::{
    ffi::{CStr, CString},
    ptr,
};

use ash::vk;

use super::{
    chain::Chain,
    features::{Extension, Feature, Features},
    heap_ffi,
};
use crate::vocabulary::{Error, ErrorKind, Result};

/// A structure that the device lacks is left at zero. No `p_next` here is followed again.
#[derive(Clone)]
pub(crate) struct Probe {
    /// The lower of the instance's version and the device's.
    pub(crate) api_version: u32,
    pub(crate) name: String,
    pub(crate) driver: vk::DriverId,
    pub(crate) driver_version: u32,
    pub(crate) min_subgroup_size: u32,
    pub(crate) max_push_descriptors: u32,
    pub(crate) max_nv_structures: u32,
    /// Before Vulkan 1.3 there is no such limit.
    pub(crate) max_inline_bytes: Option<u32>,
    pub(crate) max_per_set: u32,
    pub(crate) subsampled_size: usize,
    /// `depthStencilSwizzleOneSupport`.
    pub(crate) swizzles_depth: bool,
    pub(crate) features: Features,
    pub(crate) limits: vk::PhysicalDeviceLimits,
    pub(crate) indexing: vk::PhysicalDeviceDescriptorIndexingProperties<'static>,
    pub(crate) inline: vk::PhysicalDeviceInlineUniformBlockProperties<'static>,
    pub(crate) structures: vk::PhysicalDeviceAccelerationStructurePropertiesKHR<'static>,
    pub(crate) buffer: vk::PhysicalDeviceDescriptorBufferPropertiesEXT<'static>,
    pub(crate) heap: heap_ffi::Properties,
    /// What the device has, and what of that may be used: on an existing device, what is enabled.
    advertised: Vec<CString>,
    usable: Vec<CString>,
}

impl Probe {
    /// # Safety
    /// As for `Plan::new`.
    pub(crate) unsafe fn new(
        instance: &ash::Instance,
        physical: vk::PhysicalDevice,
        instance_version: u32,
    ) -> Result<Self> {
        // SAFETY: the physical device belongs to the instance.
        let properties = unsafe { instance.get_physical_device_properties(physical) };
        let api_version = properties.api_version.min(instance_version);
        if api_version < vk::API_VERSION_1_1 {
            return Err(ErrorKind::Unsupported("Vulkan 1.1").into());
        }
        // SAFETY: as above.
        let advertised: Vec<CString> =
            unsafe { instance.enumerate_device_extension_properties(physical) }
                .map_err(Error::vulkan("vkEnumerateDeviceExtensionProperties"))?
                .iter()
                .filter_map(|extension| {
                    extension.extension_name_as_c_str().ok().map(CStr::to_owned)
                })
                .collect();
        let name = properties.device_name_as_c_str().unwrap_or_default();
        let mut probe = Self {
            api_version,
            name: name.to_string_lossy().into_owned(),
            driver: vk::DriverId::default(),
            driver_version: properties.driver_version,
            min_subgroup_size: 0,
            max_push_descriptors: 0,
            max_nv_structures: 0,
            max_inline_bytes: None,
            max_per_set: 0,
            subsampled_size: 0,
            swizzles_depth: false,
            features: Features::default(),
            limits: properties.limits,
            indexing: Default::default(),
            inline: Default::default(),
            structures: Default::default(),
            buffer: Default::default(),
            heap: Default::default(),
            usable: advertised.clone(),
            advertised,
        };
        let known = Feature::ALL
            .iter()
            .copied()
            .filter(|&feature| probe.knows(feature))
            .collect();
        // SAFETY: as above, and the version is at least 1.1.
        unsafe {
            probe.features = Chain::query(instance, physical, known);
            probe.query_properties(instance, physical);
        }
        Ok(probe)
    }

    unsafe fn query_properties(&mut self, instance: &ash::Instance, physical: vk::PhysicalDevice) {
        let mut driver = vk::PhysicalDeviceDriverProperties::default();
        let mut core_1_3 = vk::PhysicalDeviceVulkan13Properties::default();
        let mut sets = vk::PhysicalDeviceMaintenance3Properties::default();
        let mut subgroups = vk::PhysicalDeviceSubgroupSizeControlProperties::default();
        let mut push = vk::PhysicalDevicePushDescriptorPropertiesKHR::default();
        let mut density = vk::PhysicalDeviceDescriptorBufferDensityMapPropertiesEXT::default();
        let mut nv_rays = vk::PhysicalDeviceRayTracingPropertiesNV::default();
        let mut maintenance5 = vk::PhysicalDeviceMaintenance5PropertiesKHR::default();
        let has = |version: u32, name: &CStr| self.api_version >= version || self.advertises(name);
        let has_1_3 = self.api_version >= vk::API_VERSION_1_3;
        let buffers = self.knows(Feature::Buffer);
        let wanted: [(bool, *mut vk::BaseOutStructure<'_>); 13] = [
            (
                self.knows(Feature::Maintenance5),
                (&raw mut maintenance5).cast(),
            ),
            (true, (&raw mut sets).cast()),
            (has_1_3, (&raw mut core_1_3).cast()),
            (self.knows(Feature::NvStructure), (&raw mut nv_rays).cast()),
            (
                has(vk::API_VERSION_1_2, c"VK_KHR_driver_properties"),
                (&raw mut driver).cast(),
            ),
            (
                has(vk::API_VERSION_1_3, c"VK_EXT_subgroup_size_control"),
                (&raw mut subgroups).cast(),
            ),
            (self.knows(Feature::Push), (&raw mut push).cast()),
            (
                buffers && self.knows(Feature::DensityMap),
                (&raw mut density).cast(),
            ),
            (
                self.knows(Feature::RuntimeArray),
                (&raw mut self.indexing).cast(),
            ),
            (self.knows(Feature::Inline), (&raw mut self.inline).cast()),
            (
                self.knows(Feature::Structure),
                (&raw mut self.structures).cast(),
            ),
            (buffers, (&raw mut self.buffer).cast()),
            (self.knows(Feature::Heap), (&raw mut self.heap).cast()),
        ];
        let mut head = ptr::null_mut();
        for (_, structure) in wanted.into_iter().filter(|(known, _)| *known) {
            // SAFETY: each points to a live structure that starts with this header.
            unsafe { (*structure).p_next = head };
            head = structure;
        }
        let mut properties = vk::PhysicalDeviceProperties2 {
            p_next: head.cast(),
            ..Default::default()
        };
        // SAFETY: the device knows every structure in the chain.
        unsafe { instance.get_physical_device_properties2(physical, &mut properties) };
        self.driver = driver.driver_id;
        self.min_subgroup_size = subgroups.min_subgroup_size;
        self.max_push_descriptors = push.max_push_descriptors;
        self.max_nv_structures = nv_rays.max_descriptor_set_acceleration_structures;
        self.max_inline_bytes =
            Some(core_1_3.max_inline_uniform_total_size).filter(|&bytes| bytes > 0);
        self.swizzles_depth = maintenance5.depth_stencil_swizzle_one_support != vk::FALSE;
        self.max_per_set = sets.max_per_set_descriptors;
        self.subsampled_size = density.combined_image_sampler_density_map_descriptor_size;
    }

    /// Keeps only what an existing device was created with.
    pub(crate) fn restrict(&mut self, created: &mut Chain) {
        self.usable = created.extensions().map(CStr::to_owned).collect();
        let enabled = |&feature: &Feature| {
            let info = feature.info();
            let by_extension = info.own.is_none() && self.name_of(info.extension).is_some();
            self.knows(feature) && (by_extension || created.has(feature))
        };
        self.features = self.features.iter().filter(enabled).collect();
    }

    /// Mesh shaders came with Turing.
    pub(crate) fn is_nvidia_before_turing(&self) -> bool {
        self.driver == vk::DriverId::NVIDIA_PROPRIETARY
            && !self.advertises(ash::ext::mesh_shader::NAME)
            && !self.advertises(c"VK_NV_mesh_shader")
    }

    pub(crate) fn advertises(&self, name: &CStr) -> bool {
        self.advertised.iter().any(|known| **known == *name)
    }

    /// Whether the feature's flag exists here, in core or through an extension.
    pub(crate) fn knows(&self, feature: Feature) -> bool {
        self.provides(feature.info().extension)
    }

    /// The extensions to enable for `features`.
    pub(crate) fn extensions_for(&self, features: Features) -> Vec<&'static CStr> {
        let mut names = Vec::new();
        for info in features.iter().map(Feature::info) {
            self.collect(info.extension, &mut names);
            // With no structure of its own, the extension is the least intrusive way in.
            names.extend(self.name_of(info.extension).filter(|_| info.own.is_none()));
        }
        names.sort_unstable();
        names.dedup();
        names
    }

    fn collect(&self, extension: &Extension, names: &mut Vec<&'static CStr>) {
        if self.api_version < extension.core {
            names.extend(self.name_of(extension));
            extension
                .needs
                .iter()
                .for_each(|needed| self.collect(needed, names));
        }
    }

    fn provides(&self, extension: &Extension) -> bool {
        self.api_version >= extension.core
            || self.name_of(extension).is_some() && extension.needs.iter().all(|e| self.provides(e))
    }

    fn name_of(&self, extension: &Extension) -> Option<&'static CStr> {
        extension
            .names
            .iter()
            .copied()
            .find(|&name| self.usable.iter().any(|known| **known == *name))
    }
}
