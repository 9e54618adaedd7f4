//! The layer's settings. The environment comes before `VK_EXT_layer_settings`.

use std::{
    env,
    ffi::{CStr, c_char, c_void},
    path::PathBuf,
};

use ash::vk;
use bindery::Backend;

use crate::{NAME, array, chain::links};

pub struct Settings {
    /// `None` leaves it to the plan.
    pub backend: Option<Backend>,
    pub report: Option<PathBuf>,
    /// Whether to print one at exit.
    pub summary: bool,
}

/// One of this layer's settings, for `VK_EXT_layer_settings`. They are all strings.
pub fn setting<'a>(name: &'a CStr, value: &'a *const c_char) -> vk::LayerSettingEXT<'a> {
    vk::LayerSettingEXT {
        value_count: 1,
        p_values: std::ptr::from_ref(value).cast(),
        ..vk::LayerSettingEXT::default()
            .layer_name(NAME)
            .setting_name(name)
            .ty(vk::LayerSettingTypeEXT::STRING)
    }
}

/// # Safety
/// `chain` is that of a valid `VkInstanceCreateInfo`.
unsafe fn given(chain: *const c_void, name: &CStr) -> Option<String> {
    // SAFETY: by the caller's promise.
    unsafe {
        let infos = links(chain)
            .filter(|&link| (*link).s_type == vk::StructureType::LAYER_SETTINGS_CREATE_INFO_EXT);
        let infos = infos.map(|link| &*link.cast::<vk::LayerSettingsCreateInfoEXT<'_>>());
        let found = infos
            .flat_map(|info| array(info.p_settings, info.setting_count))
            .find(|it| {
                let names = [it.p_layer_name, it.p_setting_name].map(|name| CStr::from_ptr(name));
                names == [NAME, name] && it.ty == vk::LayerSettingTypeEXT::STRING
            })?;
        let value = *array(found.p_values.cast::<*const c_char>(), found.value_count).first()?;
        Some(CStr::from_ptr(value).to_string_lossy().into_owned())
    }
}

impl Settings {
    /// # Safety
    /// `chain` is that of a valid `VkInstanceCreateInfo`.
    pub unsafe fn read(chain: *const c_void) -> Result<Self, String> {
        let read = |variable: &str, name: &CStr| {
            // SAFETY: by the caller's promise.
            env::var_os(variable)
                .filter(|value| !value.is_empty())
                .or_else(|| unsafe { given(chain, name) }.map(Into::into))
        };
        let backend = read("BINDERY_BACKEND", c"backend")
            .filter(|name| name != "auto")
            .map(|name| {
                let name = name.to_string_lossy();
                name.parse().map_err(|_| {
                    format!("the backend `{name}` is none of auto, heap, buffer, push and pool")
                })
            });
        Ok(Self {
            backend: backend.transpose()?,
            report: read("BINDERY_REPORT", c"report").map(PathBuf::from),
            summary: read("BINDERY_SUMMARY", c"summary").is_none_or(|value| value != "0"),
        })
    }
}
