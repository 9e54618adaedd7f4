//! Numbered resources that a shader can tell apart, and the value that it reads from each.

use ash::vk::{self, BufferUsageFlags as BufferUsage, DescriptorType as Type};

use super::gpu::Gpu;
use super::resources::{HostBuffer, image_info, view_info};

/// How many images, buffer ranges and texel buffers there are.
pub const RESOURCES: u32 = 16;
pub const SAMPLERS: u32 = 4;
/// The bytes from one buffer range to the next: the largest alignment that a device may ask for.
pub const STRIDE: u64 = 256;
/// The bytes in each buffer range.
pub const RANGE: u64 = 16;
pub const FORMAT: vk::Format = vk::Format::R8G8B8A8_UNORM;
/// The colour of Bindery's placeholder image.
pub const MAGENTA: u32 = 0xff_00ff;

const SIDE: u32 = 4;

/// Each sampler's address modes, and the texel (x + 4y) that they give at coordinate 1.375.
const ADDRESSING: [([vk::SamplerAddressMode; 2], u32); SAMPLERS as usize] = {
    use vk::SamplerAddressMode as Mode;
    [
        ([Mode::REPEAT, Mode::MIRRORED_REPEAT], 9),
        ([Mode::MIRRORED_REPEAT, Mode::REPEAT], 6),
        ([Mode::CLAMP_TO_EDGE, Mode::REPEAT], 7),
        ([Mode::REPEAT, Mode::CLAMP_TO_EDGE], 13),
    ]
};

/// What a shader reads from resource `number` through a descriptor of type `ty`.
pub fn value(ty: Type, number: u32) -> u32 {
    match ty {
        Type::SAMPLER => combined_value(0, number),
        Type::SAMPLED_IMAGE | Type::STORAGE_IMAGE | Type::INPUT_ATTACHMENT => 0x1000 + number,
        _ => 0x2000 + number,
    }
}

pub fn combined_value(image: u32, sampler: u32) -> u32 {
    value(Type::SAMPLED_IMAGE, image) | ADDRESSING[sampler as usize].1 << 16
}

pub fn sampler_info(number: u32) -> vk::SamplerCreateInfo<'static> {
    let [u, v] = ADDRESSING[number as usize].0;
    vk::SamplerCreateInfo::default()
        .address_mode_u(u)
        .address_mode_v(v)
}

/// An image view and the facts about it.
#[derive(Clone, Copy)]
pub struct View {
    pub raw: vk::ImageView,
    pub info: vk::ImageViewCreateInfo<'static>,
    pub usage: vk::ImageUsageFlags,
    pub layout: vk::ImageLayout,
}

impl View {
    pub fn new(
        gpu: &Gpu,
        info: vk::ImageViewCreateInfo<'static>,
        usage: vk::ImageUsageFlags,
    ) -> Self {
        Self {
            raw: gpu.view(&info),
            info,
            usage,
            layout: vk::ImageLayout::GENERAL,
        }
    }
}

/// A buffer view and the facts about it.
#[derive(Clone, Copy)]
pub struct TexelView {
    pub raw: vk::BufferView,
    pub info: vk::BufferViewCreateInfo<'static>,
    pub buffer: HostBuffer,
}

impl TexelView {
    pub fn new(gpu: &Gpu, buffer: HostBuffer, offset: u64) -> Self {
        let info = vk::BufferViewCreateInfo::default()
            .buffer(buffer.raw)
            .format(FORMAT)
            .offset(offset)
            .range(RANGE);
        Self {
            raw: gpu.buffer_view(&info),
            info,
            buffer,
        }
    }
}

pub struct Stock {
    pub images: Vec<View>,
    pub buffer: HostBuffer,
    pub texels: Vec<TexelView>,
}

impl Stock {
    /// Records the uploads into `commands`. Buffers get `extra_usage` too.
    pub fn new(gpu: &Gpu, commands: vk::CommandBuffer, extra_usage: BufferUsage) -> Self {
        let usage = BufferUsage::UNIFORM_BUFFER
            | BufferUsage::STORAGE_BUFFER
            | BufferUsage::UNIFORM_TEXEL_BUFFER
            | BufferUsage::STORAGE_TEXEL_BUFFER;
        let size = u64::from(RESOURCES) * STRIDE;
        let buffer = gpu.buffer(size, usage | extra_usage);
        let staging = gpu.buffer(size, BufferUsage::TRANSFER_SRC);
        let usage = vk::ImageUsageFlags::SAMPLED
            | vk::ImageUsageFlags::STORAGE
            | vk::ImageUsageFlags::INPUT_ATTACHMENT
            | vk::ImageUsageFlags::TRANSFER_DST;

        let (mut images, mut texels) = (Vec::new(), Vec::new());
        for number in 0..RESOURCES {
            let offset = u64::from(number) * STRIDE;
            let word = offset as usize / 4;
            buffer.write(word, &[value(Type::STORAGE_BUFFER, number)]);
            texels.push(TexelView::new(gpu, buffer, offset));

            let pixels = (0..SIDE * SIDE).map(|at| value(Type::SAMPLED_IMAGE, number) | at << 16);
            staging.write(word, &pixels.collect::<Vec<_>>());
            let image = gpu.image(commands, &image_info(FORMAT, SIDE, usage));
            gpu.upload(
                commands,
                (&staging, offset),
                (image, vk::ImageAspectFlags::COLOR),
                SIDE,
            );
            images.push(View::new(gpu, view_info(image, FORMAT), usage));
        }
        Self {
            images,
            buffer,
            texels,
        }
    }
}
