//! The Vulkan objects that the model's items stand for, sound and flawed.

use ash::vk::{self, BufferUsageFlags as BufferUsage, DescriptorType as Type};

use super::sets::{Flaw, Item};
use crate::support::gpu::Gpu;
use crate::support::resources::{HostBuffer, image_info, view_info};
use crate::support::stock::{FORMAT, STRIDE, Stock, TexelView, View};

pub struct Objects<'a> {
    stock: &'a Stock,
    attachment: View,
    swizzled: View,
    uniform_texels: TexelView,
    storage_texels: TexelView,
}

impl<'a> Objects<'a> {
    pub fn new(gpu: &Gpu, stock: &'a Stock) -> Self {
        let commands = gpu.commands();
        let usage = vk::ImageUsageFlags::COLOR_ATTACHMENT;
        let attachment = gpu.image(commands, &image_info(FORMAT, 1, usage));
        gpu.run(&[commands]);
        let mut swizzled = stock.images[0];
        swizzled.info.components.r = vk::ComponentSwizzle::G;
        let addressable = stock.buffer.usage & BufferUsage::SHADER_DEVICE_ADDRESS;
        let texels = |usage| TexelView::new(gpu, gpu.buffer(STRIDE, usage | addressable), 0);
        Self {
            stock,
            attachment: View::new(gpu, view_info(attachment, FORMAT), usage),
            swizzled: View::new(gpu, swizzled.info, swizzled.usage),
            uniform_texels: texels(BufferUsage::UNIFORM_TEXEL_BUFFER),
            storage_texels: texels(BufferUsage::STORAGE_TEXEL_BUFFER),
        }
    }

    pub fn image(&self, item: Item) -> Option<View> {
        Some(match item {
            Item::Null => return None,
            Item::Resource(n) | Item::Handle(n) => self.stock.images[n as usize],
            Item::Flawed(Flaw::Usage) => self.attachment,
            Item::Flawed(Flaw::Swizzle) => self.swizzled,
            Item::Flawed(_) => View {
                layout: vk::ImageLayout::TRANSFER_DST_OPTIMAL,
                ..self.stock.images[0]
            },
        })
    }

    /// A buffer and an offset.
    pub fn buffer(&self, item: Item) -> Option<(HostBuffer, u64)> {
        Some(match item {
            Item::Null => return None,
            Item::Resource(n) | Item::Handle(n) => (self.stock.buffer, u64::from(n) * STRIDE),
            Item::Flawed(Flaw::Usage) => (self.uniform_texels.buffer, 0),
            Item::Flawed(_) => (self.stock.buffer, 1),
        })
    }

    pub fn texels(&self, ty: Type, item: Item) -> Option<TexelView> {
        Some(match item {
            Item::Null => return None,
            Item::Resource(n) | Item::Handle(n) => self.stock.texels[n as usize],
            Item::Flawed(_) if ty == Type::UNIFORM_TEXEL_BUFFER => self.storage_texels,
            Item::Flawed(_) => self.uniform_texels,
        })
    }
}
