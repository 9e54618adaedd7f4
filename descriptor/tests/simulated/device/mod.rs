//! A simulated Vulkan device: a table of commands that checks its caller, and works out what a
//! recorded draw would read. `docs/simulated-device.md` says what it covers.

#![allow(
    unsafe_op_in_unsafe_fn,
    reason = "each unsafe function here is part of a Vulkan command and has that command's \
              contract: every pointer is valid for what the specification says it points to"
)]

mod allocator;
mod chain;
mod commands;
mod descriptor;
mod descriptor_buffer;
mod descriptor_heap;
mod dispatch;
mod features;
mod heap_abi;
mod layouts;
mod memory;
mod pipelines;
mod pools;
mod profile;
mod properties;
mod resources;
mod shader;
mod state;
mod updates;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use ash::vk::{self, Handle};

pub use self::allocator::Allocator;
pub use self::descriptor::{Range, STRUCTURE_ALIGNMENT, Seen};
pub use self::dispatch::with_hook;
pub use self::profile::Profile;
pub use self::shader::{Draw, Place};
pub use self::state::Failure;
use self::state::{Object, Outcome, State, Stop, Stored};
use crate::counting::uncounted;

/// One physical device, and the one device made from it.
///
/// Dropping it fails the test if a rule was broken, or if an object is left that the test did
/// not make itself.
pub struct Sim {
    state: Arc<Mutex<State>>,
    handle: u64,
    pub instance: ash::Instance,
    pub physical: vk::PhysicalDevice,
}

