//! Vulkan's rules for descriptor writes and copies, on plain vectors. Shares no code with Bindery.

use ash::vk::{DescriptorType as Type, ShaderStageFlags};
use bindery::SetUsage;

use crate::support::stock::{self, SAMPLERS};

#[derive(Clone, Debug, PartialEq)]
pub struct BindingSpec {
    pub number: u32,
    pub ty: Type,
    pub count: u32,
    pub stages: ShaderStageFlags,
    pub immutable: bool,
    pub mutable_types: Vec<Type>,
    /// The count that sets are created with, for a variable-count binding.
    pub variable: Option<u32>,
    pub partially_bound: bool,
    pub update_after_bind: bool,
}

impl BindingSpec {
    pub fn new(number: u32, ty: Type, count: u32) -> Self {
        let stages = match ty {
            Type::INPUT_ATTACHMENT => ShaderStageFlags::FRAGMENT,
            _ => ShaderStageFlags::COMPUTE,
        };
        Self {
            number,
            ty,
            count,
            stages,
            immutable: false,
            mutable_types: Vec::new(),
            variable: None,
            partially_bound: false,
            update_after_bind: false,
        }
    }

    pub fn allocated(&self) -> u32 {
        self.variable.unwrap_or(self.count)
    }

    /// The stock sampler that an element is fixed to.
    pub fn immutable_sampler(&self, element: u32) -> Option<u32> {
        self.immutable.then_some((self.number + element) % SAMPLERS)
    }

    pub fn is_dynamic(&self) -> bool {
        without_dynamic(self.ty) != self.ty
    }

    fn flags(&self) -> [bool; 3] {
        [
            self.variable.is_some(),
            self.partially_bound,
            self.update_after_bind,
        ]
    }
}

/// A layout. Its bindings are in ascending order.
#[derive(Clone, Debug)]
pub struct SetSpec {
    pub usage: SetUsage,
    pub bindings: Vec<BindingSpec>,
}

impl SetSpec {
    pub fn variable_count(&self) -> Option<u32> {
        self.bindings.last()?.variable
    }

    pub fn update_after_bind(&self) -> bool {
        self.bindings
            .iter()
            .any(|binding| binding.update_after_bind)
    }

    pub fn binding(&self, number: u32) -> Option<&BindingSpec> {
        self.bindings
            .iter()
            .find(|binding| binding.number == number)
    }

    /// Every (binding index, element) that an update starting at `at` may run through, and the
    /// rules that it would break by going further.
    pub fn run(&self, at: At) -> (Vec<(usize, u32)>, Broken) {
        let mut places = Vec::new();
        let mut beyond = Vec::new();
        if let Some(first) = self.binding(at.binding) {
            for (index, next) in self.bindings.iter().enumerate() {
                if next.number < at.binding || next.count == 0 {
                    continue;
                }
                beyond = broken([
                    (
                        next.ty != first.ty || next.mutable_types != first.mutable_types,
                        "00317",
                    ),
                    // Older editions of the specification count the stages under 00317.
                    (next.stages != first.stages, "00317"),
                    (next.immutable != first.immutable, "00318"),
                    (next.stages != first.stages, "10776"),
                    (next.flags() != first.flags(), "10777"),
                ]);
                if !beyond.is_empty() {
                    break;
                }
                places.extend((0..next.allocated()).map(|element| (index, element)));
            }
        }
        (
            places.into_iter().skip(at.element as usize).collect(),
            beyond,
        )
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct At {
    pub binding: u32,
    pub element: u32,
}

pub const fn at(binding: u32, element: u32) -> At {
    At { binding, element }
}

/// What is wrong with a resource.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Flaw {
    Usage,
    Swizzle,
    Layout,
    Offset,
}

impl Flaw {
    pub const ALL: [Self; 4] = [Self::Usage, Self::Swizzle, Self::Layout, Self::Offset];

