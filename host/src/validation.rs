//! The Khronos validation layer that this machine has.

use std::{
    cell::OnceCell,
    env,
    ffi::CStr,
    fmt, fs,
    sync::{Mutex, MutexGuard, Once, PoisonError},
};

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

    /// Under a layer that is not current, waits until no other test's thread has called this and is still running. Debian 12's
    /// crashes now and then if one thread creates a device while another uses its own (Vulkan-ValidationLayers issue 4391).
    pub fn take_turn(self) {
        static TURN: Mutex<()> = Mutex::new(());
        thread_local!(static HELD: OnceCell<MutexGuard<'static, ()>> = const { OnceCell::new() });
        if !self.is_current() {
            HELD.with(|held| {
                _ = held.get_or_init(|| TURN.lock().unwrap_or_else(PoisonError::into_inner))
            });
        }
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

    /// Whether a message shows only the layer's age.
    pub fn is_only_its_age(self, id: &str, text: &str) -> bool {
        let patch = vk::api_version_patch(self.version);
        match id {
            // Asking a driver about an extension that it advertises is valid.
            "VUID-VkPhysicalDeviceProperties2-pNext-pNext"
            | "VUID-VkPhysicalDeviceFeatures2-pNext-pNext" => self.newer().any(|(_, number, _)| {
                text.contains(&format!("unknown VkStructureType (1000{:03}", number - 1))
            }),
            // So is a copy to an image in the general layout, which later layers do not advise against.
            "UNASSIGNED-CoreValidation-DrawState-InvalidImageLayout" => {
                text.contains("For optimal performance")
            }
            // Number 11 is Slang.
            "UNASSIGNED-CoreValidation-Shader-InconsistentSpirv" => {
                text.contains("Invalid source language operand: 11")
            }
            // These took a draw to read every image of a bindless array, its own target too (their issues 3450 and 5198).
            "SYNC-HAZARD-READ-AFTER-WRITE" => {
                patch < 268
                    && text.contains("SHADER_SAMPLED_READ")
                    && text.contains("ATTACHMENT_WRITE")
            }
            _ => false,
        }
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
    fn a_read_of_a_target_is_excused_only_where_arrays_count_as_read_whole() {
        let id = "SYNC-HAZARD-READ-AFTER-WRITE";
        let text = "usage: SYNC_FRAGMENT_SHADER_SHADER_SAMPLED_READ, prior_usage: SYNC_COLOR_ATTACHMENT_OUTPUT_COLOR_ATTACHMENT_WRITE";
        let version = vk::make_api_version(0, 1, 3, 275);
        assert!(
            Layer::OLDEST.is_only_its_age(id, text) && !Layer { version }.is_only_its_age(id, text)
        );
        assert!(!Layer::OLDEST.is_only_its_age(
            id,
            "SHADER_SAMPLED_READ, prior_usage: SYNC_COPY_TRANSFER_WRITE"
        ));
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
