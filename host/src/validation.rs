//! The Khronos validation layer that this machine has.

use std::{env, ffi::CStr, fmt, fs, sync::Once};

use ash::vk;

/// The layer, in a version that works.
#[derive(Clone, Copy, Debug)]
pub struct Layer {
    version: u32,
}

/// The extensions that Bindery or its tests use and that the oldest layer lacks: each with its number, and the version of
/// Vulkan's headers that it came with.
const NEWER: [(&CStr, u32, u32); 3] = [
    (c"VK_EXT_shader_object", 483, 246),
    (c"VK_KHR_maintenance5", 471, 260),
    (c"VK_EXT_descriptor_heap", 136, 340),
];

fn how_to_install(os: &str, release: &str) -> &'static str {
    let names = release
        .lines()
        .filter_map(|line| line.strip_prefix("ID=").or(line.strip_prefix("ID_LIKE=")));
    let command = |name| match name {
        "debian" | "ubuntu" => Some("apt install vulkan-validationlayers"),
        "fedora" | "rhel" => Some("dnf install vulkan-validation-layers"),
        "arch" => Some("pacman -S vulkan-validation-layers"),
        "suse" | "opensuse" => Some("zypper install vulkan-validationlayers"),
        "alpine" => Some("apk add vulkan-validation-layers"),
        _ => None,
    };
    let found = names
        .flat_map(|names| names.split([' ', '"']))
        .find_map(command);
    found.unwrap_or(if os == "linux" {
        "install your system's package of it, or LunarG's Vulkan SDK"
    } else {
        "install LunarG's Vulkan SDK"
    })
}

impl Layer {
    /// Its name.
    pub const NAME: &CStr = c"VK_LAYER_KHRONOS_validation";
    /// That of Debian 12.
    pub const OLDEST: Self = Self {
        version: vk::make_api_version(0, 1, 3, 239),
    };

    /// The error says what to install.
    pub fn find(entry: &ash::Entry) -> Result<Self, String> {
        // SAFETY: this has no precondition.
        let all = unsafe { entry.enumerate_instance_layer_properties() }.unwrap_or_default();
        match all
            .iter()
            .find(|it| it.layer_name_as_c_str() == Ok(Self::NAME))
            .map(|it| Self {
                version: it.spec_version,
            }) {
            Some(layer) if layer.version >= Self::OLDEST.version => Ok(layer),
            Some(layer) => Err(format!(
                "the validation layer is {layer}, and the oldest that works is {}: install LunarG's Vulkan SDK",
                Self::OLDEST
            )),
            None => Err(Self::missing()),
        }
    }

    /// Says that there is none, and what to install on this system.
    pub fn missing() -> String {
        let advice = how_to_install(
            env::consts::OS,
            &fs::read_to_string("/etc/os-release").unwrap_or_default(),
        );
        format!("found no VK_LAYER_KHRONOS_validation: {advice}")
    }

    /// For a test, which runs without the layer if there is none. That is said once, and is [a failure in CI](crate::lacking).
    pub fn for_test(entry: &ash::Entry) -> Option<Self> {
        static SAID: Once = Once::new();
        Self::find(entry)
            .inspect_err(|why| {
                SAID.call_once(|| {
                    crate::lacking(format_args!("validation, in every test here: {why}"))
                })
            })
            .ok()
    }

    /// The version for an instance under this layer, which would mistake a newer one's structures and commands for errors.
    pub fn limit(self, api_version: u32) -> u32 {
        api_version.min(vk::make_api_version(
            0,
            1,
            vk::api_version_minor(self.version),
            0,
        ))
    }

    /// The first of these extensions that is newer than the layer. A device can't have it under the layer.
    pub fn unknown<'a>(self, extensions: &[&'a CStr]) -> Option<&'a CStr> {
        extensions
            .iter()
            .copied()
            .find(|name| self.newer().any(|it| it.0 == *name))
    }

    fn newer(self) -> impl Iterator<Item = (&'static CStr, u32, u32)> {
        NEWER
            .into_iter()
            .filter(move |it| it.2 > vk::api_version_patch(self.version))
    }

    /// Whether it knows every extension that Bindery uses.
    pub fn is_current(self) -> bool {
        self.newer().next().is_none()
    }

    /// Whether it takes `VK_EXT_layer_settings`.
    pub fn takes_settings(self) -> bool {
        vk::api_version_patch(self.version) >= 272
    }

    /// Whether a message shows only the layer's age. Asking a driver about an extension that it
    /// advertises is valid, but a layer that has never heard of the structure calls it an error. So is a copy to an
    /// image in the general layout, which the oldest layer advises against and later ones do not. So is SPIR-V that names
    /// Slang, number 11, as its source language.
    pub fn is_only_its_age(self, id: &str, text: &str) -> bool {
        let is_query = [
            "VUID-VkPhysicalDeviceProperties2-pNext-pNext",
            "VUID-VkPhysicalDeviceFeatures2-pNext-pNext",
        ]
        .contains(&id);
        let is_advice = id == "UNASSIGNED-CoreValidation-DrawState-InvalidImageLayout"
            && text.contains("For optimal performance");
        let is_slang = text.contains("Invalid source language operand: 11");
        is_advice
            || is_slang && !self.is_current()
            || is_query
                && self.newer().any(|(_, number, _)| {
                    text.contains(&format!("unknown VkStructureType (1000{:03}", number - 1))
                })
    }
}

impl fmt::Display for Layer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "1.{}.{}",
            vk::api_version_minor(self.version),
            vk::api_version_patch(self.version)
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_query_that_is_newer_than_the_layer_is_excused() {
        let (id, text) = (
            "VUID-VkPhysicalDeviceProperties2-pNext-pNext",
            "unknown VkStructureType (1000135008)",
        );
        assert!(Layer::OLDEST.is_only_its_age(id, text));
        assert!(
            !Layer {
                version: vk::make_api_version(0, 1, 4, 350)
            }
            .is_only_its_age(id, text)
        );
        assert!(!Layer::OLDEST.is_only_its_age("VUID-VkDeviceCreateInfo-pNext-pNext", text));
        assert!(!Layer::OLDEST.is_only_its_age(id, "unknown VkStructureType (1000999000)"));
    }

    #[test]
    fn the_advice_is_for_this_system() {
        assert!(how_to_install("linux", "ID=endeavouros\nID_LIKE=\"arch\"").starts_with("pacman"));
        assert!(
            how_to_install(
                "linux",
                "NAME=debian\nID=rocky\nID_LIKE=\"rhel centos fedora\""
            )
            .starts_with("dnf")
        );
        assert_eq!(how_to_install("windows", ""), "install LunarG's Vulkan SDK");
    }
}
