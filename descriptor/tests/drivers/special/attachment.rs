//! Input attachments, and the graphics bind point.

use ash::vk::{self, DescriptorType as Type, ShaderStageFlags as Stage};
use bindery::{BindPoint, Binding, Descriptor, SetLayout, SetUsage, Update};

use crate::support::{
    Job, Probe, Read, Reading, Rig, on_every_backend, shader,
    stock::{FORMAT, value},
};

const PIXEL: vk::Extent2D = vk::Extent2D {
    width: 1,
    height: 1,
};

/// The stock image that the pass has as its input attachment.
const ATTACHED: usize = 9;

/// A render pass of one pixel, and a pipeline that reads bindings 0 and 1 of set 1 in it.
struct Pass {
    begin: vk::RenderPassBeginInfo<'static>,
    probe: Probe,
}

fn bindings() -> [Binding; 2] {
    [
        Binding::new(0, Type::INPUT_ATTACHMENT, 1, Stage::FRAGMENT),
        Binding::new(1, Type::UNIFORM_BUFFER, 1, Stage::FRAGMENT | Stage::COMPUTE),
    ]
}

impl Pass {
    fn new(rig: &Rig, set: &SetLayout) -> Self {
        let (gpu, general) = (&rig.gpu, vk::ImageLayout::GENERAL);
        let attachments = [vk::AttachmentDescription::default()
            .format(FORMAT)
            .samples(vk::SampleCountFlags::TYPE_1)
            .initial_layout(general)
            .final_layout(general)];
        let inputs = [vk::AttachmentReference {
            attachment: 0,
            layout: general,
        }];
        let subpasses = [vk::SubpassDescription::default().input_attachments(&inputs)];
        let info = vk::RenderPassCreateInfo::default()
            .attachments(&attachments)
            .subpasses(&subpasses);
        // SAFETY: the layer checks the info.
        let pass = unsafe { gpu.device.create_render_pass(&info, None) };
        let pass = gpu.own(pass, ash::Device::destroy_render_pass);
        let views = [rig.stock.images[ATTACHED].raw];
        let info = vk::FramebufferCreateInfo::default()
            .render_pass(pass)
            .attachments(&views)
            .width(1)
            .height(1)
            .layers(1);
        // SAFETY: the layer checks the info.
        let framebuffer = unsafe { gpu.device.create_framebuffer(&info, None) };
        let begin = vk::RenderPassBeginInfo::default()
            .render_pass(pass)
            .framebuffer(gpu.own(framebuffer, ash::Device::destroy_framebuffer))
            .render_area(PIXEL.into());

        let stages = [
            rig.stage(Stage::VERTEX, &shader!("cover.vert")),
            rig.stage(Stage::FRAGMENT, &shader!("read_attachment.frag")),
        ];
        let vertices = vk::PipelineVertexInputStateCreateInfo::default();
        let assembly = vk::PipelineInputAssemblyStateCreateInfo::default()
            .topology(vk::PrimitiveTopology::TRIANGLE_LIST);
        let (viewports, scissors) = (
            [vk::Viewport::default().width(1.0).height(1.0)],
            [PIXEL.into()],
        );
        let viewport = vk::PipelineViewportStateCreateInfo::default()
            .viewports(&viewports)
            .scissors(&scissors);
        let raster = vk::PipelineRasterizationStateCreateInfo::default().line_width(1.0);
        let samples = vk::PipelineMultisampleStateCreateInfo::default()
            .rasterization_samples(vk::SampleCountFlags::TYPE_1);
        let info = vk::GraphicsPipelineCreateInfo::default()
            .stages(&stages)
            .vertex_input_state(&vertices)
            .input_assembly_state(&assembly)
            .viewport_state(&viewport)
            .rasterization_state(&raster)
            .multisample_state(&samples)
            .render_pass(pass);
        let layout = rig.pipeline_layout(BindPoint::Graphics, &[set]);
        // SAFETY: the layer checks the info against the layout.
        let pipeline = unsafe {
            rig.bindery
                .create_pipeline(&layout, vk::PipelineCache::null(), info)
        };
        let pipeline = gpu.own(Ok(pipeline.unwrap()), ash::Device::destroy_pipeline);
        Self {
            begin,
            probe: Probe {
                layout,
                pipeline,
                point: vk::PipelineBindPoint::GRAPHICS,
                words: 2,
            },
        }
    }

    fn draw(&self, rig: &Rig, job: &mut Job) -> Reading {
        let (device, reading) = (&rig.gpu.device, job.aim(self.probe.words, 0));
        // SAFETY: the job's command buffer is recording, and the probe is selected.
        unsafe {
            device.cmd_begin_render_pass(job.commands, &self.begin, vk::SubpassContents::INLINE);
            device.cmd_draw(job.commands, 3, 1, 0, 0);
            device.cmd_end_render_pass(job.commands);
        }
        rig.gpu.barrier(job.commands);
        reading
    }
}

fn descriptors(rig: &Rig, range: u32) -> [Descriptor<'_>; 2] {
    [
        Descriptor::InputAttachment(&rig.images[ATTACHED]),
        Descriptor::UniformBuffer(rig.range(range)),
    ]
}

fn expected(range: u32) -> [u32; 2] {
    [
        value(Type::INPUT_ATTACHMENT, ATTACHED as u32),
        value(Type::UNIFORM_BUFFER, range),
    ]
}

#[test]
fn a_fragment_shader_reads_an_input_attachment() {
    on_every_backend(|rig| {
        let layout = rig.layout(SetUsage::Persistent, &bindings());
        let (pass, set, both) = (
            Pass::new(rig, &layout),
            rig.set(&layout),
            descriptors(rig, 4),
        );
        let writes = [
            Update::write(0, 0, &both[..1]),
            Update::write(1, 0, &both[1..]),
        ];
        rig.bindery.update(&set, &writes).unwrap();
        let reading = rig.frame(|job| {
            job.select(&pass.probe);
            job.builder.bind(1, &set, &[]).unwrap();
            pass.draw(rig, job)
        });
        reading.is(&expected(4));
    });
}

#[test]
fn each_bind_point_has_its_own_pushed_descriptors() {
    on_every_backend(|rig| {
        let layout = rig.layout(SetUsage::PerDraw, &bindings());
        let pass = Pass::new(rig, &layout);
        let compute = rig.probe(&[&layout], &[Read::new(1, 1, 0, Type::UNIFORM_BUFFER)]);
        let (first, dispatched, second) = rig.frame(|job| {
            job.select(&pass.probe);
            job.builder.push_all(1, &descriptors(rig, 1)).unwrap();
            job.select(&compute);
            job.builder
                .push(1, &[Update::write(1, 0, &descriptors(rig, 2)[1..])])
                .unwrap();

            job.builder.use_layout(&pass.probe.layout).unwrap();
            let first = pass.draw(rig, job);
            job.builder
                .push(1, &[Update::write(1, 0, &descriptors(rig, 3)[1..])])
                .unwrap();
            job.builder.use_layout(&compute.layout).unwrap();
            let dispatched = job.read(&compute);
            job.builder.use_layout(&pass.probe.layout).unwrap();
            (first, dispatched, pass.draw(rig, job))
        });
        first.is(&expected(1));
        dispatched.is(&[value(Type::UNIFORM_BUFFER, 2)]);
        second.is(&expected(3));
    });
}
