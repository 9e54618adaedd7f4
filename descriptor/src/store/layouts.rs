//! Creating layouts. Everything that can be worked out once is worked out here.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use ash::vk::{self, DescriptorBindingFlags as Flags, Handle as _};
use rustc_hash::FxHashMap;

use super::{
    Arrays, Descriptors, PipelineData, PipelineLayout, RecordCache, SetData, SetLayout, Slots, Step,
};
use crate::{
    backend::{Format, MAX_DIRECT, Place},
    device::{Gpu, Limits, Objects, PER_SET, Setup},
    layout::{
        BindPoint, Binding, BindingShape, Immutable, PipelineShape, Role, Rules, SetShape,
        SetUsage, rules, table,
    },
    support::{Mutex, Scratch, lock},
    vocabulary::{Cell, Error, ErrorKind, HandleKind, RecordId, Result, Sampler, Source, Type},
};

/// The most cells in a set. It keeps offsets well inside 32 bits.
const MAX_CELLS: u64 = 1 << 21;

/// Equal descriptions give the same layout, so comparing layouts is comparing pointers. None is dropped
/// before the store is.
#[derive(Default)]
struct Interned {
    sets: FxHashMap<(Role, Vec<Binding>), SetLayout>,
    pipelines: FxHashMap<(PipelineShape, Vec<u32>), PipelineLayout>,
    objects: Objects,
    /// For immutable samplers.
    cache: RecordCache,
}

pub(crate) struct Layouts {
    /// Marks the sets and layouts that belong here.
    pub(crate) owner: u64,
    /// With the limits that the device turned out to accept.
    pub(crate) setup: Setup,
    pub(crate) heap: SetLayout,
    interned: Mutex<Interned>,
}

impl Layouts {
    /// If the device refuses the heap's layout, `smaller` gives limits for that many descriptors.
    pub(super) fn new(
        descriptors: &Descriptors,
        mut setup: Setup,
        smaller: impl Fn(u64) -> Result<Limits>,
    ) -> Result<Self> {
        static OWNERS: AtomicU64 = AtomicU64::new(0);
        let (owner, mut interned) = (OWNERS.fetch_add(1, Relaxed), Interned::default());
        loop {
            let error =
                match interned.set_layout(descriptors, owner, table::describe(&setup), |_| ()) {
                    Ok(heap) => {
                        return Ok(Self {
                            owner,
                            setup,
                            heap,
                            interned: Mutex::new(interned),
                        });
                    }
                    Err(error) => error,
                };
            match *error.kind() {
                ErrorKind::Limit {
                    name: PER_SET,
                    available,
                    requested,
                } if setup.choice.capabilities.indexing => {
                    setup.choice.limits = smaller(available.max(requested / 2))?;
                }
                _ => return Err(error),
            }
        }
    }

    pub(crate) fn set_layout(
        &self,
        descriptors: &Descriptors,
        arrays: &Arrays,
        usage: SetUsage,
        bindings: &[Binding],
    ) -> Result<SetLayout> {
        let mut bindings = bindings.to_vec();
        bindings.sort_by_key(|binding| binding.number);
        if usage == SetUsage::PerDraw {
            for binding in &mut bindings {
                binding.ty = Type::from_vk(binding.ty).map_or(binding.ty, |ty| ty.placed().vk());
                binding.flags &= Flags::PARTIALLY_BOUND;
            }
        }
        rules::check_layout(&self.setup.choice, &self.setup.probe, &bindings)?;
        let add_steps = |data: &mut SetData| data.steps = steps(descriptors, arrays, data);
        lock(&self.interned).set_layout(
            descriptors,
            self.owner,
            (Role::Engine(usage), bindings),
            add_steps,
        )
    }