    /// The rule that this flaw breaks in a descriptor of type `ty`, if it can have the flaw.
    pub fn rule(self, ty: Type) -> Option<&'static str> {
        Some(match (self, ty) {
            (Self::Usage, Type::SAMPLED_IMAGE | Type::COMBINED_IMAGE_SAMPLER) => "00337",
            (Self::Usage, Type::INPUT_ATTACHMENT) => "00338",
            (Self::Usage, Type::STORAGE_IMAGE) => "00339",
            (Self::Usage, Type::UNIFORM_BUFFER) => "00330",
            (Self::Usage, Type::STORAGE_BUFFER) => "00331",
            (Self::Usage, Type::UNIFORM_TEXEL_BUFFER) => "08765",
            (Self::Usage, Type::STORAGE_TEXEL_BUFFER) => "08766",
            (Self::Swizzle, Type::STORAGE_IMAGE | Type::INPUT_ATTACHMENT) => "00336",
            (Self::Layout, Type::SAMPLED_IMAGE) => "04149",
            (Self::Layout, Type::COMBINED_IMAGE_SAMPLER) => "04150",
            (Self::Layout, Type::INPUT_ATTACHMENT) => "04151",
            (Self::Layout, Type::STORAGE_IMAGE) => "04152",
            (Self::Offset, Type::UNIFORM_BUFFER) => "00327",
            (Self::Offset, Type::STORAGE_BUFFER) => "00328",
            _ => return None,
        })
    }
}

/// One descriptor of a write. The numbers are those of the stock and of the test's handles; a
/// combined descriptor takes its sampler's from [`sampler_beside`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Item {
    Resource(u32),
    Handle(u32),
    Null,
    Flawed(Flaw),
}

pub fn sampler_beside(number: u32) -> u32 {
    number / 2 % SAMPLERS
}

#[derive(Clone, Debug)]
pub enum Op {
    /// `ty` is never dynamic: a plain buffer descriptor serves dynamic bindings too.
    Write {
        to: At,
        ty: Type,
        items: Vec<Item>,
    },
    Inline {
        to: At,
        bytes: Vec<u8>,
    },
    Copy {
        set: usize,
        from: At,
        to: At,
        count: u32,
    },
}

impl Op {
    pub fn destination(&self) -> At {
        let (Self::Write { to, .. } | Self::Inline { to, .. } | Self::Copy { to, .. }) = self;
        *to
    }
}

/// The ends of the valid-usage IDs that a call breaks. An error may name any one.
pub type Broken = Vec<&'static str>;

