//! One device's objects, and the book-keeping that every command shares.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use ash::vk::{self, Handle};

use super::commands::{Phase, Recording};
use super::descriptor::{Descriptor, SamplerState};
use super::layouts::{PipelineLayout, SetLayout};
use super::memory::{Buffer, Memory};
use super::pipelines::Pipeline;
use super::pools::{Pool, Set};
use super::profile::Profile;
use super::resources::{BufferView, Image, View};
use super::updates::Template;

/// Why a command ended early.
#[derive(Debug)]
pub enum Stop {
    /// The caller broke a rule of Vulkan.
    Violation(String),
    /// The command failed in a way that Vulkan allows.
    Code(vk::Result),
}

pub type Outcome<T = ()> = Result<T, Stop>;

/// Ends the command with a violation unless the condition holds.
macro_rules! require {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::device::state::Stop::Violation(format!($($message)+)));
        }
    };
}
pub(super) use require;

pub fn violation(message: impl Into<String>) -> Stop {
    Stop::Violation(message.into())
}

/// A handle type, and what the device keeps for it.
pub trait Stored: Handle + Copy {
    type Value;
    fn wrap(value: Self::Value) -> Object;
    fn get(object: &Object) -> Option<&Self::Value>;
    fn get_mut(object: &mut Object) -> Option<&mut Self::Value>;
}

macro_rules! objects {
    ($($handle:ident($value:ty),)+) => {
        pub enum Object {
            $($handle($value),)+
        }
        $(impl Stored for vk::$handle {
            type Value = $value;
            fn wrap(value: $value) -> Object {
                Object::$handle(value)
            }
            fn get(object: &Object) -> Option<&$value> {
                if let Object::$handle(value) = object { Some(value) } else { None }
            }
            fn get_mut(object: &mut Object) -> Option<&mut $value> {
                if let Object::$handle(value) = object { Some(value) } else { None }
            }
        })+
    };
}

objects! {
    DeviceMemory(Memory),
    Buffer(Buffer),
    BufferView(BufferView),
    Image(Image),
    ImageView(View),
    Sampler(SamplerState),
    SamplerYcbcrConversion(u32),
    AccelerationStructureKHR(()),
    AccelerationStructureNV(()),
    DescriptorSetLayout(Arc<SetLayout>),
    PipelineLayout(Arc<PipelineLayout>),
    DescriptorPool(Pool),
    DescriptorSet(Set),
    DescriptorUpdateTemplate(Arc<Template>),
    Pipeline(Arc<Pipeline>),
}

pub struct Entry {
    pub kind: vk::ObjectType,
    pub name: Option<String>,
    /// Made by the test, in the part of the engine.
    pub foreign: bool,
    pub object: Object,
}

/// Which of the calls that can fail will.
#[derive(Clone, Copy, Debug, Default)]
pub enum Failure {
    #[default]
    Never,
    /// The call after this many more, once.
    After(u64, vk::Result),
    /// Every call after this many more.
    From(u64, vk::Result),
    /// Every call of this command.
    Command(&'static str, vk::Result),
}

#[derive(Default)]
pub struct State {
    pub profile: Profile,
    /// The lower of the instance's and the device's versions.
    pub api_version: u32,
    /// The extensions and features given to `vkCreateDevice`.
    pub enabled: BTreeSet<String>,
    /// Indexed by handle. Handles are never reused, so a stale one is always noticed.
    pub objects: Vec<Option<Entry>>,
    /// Every descriptor made so far. Sets and descriptor bytes hold indices into this.
    pub descriptors: Vec<Descriptor>,
    pub recordings: BTreeMap<u64, Recording>,
    /// Command buffers that have yet to be reset, with their reserved ranges.
    pub completed: VecDeque<(u64, super::commands::Reserved)>,
    pub recordings_begun: u64,
    pub samplers: u64,
    /// The user data of the allocation callbacks that every object must have, or zero for none.
    pub callbacks: usize,
    pub pools_exhausted: u64,
    pub calls: BTreeMap<&'static str, u64>,
    pub command: &'static str,
    pub failure: Failure,
    pub failures_injected: u64,
    pub violations: Vec<String>,
}

impl State {
    pub fn limit(&self, name: &str) -> u64 {
        self.profile.limit(name)
    }

    pub fn has(&self, name: &str) -> bool {
        self.enabled.contains(name)
    }

    pub fn needs(&self, name: &str) -> Outcome {
        require!(self.has(name), "{name} is not enabled");
        Ok(())
    }

