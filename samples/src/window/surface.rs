//! The window, and the Vulkan instance and surface that outlast every device.

use std::ffi::CStr;
use std::sync::Arc;

use ash::{khr, vk};
use bindery_engine::{Error, Instance, InstanceOptions, Result};
use winit::raw_window_handle::{HasDisplayHandle, HasWindowHandle};
use winit::window::Window;

pub(super) struct Surface {
    pub raw: vk::SurfaceKHR,
    pub api: khr::surface::Instance,
    pub instance: Arc<Instance>,
    pub window: Window,
}

impl Surface {
    pub fn new(window: Window, validate: bool) -> Result<Arc<Self>> {
        let display = window.display_handle().map_err(Error::other)?.as_raw();
        let handle = window.window_handle().map_err(Error::other)?.as_raw();
        let names = ash_window::enumerate_required_extensions(display)?.iter();
        // SAFETY: they point to ash's static extension names.
        let extensions = names.map(|&name| unsafe { CStr::from_ptr(name) }).collect();
        let instance = match Instance::new(&InstanceOptions {
            validate,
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
        Ok(Arc::new(Self {
            // SAFETY: the extensions are enabled, and the window is dropped after the surface.
            raw: unsafe { ash_window::create_surface(entry, raw, display, handle, None) }?,
            api: khr::surface::Instance::new(entry, raw),
            instance,
            window,
        }))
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
