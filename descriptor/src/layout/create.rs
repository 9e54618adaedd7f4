//! Creating set layouts.

use std::sync::Arc;

use ash::vk::{self, DescriptorBindingFlags as Flags, Handle as _};

use super::{
    Binding, BindingData, Role, SetData, SetLayout, SetUsage,
    set::{Immutable, Step},
};
use crate::{
    Bindery, Error, ErrorKind, HandleKind, Result,
    backend::{MAX_DIRECT, Place},
    gpu::Objects,
    resource::Source,
    rules,
    store::{Cell, RecordCache, RecordId, Slots},
    sync::lock,
    ty::Type,
};

/// The most cells in a set. It keeps offsets well inside 32 bits.
const MAX_CELLS: u64 = 1 << 21;

impl Bindery {
    /// The set layout with these bindings, in any order. It lives as long as Bindery does.
    pub fn set_layout(&self, usage: SetUsage, bindings: &[Binding]) -> Result<SetLayout> {
        let mut bindings = bindings.to_vec();
        bindings.sort_by_key(|binding| binding.number);
        if usage == SetUsage::PerDraw {
            for binding in &mut bindings {
                binding.ty = Type::from_vk(binding.ty).map_or(binding.ty, |ty| ty.placed().vk());
                binding.flags &= Flags::PARTIALLY_BOUND;
            }
        }
        rules::check_layout(&self.choice, &self.probe, &bindings)?;
        self.intern_set_layout(Role::Engine(usage), bindings)
    }

    /// `bindings` are valid and in order.
    pub(crate) fn intern_set_layout(
        &self,
        role: Role,
        bindings: Vec<Binding>,
    ) -> Result<SetLayout> {
        let mut layouts = lock(&self.layouts);
        let key = (role, bindings);
        if let Some(layout) = layouts.sets.get(&key) {
            return Ok(layout.clone());
        }
        let mut data = SetData::empty(self.id, layouts.sets.len() as u32, role);
        data.last_number = key.1.last().map(|binding| binding.number);
        let cache = &mut self.shards.own().records;
        let mut objects = Objects::default();
        if let Err(error) = self.fill_set_layout(&mut data, &key.1, cache, &mut objects) {
            drop(objects);
            let samplers = data.bindings.iter().flat_map(|binding| &binding.immutable);
            samplers.for_each(|sampler| self.discard(cache, sampler.record));
            return Err(error);
        }
        layouts.objects.append(objects);
        Ok(layouts
            .sets
            .entry(key)
            .or_insert(SetLayout(Arc::new(data)))
            .clone())
    }

    fn fill_set_layout(
        &self,
        data: &mut SetData,
        bindings: &[Binding],
        cache: &mut RecordCache,
        objects: &mut Objects,
    ) -> Result<()> {
        for binding in bindings.iter().filter(|binding| binding.count > 0) {
            self.add_binding(data, binding, cache)
                .map_err(|error| error.in_binding(binding.number))?;
        }
        if data.role == Role::Engine(SetUsage::HostOnly) {
            return Ok(());
        }
        self.driver.format().plan_set(data, objects)?;
        if data.is_staged() && data.dynamic_cells == 0 {
            data.blank = self.blank_staging(data);
        }
        let plain = !data.has(Type::Inline) && !data.has(Type::Mutable);
        if data.role == Role::Engine(SetUsage::PerDraw) && plain && data.cells <= MAX_DIRECT {
            data.steps = data
                .elements(data.cells)
                .map(|(binding, element)| self.step(data, binding, element))
                .collect();
        }
        Ok(())
    }

    fn step(&self, data: &SetData, binding: &BindingData, element: u32) -> Step {
        let kind = HandleKind::of(binding.ty).filter(|_| !binding.is_fixed());
        Step {
            slots: kind.map_or_else(Slots::empty_view, |kind| self.array(kind).view()),
            size: self.records.size(binding.ty) as u32,
            offset: binding.place.offsets(element)[usize::from(binding.ty == Type::Sampler)],
            ty: binding.ty,
            usual: binding.ty != Type::Sampler
                && self.records.size(binding.ty) == self.driver.format().usual_size(),
            binding: data
                .bindings
                .partition_point(|other| other.number < binding.number) as u8,
            element: element as u8,
        }
    }

    fn add_binding(
        &self,
        data: &mut SetData,
        binding: &Binding,
        cache: &mut RecordCache,
    ) -> Result<()> {
        let known =
            |ty| Type::from_vk(ty).ok_or(ErrorKind::InvalidLayout("unknown descriptor type"));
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
        let mut added = BindingData {
            number: binding.number,
            ty,
            accepts,
            first: data.cells,
            count,
            stages: binding.stages,
            flags: binding.flags,
            immutable: Vec::new(),
            planes: self.planes_of(binding)?,
            place: Place::default(),
            blank: self.blank_cell(ty, binding),
        };
        let made = binding.samplers.iter().try_for_each(|&description| {
            let record = self.register(cache, Type::Sampler, Source::Sampler(&description))?;
            let raw = vk::Sampler::from_raw(self.records.object(record).0);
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

    fn blank_cell(&self, ty: Type, binding: &Binding) -> Cell {
        match ty {
            _ if binding
                .samplers
                .iter()
                .any(crate::Sampler::is_immutable_only) =>
            {
                Cell::UNDEFINED
            }
            Type::Inline => Cell::word(0),
            // These have no null. A recycled set must not keep a dead one: some drivers follow it.
            Type::Sampler | Type::InputAttachment => Cell::of(RecordId::placeholder(ty)),
            _ => self.placeholders.null(ty, !binding.samplers.is_empty()),
        }
    }

    /// How many descriptors the driver takes for each element of the binding.
    fn planes_of(&self, binding: &Binding) -> Result<u32> {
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
        let (instance, physical) = (&self.gpu.instance, self.gpu.physical);
        // SAFETY: the instance is alive, and has Vulkan 1.1.
        unsafe {
            instance.get_physical_device_image_format_properties2(physical, &info, &mut properties)
        }
        .map_err(Error::vulkan("vkGetPhysicalDeviceImageFormatProperties2"))?;
        Ok(ycbcr.combined_image_sampler_descriptor_count.max(1))
    }
}
