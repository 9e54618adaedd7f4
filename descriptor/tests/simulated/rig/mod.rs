//! A small engine on a simulated device: set-up, frames and a queue that completes when told to.

mod recording;
mod resources;

use std::collections::{BTreeMap, VecDeque};
use std::ops::{Deref, DerefMut};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, Mutex};

use ash::vk::{self, DescriptorType as Type, Handle as _};
use bindery::{
    Backend, BindPoint, Bindery, Binding, Builder, Config, ErrorKind, Frame, HandleKind,
    PipelineLayout, Plan, RawHandle, Result, Retired, SetLayout, SetUsage,
};

pub use self::{
    recording::Encoder,
    resources::{Data, Texture, sampler},
};
use crate::counting::uncounted;
use crate::device::{Allocator, Draw, Place, Profile, Seen, Sim};

pub const STAGES: vk::ShaderStageFlags = vk::ShaderStageFlags::COMPUTE;
/// The newest version that any profile has.
pub const INSTANCE_VERSION: u32 = vk::make_api_version(0, 1, 4, 0);
/// The colour of the placeholder in an empty slot.
pub const MAGENTA: [f32; 4] = [1.0, 0.0, 1.0, 1.0];

/// A configuration with a small heap, which is quick to fill.
pub fn small(backend: impl Into<Option<Backend>>) -> Config {
    let mut config = Config::default();
    config.backend = backend.into();
    let capacities = &mut config.capacities;
    capacities.sampled_images = Some(63);
    capacities.storage_images = Some(3);
    capacities.samplers = Some(7);
    capacities.storage_buffers = Some(3);
    capacities.uniform_texel_buffers = Some(3);
    capacities.storage_texel_buffers = Some(3);
    config
}

pub fn plan_on(sim: &Sim, config: &Config) -> Result<Plan> {
    // SAFETY: the physical device is the instance's.
    unsafe { Plan::new(&sim.instance, sim.physical, INSTANCE_VERSION, config) }
}

pub fn plan(profile: &Profile, config: &Config) -> Result<Plan> {
    plan_on(&Sim::new(profile, INSTANCE_VERSION), config)
}

/// Runs `test` on all four backends, each with a small heap.
pub fn on_each_backend(profile: &Profile, test: impl Fn(&Rig)) {
    on_each_backend_with(profile, |_| (), test);
}

pub fn on_each_backend_with(profile: &Profile, change: impl Fn(&mut Config), test: impl Fn(&Rig)) {
    for &backend in Backend::ALL {
        let mut config = small(backend);
        change(&mut config);
        test(&Rig::new(profile, &config));
    }
}

/// A device that has been created for a plan.
pub struct Device {
    pub plan: Plan,
    pub allocator: Arc<Allocator>,
    raw: ash::Device,
    pub frames_in_flight: usize,
    pub sim: Sim,
}

impl Device {
    pub fn new(profile: &Profile, config: &Config) -> Self {
        Self::with(profile, config, vk::DeviceCreateInfo::default())
    }

    /// `info` holds what the engine enables for itself.
    pub fn with(profile: &Profile, config: &Config, info: vk::DeviceCreateInfo<'_>) -> Self {
        let sim = Sim::new(profile, INSTANCE_VERSION);
        let plan = plan_on(&sim, config).unwrap();
        Self::planned(sim, plan, config, info)
    }

    pub fn planned(
        sim: Sim,
        mut plan: Plan,
        config: &Config,
        info: vk::DeviceCreateInfo<'_>,
    ) -> Self {
        // SAFETY: the create-info is valid, and its chain came from `push_next`.
        let raw = unsafe {
            sim.instance
                .create_device(sim.physical, &plan.enable(info), None)
        };
        Self::existing(sim, plan, config, raw.unwrap())
    }

    pub fn existing(sim: Sim, plan: Plan, config: &Config, raw: ash::Device) -> Self {
        println!("{}: {}", sim.name(), plan.backend());
        let frames_in_flight = config.frames_in_flight as usize;
        Self {
            plan,
            allocator: Arc::new(sim.allocator()),
            raw,
            frames_in_flight,
            sim,
        }
    }

