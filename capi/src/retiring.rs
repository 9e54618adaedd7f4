//! Telling the engine of releases and of shaders' faults.

use std::{
    ffi::{c_char, c_void},
    mem::{self, MaybeUninit},
    sync::Mutex,
};

use bindery::{Fault, FaultCause, ResourceKind, Retired};

use self::{BinderyFaultCause::*, BinderyResourceKind::*};
use crate::{
    arguments::{chosen, present, text},
    device::{BinderyDevice, with},
    error::{BinderyResult, Outcome},
    handles::{BinderyHandle, BinderyHandleKind},
    lock,
    vk_names::*,
};

/// What a key is the key of.
#[repr(C)]
#[derive(Clone, Copy)]
pub enum BinderyResourceKind {
    /// A `BinderyImageInfo`.
    BINDERY_RESOURCE_KIND_IMAGE,
    /// A `BinderyBuffer`.
    BINDERY_RESOURCE_KIND_BUFFER,
    /// A `BinderyTexelBufferInfo`.
    BINDERY_RESOURCE_KIND_TEXEL_BUFFER,
    /// A `BinderyAccelerationStructureInfo`.
    BINDERY_RESOURCE_KIND_ACCELERATION_STRUCTURE,
    /// Makes the enum 32 bits wide.
    BINDERY_RESOURCE_KIND_MAX_ENUM = 0x7fff_ffff,
}

const KINDS: [(BinderyResourceKind, ResourceKind); 4] = [
    (BINDERY_RESOURCE_KIND_IMAGE, ResourceKind::Image),
    (BINDERY_RESOURCE_KIND_BUFFER, ResourceKind::Buffer),
    (
        BINDERY_RESOURCE_KIND_TEXEL_BUFFER,
        ResourceKind::TexelBuffer,
    ),
    (
        BINDERY_RESOURCE_KIND_ACCELERATION_STRUCTURE,
        ResourceKind::AccelerationStructure,
    ),
];

/// What was wrong with a handle that a shader used.
#[repr(C)]
pub enum BinderyFaultCause {
    /// It was the null handle.
    BINDERY_FAULT_CAUSE_NULL,
    /// It was not of the array's kind.
    BINDERY_FAULT_CAUSE_WRONG_KIND,
    /// Its index was past the end of the array.
    BINDERY_FAULT_CAUSE_OUT_OF_RANGE,
    /// It had been removed, or had not been inserted yet.
    BINDERY_FAULT_CAUSE_STALE,
    /// Makes the enum 32 bits wide.
    BINDERY_FAULT_CAUSE_MAX_ENUM = 0x7fff_ffff,
}

/// A bad access by a shader that was compiled with `BINDERY_CHECKED`.
#[repr(C)]
pub struct BinderyFault {
    /// Its `sizeof` in the library.
    pub struct_size: u32,
    /// The handle that it used.
    pub handle: BinderyHandle,
    /// The array that it accessed.
    pub expected: BinderyHandleKind,
    /// What was wrong.
    pub cause: BinderyFaultCause,
    /// The shader's `BINDERY_TAG`.
    pub tag: u32,
    /// The frame that made the access, or zero for a recording.
    pub frame: u64,
    /// The first frame without the handle, or zero if that is not known.
    pub removed_in: u64,
    /// The handle's name, or an empty string.
    pub p_name: *const c_char,
    /// All of this, for people.
    pub p_message: *const c_char,
}

/// Says that no slot, set, frame or recording refers to a resource now: once for each time that it was inserted, put
/// behind a handle, or written by `bindery_write_descriptors`. After the last, the engine may destroy it.
pub type PFN_binderyReleased =
    Option<unsafe extern "C" fn(pUserData: *mut c_void, kind: BinderyResourceKind, key: u64)>;
/// Takes one fault, whose strings last for the call.
pub type PFN_binderyFault =
    Option<unsafe extern "C" fn(pUserData: *mut c_void, pFault: *const BinderyFault)>;

