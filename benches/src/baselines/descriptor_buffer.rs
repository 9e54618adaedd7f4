//! What the floors share: a mapped descriptor buffer, and copies of a fixed size.

use anyhow::Result;
use ash::{ext, vk};
use gpu_allocator::MemoryLocation;

use super::{GRAPHICS, Raw};
use crate::gpu::Mapped;
use crate::workload::UNIFORM_SIZE;

/// Calls a method whose first const parameter is the size of a descriptor, or 0 for an unusual one.
macro_rules! with_size {
    ($size:expr, $this:ident.$method:ident $arguments:tt) => {
        match $size {
            4 => $this.$method::<4> $arguments,
            16 => $this.$method::<16> $arguments,
            32 => $this.$method::<32> $arguments,
            64 => $this.$method::<64> $arguments,
            96 => $this.$method::<96> $arguments,
            128 => $this.$method::<128> $arguments,
            _ => $this.$method::<0> $arguments,
        }
    };
}
pub(super) use with_size;

/// The size that [`with_size`] chose: a constant unless it is unusual.
pub const fn known<const SIZE: usize>(actual: usize) -> usize {
    if SIZE == 0 { actual } else { SIZE }
}

/// Ordinary memory for descriptor bytes, starting on a cache line.
pub struct Bytes(Vec<Line>);

#[derive(Clone)]
#[repr(align(64))]
struct Line(#[expect(dead_code, reason = "reached through pointers")] [u8; 64]);

impl Bytes {
    pub fn new(size: usize) -> Self {
        Self(vec![Line([0; 64]); size.div_ceil(64)])
    }

    pub fn start(&mut self) -> *mut u8 {
        self.0.as_mut_ptr().cast()
    }
}

/// Room for a number of sets of one layout.
pub struct DescriptorBuffer {
    pub functions: ext::descriptor_buffer::Device,
    pub image_size: usize,
    pub uniform_size: usize,
    /// The distance between sets.
    pub stride: usize,
    pub mapped: Mapped,
    layout: vk::DescriptorSetLayout,
    image_type: vk::DescriptorType,
    usage: vk::BufferUsageFlags,
}

impl DescriptorBuffer {
    pub fn new(raw: &Raw, layout: vk::DescriptorSetLayout, sets: usize) -> Result<Self> {
        Self::of(raw, layout, sets, vk::DescriptorType::SAMPLED_IMAGE)
    }

    /// One whose images are sampled, or combined with a sampler.
    pub fn of(
        raw: &Raw,
        layout: vk::DescriptorSetLayout,
        sets: usize,
        image_type: vk::DescriptorType,
    ) -> Result<Self> {
        use vk::BufferUsageFlags as Usage;
        let gpu = &raw.gpu;
        let functions = ext::descriptor_buffer::Device::new(&gpu.instance.raw, &gpu.device);
        let properties: vk::PhysicalDeviceDescriptorBufferPropertiesEXT<'_> =
            gpu.instance.more_properties();
        // SAFETY: the layout was made for descriptor buffers.
        let size = unsafe { functions.get_descriptor_set_layout_size(layout) };
        let stride = size.next_multiple_of(properties.descriptor_buffer_offset_alignment);
        let (image_size, usage) = match image_type {
            vk::DescriptorType::SAMPLED_IMAGE => {
                (properties.sampled_image_descriptor_size, Usage::empty())
            }
            _ => (
                properties.combined_image_sampler_descriptor_size,
                Usage::SAMPLER_DESCRIPTOR_BUFFER_EXT,
            ),
        };
        let usage = usage | Usage::RESOURCE_DESCRIPTOR_BUFFER_EXT | Usage::SHADER_DEVICE_ADDRESS;
        Ok(Self {
            functions,
            image_size,
            image_type,
            usage,
            uniform_size: properties.uniform_buffer_descriptor_size,
            stride: stride as usize,
            mapped: gpu.buffer(stride * sets as u64, usage, MemoryLocation::CpuToGpu)?,
            layout,
        })
    }

    pub fn binding_offset(&self, binding: u32) -> usize {
        // SAFETY: the layout was made for descriptor buffers.
        unsafe {
            self.functions
                .get_descriptor_set_layout_binding_offset(self.layout, binding) as usize
        }
    }

    /// Asks the driver for an image's descriptor.
    ///
    /// # Safety
    ///
    /// `to` has room for `image_size` bytes.
    #[inline(always)]
    pub unsafe fn get_image(&self, image: &vk::DescriptorImageInfo, to: *mut u8) {
        let info = vk::DescriptorGetInfoEXT::default()
            .ty(self.image_type)
            .data(vk::DescriptorDataEXT {
                p_sampled_image: image,
            });
        let get = self.functions.fp().get_descriptor_ext;
        // SAFETY: the view lives as long as the device, and the caller vouches for `to`.
        unsafe { get(self.functions.device(), &info, self.image_size, to.cast()) };
    }

    /// Asks the driver for a uniform range's descriptor.
    ///
    /// # Safety
    ///
    /// The range lies in the uniform buffer, and `to` has room for `uniform_size` bytes.
    #[inline(always)]
    pub unsafe fn get_uniform(&self, address: vk::DeviceAddress, to: *mut u8) {
        let range = vk::DescriptorAddressInfoEXT::default()
            .address(address)
            .range(UNIFORM_SIZE);
        let info = vk::DescriptorGetInfoEXT::default()
            .ty(vk::DescriptorType::UNIFORM_BUFFER)
            .data(vk::DescriptorDataEXT {
                p_uniform_buffer: &range,
            });
        let get = self.functions.fp().get_descriptor_ext;
        // SAFETY: the caller's promise.
        unsafe { get(self.functions.device(), &info, self.uniform_size, to.cast()) };
    }

    /// Binds the buffer, and set number `set` of it at `index` of the pipeline layout.
    ///
    /// # Safety
    ///
    /// `commands` is recording, and `layout` has this buffer's set layout at `index`.
    pub unsafe fn bind(
        &self,
        commands: vk::CommandBuffer,
        layout: vk::PipelineLayout,
        index: u32,
        set: usize,
    ) {
        let binding = vk::DescriptorBufferBindingInfoEXT::default()
            .address(self.mapped.address)
            .usage(self.usage);
        let offset = (set * self.stride) as u64;
        // SAFETY: the caller's promise.
        unsafe {
            self.functions
                .cmd_bind_descriptor_buffers(commands, &[binding]);
            self.functions.cmd_set_descriptor_buffer_offsets(
                commands,
                GRAPHICS,
                layout,
                index,
                &[0],
                &[offset],
            );
        }
    }
}