    /// Creates Bindery, and runs its set-up commands.
    pub fn start(&self) -> Result<Bindery> {
        let setup = self.sim.begin();
        // SAFETY: the device is the plan's, and a simulated one reports any misuse.
        let bindery = unsafe { Bindery::new(&self.plan, &self.raw, self.allocator.clone(), setup) };
        self.sim.submit(setup);
        self.sim.release(setup);
        bindery
    }
}

#[derive(Default)]
struct Queue {
    finished: u64,
    /// The command buffers of the open frame.
    recording: Vec<vk::CommandBuffer>,
    pending: VecDeque<(u64, Vec<vk::CommandBuffer>)>,
    pipelines: Vec<vk::Pipeline>,
    retired: Retired,
}

/// Bindery on a device. It destroys each [`Texture`] the moment that Bindery releases it, so a
/// release that comes too early is a violation or a failed read.
pub struct Rig {
    pub bindery: Bindery,
    /// Room for this many releases at once is not counted as Bindery's.
    pub most_released: AtomicUsize,
    queue: Mutex<Queue>,
    device: Device,
}

impl Deref for Rig {
    type Target = Device;

    fn deref(&self) -> &Device {
        &self.device
    }
}

impl Drop for Rig {
    fn drop(&mut self) {
        self.sim.wait_idle();
        let queue = self
            .queue
            .get_mut()
            .unwrap_or_else(|poisoned| poisoned.into_inner());
        queue
            .pipelines
            .drain(..)
            .for_each(|pipeline| self.device.sim.destroy(pipeline));
    }
}

pub struct Program {
    pub layout: PipelineLayout,
    pipeline: vk::Pipeline,
}

/// A builder, attached to a command buffer of its own.
pub struct Job<'f> {
    builder: Builder<'f>,
    sim: &'f Sim,
    pub commands: vk::CommandBuffer,
}

impl<'f> Deref for Job<'f> {
    type Target = Builder<'f>;

    fn deref(&self) -> &Builder<'f> {
        &self.builder
    }
}

impl DerefMut for Job<'_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.builder
    }
}

impl Job<'_> {
    pub fn draw(&self, program: &Program) -> Draw {
        self.sim.draw(self.commands, program.pipeline)
    }
}

impl Rig {
    pub fn new(profile: &Profile, config: &Config) -> Self {
        Self::on(Device::new(profile, config))
    }

    pub fn on(device: Device) -> Self {
        Self::running(device.start().unwrap(), device)
    }

    pub fn running(bindery: Bindery, device: Device) -> Self {
        Self {
            bindery,
            most_released: AtomicUsize::new(1024),
            queue: Mutex::default(),
            device,
        }
    }

    fn queue<T>(&self, work: impl FnOnce(&mut Queue) -> T) -> T {
        uncounted(|| work(&mut self.queue.lock().unwrap()))
    }

    /// A layout whose bindings are numbered from zero, each a type and a count.
    pub fn try_layout(&self, usage: SetUsage, bindings: &[(Type, u32)]) -> Result<SetLayout> {
        let binding = |(number, &(ty, count))| Binding::new(number, ty, count, STAGES);
        self.bindery
            .set_layout(usage, &(0..).zip(bindings).map(binding).collect::<Vec<_>>())
    }

    pub fn layout(&self, usage: SetUsage, bindings: &[(Type, u32)]) -> SetLayout {
        self.try_layout(usage, bindings).unwrap()
    }

    /// A compute pipeline with the heap, then these sets, and 16 bytes of push constants.
    pub fn try_program(&self, sets: &[&SetLayout]) -> Result<Program> {
        let sets = [&[self.bindery.heap_layout()], sets].concat();
        self.program_for(
            self.bindery
                .pipeline_layout(BindPoint::Compute, &sets, 16, STAGES)?,
        )
    }

    pub fn program(&self, sets: &[&SetLayout]) -> Program {
        self.try_program(sets).unwrap()
    }