    pub(crate) fn pipeline_layout(
        &self,
        format: &dyn Format,
        point: BindPoint,
        sets: &[&SetLayout],
        constants: (u32, vk::ShaderStageFlags),
    ) -> Result<PipelineLayout> {
        let prepared: Vec<_> = sets.iter().map(|set| &set.0.prepared).collect();
        let shapes: Vec<_> = prepared.iter().map(|set| &set.shape).collect();
        let shape =
            rules::check_pipeline_layout(&self.setup, self.owner, point, &shapes, constants)?;

        let mut interned = lock(&self.interned);
        let key = (shape, shapes.iter().map(|set| set.id).collect());
        if let Some(layout) = interned.pipelines.get(&key) {
            return Ok(layout.clone());
        }
        let mut objects = Objects::default();
        let layout = PipelineLayout(Arc::new(PipelineData {
            prepared: format.prepare_pipeline(shape, &prepared, &self.setup.probe, &mut objects)?,
            sets: sets.iter().copied().cloned().collect(),
        }));
        interned.objects.append(objects);
        interned.pipelines.insert(key, layout.clone());
        Ok(layout)
    }

    /// The host memory that they hold.
    pub(super) fn bytes(&self) -> usize {
        let Interned {
            sets, pipelines, ..
        } = &*lock(&self.interned);
        let set = |layout: &SetLayout| {
            let each = size_of::<(Binding, BindingShape, Place)>();
            let lists = each * layout.0.bindings.capacity() + size_of_val(&*layout.0.steps);
            size_of::<SetData>() + lists + layout.0.blank.bytes()
        };
        let contents =
            sets.values().map(set).sum::<usize>() + pipelines.len() * size_of::<PipelineData>();
        sets.bytes() + pipelines.bytes() + contents
    }
}

impl Interned {
    /// The bindings are valid and in order. `complete` has the last word on a new layout.
    fn set_layout(
        &mut self,
        descriptors: &Descriptors,
        owner: u64,
        key: (Role, Vec<Binding>),
        complete: impl FnOnce(&mut SetData),
    ) -> Result<SetLayout> {
        if let Some(layout) = self.sets.get(&key) {
            return Ok(layout.clone());
        }
        let (role, bindings) = &key;
        let mut shape = SetShape::empty(owner, self.sets.len() as u32, *role);
        shape.last_number = bindings.last().map(|binding| binding.number);
        let described = bindings
            .iter()
            .filter(|binding| binding.count > 0)
            .try_for_each(|binding| {
                add_binding(descriptors, &mut shape, binding, &mut self.cache)
                    .map_err(|error| error.in_binding(binding.number))
            });
        let mut data = SetData::new(shape);
        match described.and_then(|()| prepare(descriptors, &mut data)) {
            Ok(objects) => self.objects.append(objects),
            Err(error) => {
                let samplers = data.bindings.iter().flat_map(|binding| &binding.immutable);
                samplers.for_each(|sampler| descriptors.discard(&mut self.cache, sampler.record));
                return Err(error);
            }
        }
        complete(&mut data);
        Ok(self
            .sets
            .entry(key)
            .or_insert(SetLayout(Arc::new(data)))
            .clone())
    }
}

/// Has the backend prepare a layout that can be bound. Returns the Vulkan objects of that.
fn prepare(descriptors: &Descriptors, data: &mut SetData) -> Result<Objects> {
    let mut objects = Objects::default();
    if !matches!(data.role, Role::Engine(SetUsage::HostOnly) | Role::NoHeap) {
        descriptors
            .driver
            .format()
            .prepare_set(&mut data.prepared, &mut objects)?;
        if data.is_staged() && data.dynamic_cells == 0 {
            data.blank = descriptors.blank_staging(data);
        }
    }
    Ok(objects)
}

