//! `raw-push` and `raw-pool`: per-draw sets through update templates.

use std::mem::offset_of;

use anyhow::Result;
use ash::{khr, vk};

use super::draws::{DrawLoop, Layouts, SET};
use super::{GRAPHICS, Model, Raw};
use crate::workload::{Draw, FRAMES_IN_FLIGHT, ITEMS, UNIFORM_SIZE};

/// A draw in Vulkan's own terms.
pub struct RawDraw {
    offset: u64,
    views: [vk::ImageView; 3],
}

impl RawDraw {
    pub fn new(raw: &Raw, draw: &Draw) -> Self {
        Self {
            offset: draw.offset(),
            views: draw
                .textures
                .map(|texture| raw.resources.views[texture as usize]),
        }
    }
}

#[repr(C)]
struct TemplateData {
    uniform: vk::DescriptorBufferInfo,
    images: [vk::DescriptorImageInfo; 3],
}

/// An update template with its data, of which only what differs between draws is rewritten.
pub struct Template {
    raw: vk::DescriptorUpdateTemplate,
    data: TemplateData,
    layout: vk::PipelineLayout,
}

impl Template {
    pub fn new(raw: &Raw, layouts: Layouts) -> Result<Self> {
        let image = size_of::<vk::DescriptorImageInfo>();
        let images = offset_of!(TemplateData, images);
        let offsets = [
            offset_of!(TemplateData, uniform),
            images,
            images + image,
            images + 2 * image,
        ];
        // With no stride, every element of an array gets the same image.
        let bindings = layouts.shape.bindings();
        let entries = [0, 1, 2, 3].map(|binding| {
            vk::DescriptorUpdateTemplateEntry::default()
                .dst_binding(binding as u32)
                .descriptor_type(bindings[binding].0)
                .descriptor_count(bindings[binding].1)
                .offset(offsets[binding])
        });
        let info = vk::DescriptorUpdateTemplateCreateInfo::default()
            .descriptor_update_entries(&entries)
            .template_type(match raw.model {
                Model::PushDescriptors => vk::DescriptorUpdateTemplateType::PUSH_DESCRIPTORS_KHR,
                _ => vk::DescriptorUpdateTemplateType::DESCRIPTOR_SET,
            })
            .descriptor_set_layout(layouts.set)
            .pipeline_bind_point(GRAPHICS)
            .pipeline_layout(layouts.pipeline)
            .set(SET);
        // SAFETY: the entries match the layout's bindings.
        let template = unsafe {
            let template = raw
                .gpu
                .device
                .create_descriptor_update_template(&info, None)?;
            raw.gpu
                .own(template, ash::Device::destroy_descriptor_update_template)
        };
        let data = TemplateData {
            uniform: vk::DescriptorBufferInfo::default()
                .buffer(raw.resources.uniforms.raw)
                .range(UNIFORM_SIZE),
            images: [raw.resources.image_info(0); 3],
        };
        Ok(Self {
            raw: template,
            data,
            layout: layouts.pipeline,
        })
    }

    #[inline(always)]
    fn fill(&mut self, draw: &RawDraw) -> *const std::ffi::c_void {
        self.data.uniform.offset = draw.offset;
        for (image, view) in self.data.images.iter_mut().zip(draw.views) {
            image.image_view = view;
        }
        (&raw const self.data).cast()
    }

    /// Allocates a set for each of the first `count` materials, and writes it.
    pub fn materials(raw: &Raw, layouts: Layouts, count: u32) -> Result<Vec<vk::DescriptorSet>> {
        let sets = raw.sets(layouts.set, &layouts.shape.bindings(), count as usize)?;
        let mut template = Self::new(raw, layouts)?;
        for (number, &set) in (0..).zip(&sets) {
            let data = template.fill(&RawDraw::new(raw, &Draw::material(number)));
            // SAFETY: the set is new, and has the template's layout.
            unsafe {
                raw.gpu
                    .device
                    .update_descriptor_set_with_template(set, template.raw, data)
            };
        }
        Ok(sets)
    }

    /// Writes each draw into a set and binds it.
    ///
    /// # Safety
    ///
    /// `commands` is recording, and the sets have the template's layout and are not in use.
    pub unsafe fn write_and_bind(
        &mut self,
        device: &ash::Device,
        commands: vk::CommandBuffer,
        sets: impl Iterator<Item = vk::DescriptorSet>,
        draws: &[RawDraw],
        bound: impl Fn(usize),
    ) {
        for (position, (draw, set)) in draws.iter().zip(sets).enumerate() {
            // SAFETY: the caller's promise.
            unsafe {
                device.update_descriptor_set_with_template(set, self.raw, self.fill(draw));
                device.cmd_bind_descriptor_sets(commands, GRAPHICS, self.layout, SET, &[set], &[]);
            }
            bound(position);
        }
    }
}

/// One push per draw.
pub struct RawPush {
    functions: khr::push_descriptor::Device,
    template: Template,
}

impl DrawLoop for RawPush {
    const MODEL: Model = Model::PushDescriptors;
    type Stored = RawDraw;

    fn new(raw: &Raw, layouts: Layouts) -> Result<Self> {
        Ok(Self {
            functions: khr::push_descriptor::Device::new(&raw.gpu.instance.raw, &raw.gpu.device),
            template: Template::new(raw, layouts)?,
        })
    }

    fn store(&self, raw: &Raw, draw: &Draw) -> RawDraw {
        RawDraw::new(raw, draw)
    }

    unsafe fn record(
        &mut self,
        _: &ash::Device,
        commands: vk::CommandBuffer,
        _: usize,
        draws: &[RawDraw],
        bound: impl Fn(usize),
    ) -> Result<()> {
        let push = self
            .functions
            .fp()
            .cmd_push_descriptor_set_with_template_khr;
        let Template {
            raw: template,
            layout,
            ..
        } = self.template;
        for (position, draw) in draws.iter().enumerate() {
            // SAFETY: `commands` is recording, and the template was made for this layout and set.
            unsafe { push(commands, template, layout, SET, self.template.fill(draw)) };
            bound(position);
        }
        Ok(())
    }
}

/// Sets that are allocated once and rewritten whenever their frame comes round.
pub struct RawPool {
    sets: Vec<vk::DescriptorSet>,
    template: Template,
}

impl DrawLoop for RawPool {
    const MODEL: Model = Model::Sets;
    type Stored = RawDraw;

    fn new(raw: &Raw, layouts: Layouts) -> Result<Self> {
        Ok(Self {
            sets: raw.sets(
                layouts.set,
                &layouts.shape.bindings(),
                FRAMES_IN_FLIGHT * ITEMS,
            )?,
            template: Template::new(raw, layouts)?,
        })
    }

    fn store(&self, raw: &Raw, draw: &Draw) -> RawDraw {
        RawDraw::new(raw, draw)
    }

    unsafe fn record(
        &mut self,
        device: &ash::Device,
        commands: vk::CommandBuffer,
        frame: usize,
        draws: &[RawDraw],
        bound: impl Fn(usize),
    ) -> Result<()> {
        let sets = self.sets[frame * ITEMS..].iter().copied();
        // SAFETY: this frame's sets are not in use.
        unsafe {
            self.template
                .write_and_bind(device, commands, sets, draws, bound)
        };
        Ok(())
    }
}
