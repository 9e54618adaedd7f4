//! Bindery through its C API. The loops over draws are in `from_c.c`.

use std::ffi::{CStr, c_void};
use std::mem::{MaybeUninit, zeroed};
use std::ptr::null_mut;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, bail};
use ash::vk;
use bindery::Backend;
use bindery_c::error::BinderyResult::{self, *};
use bindery_c::{
    commands::*, device::*, error::*, frames::*, handles::*, inserting::*, layouts::*,
    pipelines::*, plan::*, resources::*, retiring::*,
};

use crate::baselines::draws::Shape;
use crate::contender::{Contender, Unsupported, timed};
use crate::gpu::probe::{self, Points};
use crate::gpu::{Commands, Gpu, Instance, Resources, TEXTURE_LAYOUT, TEXTURE_USAGE};
use crate::workload::{
    Draw, FRAMES_IN_FLIGHT, TEXTURES, UNIFORM_RANGES, UNIFORM_SIZE, UNIFORM_STRIDE,
};

#[repr(C)]
pub struct Draws {
    builder: *mut c_void,
    first: *const c_void,
    count: usize,
    uniforms: *const BinderyBuffer,
    range: u64,
}

#[repr(C)]
pub struct SetDraw {
    offset: u64,
    textures: [BinderyHandle; 3],
}

unsafe extern "C" {
    fn draw_sets(draws: Draws) -> BinderyResult;
    fn draw_bindless(draws: Draws) -> BinderyResult;
}

/// A workload's item, and the loop that draws it.
pub trait Item {
    const HAS_SET: bool;
    const LOOP: unsafe extern "C" fn(Draws) -> BinderyResult;
    type Stored;

    fn store(&self, handles: &[BinderyHandle]) -> Self::Stored;
}

impl Item for Draw {
    const HAS_SET: bool = true;
    const LOOP: unsafe extern "C" fn(Draws) -> BinderyResult = draw_sets;
    type Stored = SetDraw;

    fn store(&self, handles: &[BinderyHandle]) -> SetDraw {
        SetDraw {
            offset: self.offset(),
            textures: self.textures.map(|n| handles[n as usize]),
        }
    }
}

impl Item for [u32; 4] {
    const HAS_SET: bool = false;
    const LOOP: unsafe extern "C" fn(Draws) -> BinderyResult = draw_bindless;
    type Stored = [BinderyHandle; 4];

    fn store(&self, handles: &[BinderyHandle]) -> Self::Stored {
        self.map(|n| handles[n as usize])
    }
}

fn check(result: BinderyResult) -> Result<()> {
    // SAFETY: it is a string, and no call comes between.
    let text = || unsafe { CStr::from_ptr(bindery_error_message()) };
    let message = || text().to_string_lossy().into_owned();
    match result {
        BINDERY_SUCCESS => Ok(()),
        BINDERY_ERROR_BACKEND_UNAVAILABLE | BINDERY_ERROR_LIMIT => {
            Err(Unsupported(message()).into())
        }
        _ => bail!(message()),
    }
}

/// What a function of the API writes to its last argument.
fn made<T>(create: impl FnOnce(*mut T) -> BinderyResult) -> Result<T> {
    let mut object = MaybeUninit::uninit();
    check(create(object.as_mut_ptr()))?;
    // SAFETY: a function that succeeds has written it.
    Ok(unsafe { object.assume_init() })
}

/// An object of the API, and what destroys it.
struct Owned<T: Copy>(T, unsafe extern "C" fn(T));

impl<T: Copy> Drop for Owned<T> {
    fn drop(&mut self) {
        // SAFETY: nothing is pending, and it is not used again.
        unsafe { self.1(self.0) }
    }
}

pub struct FromC<I: Item> {
    draws: Vec<I::Stored>,
    handles: Vec<BinderyHandle>,
    uniforms: BinderyBuffer,
    layout: vk::PipelineLayout,
    device: Owned<BinderyDevice>,
    gpu: Gpu,
}