fn steps(descriptors: &Descriptors, arrays: &Arrays, data: &SetData) -> Box<[Step]> {
    let plain = !data.has(Type::Inline) && !data.has(Type::Mutable);
    if data.role != Role::Engine(SetUsage::PerDraw) || !plain || data.cells > MAX_DIRECT {
        return Box::default();
    }
    let step = |(binding, element): (&BindingShape, u32)| {
        let kind = HandleKind::of(binding.ty).filter(|_| !binding.is_fixed());
        let (size, is_sampler) = (
            descriptors.records.size(binding.ty),
            binding.ty == Type::Sampler,
        );
        Step {
            slots: kind.map_or_else(Slots::empty_view, |kind| arrays[kind].view()),
            size: size as u32,
            offset: data.place(binding).offsets(element)[usize::from(is_sampler)],
            ty: binding.ty,
            usual: !is_sampler && size == descriptors.driver.format().usual_size(),
            binding: binding.position as u8,
            element: element as u8,
        }
    };
    data.elements(data.cells).map(step).collect()
}

fn add_binding(
    descriptors: &Descriptors,
    data: &mut SetShape,
    binding: &Binding,
    cache: &mut RecordCache,
) -> Result<()> {
    let known = |ty| Type::from_vk(ty).ok_or(ErrorKind::InvalidLayout("unknown descriptor type"));
    let ty = known(binding.ty)?;
    let count = if ty == Type::Inline {
        binding.count / 4
    } else {
        binding.count
    };
    let end = u64::from(data.cells) + u64::from(count);
    if end > MAX_CELLS {
        return Err(Error::limit("the descriptors in one set", MAX_CELLS, end));
    }
    let mut accepts = if ty == Type::Mutable { 0 } else { ty.bit() };
    for &listed in &binding.mutable_types {
        accepts |= known(listed)?.bit();
    }
    let mut added = BindingShape {
        number: binding.number,
        ty,
        accepts,
        first: data.cells,
        count,
        stages: binding.stages,
        flags: binding.flags,
        immutable: Vec::new(),
        planes: planes_of(&descriptors.gpu, binding)?,
        position: data.bindings.len(),
        blank: blank_cell(&descriptors.rules, ty, binding),
    };
    let made = binding.samplers.iter().try_for_each(|&description| {
        let record = descriptors.register(cache, Type::Sampler, Source::Sampler(&description))?;
        let raw = vk::Sampler::from_raw(descriptors.records.object(record).0);
        added.immutable.push(Immutable {
            description,
            record,
            raw,
        });
        Ok(())
    });
    data.bindings.push(added);
    data.cells += count;
    data.dynamic_cells += if ty.is_dynamic() { count } else { 0 };
    data.types |= ty.bit();
    made
}

fn blank_cell(rules: &Rules, ty: Type, binding: &Binding) -> Cell {
    match ty {
        _ if binding.samplers.iter().any(Sampler::is_immutable_only) => Cell::UNDEFINED,
        Type::Inline => Cell::word(0),
        // These have no null. A recycled set must not keep a dead one: some drivers follow it.
        Type::Sampler | Type::InputAttachment => Cell::of(RecordId::placeholder(ty)),
        _ => rules.null(ty, !binding.samplers.is_empty()),
    }
}

/// How many descriptors the driver takes for each element of the binding.
fn planes_of(gpu: &Gpu, binding: &Binding) -> Result<u32> {
    let Some(format) = binding
        .samplers
        .first()
        .and_then(|sampler| sampler.ycbcr?.format())
    else {
        return Ok(1);
    };
    let info = vk::PhysicalDeviceImageFormatInfo2::default()
        .format(format)
        .ty(vk::ImageType::TYPE_2D)
        .usage(vk::ImageUsageFlags::SAMPLED);
    let mut ycbcr = vk::SamplerYcbcrConversionImageFormatProperties::default();
    let mut properties = vk::ImageFormatProperties2::default().push_next(&mut ycbcr);
    let (instance, physical) = (&gpu.instance, gpu.physical);
    // SAFETY: the instance is alive, and has Vulkan 1.1.
    unsafe {
        instance.get_physical_device_image_format_properties2(physical, &info, &mut properties)
    }
    .map_err(Error::vulkan("vkGetPhysicalDeviceImageFormatProperties2"))?;
    Ok(ycbcr.combined_image_sampler_descriptor_count.max(1))
}