impl Sim {
    /// `instance_version` is what the application would have put in `VkApplicationInfo`.
    pub fn new(profile: &Profile, instance_version: u32) -> Self {
        let state = Arc::new(Mutex::new(State {
            api_version: profile.api_version.min(instance_version),
            enabled: ["VK_EXT_debug_utils".into()].into(),
            profile: profile.clone(),
            ..State::default()
        }));
        let handle = dispatch::register(&state);
        let raw = vk::Instance::from_raw(handle);
        // SAFETY: the table gives each command with its Vulkan signature.
        let instance = unsafe { ash::Instance::load_with(dispatch::instance_command, raw) };
        Self {
            state,
            handle,
            instance,
            physical: vk::PhysicalDevice::from_raw(handle),
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Does something in the part of the engine or the GPU.
    fn act<T>(&self, action: impl FnOnce(&mut State) -> Outcome<T>) -> Result<T, String> {
        uncounted(|| {
            action(&mut self.state()).map_err(|stop| match stop {
                Stop::Violation(message) => message,
                Stop::Code(code) => code.to_string(),
            })
        })
    }

    pub fn name(&self) -> String {
        self.state().profile.name.clone()
    }

    pub fn allocator(&self) -> Allocator {
        Allocator::new(self.handle)
    }

    /// Whether the device was created with this extension or feature.
    pub fn has(&self, name: &str) -> bool {
        self.state().has(name)
    }

    // ---- The engine's objects

    fn adopt<H: Stored>(&self, value: H::Value) -> H {
        let made = self.act(|state| {
            let handle: H = state.add(value);
            state.entry_mut(handle.as_raw()).unwrap().foreign = true;
            Ok(handle)
        });
        made.unwrap()
    }

    pub fn image(
        &self,
        usage: vk::ImageUsageFlags,
        format: vk::Format,
    ) -> (vk::Image, vk::ImageView) {
        let image = self.adopt(resources::Image {
            usage,
            layout: None,
            memory: None,
            color: None,
            shape: (vk::ImageType::TYPE_2D, format),
        });
        (
            image,
            self.adopt(resources::View {
                image,
                planes: resources::planes(format),
            }),
        )
    }

    pub fn buffer(&self, size: u64, usage: vk::BufferUsageFlags) -> vk::Buffer {
        self.adopt(memory::Buffer {
            size,
            usage,
            memory: None,
        })
    }

    pub fn buffer_view(&self, range: Range, format: vk::Format) -> vk::BufferView {
        self.adopt(resources::BufferView { range, format })
    }

    pub fn conversion(&self, format: vk::Format) -> vk::SamplerYcbcrConversion {
        self.adopt(resources::planes(format))
    }

    pub fn structure<H: Stored<Value = ()>>(&self) -> H {
        self.adopt(())
    }

    pub fn destroy<H: Stored>(&self, handle: H) {
        self.act(|state| state.destroy(handle)).unwrap();
    }

    /// Destroys a view and its image.
    pub fn destroy_texture(&self, view: vk::ImageView) {
        self.act(|state| {
            state
                .destroy(state.get(view)?.image)
                .and(state.destroy(view))
        })
        .unwrap();
    }

    pub fn is_alive(&self, handle: impl Handle) -> bool {
        self.state().entry(handle.as_raw()).is_some()
    }

    // ---- The queue

    pub fn begin(&self) -> vk::CommandBuffer {
        let begun = self.act(|state| {
            // As an engine would, it resets an old command buffer only when it needs that again.
            let raw = if state.completed.len() >= 4 {
                state.completed.pop_front().unwrap().0
            } else {
                state.recordings_begun += 1;
                self.handle | state.recordings_begun
            };
            state.recordings.insert(raw, commands::Recording::default());
            Ok(vk::CommandBuffer::from_raw(raw))
        });
        begun.unwrap()
    }

    /// Records a draw or dispatch.
    pub fn draw(&self, commands: vk::CommandBuffer, pipeline: vk::Pipeline) -> Draw {
        let draw = self.act(|state| {
            let pipeline = state.get(pipeline)?.clone();
            Ok(Draw {
                pipeline,
                bindings: state.recording(commands)?.bindings.clone(),
            })
        });
        draw.unwrap()
    }

    /// Does to the bindings what another library's draws with its own sets would.
    pub fn disturb(&self, commands: vk::CommandBuffer) {
        self.state().recording(commands).unwrap().bindings = commands::Bindings::default();
    }

    pub fn submit(&self, commands: vk::CommandBuffer) {
        self.act(|state| state.submit(commands)).unwrap();
    }

    /// Lets a command buffer complete, and keeps it for another submission.
    pub fn wait(&self, commands: vk::CommandBuffer) {
        self.state()
            .recordings
            .get_mut(&commands.as_raw())
            .unwrap()
            .phase = commands::Phase::Recording;
    }

    /// Lets a command buffer complete, or gives up one that was never submitted. It is not yet reset.
    pub fn release(&self, commands: vk::CommandBuffer) {
        uncounted(|| {
            let mut state = self.state();
            let recording = state.recordings.remove(&commands.as_raw()).unwrap();
            state
                .completed
                .push_back((commands.as_raw(), recording.reserved));
        });
    }

    /// Frees the command buffers that have completed, and returns them.
    pub fn free_completed(&self) -> Vec<vk::CommandBuffer> {
        self.state()
            .completed
            .drain(..)
            .map(|(raw, _)| vk::CommandBuffer::from_raw(raw))
            .collect()
    }

    pub fn wait_idle(&self) {
        self.state().recordings.clear();
        self.free_completed();
    }

    // ---- The GPU

    pub fn read(&self, draw: &Draw, place: Place, ty: vk::DescriptorType) -> Result<Seen, String> {
        self.act(|state| state.read(draw, place, ty))
    }

    pub fn read_inline(&self, draw: &Draw, place: Place, size: u32) -> Result<Vec<u8>, String> {
        self.act(|state| state.read_inline(draw, place, size))
    }

    pub fn read_constants(
        &self,
        draw: &Draw,
        offset: usize,
        size: usize,
    ) -> Result<Vec<u8>, String> {
        self.act(|state| state.read_constants(draw, offset, size))
    }

    pub fn load(&self, range: Range, offset: u64, size: u64) -> Vec<u8> {
        assert!(offset + size <= range.size);
        self.act(|state| state.load(range.buffer, range.offset + offset, size))
            .unwrap()
    }

    pub fn store(&self, range: Range, offset: u64, bytes: &[u8]) {
        assert!(offset + bytes.len() as u64 <= range.size);
        self.act(|state| state.store(range.buffer, range.offset + offset, bytes))
            .unwrap();
    }

    /// The colour that the image was cleared to.
    pub fn color(&self, image: vk::Image) -> Option<[f32; 4]> {
        self.state().get(image).unwrap().color
    }

    pub fn buffer_count(&self) -> usize {
        let objects = &self.state().objects;
        objects
            .iter()
            .flatten()
            .filter(|object| matches!(object.object, state::Object::Buffer(_)))
            .count()
    }

    pub fn shape(&self, image: vk::Image) -> (vk::ImageType, vk::Format) {
        self.state().get(image).unwrap().shape
    }

    // ---- Faults

    pub fn fail(&self, failure: Failure) {
        self.state().failure = failure;
    }

    /// Demands allocation callbacks with this user data.
    pub fn expect_callbacks(&self, user_data: usize) {
        self.state().callbacks = user_data;
    }

    pub fn failures_injected(&self) -> u64 {
        self.state().failures_injected
    }

    /// Overwrites every mapping, so that whoever reads one gets nonsense.
    pub fn scramble_mappings(&self) {
        for entry in self.state().objects.iter_mut().flatten() {
            if let Object::DeviceMemory(memory) = &mut entry.object {
                memory.scramble();
            }
        }
    }

    // ---- Accounts

    /// How many calls there have been of commands whose names start with `prefix`.
    pub fn calls(&self, prefix: &str) -> u64 {
        let state = self.state();
        state
            .calls
            .iter()
            .filter(|(name, _)| name.starts_with(prefix))
            .map(|(_, count)| count)
            .sum()
    }

    /// The type and debug name of each live object that the test did not make.
    pub fn objects(&self) -> Vec<(vk::ObjectType, Option<String>)> {
        let state = self.state();
        let own = state
            .objects
            .iter()
            .flatten()
            .filter(|entry| !entry.foreign);
        own.map(|entry| (entry.kind, entry.name.clone())).collect()
    }

    pub fn count(&self, kind: vk::ObjectType) -> usize {
        self.state()
            .objects
            .iter()
            .flatten()
            .filter(|entry| entry.kind == kind)
            .count()
    }

    pub fn memory_in_use(&self) -> u64 {
        self.state()
            .all::<vk::DeviceMemory>()
            .map(|memory| memory.size)
            .sum()
    }

    pub fn after_bind_descriptors(&self) -> u64 {
        self.state().after_bind_descriptors()
    }

    /// How often a pool had too little left for an allocation.
    pub fn pools_exhausted(&self) -> u64 {
        self.state().pools_exhausted
    }

    pub fn set_layout_flags(&self) -> Vec<vk::DescriptorSetLayoutCreateFlags> {
        self.state()
            .all::<vk::DescriptorSetLayout>()
            .map(|layout| layout.flags)
            .collect()
    }

    pub fn buffer_usages(&self) -> Vec<vk::BufferUsageFlags> {
        self.state()
            .all::<vk::Buffer>()
            .map(|buffer| buffer.usage)
            .collect()
    }

    pub fn take_violations(&self) -> Vec<String> {
        std::mem::take(&mut self.state().violations)
    }
}

impl Drop for Sim {
    fn drop(&mut self) {
        let mut violations = self.take_violations();
        violations.dedup();
        violations.truncate(10);
        let name = self.name();
        if std::thread::panicking() {
            eprintln!("on {name}, with these violations: {violations:#?}");
            return;
        }
        assert!(violations.is_empty(), "on {name}: {violations:#?}");
        assert_eq!(self.objects(), [], "objects are leaked on {name}");
    }
}