    pub fn at_most(&self, value: u64, limit: &str) -> Outcome {
        let most = self.limit(limit);
        require!(value <= most, "{value} exceeds {limit}, {most}");
        Ok(())
    }

    pub fn aligned(&self, value: u64, limit: &str) -> Outcome {
        let unit = self.limit(limit);
        require!(
            value.is_multiple_of(unit),
            "{value} is not a multiple of {limit}, {unit}"
        );
        Ok(())
    }

    /// # Safety
    /// `callbacks` is null, or points to allocation callbacks.
    pub unsafe fn host(&self, callbacks: *const std::ffi::c_void) -> Outcome {
        let given = callbacks
            .cast::<vk::AllocationCallbacks>()
            .as_ref()
            .map_or(0, |it| it.p_user_data.addr());
        require!(
            given == self.callbacks,
            "these are not the engine's allocation callbacks"
        );
        Ok(())
    }

    /// The point at which a command can be made to fail.
    pub fn fallible(&mut self) -> Outcome {
        let code = match &mut self.failure {
            Failure::After(left @ 1.., _) | Failure::From(left @ 1.., _) => {
                *left -= 1;
                return Ok(());
            }
            &mut Failure::After(_, code) => {
                self.failure = Failure::Never;
                code
            }
            Failure::From(_, code) => *code,
            Failure::Command(name, code) if *name == self.command => *code,
            Failure::Command(..) | Failure::Never => return Ok(()),
        };
        self.failures_injected += 1;
        Err(Stop::Code(code))
    }

    pub fn add<H: Stored>(&mut self, value: H::Value) -> H {
        self.objects.push(Some(Entry {
            kind: H::TYPE,
            name: None,
            foreign: false,
            object: H::wrap(value),
        }));
        H::from_raw(self.objects.len() as u64)
    }

    /// Ends a `vkCreate` command.
    pub fn create<H: Stored>(&mut self, value: H::Value, out: *mut H) -> Outcome {
        self.fallible()?;
        // SAFETY: every caller passes its command's output parameter.
        unsafe { out.write(self.add(value)) };
        Ok(())
    }

    pub fn entry(&self, raw: u64) -> Option<&Entry> {
        self.objects.get((raw as usize).wrapping_sub(1))?.as_ref()
    }

    pub fn entry_mut(&mut self, raw: u64) -> Option<&mut Entry> {
        self.objects
            .get_mut((raw as usize).wrapping_sub(1))?
            .as_mut()
    }

    pub fn get<H: Stored>(&self, handle: H) -> Outcome<&H::Value> {
        let entry = self.entry(handle.as_raw());
        entry
            .and_then(|entry| H::get(&entry.object))
            .ok_or_else(|| dead(handle))
    }

    pub fn get_mut<H: Stored>(&mut self, handle: H) -> Outcome<&mut H::Value> {
        let entry = self.entry_mut(handle.as_raw());
        entry
            .and_then(|entry| H::get_mut(&mut entry.object))
            .ok_or_else(|| dead(handle))
    }

    pub fn all<H: Stored<Value: 'static>>(&self) -> impl Iterator<Item = &H::Value> {
        self.objects
            .iter()
            .flatten()
            .filter_map(|entry| H::get(&entry.object))
    }

    /// The furthest phase of any command buffer that refers to the object.
    pub fn use_of(&self, raw: u64) -> Option<Phase> {
        let users = self.recordings.values().filter(|r| r.uses.contains(&raw));
        users.map(|recording| recording.phase).max()
    }

    /// The ranges of a buffer that belong to the driver.
    pub fn reserved_in(&self, buffer: u64) -> impl Iterator<Item = &std::ops::Range<u64>> {
        let lists = self
            .recordings
            .values()
            .map(|it| &it.reserved)
            .chain(self.completed.iter().map(|it| &it.1));
        lists
            .flatten()
            .filter(move |it| it.0 == buffer)
            .map(|it| &it.1)
    }

    pub fn destroy<H: Stored>(&mut self, handle: H) -> Outcome {
        let raw = handle.as_raw();
        if raw != 0 {
            self.get(handle)?;
            require!(
                self.use_of(raw).is_none(),
                "a command buffer still uses {:?} {raw}",
                H::TYPE
            );
            require!(
                self.reserved_in(raw).next().is_none(),
                "a command buffer that has not been reset has a reserved range in {raw}"
            );
            self.objects[raw as usize - 1] = None;
        }
        Ok(())
    }
}

fn dead<H: Handle>(handle: H) -> Stop {
    violation(format!("{:?} {} is not alive", H::TYPE, handle.as_raw()))
}
