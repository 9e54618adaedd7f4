//! Random layouts, and random updates for them: most valid, the rest broken in one way or more.

use ash::vk::{DescriptorType as Type, ShaderStageFlags};
use bindery::SetUsage;
use fastrand::Rng;

use super::HANDLES;
use super::sets::{At, BindingSpec, Flaw, Item, Op, SetSpec, at, without_dynamic};
use crate::support::stock::{self, RESOURCES};
use crate::support::{KINDS, Rig};

/// What the device lets a layout use.
#[derive(Clone, Copy, Debug)]
pub struct Features {
    pub inline: bool,
    pub mutable: bool,
    /// Variable counts, and partially bound and update-after-bind bindings.
    pub binding_flags: bool,
    pub uniform_update_after_bind: bool,
}

impl Features {
    pub fn of(rig: &Rig) -> Self {
        let has = rig.bindery.capabilities();
        let uniform = "descriptorBindingUniformBufferUpdateAfterBind";
        Self {
            inline: has.inline_uniform_blocks,
            mutable: has.mutable,
            binding_flags: has.indexing,
            uniform_update_after_bind: rig.features.contains(&uniform),
        }
    }
}

/// The types that a mutable binding can take on every device that has them.
pub const MUTABLE_TYPES: [Type; 6] = [
    Type::SAMPLED_IMAGE,
    Type::STORAGE_IMAGE,
    Type::UNIFORM_TEXEL_BUFFER,
    Type::STORAGE_TEXEL_BUFFER,
    Type::UNIFORM_BUFFER,
    Type::STORAGE_BUFFER,
];

/// Each type, and how many descriptors of it (or inline blocks) fit the smallest driver's limits.
const BUDGETS: [(Type, u32); 13] = [
    (Type::SAMPLER, 12),
    (Type::COMBINED_IMAGE_SAMPLER, 12),
    (Type::SAMPLED_IMAGE, 16),
    (Type::STORAGE_IMAGE, 8),
    (Type::UNIFORM_TEXEL_BUFFER, 12),
    (Type::STORAGE_TEXEL_BUFFER, 6),
    (Type::UNIFORM_BUFFER, 6),
    (Type::STORAGE_BUFFER, 12),
    (Type::UNIFORM_BUFFER_DYNAMIC, 4),
    (Type::STORAGE_BUFFER_DYNAMIC, 4),
    (Type::INPUT_ATTACHMENT, 4),
    (Type::INLINE_UNIFORM_BLOCK, 4),
    (Type::MUTABLE_EXT, 12),
];

/// The largest dynamic offset, in stock ranges. Written ranges leave room for it.
pub const MAX_SHIFT: u32 = 4;

pub struct Random {
    pub rng: Rng,
    features: Features,
    /// The few types of this case, with what is left of their budgets. Few, so that copies match.
    palette: Vec<(Type, u32)>,
}

impl Random {
    pub fn new(seed: u64, features: Features) -> Self {
        let mut rng = Rng::with_seed(seed);
        let mut palette = BUDGETS.to_vec();
        palette.retain(|&(ty, _)| match ty {
            Type::INLINE_UNIFORM_BLOCK => features.inline,
            Type::MUTABLE_EXT => features.mutable,
            _ => true,
        });
        // Consecutive seeds lead with each type in turn.
        let lead = palette.remove(seed as usize % palette.len());
        if lead.0 == Type::MUTABLE_EXT {
            palette.retain(|(ty, _)| MUTABLE_TYPES.contains(ty));
        }
        rng.shuffle(&mut palette);
        palette.truncate(2);
        palette.insert(0, lead);
        Self {
            rng,
            features,
            palette,
        }
    }

    pub fn one_in(&mut self, n: u32) -> bool {
        self.rng.u32(..n) == 0
    }

