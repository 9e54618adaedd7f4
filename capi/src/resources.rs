//! Descriptions of the engine's resources, for the heap and for Bindery's own sets.

use std::mem::MaybeUninit;

use bindery::{
    AccelerationStructure, Buffer, BufferRange, Descriptor, Handle, Image, Kind, RawHandle,
    Sampler, TexelBuffer, kind,
};

use crate::{
    arguments::{array, bad, given, output, present, sized, tagged},
    device::{BinderyDevice, with},
    error::{BinderyResult, Outcome},
    handles::{BinderyHandle, BinderySamplerHandle},
    structures::known_type,
    vk_names::*,
};

/// An image view.
#[repr(C)]
pub struct BinderyImageInfo {
    /// Its `sizeof`.
    pub struct_size: u32,
    /// That of its image.
    pub usage: VkImageUsageFlags,
    /// The view.
    pub view: VkImageView,
    /// What it was created with.
    pub p_view_info: *const VkImageViewCreateInfo<'static>,
    /// The layout that its image is in when shaders read it.
    pub layout: VkImageLayout,
    /// Whether its image has more than one sample.
    pub multisampled: VkBool32,
    /// What the listener gets when it is released, such as a pointer. The default is the view.
    pub key: u64,
}

/// A buffer, as `bindery_describe_buffer` has filled it in. It may be copied, and needs no destroying.
#[repr(C)]
pub struct BinderyBuffer {
    /// Bindery's own.
    pub opaque: [u64; 12],
}

/// What a `BinderyBuffer` holds.
#[repr(C)]
struct Described {
    mark: u64,
    buffer: Buffer,
}

const MARK: u64 = u64::from_le_bytes(*b"Bindery1");
const _: () = assert!(
    size_of::<Described>() <= size_of::<BinderyBuffer>()
        && align_of::<Described>() <= align_of::<BinderyBuffer>()
);

/// # Safety
/// `buffer` is null or outlives `'a`.
#[inline(always)]
unsafe fn described<'a>(buffer: *const BinderyBuffer, name: &str) -> Outcome<&'a Buffer> {
    // SAFETY: by the caller's promise, and only one that has been filled in has the mark.
    unsafe {
        match given(buffer, name)?.opaque[0] {
            MARK => Ok(&(*buffer.cast::<Described>()).buffer),
            _ => Err(bad(name, "was not filled in by bindery_describe_buffer")),
        }
    }
}

/// Part of a buffer.
#[repr(C)]
pub struct BinderyBufferRange {
    /// The buffer.
    pub p_buffer: *const BinderyBuffer,
    /// In bytes.
    pub offset: VkDeviceSize,
    /// In bytes, or `VK_WHOLE_SIZE`.
    pub range: VkDeviceSize,
}

/// A buffer view.
#[repr(C)]
pub struct BinderyTexelBufferInfo {
    /// Its `sizeof`.
    pub struct_size: u32,
    /// The view.
    pub view: VkBufferView,
    /// What it was created with.
    pub p_view_info: *const VkBufferViewCreateInfo<'static>,
    /// Its buffer.
    pub p_buffer: *const BinderyBuffer,
    /// What the listener gets when it is released. The default is the view.
    pub key: u64,
}

/// A top-level acceleration structure.
#[repr(C)]
pub struct BinderyAccelerationStructureInfo {
    /// Its `sizeof`.
    pub struct_size: u32,
    /// The structure.
    pub structure: VkAccelerationStructureKHR,
    /// Its device address.
    pub address: VkDeviceAddress,
    /// What the listener gets when it is released. The default is the structure.
    pub key: u64,
}