    pub fn program_for(&self, layout: PipelineLayout) -> Result<Program> {
        self.pipeline(layout, vk::ComputePipelineCreateInfo::default())
    }

    pub fn pipeline(
        &self,
        layout: PipelineLayout,
        info: impl bindery::PipelineInfo,
    ) -> Result<Program> {
        // SAFETY: a simulated device looks only at what Bindery supplies.
        let pipeline = unsafe {
            self.bindery
                .create_pipeline(&layout, vk::PipelineCache::null(), info)
        }?;
        self.queue(|queue| queue.pipelines.push(pipeline));
        Ok(Program { layout, pipeline })
    }

    /// Begins a frame, first completing the oldest if too many are in flight.
    pub fn begin(&self) -> Result<Frame<'_>> {
        if self.queue(|queue| queue.pending.len()) == self.frames_in_flight {
            self.complete(self.queue(|queue| queue.pending[0].0))?;
        }
        self.bindery.begin_frame()
    }

    /// A job that has `program`'s layout in use.
    pub fn job<'f>(&'f self, frame: &'f Frame<'_>, key: u64, program: &Program) -> Job<'f> {
        let (mut builder, commands) = (frame.builder(key).unwrap(), self.sim.begin());
        self.queue(|queue| queue.recording.push(commands));
        // SAFETY: the command buffer is new, and `finish` and `complete` keep the rest.
        unsafe { builder.attach(commands, vk::QueueFlags::GRAPHICS | vk::QueueFlags::COMPUTE) };
        builder.use_layout(&program.layout).unwrap();
        Job {
            builder,
            sim: &self.sim,
            commands,
        }
    }

    /// Finishes a frame and submits its jobs, or resets them if that fails.
    pub fn finish(&self, frame: Frame<'_>) -> Result<bindery::Stats> {
        let number = frame.number();
        let stats = frame.finish().inspect_err(|_| self.reset_jobs())?;
        self.queue(|queue| {
            queue
                .recording
                .iter()
                .for_each(|&commands| self.sim.submit(commands));
            queue
                .pending
                .push_back((number, std::mem::take(&mut queue.recording)));
            queue.finished = number;
        });
        Ok(stats)
    }

    /// Resets the command buffers of a frame that was abandoned.
    pub fn reset_jobs(&self) {
        self.queue(|queue| {
            queue
                .recording
                .drain(..)
                .for_each(|commands| self.sim.release(commands))
        });
    }

    /// Runs a frame of one job, and leaves it in flight.
    pub fn frame<T>(&self, program: &Program, record: impl FnOnce(&mut Job<'_>) -> T) -> T {
        let frame = self.begin().unwrap();
        let result = record(&mut self.job(&frame, 0, program));
        self.finish(frame).unwrap();
        result
    }

    /// Runs a frame of one draw that uses only the heap.
    pub fn snapshot(&self, program: &Program) -> Draw {
        self.frame(program, |job| job.draw(program))
    }

    pub fn idle_frames(&self, count: u32) {
        for _ in 0..count {
            self.finish(self.begin().unwrap()).unwrap();
        }
    }

    /// Lets the GPU complete every frame up to `number`, and retires them.
    pub fn complete(&self, number: u64) -> Result<()> {
        let queue = &mut *self.queue.lock().unwrap();
        for (_, buffers) in queue
            .pending
            .iter_mut()
            .take_while(|frame| frame.0 <= number)
        {
            buffers
                .drain(..)
                .for_each(|commands| self.sim.release(commands));
        }
        // SAFETY: those frames' command buffers have just completed.
        self.collect(&mut queue.retired, |retired| unsafe {
            self.bindery.retire(number, retired)
        })?;
        queue.pending.retain(|frame| frame.0 > number);
        Ok(())
    }

    /// Destroys the textures that `report` releases.
    fn collect<T>(&self, retired: &mut Retired, report: impl FnOnce(&mut Retired) -> T) -> T {
        let before = retired.released.len();
        uncounted(|| retired.released.reserve(self.most_released.load(Relaxed)));
        let result = report(retired);
        for released in retired.released[before..].iter().filter(|it| it.key != 0) {
            self.sim
                .destroy_texture(vk::ImageView::from_raw(released.key));
        }
        result
    }

    /// Completes every finished frame.
    pub fn drain(&self) {
        self.complete(self.queue(|queue| queue.finished)).unwrap();
    }

    /// What has been released and reported since the last call.
    pub fn take_retired(&self) -> Retired {
        self.queue(|queue| std::mem::take(&mut queue.retired))
    }

    #[track_caller]
    pub fn read(&self, draw: &Draw, place: Place, ty: Type) -> Seen {
        match self.sim.read(draw, place, ty) {
            Ok(seen) => seen,
            Err(why) => panic!("reading {ty:?} at {place:?}: {why}"),
        }
    }

    /// What `bindery.glsl` reads for a handle: by its index, or without descriptor indexing by its
    /// `position` among those of its kind that the draw named.
    #[track_caller]
    pub fn read_named(&self, draw: &Draw, handle: impl Into<RawHandle>, position: u32) -> Seen {
        let handle = handle.into();
        let (name, ty) = match handle.kind().unwrap() {
            HandleKind::SampledImage => ("SAMPLED_IMAGE", Type::SAMPLED_IMAGE),
            HandleKind::StorageImage => ("STORAGE_IMAGE", Type::STORAGE_IMAGE),
            HandleKind::Sampler => ("SAMPLER", Type::SAMPLER),
            HandleKind::StorageBuffer => ("STORAGE_BUFFER", Type::STORAGE_BUFFER),
            HandleKind::UniformTexelBuffer => ("UNIFORM_TEXEL_BUFFER", Type::UNIFORM_TEXEL_BUFFER),
            HandleKind::StorageTexelBuffer => ("STORAGE_TEXEL_BUFFER", Type::STORAGE_TEXEL_BUFFER),
            _ => ("ACCELERATION_STRUCTURE", Type::ACCELERATION_STRUCTURE_KHR),
        };
        let of_kind = |what| shader_constant(&format!("{what}_{name}"));
        let place = if self.bindery.capabilities().indexing {
            (0, of_kind("BINDING"), handle.bits() & of_kind("MASK"))
        } else {
            (
                0,
                of_kind("KIND") * shader_constant("PER_DRAW_STRIDE") + position,
                0,
            )
        };
        self.read(draw, place, ty)
    }

    #[track_caller]
    pub fn read_slot(&self, draw: &Draw, handle: impl Into<RawHandle>) -> Seen {
        self.read_named(draw, handle, 0)
    }

    /// The colour of one of Bindery's own images.
    pub fn color(&self, seen: Seen) -> Option<[f32; 4]> {
        match seen {
            Seen::Image(image) | Seen::Combined(image, _) => self.sim.color(image),
            _ => None,
        }
    }
}

/// A number from the header that shaders include, without its `BINDERY_`.
pub fn shader_constant(name: &str) -> u32 {
    static CONSTANTS: LazyLock<BTreeMap<&str, u32>> = LazyLock::new(|| {
        let lines = include_str!("../../../include/bindery_constants.h").lines();
        let parse = |line: &'static str| {
            let (name, value) = line.strip_prefix("#define BINDERY_")?.split_once(' ')?;
            let value = value.trim_end_matches('u');
            let number = value
                .strip_prefix("0x")
                .map_or(value.parse(), |hex| u32::from_str_radix(hex, 16));
            Some((name, number.ok()?))
        };
        lines.filter_map(parse).collect()
    });
    CONSTANTS[name]
}

/// The name of the limit that a result was refused for.
#[track_caller]
pub fn limit_of<T>(result: Result<T>) -> &'static str {
    match result.err().as_ref().map(bindery::Error::kind) {
        Some(ErrorKind::Limit { name, .. }) => name,
        other => panic!("a limit was expected, not {other:?}"),
    }
}