/// # Safety
/// `device` is alive.
unsafe fn layout(device: BinderyDevice, has_set: bool) -> Result<vk::PipelineLayout> {
    let binding = |(number, (ty, count))| {
        vk::DescriptorSetLayoutBinding::default()
            .binding(number)
            .descriptor_type(ty)
            .descriptor_count(count)
            .stage_flags(vk::ShaderStageFlags::FRAGMENT)
    };
    let bindings = Vec::from_iter((0..).zip(Shape::Plain.bindings()).map(binding));
    let set = vk::DescriptorSetLayoutCreateInfo::default()
        .flags(vk::DescriptorSetLayoutCreateFlags::PUSH_DESCRIPTOR_KHR)
        .bindings(&bindings);
    let range = [vk::PushConstantRange::default()
        .stage_flags(vk::ShaderStageFlags::VERTEX)
        .size(16)];
    // SAFETY: the create-infos are valid.
    unsafe {
        let sets = [
            made(|to| bindery_get_heap_layout(device, to))?,
            made(|to| bindery_create_descriptor_set_layout(device, (&raw const set).cast(), to))?,
        ];
        let info = match has_set {
            true => vk::PipelineLayoutCreateInfo::default().set_layouts(&sets),
            false => vk::PipelineLayoutCreateInfo::default()
                .set_layouts(&sets[..1])
                .push_constant_ranges(&range),
        };
        made(|to| bindery_create_pipeline_layout(device, (&raw const info).cast(), to))
    }
}

impl<I: Item> FromC<I> {
    /// With the configuration of [`Library`](super::Library).
    pub fn new(instance: &Arc<Instance>, backend: Backend) -> Result<(Self, Commands)> {
        let backend = match backend {
            Backend::Buffer => BinderyBackend::BINDERY_BACKEND_BUFFER,
            Backend::Heap => BinderyBackend::BINDERY_BACKEND_HEAP,
            Backend::Push => BinderyBackend::BINDERY_BACKEND_PUSH,
            _ => BinderyBackend::BINDERY_BACKEND_POOL,
        };
        // SAFETY: zeroes are the API's defaults. The device is made from the plan, and its resources outlive Bindery.
        unsafe {
            let mut wish = BinderyPlanCreateInfo {
                struct_size: size_of::<BinderyPlanCreateInfo>() as u32,
                pfn_get_instance_proc_addr: Some(instance.entry.static_fn().get_instance_proc_addr),
                instance: instance.raw.handle(),
                physical_device: instance.physical,
                api_version: Instance::API_VERSION,
                backend: MaybeUninit::new(backend),
                frames_in_flight: FRAMES_IN_FLIGHT as u32,
                max_sampled_images: TEXTURES,
                ..zeroed()
            };
            wish.capacities[0] = TEXTURES;
            let plan = Owned(
                made(|to| bindery_create_plan(&wish, to))?,
                bindery_destroy_plan,
            );
            let (mut has, mut info) = (
                BinderyProperties {
                    struct_size: size_of::<BinderyProperties>() as u32,
                    ..zeroed()
                },
                Default::default(),
            );
            check(bindery_get_plan_properties(plan.0, &mut has))?;
            if has.capabilities & BINDERY_CAPABILITY_INDEXING_BIT == 0 {
                return Err(Unsupported("the device lacks descriptor indexing".into()).into());
            }
            check(bindery_enable_plan(plan.0, &mut info))?;
            let gpu = Gpu::new(instance, info, has.buffer_usage)?;
            let resources = Resources::new(&gpu, has.buffer_usage)?;
            let device = Commands::run(&gpu, |setup_commands| {
                let info = BinderyDeviceCreateInfo {
                    struct_size: size_of::<BinderyDeviceCreateInfo>() as u32,
                    plan: plan.0,
                    device: gpu.device.handle(),
                    setup_commands,
                    ..zeroed()
                };
                Ok(Owned(
                    made(|to| bindery_create_device(&info, to))?,
                    bindery_destroy_device,
                ))
            })?;

            let insert = |(&view, p_view_info)| {
                let info = BinderyImageInfo {
                    struct_size: size_of::<BinderyImageInfo>() as u32,
                    usage: TEXTURE_USAGE,
                    view,
                    p_view_info,
                    layout: TEXTURE_LAYOUT,
                    ..zeroed()
                };
                made(|to| bindery_insert_sampled_images(device.0, 1, &info, to))
                    .map(|handle| handle.bits)
            };
            let (size, usage) = (
                u64::from(UNIFORM_RANGES) * UNIFORM_STRIDE,
                has.buffer_usage | vk::BufferUsageFlags::UNIFORM_BUFFER,
            );
            let commands = Commands::new(&gpu)?;
            let this = Self {
                draws: Vec::new(),
                handles: (resources
                    .views
                    .iter()
                    .zip(resources.view_infos.iter().map(std::ptr::from_ref)))
                .map(insert)
                .collect::<Result<_>>()?,
                uniforms: made(|to| {
                    bindery_describe_buffer(device.0, resources.uniforms.raw, size, usage, 0, to)
                })?,
                layout: layout(device.0, I::HAS_SET)?,
                device,
                gpu,
            };
            Ok((this, commands))
        }
    }