/// One element of a set: a range of a buffer, or else a handle. With neither it is the null descriptor of `type`.
#[repr(C)]
pub struct BinderyDescriptor {
    /// For a range, uniform or storage buffer, which dynamic bindings take too. A handle that is not combined needs
    /// none.
    pub r#type: VkDescriptorType,
    /// The set gets what it holds now.
    pub handle: BinderyHandle,
    /// For a combined image sampler whose sampler is not immutable.
    pub sampler: BinderySamplerHandle,
    /// If its `pBuffer` is not null.
    pub buffer: BinderyBufferRange,
}

impl BinderyDescriptor {
    /// What it stands for.
    ///
    /// # Safety
    /// Its buffer is null or valid.
    #[inline(always)]
    unsafe fn other(&self) -> Outcome<Descriptor<'_>> {
        if self.buffer.p_buffer.is_null() {
            return Ok(match self.handle {
                0 => Descriptor::Null(self.r#type),
                bits if self.r#type == VkDescriptorType::COMBINED_IMAGE_SAMPLER => {
                    Descriptor::CombinedHandles(
                        Handle::from_bits(bits),
                        Handle::from_bits(self.sampler.bits),
                    )
                }
                bits => {
                    known_type(self.r#type, "pDescriptors->type")?;
                    Descriptor::Handle(RawHandle::from_bits(bits))
                }
            });
        }
        // SAFETY: by the caller's promise.
        let range = unsafe { described(self.buffer.p_buffer, "pDescriptors->buffer.pBuffer") }?
            .range(self.buffer.offset, self.buffer.range);
        match self.r#type {
            VkDescriptorType::UNIFORM_BUFFER | VkDescriptorType::UNIFORM_BUFFER_DYNAMIC => {
                Ok(Descriptor::UniformBuffer(range))
            }
            VkDescriptorType::STORAGE_BUFFER | VkDescriptorType::STORAGE_BUFFER_DYNAMIC => {
                Ok(Descriptor::StorageBuffer(range))
            }
            _ => Err(bad(
                "pDescriptors->type",
                "is neither a uniform nor a storage buffer, though there is a buffer",
            )),
        }
    }
}

