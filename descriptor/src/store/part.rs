//! From a descriptor that is written into a persistent set to the records of its cell.

use super::{Arrays, Descriptors, RecordCache};
use crate::{
    layout::{BindingShape, rules::Value},
    vocabulary::{Descriptor, HandleKind, RawHandle, RecordId, Result, Type},
};

/// The resource or the sampler of a descriptor.
#[derive(Clone, Copy)]
pub(super) enum Part {
    /// A record that has just been made, with its first reference.
    New(RecordId),
    Known(RecordId),
    /// A handle that was live.
    Slot(HandleKind, RawHandle),
}

impl Part {
    #[inline(always)]
    pub(super) fn new_record(self) -> Option<RecordId> {
        match self {
            Self::New(record) => Some(record),
            _ => None,
        }
    }
}

pub(super) struct Parts<'a> {
    pub(super) descriptors: &'a Descriptors,
    pub(super) arrays: &'a Arrays,
    pub(super) cache: &'a mut RecordCache,
}

impl Parts<'_> {
    /// Checks a descriptor, registers its resources, and goes on with its main part and its sampler.
    #[inline(always)]
    pub(super) fn of(
        &mut self,
        (binding, element): (&BindingShape, u32),
        descriptor: &Descriptor<'_>,
        then: impl FnOnce([Part; 2]),
    ) -> Result<()> {
        // The commonest kinds each get a copy of the rules, in which most of those fall away.
        match *descriptor {
            Descriptor::Handle(it) => self
                .make(binding, element, &Descriptor::Handle(it))
                .map(then),
            Descriptor::Prepared(it) => self
                .make(binding, element, &Descriptor::Prepared(it))
                .map(then),
            Descriptor::UniformBuffer(it) => self
                .make(binding, element, &Descriptor::UniformBuffer(it))
                .map(then),
            _ => self.make_any(binding, element, descriptor).map(then),
        }
    }

    #[inline(never)]
    fn make_any(
        &mut self,
        binding: &BindingShape,
        element: u32,
        descriptor: &Descriptor<'_>,
    ) -> Result<[Part; 2]> {
        self.make(binding, element, descriptor)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn make(
        &mut self,
        binding: &BindingShape,
        element: u32,
        descriptor: &Descriptor<'_>,
    ) -> Result<[Part; 2]> {
        let checked = (self.descriptors.rules).check_write(
            binding,
            element,
            descriptor,
            false,
            self.arrays,
        )?;
        let sampler = self
            .part(Type::Sampler, checked.sampler)
            .map_err(|error| error.at(binding.number, element))?;
        match self.part(checked.ty, checked.main) {
            Ok(main) => Ok([main, sampler]),
            Err(error) => {
                if let Some(record) = sampler.new_record() {
                    self.descriptors.discard(self.cache, record);
                }
                Err(error.at(binding.number, element))
            }
        }
    }

    #[inline(always)]
    fn part(&mut self, ty: Type, value: Value<'_>) -> Result<Part> {
        match value {
            Value::Resource(source) => self
                .descriptors
                .register(self.cache, ty, source)
                .map(Part::New),
            Value::Slot(kind, handle) => Ok(Part::Slot(kind, handle)),
            // A prepared descriptor keeps its record for as long as a removed handle does.
            Value::Prepared(_, record) | Value::Lasting(record) => Ok(Part::Known(record)),
        }
    }
}
