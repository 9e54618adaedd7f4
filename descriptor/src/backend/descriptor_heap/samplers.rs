//! Samplers on a descriptor heap. They have no object, but a custom border colour must be registered.

use std::{ptr, sync::Arc};

use ash::vk;

use crate::{
    backend::SamplerObject,
    device::{Gpu, heap_ffi},
    vocabulary::{Error, ErrorKind, Result, Sampler, SamplerInfo},
};

struct Registered {
    gpu: Arc<Gpu>,
    unregister: heap_ffi::UnregisterBorder,
    index: u32,
}

impl Drop for Registered {
    fn drop(&mut self) {
        // SAFETY: the index is ours, and it is kept as long as any descriptor of its sampler is used.
        unsafe { (self.unregister)(self.gpu.device.handle(), self.index) }
    }
}

pub(super) fn create(gpu: &Arc<Gpu>, sampler: &Sampler) -> Result<SamplerObject> {
    if sampler.incomplete {
        let what = "sampler objects, for an extension in the sampler's create-info";
        return Err(ErrorKind::Unsupported(what).into());
    }
    let mut object = SamplerObject::default();
    if let Some(colour) = sampler.custom_border() {
        let mut index = 0;
        // SAFETY: each type is that of the function named, and the colour is from a valid create-info.
        let unregister = unsafe {
            let register: heap_ffi::RegisterBorder = gpu.load(c"vkRegisterCustomBorderColorEXT")?;
            let unregister = gpu.load(c"vkUnregisterCustomBorderColorEXT")?;
            register(gpu.device.handle(), &colour, vk::FALSE, &mut index)
                .result()
                .map_err(Error::vulkan("vkRegisterCustomBorderColorEXT"))?;
            unregister
        };
        object.border = Some(index);
        object.owned.hold(Registered {
            gpu: Arc::clone(gpu),
            unregister,
            index,
        });
    }
    Ok(object)
}

pub(super) fn info(sampler: &Sampler, object: &SamplerObject) -> Box<SamplerInfo> {
    let mut info = sampler.info();
    if let Some(index) = object.border {
        info.push(heap_ffi::BorderIndex {
            s_type: heap_ffi::BORDER_INDEX,
            p_next: ptr::null(),
            index,
        });
    }
    info
}
