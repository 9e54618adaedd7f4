//! What the layer knows of Vulkan's registry, which `tools/layer-registry` has put into `known.txt`.

use std::{ffi::CStr, sync::LazyLock};

use ash::vk;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::loader;

#[derive(Default)]
pub struct Known {
    offered: FxHashSet<&'static str>,
    /// By feature structure: the extension that it belongs to.
    features: FxHashMap<i32, &'static str>,
    hidden_commands: FxHashSet<&'static str>,
    sizes: FxHashMap<i32, usize>,
}

pub static KNOWN: LazyLock<Known> = LazyLock::new(|| {
    let mut known = Known::default();
    for line in include_str!("known.txt").lines() {
        let mut words = line.split(' ');
        match words.next() {
            Some(verdict @ ("offer" | "hide")) => {
                let name = words.next().unwrap_or_default();
                known.offered.extend((verdict == "offer").then_some(name));
                known
                    .features
                    .extend(words.filter_map(|tag| Some((tag.parse().ok()?, name))));
            }
            Some("commands") => known.hidden_commands.extend(words),
            Some("sizes") => known.sizes.extend(words.filter_map(|word| {
                let (tag, size) = word.split_once(':')?;
                Some((tag.parse::<i32>().ok()?, size.parse::<usize>().ok()?))
            })),
            _ => {}
        }
    }
    let loaders = vk::StructureType::LOADER_DEVICE_CREATE_INFO.as_raw();
    known.sizes.insert(loaders, size_of::<loader::CreateInfo>());
    known
});

impl Known {
    /// Whether some backend can serve this device extension. One that is newer than the list might have descriptor
    /// calls, so it is hidden too.
    pub fn offers(&self, extension: &str) -> bool {
        self.offered.contains(extension)
    }

    pub fn extension_of(&self, features: vk::StructureType) -> Option<&'static str> {
        self.features.get(&features.as_raw()).copied()
    }

    pub fn hides_command(&self, name: &CStr) -> bool {
        name.to_str()
            .is_ok_and(|name| self.hidden_commands.contains(name))
    }

    /// Where its last member ends, if it can be in a chain that the layer copies.
    pub fn size(&self, s_type: vk::StructureType) -> Option<usize> {
        self.sizes.get(&s_type.as_raw()).copied()
    }
}

#[cfg(test)]
mod tests {
    use ash::vk::TaggedStructure;

    use super::*;

    #[test]
    fn sizes_are_those_of_ashs_structures() {
        fn check<T: TaggedStructure>() {
            let size = KNOWN
                .size(T::STRUCTURE_TYPE)
                .map(|size| size.next_multiple_of(8));
            assert_eq!(size, Some(size_of::<T>()), "{:?}", T::STRUCTURE_TYPE);
        }
        check::<vk::PhysicalDeviceFeatures2>();
        check::<vk::PhysicalDeviceVulkan12Features>();
        check::<vk::DeviceDeviceMemoryReportCreateInfoEXT>();
        check::<vk::PipelineRenderingCreateInfo>();
        check::<vk::PipelineFragmentShadingRateStateCreateInfoKHR>();
        check::<vk::PipelineCreateFlags2CreateInfoKHR>();
        check::<vk::MemoryDedicatedAllocateInfo>();
        check::<vk::ImportMemoryWin32HandleInfoKHR>();
        check::<vk::ExportMemoryWin32HandleInfoKHR>();
        check::<vk::BufferUsageFlags2CreateInfoKHR>();
    }
}