    pub fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.rng.usize(..options.len())].clone()
    }

    /// Two persistent sets, a per-draw set and a host-only set.
    pub fn layouts(&mut self) -> Vec<SetSpec> {
        use SetUsage::{HostOnly, PerDraw, Persistent};
        [Persistent, Persistent, PerDraw, HostOnly]
            .map(|usage| self.layout(usage))
            .into()
    }

    fn layout(&mut self, usage: SetUsage) -> SetSpec {
        let flags = self.features.binding_flags && usage == SetUsage::Persistent;
        let after_bind = flags && self.one_in(2);
        let mut bindings: Vec<BindingSpec> = Vec::new();
        let mut number = self.rng.u32(..2);
        for _ in 0..self.rng.u32(3..7) {
            let mut binding = match bindings.last() {
                Some(last) if self.one_in(2) => last.clone(),
                _ => {
                    let lead = if bindings.is_empty() {
                        0
                    } else {
                        self.rng.usize(..3)
                    };
                    self.binding(self.palette[lead].0, flags, after_bind)
                }
            };
            let inline = binding.ty == Type::INLINE_UNIFORM_BLOCK;
            let (_, budget) = self
                .palette
                .iter_mut()
                .find(|(ty, _)| *ty == binding.ty)
                .unwrap();
            let count = if !bindings.is_empty() && self.rng.u32(..8) == 0 {
                0
            } else {
                self.rng.u32(1..4)
            };
            let cost = if inline {
                1
            } else {
                count.min(budget.div_ceil(2))
            };
            if *budget == 0 {
                continue;
            }
            *budget -= cost;
            binding.count = if inline { count * 8 } else { cost };
            binding.number = number;
            number += 1 + u32::from(self.one_in(5));
            bindings.push(binding);
        }
        if bindings.iter().all(|binding| binding.count == 0) {
            bindings.push(BindingSpec::new(number, Type::SAMPLED_IMAGE, 2));
        }
        let last = bindings.last_mut().unwrap();
        if flags && last.count > 1 && !last.is_dynamic() && self.one_in(2) {
            last.variable = Some(last.count - unit(last.ty));
        }
        SetSpec { usage, bindings }
    }

    fn binding(&mut self, ty: Type, flags: bool, after_bind: bool) -> BindingSpec {
        let mut binding = BindingSpec::new(0, ty, 0);
        if self.one_in(6) {
            binding.stages |= ShaderStageFlags::FRAGMENT;
        }
        if matches!(ty, Type::SAMPLER | Type::COMBINED_IMAGE_SAMPLER) {
            binding.immutable = self.one_in(3);
        }
        if ty == Type::MUTABLE_EXT {
            let (near, all) = (self.one_in(3), MUTABLE_TYPES.into_iter());
            let in_palette = |ty: &Type| self.palette.iter().any(|entry| entry.0 == *ty);
            binding.mutable_types = all.filter(|ty| !near || in_palette(ty)).collect();
            if binding.mutable_types.is_empty() {
                binding.mutable_types.push(Type::SAMPLED_IMAGE);
            }
        }
        // Vulkan keeps dynamic buffers out of a layout that has any update-after-bind binding.
        let dynamic = self
            .palette
            .iter()
            .any(|&(ty, _)| without_dynamic(ty) != ty);
        let capable = match ty {
            Type::INPUT_ATTACHMENT => false,
            Type::UNIFORM_BUFFER | Type::MUTABLE_EXT => self.features.uniform_update_after_bind,
            _ => true,
        };
        binding.update_after_bind = after_bind && capable && !dynamic && !self.one_in(4);
        binding.partially_bound = flags && self.one_in(6);
        binding
    }

    /// Valid writes that give every element of a set a value.
    pub fn fill(&mut self, spec: &SetSpec) -> Vec<Op> {
        let mut ops = Vec::new();
        for binding in spec
            .bindings
            .iter()
            .filter(|binding| binding.allocated() > 0)
        {
            if !(binding.ty == Type::SAMPLER && binding.immutable)
                || spec.usage == SetUsage::PerDraw
            {
                ops.push(self.write(binding, at(binding.number, 0), binding.allocated()));
            }
        }
        ops
    }

    /// A write or a copy into `specs[set]`. Copies read any set that isn't per-draw.
    pub fn op(&mut self, specs: &[SetSpec], set: usize) -> Op {
        let (binding, to, room) = self.place(&specs[set], None);
        let step = unit(binding.ty);
        let source = self.rng.usize(..specs.len());
        let mut op = if specs[source].usage != SetUsage::PerDraw && self.one_in(2) {
            let (_, from, available) = self.place(&specs[source], Some(binding.ty));
            let count = self.rng.u32(1..=(room.min(available) / step).max(1)) * step;
            Op::Copy {
                set: source,
                from,
                to,
                count,
            }
        } else {
            let count = self.rng.u32(1..=room / step) * step;
            self.write(&binding, to, count)
        };
        if self.one_in(4) {
            self.spoil(&mut op, &specs[set], room);
        }
        op
    }

    /// A start in a binding, if possible one that suits `ty`, and the room from there on.
    fn place(&mut self, spec: &SetSpec, ty: Option<Type>) -> (BindingSpec, At, u32) {
        let mut options = spec.bindings.clone();
        options.retain(|binding| binding.allocated() > 0);
        let suits = |binding: &BindingSpec| {
            ty.is_none_or(|ty| ty == binding.ty || [ty, binding.ty].contains(&Type::MUTABLE_EXT))
        };
        if options.iter().any(suits) {
            options.retain(suits);
        }
        let binding = self.pick(&options);
        let step = unit(binding.ty);
        let start = at(
            binding.number,
            self.rng.u32(..binding.allocated() / step) * step,
        );
        (binding, start, spec.run(start).0.len() as u32)
    }

    fn write(&mut self, binding: &BindingSpec, to: At, count: u32) -> Op {
        let ty = match binding.ty {
            Type::INLINE_UNIFORM_BLOCK => {
                return Op::Inline {
                    to,
                    bytes: (0..count).map(|_| self.rng.u8(..)).collect(),
                };
            }
            Type::MUTABLE_EXT => self.pick(&binding.mutable_types),
            ty => without_dynamic(ty),
        };
        let item = |_| self.item(if binding.is_dynamic() { binding.ty } else { ty });
        Op::Write {
            to,
            ty,
            items: (0..count).map(item).collect(),
        }
    }

    pub fn item(&mut self, ty: Type) -> Item {
        let has_handles =
            KINDS.iter().any(|kind| kind.1 == ty) || ty == Type::COMBINED_IMAGE_SAMPLER;
        if !matches!(ty, Type::SAMPLER | Type::INPUT_ATTACHMENT) && self.one_in(10) {
            Item::Null
        } else if has_handles && self.one_in(2) {
            Item::Handle(self.rng.u32(..HANDLES))
        } else {
            Item::Resource(self.resource(ty))
        }
    }

    /// Rewrites a write to hold only what `push_all` is tuned for: handles and buffer ranges.
    pub fn favour_fast_path(&mut self, op: &mut Op) {
        if let Op::Write { ty, items, .. } = op {
            items.fill_with(|| match *ty {
                Type::STORAGE_BUFFER if self.one_in(2) => Item::Handle(self.rng.u32(..HANDLES)),
                Type::UNIFORM_BUFFER | Type::STORAGE_BUFFER | Type::INPUT_ATTACHMENT => {
                    Item::Resource(self.resource(*ty))
                }
                _ => Item::Handle(self.rng.u32(..HANDLES)),
            });
        }
    }

    pub fn resource(&mut self, ty: Type) -> u32 {
        self.rng.u32(
            ..if ty == Type::SAMPLER {
                stock::SAMPLERS
            } else {
                RESOURCES - MAX_SHIFT
            },
        )
    }

    /// Changes one thing about `op`, which usually makes it invalid.
    fn spoil(&mut self, op: &mut Op, spec: &SetSpec, room: u32) {
        let any_binding = self.rng.u32(..spec.bindings.last().unwrap().number + 3);
        let far = self.pick(&[64, 1 << 20]);
        match (self.rng.u32(..7), op) {
            (0, Op::Write { to, .. } | Op::Inline { to, .. } | Op::Copy { to, .. }) => {
                *to = at(any_binding, 0);
            }
            (1, Op::Write { to, .. } | Op::Inline { to, .. } | Op::Copy { to, .. }) => {
                to.element = far * 4;
            }
            (2, Op::Write { items, .. }) => items.resize(room as usize + 1, items[0]),
            (3, Op::Write { ty, items, .. }) => {
                *ty = self.pick(&MUTABLE_TYPES);
                items.fill(Item::Resource(0));
            }
            (4, Op::Write { items, .. }) if self.one_in(3) => items.clear(),
            (4, Op::Write { items, .. }) => *items.last_mut().unwrap() = Item::Null,
            (_, Op::Write { ty, items, .. }) => {
                let flaws: Vec<_> = Flaw::ALL
                    .into_iter()
                    .filter(|f| f.rule(*ty).is_some())
                    .collect();
                if !flaws.is_empty() {
                    *items.last_mut().unwrap() = Item::Flawed(self.pick(&flaws));
                }
            }
            (2, Op::Inline { bytes, .. }) => bytes.resize(room as usize + 4, 7),
            (3 | 4, Op::Inline { bytes, .. }) => bytes.truncate(bytes.len() - 1),
            (_, Op::Inline { to, .. }) => to.element += 2,
            (2, Op::Copy { from, .. }) => *from = at(any_binding, 0),
            (3, Op::Copy { from, .. }) => from.element = far * 4,
            (4, Op::Copy { count, .. }) => *count = room + 4,
            (_, Op::Copy { count, .. }) => *count += 1,
        }
    }
}

/// The step of offsets and counts in a binding.
fn unit(ty: Type) -> u32 {
    if ty == Type::INLINE_UNIFORM_BLOCK {
        4
    } else {
        1
    }
}
