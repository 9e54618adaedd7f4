//! The model's layouts and updates as calls of Bindery.

use ash::vk::DescriptorType as Type;
use bindery::{
    Binding, Buffer, Descriptor, Handle, Image, RawHandle, Set, SetLayout, SetUsage, TexelBuffer,
    Update,
};

use super::{
    HANDLES,
    objects::Objects,
    sets::{BindingSpec, Item, Op, SetSpec, sampler_beside},
};
use crate::support::{KINDS, Rig, stock::RANGE};

/// Sets, and the handles that items name. At first handle `n` of each kind holds resource `n`.
pub struct Subject<'a> {
    rig: &'a Rig,
    objects: &'a Objects<'a>,
    pub layouts: Vec<SetLayout>,
    /// `None` for a per-draw set.
    pub sets: Vec<Option<Set>>,
    handles: Vec<Vec<RawHandle>>,
}

/// Every description that one item could need.
struct Described {
    image: Image,
    buffer: (Buffer, u64),
    texels: TexelBuffer,
}

impl<'a> Subject<'a> {
    pub fn new(rig: &'a Rig, objects: &'a Objects, specs: &[SetSpec]) -> Self {
        let layout = |spec: &SetSpec| {
            let bindings: Vec<_> = spec
                .bindings
                .iter()
                .map(|spec| binding(rig, spec))
                .collect();
            let layout = rig.bindery.set_layout(spec.usage, &bindings);
            layout.unwrap_or_else(|error| panic!("{error}: {spec:?}"))
        };
        let layouts: Vec<_> = specs.iter().map(layout).collect();
        let sets = specs.iter().zip(&layouts).map(|(spec, layout)| {
            let create = || {
                rig.bindery
                    .create_set(layout, spec.variable_count())
                    .unwrap()
            };
            (spec.usage != SetUsage::PerDraw).then(create)
        });
        let handles = KINDS.map(|(kind, _)| (0..HANDLES).map(|n| rig.insert(kind, n)).collect());
        Self {
            rig,
            objects,
            sets: sets.collect(),
            layouts,
            handles: handles.into(),
        }
    }

    pub fn handle(&self, ty: Type, number: u32) -> RawHandle {
        self.handles[super::kind_index(ty)][number as usize]
    }

    pub fn set(&self, index: usize) -> &Set {
        self.sets[index].as_ref().unwrap()
    }

    /// Calls `call` with the updates that `ops` stand for, and with all their descriptors in a row.
    pub fn translate<T>(&self, ops: &[Op], call: impl FnOnce(&[Update], &[Descriptor]) -> T) -> T {
        let items = ops.iter().flat_map(|op| match op {
            Op::Write { ty, items, .. } => items.iter().map(|&item| (*ty, item)).collect(),
            _ => Vec::new(),
        });
        let described: Vec<_> = items
            .map(|(ty, item)| (ty, item, self.describe(ty, item)))
            .collect();
        let descriptors = described
            .iter()
            .map(|(ty, item, of)| self.descriptor(*ty, *item, of.as_ref()));
        let descriptors: Vec<_> = descriptors.collect();
        let mut rest = &descriptors[..];
        let updates = ops.iter().map(|op| match op {
            Op::Write { to, items, .. } => Update::write(
                to.binding,
                to.element,
                rest.split_off(..items.len()).unwrap(),
            ),
            Op::Inline { to, bytes } => Update::inline(to.binding, to.element, bytes),
            Op::Copy {
                set,
                from,
                to,
                count,
            } => Update::copy(
                to.binding,
                to.element,
                self.set(*set).range(from.binding, from.element, *count),
            ),
        });
        call(&updates.collect::<Vec<_>>(), &descriptors)
    }

    fn describe(&self, ty: Type, item: Item) -> Option<Described> {
        let bindery = &self.rig.bindery;
        let (buffer, offset) = self.objects.buffer(item)?;
        Some(Described {
            image: self.objects.image(item)?.describe(),
            buffer: (buffer.describe(bindery), offset),
            texels: self.objects.texels(ty, item)?.describe(bindery),
        })
    }

    fn descriptor<'d>(&self, ty: Type, item: Item, of: Option<&'d Described>) -> Descriptor<'d> {
        let Some(Described {
            image,
            buffer: (buffer, offset),
            texels,
        }) = of
        else {
            return Descriptor::Null(ty);
        };
        let sampler = |n| Handle::from_bits(self.handle(Type::SAMPLER, sampler_beside(n)).bits());
        match (ty, item) {
            (Type::COMBINED_IMAGE_SAMPLER, Item::Handle(n)) => {
                let image = Handle::from_bits(self.handle(Type::SAMPLED_IMAGE, n).bits());
                Descriptor::CombinedHandles(image, sampler(n))
            }
            (Type::COMBINED_IMAGE_SAMPLER, Item::Resource(n)) => {
                Descriptor::Combined(image, sampler(n))
            }
            (Type::COMBINED_IMAGE_SAMPLER, _) => Descriptor::Combined(image, sampler(0)),
            (_, Item::Handle(n)) | (Type::SAMPLER, Item::Resource(n)) => {
                Descriptor::Handle(self.handle(ty, n))
            }
            (Type::SAMPLED_IMAGE, _) => Descriptor::SampledImage(image),
            (Type::STORAGE_IMAGE, _) => Descriptor::StorageImage(image),
            (Type::INPUT_ATTACHMENT, _) => Descriptor::InputAttachment(image),
            (Type::UNIFORM_BUFFER, _) => Descriptor::UniformBuffer(buffer.range(*offset, RANGE)),
            (Type::STORAGE_BUFFER, _) => Descriptor::StorageBuffer(buffer.range(*offset, RANGE)),
            (Type::UNIFORM_TEXEL_BUFFER, _) => Descriptor::UniformTexelBuffer(texels),
            (Type::STORAGE_TEXEL_BUFFER, _) => Descriptor::StorageTexelBuffer(texels),
            _ => panic!("the model has no {item:?} of type {ty:?}"),
        }
    }
}

impl Drop for Subject<'_> {
    fn drop(&mut self) {
        for (handles, (kind, _)) in self.handles.iter().zip(KINDS) {
            for handle in handles {
                crate::support::with_kind!(kind, self.rig, 0, |K, _| {
                    self.rig
                        .bindery
                        .remove(Handle::<K>::from_bits(handle.bits()))
                        .unwrap()
                });
            }
        }
    }
}

fn binding(rig: &Rig, spec: &BindingSpec) -> Binding {
    let samplers = (0..spec.count).filter_map(|element| spec.immutable_sampler(element));
    let samplers: Vec<_> = samplers
        .map(|number| rig.samplers[number as usize])
        .collect();
    let mut binding = Binding::new(spec.number, spec.ty, spec.count, spec.stages)
        .immutable_samplers(&samplers)
        .mutable_types(&spec.mutable_types);
    if spec.variable.is_some() {
        binding = binding.variable_count();
    }
    if spec.partially_bound {
        binding = binding.partially_bound();
    }
    if spec.update_after_bind {
        binding = binding.update_after_bind();
    }
    binding
}
