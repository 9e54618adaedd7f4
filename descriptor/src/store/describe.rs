//! From the bindings of a set layout to all that can be worked out once.

use ash::vk::{self, Handle as _};

use super::{Arrays, Descriptors, RecordCache, SetData, Slots, Step};
use crate::{
    backend::MAX_DIRECT,
    device::{Gpu, Objects},
    layout::{Binding, BindingShape, Immutable, Role, Rules, SetShape, SetUsage},
    vocabulary::{Cell, Error, ErrorKind, HandleKind, RecordId, Result, Sampler, Source, Type},
};

/// The most cells in a set. It keeps offsets well inside 32 bits.
pub(crate) const MAX_CELLS: u64 = 1 << 21;

/// Fills an empty `shape` with bindings that are valid and in order. Returns the layout's Vulkan objects too.
pub(super) fn describe(
    descriptors: &Descriptors,
    mut shape: SetShape,
    bindings: &[Binding],
    cache: &mut RecordCache,
) -> Result<(SetData, Objects)> {
    shape.last_number = bindings.last().map(|binding| binding.number);
    let added = bindings
        .iter()
        .filter(|binding| binding.count > 0)
        .try_for_each(|binding| {
            add_binding(descriptors, &mut shape, binding, cache)
                .map_err(|error| error.in_binding(binding.number))
        });
    let mut data = SetData {
        described: bindings.to_vec(),
        ..SetData::new(shape)
    };
    let objects = added
        .and_then(|()| prepare(descriptors, &mut data))
        .inspect_err(|_| {
            data.sampler_records()
                .for_each(|record| descriptors.discard(cache, record))
        })?;
    Ok((data, objects))
}

/// Has the backend prepare a layout that can be bound. Returns the Vulkan objects of that.
fn prepare(descriptors: &Descriptors, data: &mut SetData) -> Result<Objects> {
    let mut objects = Objects::default();
    if !matches!(
        data.role,
        Role::Engine(SetUsage::HostOnly) | Role::NoHeap | Role::Absent
    ) {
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

pub(super) fn steps(descriptors: &Descriptors, arrays: &Arrays, data: &SetData) -> Box<[Step]> {
    let is_plain = |binding: &BindingShape| {
        !matches!(binding.ty, Type::Inline | Type::Mutable)
            && (0..binding.immutable.len() as u32).all(|at| binding.special_sampler(at).is_none())
    };
    let has_template = !data.by_element && !data.bindings.iter().all(BindingShape::is_fixed);
    let plain = has_template && data.bindings.iter().all(is_plain);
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
            sampler_offset: data.place(binding).offsets(element)[1],
            immutable: binding
                .immutable
                .get(element as usize)
                .map_or(RecordId::NONE, |sampler| sampler.record),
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
        alike_until: 0,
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
    data.push(added);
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
