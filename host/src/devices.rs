//! Choosing the physical device. Nothing that is asked of it later changes the choice.

use std::{env, fmt};

use ash::vk::{self, PhysicalDeviceType as Type};

/// A physical device that has Vulkan 1.1 and can draw.
#[derive(Clone, Debug, Default)]
pub struct Device {
    /// Its handle.
    pub physical: vk::PhysicalDevice,
    /// Its place among [`devices`], which [`choose`] takes for any instance.
    pub number: usize,
    /// Its name.
    pub name: String,
    /// Its driver's name and version.
    pub driver: [String; 2],
    /// The rest of what it says of itself.
    pub properties: vk::PhysicalDeviceProperties,
    /// Its first queue family for both graphics and compute.
    pub family: u32,
}

impl Device {
    /// Whether it is not a software renderer.
    pub fn is_gpu(&self) -> bool {
        self.properties.device_type != Type::CPU
    }
}

impl fmt::Display for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}: {} ({})",
            self.number,
            self.name,
            self.driver.join(" ").trim()
        )
    }
}

/// Why [`choose`] found none.
#[derive(Debug)]
pub struct NoDevice {
    /// What was asked for.
    pub wanted: String,
    /// Those that there are.
    pub devices: Vec<Device>,
}

impl fmt::Display for NoDevice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.devices.is_empty() {
            return f
                .write_str("found no device for Vulkan 1.1 or later: install your GPU's driver");
        }
        write!(
            f,
            "there is no device `{}`. Give the number of one of these, or part of its name:",
            self.wanted
        )?;
        self.devices
            .iter()
            .try_for_each(|device| write!(f, "\n  {device}"))
    }
}

impl std::error::Error for NoDevice {}

/// # Safety
/// The physical device is the instance's, which has Vulkan 1.1.
unsafe fn describe(instance: &ash::Instance, physical: vk::PhysicalDevice) -> Option<Device> {
    let text = |name: Result<&std::ffi::CStr, _>| {
        name.unwrap_or_default().to_string_lossy().trim().to_owned()
    };
    let mut driver = vk::PhysicalDeviceDriverProperties::default();
    // SAFETY: by the caller's promise.
    unsafe {
        let (properties, families) = (
            instance.get_physical_device_properties(physical),
            instance.get_physical_device_queue_family_properties(physical),
        );
        let family = families.iter().position(|it| {
            it.queue_flags
                .contains(vk::QueueFlags::GRAPHICS | vk::QueueFlags::COMPUTE)
        })?;
        if properties.api_version >= vk::API_VERSION_1_2 {
            instance.get_physical_device_properties2(
                physical,
                &mut vk::PhysicalDeviceProperties2::default().push_next(&mut driver),
            );
        }
        (properties.api_version >= vk::API_VERSION_1_1).then(|| Device {
            physical,
            number: 0,
            name: text(properties.device_name_as_c_str()),
            driver: [driver.driver_name_as_c_str(), driver.driver_info_as_c_str()].map(text),
            properties,
            family: family as u32,
        })
    }
}

fn ranked(mut devices: Vec<Device>) -> Vec<Device> {
    devices.sort_by_key(|device| match device.properties.device_type {
        Type::DISCRETE_GPU => 0,
        Type::INTEGRATED_GPU => 1,
        Type::CPU => 3,
        _ => 2,
    });
    devices
        .iter_mut()
        .enumerate()
        .for_each(|(number, device)| device.number = number);
    devices
}

/// The best first: a discrete GPU before an integrated one, and any GPU before a software renderer.
///
/// # Safety
/// The instance is alive, and has Vulkan 1.1.
pub unsafe fn devices(instance: &ash::Instance) -> Vec<Device> {
    // SAFETY: by the caller's promise. With no driver that finds hardware, the loader returns an error.
    unsafe {
        ranked(
            instance
                .enumerate_physical_devices()
                .unwrap_or_default()
                .into_iter()
                .filter_map(|it| describe(instance, it))
                .collect(),
        )
    }
}

fn pick(devices: Vec<Device>, wanted: &str) -> Result<Device, NoDevice> {
    let is_named = |device: &&Device| {
        [&device.name, &device.driver[0]]
            .iter()
            .any(|name| name.to_lowercase().contains(&wanted.to_lowercase()))
    };
    // A long number is a model's.
    let found = match wanted.parse::<usize>() {
        Ok(number) if wanted.len() < 3 => devices.get(number),
        _ => devices.iter().find(is_named),
    };
    found.cloned().ok_or_else(|| NoDevice {
        wanted: wanted.into(),
        devices,
    })
}

/// The device that is `wanted`, or else that the variable `BINDERY_DEVICE` names, or else the best. Each is a number among
/// [`devices`], or part of the name of a device or of its driver.
///
/// # Safety
/// As for [`devices`].
pub unsafe fn choose(instance: &ash::Instance, wanted: Option<&str>) -> Result<Device, NoDevice> {
    // SAFETY: the same contract.
    pick(
        unsafe { devices(instance) },
        wanted.unwrap_or(&env::var("BINDERY_DEVICE").unwrap_or_default()),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gpu_wins_unless_another_is_named() {
        let device = |device_type, name: &str, driver: &str| Device {
            name: name.into(),
            driver: [driver.into(), "1.0".into()],
            properties: vk::PhysicalDeviceProperties {
                device_type,
                ..Default::default()
            },
            ..Device::default()
        };
        let all = ranked(vec![
            device(Type::CPU, "llvmpipe", "llvmpipe"),
            device(Type::INTEGRATED_GPU, "Radeon 780M", "radv"),
            device(Type::DISCRETE_GPU, "RTX 4070", "NVK"),
        ]);
        let name = |wanted| pick(all.clone(), wanted).map(|device| device.name).unwrap();
        assert_eq!(
            ["", "1", "RADV", "4070", "pipe"].map(name),
            [
                "RTX 4070",
                "Radeon 780M",
                "Radeon 780M",
                "RTX 4070",
                "llvmpipe"
            ]
        );
        for wanted in ["7", "intel"] {
            assert!(
                pick(all.clone(), wanted)
                    .unwrap_err()
                    .to_string()
                    .ends_with("\n  2: llvmpipe (llvmpipe 1.0)")
            );
        }
    }
}
