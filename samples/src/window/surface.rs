//! The window, and the Vulkan instance and surface that outlast every device.
//!
//! Creating a swapchain needs the surface to itself, and only the main thread does that. So all that a loader thread must know of
//! the surface is asked once, here.

use std::ffi::CStr;
use std::sync::Arc;

use ash::{khr, vk};
use bindery_engine::{Error, Instance, InstanceOptions, Result};
use bindery_host::Device;
use winit::raw_window_handle::{HasDisplayHandle, HasWindowHandle};
use winit::window::Window;

use crate::cli::Cli;

pub(super) struct Surface {
    pub raw: vk::SurfaceKHR,
    pub api: khr::surface::Instance,
    pub device: Device,
    /// The queue family of that device that presents.
    pub family: u32,
    pub formats: Vec<vk::SurfaceFormatKHR>,
    pub instance: Arc<Instance>,
    pub window: Window,
}

impl Surface {
    pub fn new(window: Window, cli: &Cli) -> Result<Arc<Self>> {
        let display = window.display_handle().map_err(Error::other)?.as_raw();
        let handle = window.window_handle().map_err(Error::other)?.as_raw();
        let names = ash_window::enumerate_required_extensions(display)?.iter();
        // SAFETY: they point to ash's static extension names.
        let extensions = names.map(|&name| unsafe { CStr::from_ptr(name) }).collect();
        let instance = match Instance::new(&InstanceOptions {
            validate: cli.validate,
            extensions,
        }) {
            Err(Error::Vulkan(vk::Result::ERROR_EXTENSION_NOT_PRESENT)) => {
                // A loader with no driver at all says the same. That deserves its own message.
                Instance::new(&InstanceOptions::default())?;
                return Err(Error::other(
                    "no Vulkan driver can draw to this display: use --headless",
                ));
            }
            other => other?,
        };
        let (entry, raw) = (instance.entry(), instance.raw());
        let mut surface = Self {
            device: instance.choose(cli.device.as_deref())?,
            family: 0,
            formats: Vec::new(),
            // SAFETY: the extensions are enabled, and the window is dropped after the surface.
            raw: unsafe { ash_window::create_surface(entry, raw, display, handle, None) }?,
            api: khr::surface::Instance::new(entry, raw),
            instance,
            window,
        };
        surface.settle(cli.device.is_some() || std::env::var_os("BINDERY_DEVICE").is_some())?;
        Ok(Arc::new(surface))
    }

    /// Finds the queue that presents. Unless the device was `named`, the next best stands in for one that can't, as it says.
    fn settle(&mut self, named: bool) -> Result<()> {
        let others = self.instance.devices().into_iter().filter(|_| !named);
        let presenting = |device: Device| {
            // SAFETY: the device and the surface are this instance's, and so is each family.
            let family = unsafe {
                let families = self
                    .instance
                    .raw()
                    .get_physical_device_queue_family_properties(device.physical);
                (0..).zip(families).find(|(number, family)| {
                    family
                        .queue_flags
                        .contains(vk::QueueFlags::GRAPHICS | vk::QueueFlags::COMPUTE)
                        && self.api.get_physical_device_surface_support(
                            device.physical,
                            *number,
                            self.raw,
                        ) == Ok(true)
                })
            };
            Some((device, family?.0))
        };
        let cannot = format!("{} can't draw to this display", self.device.name);
        let (device, family) = [self.device.clone()]
            .into_iter()
            .chain(others)
            .find_map(presenting)
            .ok_or_else(|| Error::other(format!("{cannot}: use --headless")))?;
        if device.number != self.device.number {
            eprintln!("warning: {cannot}, so using {}", device.name);
        }
        // SAFETY: the device can present to the surface.
        self.formats = unsafe {
            self.api
                .get_physical_device_surface_formats(device.physical, self.raw)
        }?;
        (self.device, self.family) = (device, family);
        Ok(())
    }

    /// The window's size in pixels.
    pub fn size(&self) -> [u32; 2] {
        self.window.inner_size().into()
    }
}

impl Drop for Surface {
    fn drop(&mut self) {
        // SAFETY: each swapchain holds its surface, so none is left.
        unsafe { self.api.destroy_surface(self.raw, None) };
    }
}
