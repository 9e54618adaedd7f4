//! Holding submitted work back.

use ash::vk;

use super::Rig;

/// A timeline semaphore that is signalled when this is dropped, so that a failure can't hang.
pub struct Gate<'a>(&'a Rig, pub vk::Semaphore);

impl<'a> Gate<'a> {
    pub fn new(rig: &'a Rig) -> Self {
        let mut timeline =
            vk::SemaphoreTypeCreateInfo::default().semaphore_type(vk::SemaphoreType::TIMELINE);
        let info = vk::SemaphoreCreateInfo::default().push_next(&mut timeline);
        // SAFETY: the rig enables timeline semaphores.
        let semaphore = unsafe { rig.gpu.device.create_semaphore(&info, None) };
        Self(rig, rig.gpu.own(semaphore, ash::Device::destroy_semaphore))
    }
}

impl Drop for Gate<'_> {
    fn drop(&mut self) {
        let info = vk::SemaphoreSignalInfo::default()
            .semaphore(self.1)
            .value(1);
        // SAFETY: the semaphore is a timeline whose value is still zero.
        unsafe { self.0.gpu.device.signal_semaphore(&info) }.unwrap();
    }
}