/// Called only from `bindery_retire` and `bindery_end_recording`, on their thread, with no lock held. It may call
/// Bindery.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct BinderyListener {
    /// Passed to both.
    pub p_user_data: *mut c_void,
    /// Optional.
    pub pfn_released: PFN_binderyReleased,
    /// Optional. Without it, faults are logged as errors.
    pub pfn_fault: PFN_binderyFault,
}

pub(crate) struct Retiring {
    listener: BinderyListener,
    /// Empty, and kept for its memory.
    spare: Mutex<Retired>,
}

impl Retiring {
    pub(crate) fn new(listener: BinderyListener) -> Self {
        Self {
            listener,
            spare: Mutex::default(),
        }
    }

    /// Tells the listener of all that `collect` finds.
    pub(crate) fn report(
        &self,
        collect: impl FnOnce(&mut Retired) -> bindery::Result<()>,
    ) -> Outcome {
        let mut retired = mem::take(&mut *lock(&self.spare));
        let result = collect(&mut retired);
        retired.faults.drain(..).for_each(|fault| self.tell(&fault));
        for released in retired.released.drain(..) {
            if let Some((callback, &(kind, _))) = self
                .listener
                .pfn_released
                .zip(KINDS.iter().find(|it| it.1 == released.kind))
            {
                // SAFETY: the listener is valid for the life of its device.
                unsafe { callback(self.listener.p_user_data, kind, released.key) }
            }
        }
        *lock(&self.spare) = retired;
        Ok(result?)
    }

    fn tell(&self, fault: &Fault) {
        let Some(callback) = self.listener.pfn_fault else {
            return log::error!("{fault}");
        };
        let (name, message) = (text(fault.name.as_deref().unwrap_or_default()), text(fault));
        let fault = BinderyFault {
            struct_size: size_of::<BinderyFault>() as u32,
            handle: fault.handle.bits(),
            expected: fault.expected.into(),
            cause: match fault.cause {
                FaultCause::Null => BINDERY_FAULT_CAUSE_NULL,
                FaultCause::WrongKind => BINDERY_FAULT_CAUSE_WRONG_KIND,
                FaultCause::OutOfRange => BINDERY_FAULT_CAUSE_OUT_OF_RANGE,
                _ => BINDERY_FAULT_CAUSE_STALE,
            },
            tag: fault.tag,
            frame: fault.frame,
            removed_in: fault.removed_in.unwrap_or(0),
            p_name: name.as_ptr(),
            p_message: message.as_ptr(),
        };
        // SAFETY: the listener is valid for the life of its device.
        unsafe { callback(self.listener.p_user_data, &fault) }
    }
}

/// Says that the GPU has completed every frame up to `completed`, and tells the listener what that frees. The same
/// number again collects what has been removed since. An engine without frames passes zero. With checked shaders, a
/// frame ends with a barrier from shader writes to host reads.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_retire(device: BinderyDevice, completed: u64) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            it.retiring
                .report(|retired| it.bindery().retire(completed, retired))
        })
    }
}

/// Lets the engine destroy a resource that `bindery_write_descriptors` has put into sets, although they still name it.
/// No shader reads it again, its handles have been removed, and no other resource of its kind has its key. It is still
/// released.
///
/// Threads: any, but none binds a set that has it as a dynamic buffer until it is destroyed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_forget_resource(
    device: BinderyDevice,
    kind: MaybeUninit<BinderyResourceKind>,
    key: u64,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            chosen(&kind, &KINDS, "kind").map(|kind| it.bindery().forget_resource(kind.1, key))
        })
    }
}

/// Says that a command buffer has been freed or reset. It is never required, but lets the heap backend free an outgrown
/// heap sooner.
///
/// Threads: one for `commands`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_forget_command_buffer(
    device: BinderyDevice,
    commands: VkCommandBuffer,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            present(commands, "commands")
                .map(|commands| it.bindery().forget_command_buffer(commands))
        })
    }
}