    fn prepare(&mut self, items: &[I]) {
        self.draws.clear();
        self.draws
            .extend(items.iter().map(|item| item.store(&self.handles)));
    }

    /// Runs a frame that has the C loop record `step` draws at a time, and calls `bound` with the first of each step.
    ///
    /// # Safety
    /// `commands` is recording, and is either not submitted or waited for at once.
    unsafe fn frame(
        &self,
        commands: vk::CommandBuffer,
        step: usize,
        bound: impl Fn(usize),
    ) -> Result<()> {
        let device = self.device.0;
        // SAFETY: by the caller's promise.
        unsafe {
            let number = made(|to| bindery_begin_frame(device, to))?;
            let builder = made(|to| bindery_begin_builder(device, 0, to))?;
            check(bindery_attach(builder, commands, vk::QueueFlags::GRAPHICS))?;
            check(bindery_cmd_use_layout(
                builder,
                vk::PipelineBindPoint::GRAPHICS,
                self.layout,
            ))?;
            for (at, draws) in self.draws.chunks(step).enumerate() {
                check(I::LOOP(Draws {
                    builder: builder.cast(),
                    first: draws.as_ptr().cast(),
                    count: draws.len(),
                    uniforms: &self.uniforms,
                    range: UNIFORM_SIZE,
                }))?;
                bound(at * step);
            }
            check(bindery_end_builder(builder))?;
            check(bindery_finish_frame(device, null_mut()))?;
            check(bindery_retire(
                device,
                (number + 1).saturating_sub(FRAMES_IN_FLIGHT as u64),
            ))
        }
    }
}

impl<I: Item> Contender<I> for (FromC<I>, Commands) {
    fn time(&mut self, items: &[I]) -> Result<Duration> {
        let (this, commands) = self;
        this.prepare(items);
        // SAFETY: it is recording, and is not submitted.
        let frame = |commands| unsafe { this.frame(commands, items.len(), |_| ()) };
        timed(|| commands.record(&this.gpu, frame))
    }

    fn read_back(&mut self, items: &[I]) -> Result<Vec<u32>> {
        let this = &mut self.0;
        this.prepare(items);
        let (fragment, points) = match I::HAS_SET {
            true => (Shape::Plain.reader(), Points::Sets(items.len())),
            false => (probe::HEAP_FRAG, Points::Pushed(items.len())),
        };
        let create = |info: vk::GraphicsPipelineCreateInfo<'_>| {
            let info = info.layout(this.layout);
            // SAFETY: the probe's description is valid, and the layout suits its shaders.
            made(|to| unsafe {
                bindery_create_graphics_pipelines(
                    this.device.0,
                    Default::default(),
                    1,
                    (&raw const info).cast(),
                    to,
                )
            })
        };
        // SAFETY: the pen's command buffer is recording, and the probe waits for it.
        probe::read(&this.gpu, fragment, points, create, |pen| unsafe {
            this.frame(pen.commands, 1, |n| pen.draw(n))
        })
    }
}