fn broken<const N: usize>(rules: [(bool, &'static str); N]) -> Broken {
    rules
        .into_iter()
        .filter(|rule| rule.0)
        .map(|rule| rule.1)
        .collect()
}

fn verdict(broken: Broken) -> Result<(), Broken> {
    if broken.is_empty() {
        Ok(())
    } else {
        Err(broken)
    }
}

pub fn without_dynamic(ty: Type) -> Type {
    match ty {
        Type::UNIFORM_BUFFER_DYNAMIC => Type::UNIFORM_BUFFER,
        Type::STORAGE_BUFFER_DYNAMIC => Type::STORAGE_BUFFER,
        _ => ty,
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cell {
    Undefined,
    Byte(u8),
    /// A resource of `None` is null.
    Descriptor {
        ty: Type,
        resource: Option<u32>,
        sampler: u32,
    },
}

impl Cell {
    /// What a shader reads, after a dynamic offset of `shift` stock ranges.
    pub fn value(self, shift: u32) -> u32 {
        match self {
            Self::Descriptor { resource: None, .. } => 0,
            Self::Descriptor {
                ty: Type::COMBINED_IMAGE_SAMPLER,
                resource: Some(n),
                sampler,
            } => stock::combined_value(n, sampler),
            Self::Descriptor {
                ty,
                resource: Some(n),
                ..
            } => stock::value(ty, n + shift),
            Self::Undefined | Self::Byte(_) => panic!("{self:?} is not a descriptor"),
        }
    }
}

#[derive(Clone, Debug)]
pub struct SetModel {
    pub spec: std::rc::Rc<SetSpec>,
    /// By binding index and element.
    pub cells: Vec<Vec<Cell>>,
}

/// What an update can read: the other sets, and the stock resource behind each handle.
pub struct Sources<'a> {
    pub sets: &'a [SetModel],
    pub handle: &'a dyn Fn(Type, u32) -> u32,
}

impl SetModel {
    pub fn new(spec: &SetSpec) -> Self {
        let mut spec = spec.clone();
        if spec.usage == SetUsage::PerDraw {
            spec.bindings
                .iter_mut()
                .for_each(|binding| binding.ty = without_dynamic(binding.ty));
        }
        let initial = |binding: &BindingSpec, element| {
            let ty = without_dynamic(binding.ty);
            match ty {
                _ if spec.usage == SetUsage::PerDraw => Cell::Undefined,
                Type::SAMPLER if binding.immutable => Cell::Descriptor {
                    ty,
                    resource: binding.immutable_sampler(element),
                    sampler: 0,
                },
                Type::SAMPLER
                | Type::INPUT_ATTACHMENT
                | Type::INLINE_UNIFORM_BLOCK
                | Type::MUTABLE_EXT => Cell::Undefined,
                _ => Cell::Descriptor {
                    ty,
                    resource: None,
                    sampler: 0,
                },
            }
        };
        let cells = spec.bindings.iter().map(|binding| {
            (0..binding.allocated())
                .map(|element| initial(binding, element))
                .collect()
        });
        Self {
            cells: cells.collect(),
            spec: spec.into(),
        }
    }

    /// Applies `op` to this set, which is number `own` in `sources`. Returns the indices of the
    /// bindings that it touched.
    pub fn apply(&mut self, own: usize, op: &Op, sources: &Sources) -> Result<Vec<usize>, Broken> {
        let (cells, places) = match op {
            Op::Write { to, ty, items } => self.write(*to, *ty, items, sources)?,
            Op::Inline { to, bytes } => {
                let count = bytes.len() as u32;
                let odd = broken([
                    (!to.element.is_multiple_of(4), "02219"),
                    (!count.is_multiple_of(4), "02220"),
                ]);
                let places = self.target(*to, Type::INLINE_UNIFORM_BLOCK, count, odd)?;
                (bytes.iter().map(|&byte| Cell::Byte(byte)).collect(), places)
            }
            Op::Copy {
                set,
                from,
                to,
                count,
            } => {
                let source = if *set == own {
                    &*self
                } else {
                    &sources.sets[*set]
                };
                self.copy(source, *from, *to, *count)?
            }
        };
        for (&(index, element), mut cell) in places.iter().zip(cells) {
            let fixed = self.spec.bindings[index].immutable_sampler(element);
            match (&mut cell, fixed) {
                (
                    Cell::Descriptor {
                        ty: Type::SAMPLER,
                        resource,
                        ..
                    },
                    Some(_),
                ) => *resource = fixed,
                (Cell::Descriptor { sampler, .. }, Some(fixed)) => *sampler = fixed,
                _ => {}
            }
            self.cells[index][element as usize] = cell;
        }
        Ok(places.into_iter().map(|place| place.0).collect())
    }

    /// The places that a write fills, if neither it nor `rules` is broken.
    fn target(&self, to: At, ty: Type, count: u32, mut rules: Broken) -> Result<Places, Broken> {
        let (mut places, beyond) = self.spec.run(to);
        rules.extend(broken([(count == 0, "arraylength")]));
        match self.spec.binding(to.binding) {
            None if self.spec.bindings.iter().all(|b| b.number < to.binding) => rules.push("00315"),
            Some(binding) if binding.count > 0 => {
                let mutable = binding.ty == Type::MUTABLE_EXT;
                // Pushing is how a per-draw set gets its immutable samplers.
                let fixed = binding.immutable && self.spec.usage != SetUsage::PerDraw;
                rules.extend(broken([
                    (!mutable && without_dynamic(binding.ty) != ty, "00319"),
                    (mutable && !binding.mutable_types.contains(&ty), "04611"),
                    (fixed && binding.ty == Type::SAMPLER, "02752"),
                ]));
                if places.len() < count as usize {
                    rules.push("00321");
                    rules.extend(beyond);
                }
            }
            _ => rules.push("00316"),
        }
        places.truncate(count as usize);
        verdict(rules).map(|()| places)
    }

    fn write(&self, to: At, ty: Type, items: &[Item], sources: &Sources) -> Result<Change, Broken> {
        let binding = self.spec.binding(to.binding);
        let rules = items.iter().filter_map(|item| match (item, ty) {
            // A handle stands for a descriptor in the heap, and none of those is dynamic.
            (Item::Handle(_), _) if binding.is_some_and(BindingSpec::is_dynamic) => Some("00319"),
            (Item::Null, Type::SAMPLER) if binding.is_some_and(|binding| binding.immutable) => None,
            (Item::Flawed(flaw), _) => flaw.rule(ty),
            (Item::Null, Type::SAMPLER) => Some("00325"),
            (Item::Null, Type::INPUT_ATTACHMENT) => Some("07683"),
            _ => None,
        });
        let places = self.target(to, ty, items.len() as u32, rules.collect())?;
        let combined = ty == Type::COMBINED_IMAGE_SAMPLER;
        let cells = items.iter().map(|&item| {
            let (resource, number) = match item {
                Item::Resource(n) => (Some(n), n),
                Item::Handle(n) if combined => (Some((sources.handle)(Type::SAMPLED_IMAGE, n)), n),
                Item::Handle(n) => (Some((sources.handle)(ty, n)), n),
                Item::Null | Item::Flawed(_) => (None, 0),
            };
            Cell::Descriptor {
                ty,
                resource,
                sampler: sampler_beside(number),
            }
        });
        Ok((cells.collect(), places))
    }

    fn copy(&self, source: &Self, from: At, to: At, count: u32) -> Result<Change, Broken> {
        let exists =
            |spec: &SetSpec, at: At| spec.binding(at.binding).filter(|b| b.count > 0).cloned();
        let (src, dst) = (exists(&source.spec, from), exists(&self.spec, to));
        let (mut reads, mut writes) = (source.spec.run(from).0, self.spec.run(to).0);
        reads.truncate(count as usize);
        writes.truncate(count as usize);
        let cells: Vec<_> = reads
            .iter()
            .map(|&(b, e)| source.cells[b][e as usize])
            .collect();

        let is = |binding: &Option<BindingSpec>, ty| binding.as_ref().is_some_and(|b| b.ty == ty);
        let inline = [&src, &dst].map(|binding| is(binding, Type::INLINE_UNIFORM_BLOCK));
        let overlap = std::ptr::eq(self, source) && reads.iter().any(|at| writes.contains(at));
        let mut rules = broken([
            (src.is_none(), "00345"),
            (dst.is_none(), "00347"),
            (src.is_none() || reads.len() < count as usize, "00346"),
            (dst.is_none() || writes.len() < count as usize, "00348"),
            (overlap, "00349"),
            (inline[0] && !from.element.is_multiple_of(4), "02223"),
            (inline[1] && !to.element.is_multiple_of(4), "02224"),
            (inline.contains(&true) && !count.is_multiple_of(4), "02225"),
        ]);
        if let (Some(src), Some(dst)) = (src, dst) {
            let active = |cell: &Cell| matches!(cell, Cell::Descriptor { ty, .. } if *ty == dst.ty);
            rules.extend(broken([
                (dst.ty == Type::SAMPLER && dst.immutable, "02753"),
                match (src.ty == Type::MUTABLE_EXT, dst.ty == Type::MUTABLE_EXT) {
                    (false, false) => (src.ty != dst.ty, "02632"),
                    (false, true) => (!dst.mutable_types.contains(&src.ty), "04612"),
                    (true, false) => (!cells.iter().all(active), "04613"),
                    (true, true) => (src.mutable_types != dst.mutable_types, "04614"),
                },
            ]));
        }
        verdict(rules).map(|()| (cells, writes))
    }
}

type Places = Vec<(usize, u32)>;
type Change = (Vec<Cell>, Places);