/// Hands `then` the descriptors of an array.
///
/// # Safety
/// `first` is null or has `count` valid ones.
#[inline(always)]
pub(crate) unsafe fn descriptors(
    first: *const BinderyDescriptor,
    count: u32,
    then: impl FnOnce(&[Descriptor<'_>]) -> bindery::Result<()>,
) -> Outcome {
    let (mut few, mut many) = ([MaybeUninit::uninit(); 32], None);
    // SAFETY: by the caller's promise, and each place is written before it is read.
    unsafe {
        let all = array(first, count, "pDescriptors")?;
        let places = match few.get_mut(..all.len()) {
            Some(places) => places,
            None => &mut **many.insert(Box::new_uninit_slice(all.len())),
        };
        for (place, descriptor) in places.iter_mut().zip(all) {
            // The commonest, a handle whose type is zero or runs from sampled image to storage buffer, takes one store.
            if descriptor.buffer.p_buffer.is_null()
                && descriptor.handle != 0
                && matches!(descriptor.r#type.as_raw(), 0 | 2..=7)
            {
                place.write(Descriptor::Handle(RawHandle::from_bits(descriptor.handle)));
            } else {
                place.write(descriptor.other()?);
            }
        }
        Ok(then(places.assume_init_ref())?)
    }
}

/// What C describes a resource of kind `K` with.
pub(crate) trait Info<K: Kind> {
    type Described;

    /// # Safety
    /// `info` is null, or valid for as long as the result is used.
    unsafe fn describe(info: *const Self) -> Outcome<Self::Described>;

    fn resource(described: &Self::Described) -> K::Resource<'_>;
}

macro_rules! infos {
    ($($info:ty => $described:ty, for $($kind:ident)*, by $describe:path;)*) => {$($(
        impl Info<kind::$kind> for $info {
            type Described = $described;

            unsafe fn describe(info: *const Self) -> Outcome<$described> {
                // SAFETY: the same contract.
                unsafe { $describe(info) }
            }

            fn resource(described: &$described) -> &$described {
                described
            }
        }
    )*)*};
}

infos! {
    BinderyImageInfo => Image, for SampledImage StorageImage, by image;
    VkSamplerCreateInfo<'_> => Sampler, for Sampler, by sampler;
    BinderyTexelBufferInfo => TexelBuffer, for UniformTexelBuffer StorageTexelBuffer, by texels;
    BinderyAccelerationStructureInfo => AccelerationStructure, for AccelerationStructure, by structure;
}

impl Info<kind::StorageBuffer> for BinderyBufferRange {
    type Described = (Buffer, u64, u64);

    unsafe fn describe(info: *const Self) -> Outcome<Self::Described> {
        // SAFETY: by the caller's promise.
        unsafe {
            let info = given(info, "pInfos")?;
            Ok((
                *described(info.p_buffer, "pInfos->pBuffer")?,
                info.offset,
                info.range,
            ))
        }
    }

    fn resource((buffer, offset, size): &Self::Described) -> BufferRange<'_> {
        buffer.range(*offset, *size)
    }
}

fn keyed<T>(resource: T, key: u64, with_key: fn(T, u64) -> T) -> T {
    if key == 0 {
        resource
    } else {
        with_key(resource, key)
    }
}

unsafe fn image(info: *const BinderyImageInfo) -> Outcome<Image> {
    // SAFETY: as for `Info::describe`.
    unsafe {
        let info = sized(info, "pInfos")?;
        let image = Image::new(
            present(info.view, "pInfos->view")?,
            tagged(info.p_view_info, "pInfos->pViewInfo")?,
            info.usage,
            info.layout,
        );
        Ok(keyed(
            if info.multisampled == 0 {
                image
            } else {
                image.multisampled()
            },
            info.key,
            Image::with_key,
        ))
    }
}

unsafe fn sampler(info: *const VkSamplerCreateInfo<'_>) -> Outcome<Sampler> {
    // SAFETY: as for `Info::describe`.
    Ok(unsafe { Sampler::new(tagged(info, "pInfos")?) }?)
}

unsafe fn texels(info: *const BinderyTexelBufferInfo) -> Outcome<TexelBuffer> {
    // SAFETY: as for `Info::describe`.
    unsafe {
        let info = sized(info, "pInfos")?;
        let (view, buffer) = (
            present(info.view, "pInfos->view")?,
            described(info.p_buffer, "pInfos->pBuffer")?,
        );
        Ok(keyed(
            TexelBuffer::new(view, tagged(info.p_view_info, "pInfos->pViewInfo")?, buffer),
            info.key,
            TexelBuffer::with_key,
        ))
    }
}

unsafe fn structure(
    info: *const BinderyAccelerationStructureInfo,
) -> Outcome<AccelerationStructure> {
    // SAFETY: as for `Info::describe`.
    unsafe {
        let info = sized(info, "pInfos")?;
        Ok(keyed(
            AccelerationStructure::khr(present(info.structure, "pInfos->structure")?, info.address),
            info.key,
            AccelerationStructure::with_key,
        ))
    }
}

/// Describes a buffer whose memory is bound, by the size and usage that it was created with. `key` is what the listener
/// gets when a range of it is released. The default is the buffer.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_describe_buffer(
    device: BinderyDevice,
    buffer: VkBuffer,
    size: VkDeviceSize,
    usage: VkBufferUsageFlags,
    key: u64,
    p_buffer: *mut BinderyBuffer,
) -> BinderyResult {
    // SAFETY: the header's contract, and there is room.
    unsafe {
        with(device, |it| {
            output(p_buffer, "pBuffer")?;
            let buffer = keyed(
                Buffer::new(it.bindery(), present(buffer, "buffer")?, size, usage)?,
                key,
                Buffer::with_key,
            );
            p_buffer
                .cast::<Described>()
                .write(Described { mark: MARK, buffer });
            Ok(())
        })
    }
}
