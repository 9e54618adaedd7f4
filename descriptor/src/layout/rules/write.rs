//! The rules of `VkWriteDescriptorSet`.

use ash::vk;

use super::span::{self, Ids, Span};
use crate::{
    layout::{BindingShape, Rules, SetShape},
    vocabulary::{
        Class, Descriptor, Error, ErrorKind, HandleKind, Prepared, RawHandle, RecordId, Result,
        Source, Type,
    },
};

const IDS: Ids = Ids {
    past_last_binding: write_id!("dstBinding-00315"),
    empty_binding: write_id!("dstBinding-00316"),
    too_long: write_id!("dstArrayElement-00321"),
    other_type_or_stages: write_id!("descriptorCount-00317"),
    other_samplers: write_id!("descriptorCount-00318"),
    unaligned_start: write_id!("descriptorType-02219"),
    unaligned_count: write_id!("descriptorType-02220"),
};

/// Where the resource or the sampler of a descriptor comes from.
#[derive(Clone, Copy)]
pub(crate) enum Value<'a> {
    Resource(Source<'a>),
    /// A handle that was live.
    Slot(HandleKind, RawHandle),
    /// A prepared descriptor that was live, and its record.
    Prepared(Prepared, RecordId),
    /// A record that outlives every set, or none.
    Lasting(RecordId),
}

/// What handles and prepared descriptors stand for.
pub(crate) trait Names {
    fn is_live(&self, kind: HandleKind, handle: RawHandle) -> bool;
    fn prepared(&self, prepared: Prepared) -> Option<RecordId>;
}

/// A descriptor that its element accepts.
#[derive(Clone, Copy)]
pub(crate) struct Checked<'a> {
    pub(crate) ty: Type,
    pub(crate) main: Value<'a>,
    /// For a combined descriptor.
    pub(crate) sampler: Value<'a>,
}

const NO_SAMPLER: Value<'static> = Value::Lasting(RecordId::NONE);

/// The cells of a write of `count` descriptors, in a set of `cells` cells.
#[inline(always)]
pub(crate) fn check_span<'l>(
    layout: &'l SetShape,
    cells: u32,
    (number, element): (u32, u32),
    count: usize,
) -> Result<Span<'l>> {
    let at = span::find(layout, cells, number, &IDS)?;
    let refuse = |kind: ErrorKind, id| Err(kind.breaking(id).at(number, element));
    if count == 0 {
        return refuse(
            ErrorKind::InvalidUpdate("a write must not be empty"),
            write_id!("descriptorCount-arraylength"),
        );
    }
    if layout.bindings[at].ty == Type::Inline {
        let rule = "an inline uniform block takes bytes, through `Update::inline`";
        return refuse(
            ErrorKind::InvalidUpdate(rule),
            write_id!("descriptorType-00319"),
        );
    }
    Span::new(layout, cells, at, element, count as u64, &IDS)
}

/// The cells of a write of `count` bytes.
pub(crate) fn check_bytes<'l>(
    layout: &'l SetShape,
    cells: u32,
    (number, element): (u32, u32),
    count: usize,
) -> Result<Span<'l>> {
    let at = span::find(layout, cells, number, &IDS)?;
    let binding = &layout.bindings[at];
    let error = if binding.ty != Type::Inline {
        wrong_type(binding, Type::Inline.vk())
    } else if count == 0 {
        ErrorKind::InvalidUpdate("a write must not be empty")
            .breaking(write_id!("descriptorCount-arraylength"))
    } else {
        return Span::new(layout, cells, at, element, count as u64, &IDS);
    };
    Err(error.at(number, element))
}

pub(crate) fn wrong_type(binding: &BindingShape, found: vk::DescriptorType) -> Error {
    let id = if binding.ty == Type::Mutable {
        write_id!("dstSet-04611")
    } else {
        write_id!("descriptorType-00319")
    };
    ErrorKind::WrongType {
        expected: binding.ty.vk(),
        found,
    }
    .breaking(id)
}

/// The error for a handle that is not live, where a descriptor of type `ty` was wanted.
#[cold]
fn stale(handle: RawHandle, ty: Type) -> Error {
    ErrorKind::StaleHandle(handle).breaking(match ty.class() {
        Class::Sampler => Some(write_id!("descriptorType-00325")),
        Class::Image => Some(write_id!("descriptorType-02996")),
        Class::Texel => Some(write_id!("descriptorType-02994")),
        Class::Buffer => Some(write_id!("descriptorType-00324")),
        Class::Structure | Class::Other => None,
    })
}

impl Rules {
    /// Checks one descriptor against the element that it is for. `pushed` is for per-draw sets.
    #[inline(always)]
    pub(crate) fn check_write<'a>(
        &self,
        binding: &BindingShape,
        element: u32,
        descriptor: &Descriptor<'a>,
        pushed: bool,
        names: &impl Names,
    ) -> Result<Checked<'a>> {
        self.check_descriptor(binding, element, descriptor, pushed, names)
            .map_err(|error| error.at(binding.number, element))
    }

    #[inline(always)]
    fn check_descriptor<'a>(
        &self,
        binding: &BindingShape,
        element: u32,
        descriptor: &Descriptor<'a>,
        pushed: bool,
        names: &impl Names,
    ) -> Result<Checked<'a>> {
        let ty = type_of(descriptor, binding, names)?;
        if binding.accepts & ty.bit() == 0 {
            return Err(wrong_type(binding, ty.vk()));
        }
        let immutable = binding.immutable.get(element as usize);
        if let Some(sampler) = immutable.filter(|_| ty == Type::Sampler) {
            if !pushed {
                let rule = "a binding of immutable samplers can't be written";
                return Err(
                    ErrorKind::InvalidUpdate(rule).breaking(write_id!("descriptorType-02752"))
                );
            }
            return Ok(Checked {
                ty,
                main: Value::Lasting(sampler.record),
                sampler: NO_SAMPLER,
            });
        }

        let main = match descriptor {
            Descriptor::Null(_) => Value::Lasting(self.check_null(ty, binding, element)?),
            _ => self.check_main(ty, descriptor, names)?,
        };
        if ty != Type::Combined {
            return Ok(Checked {
                ty,
                main,
                sampler: NO_SAMPLER,
            });
        }

        check_conversion(main, binding, element)?;
        let sampler = match (immutable, *descriptor) {
            (Some(sampler), _) => Value::Lasting(sampler.record),
            (None, Descriptor::Combined(_, sampler) | Descriptor::CombinedHandles(_, sampler)) => {
                check_handle(HandleKind::Sampler, sampler.into(), names)?
            }
            (None, Descriptor::CombinedResources(_, sampler)) => {
                self.check_main(Type::Sampler, &Descriptor::Sampler(sampler), names)?
            }
            (None, Descriptor::CombinedPrepared(_, sampler)) => {
                check_prepared(Type::Sampler, sampler, names)?
            }
            (None, _) => Value::Lasting(RecordId::placeholder(Type::Sampler)),
        };
        Ok(Checked { ty, main, sampler })
    }

    /// Checks the resource of a descriptor of type `ty`, apart from a combined one's sampler.
    #[inline(always)]
    fn check_main<'a>(
        &self,
        ty: Type,
        descriptor: &Descriptor<'a>,
        names: &impl Names,
    ) -> Result<Value<'a>> {
        let source = match *descriptor {
            Descriptor::Handle(handle) => {
                return check_handle(
                    handle.kind().ok_or_else(|| stale(handle, ty))?,
                    handle,
                    names,
                );
            }
            Descriptor::CombinedHandles(image, _) => {
                return check_handle(HandleKind::SampledImage, image.into(), names);
            }
            Descriptor::Prepared(prepared) => return check_prepared(ty, prepared, names),
            Descriptor::CombinedPrepared(image, _) => {
                return check_prepared(Type::SampledImage, image, names);
            }
            Descriptor::SampledImage(image)
            | Descriptor::StorageImage(image)
            | Descriptor::InputAttachment(image)
            | Descriptor::WeightImage(image)
            | Descriptor::BlockMatchImage(image)
            | Descriptor::Combined(image, _)
            | Descriptor::CombinedResources(image, _) => Source::Image(image),
            Descriptor::UniformBuffer(range) | Descriptor::StorageBuffer(range) => {
                Source::Buffer(range)
            }
            Descriptor::UniformTexelBuffer(texel) | Descriptor::StorageTexelBuffer(texel) => {
                Source::Texel(texel)
            }
            Descriptor::AccelerationStructure(structure) => Source::Structure(structure),
            Descriptor::Sampler(sampler) => Source::Sampler(sampler),
            Descriptor::Null(_) => Source::Null,
        };
        self.check_resource(ty, source)
            .map(|()| Value::Resource(source))
    }

    /// Checks a descriptor that is for no binding in particular.
    pub(crate) fn check_alone<'a>(
        &self,
        descriptor: &Descriptor<'a>,
        names: &impl Names,
    ) -> Result<(Type, Value<'a>)> {
        match own_type(descriptor, names)? {
            Some(ty) if ty != Type::Combined && !matches!(descriptor, Descriptor::Null(_)) => {
                Ok((ty, self.check_main(ty, descriptor, names)?))
            }
            Some(_) => Err(ErrorKind::InvalidCall(
                "a null descriptor can't be prepared, and a combined one only as its two parts",
            )
            .into()),
            None => Err(Error::stale(RawHandle::default())),
        }
    }

    fn check_null(&self, ty: Type, binding: &BindingShape, element: u32) -> Result<RecordId> {
        let null = self.null(ty, !binding.immutable.is_empty()).main;
        let (rule, id) = match (ty, binding.special_sampler(element)) {
            (Type::Sampler, _) => (
                "a sampler can't be null",
                Some(write_id!("descriptorType-00325")),
            ),
            (Type::InputAttachment, _) => (
                "an input attachment can't be null",
                Some(write_id!("descriptorType-07683")),
            ),
            (Type::WeightImage | Type::BlockMatchImage, _) => {
                ("this type of image can't be null", None)
            }
            (_, Some(sampler)) => (
                "the image of a YCbCr or subsampled sampler can't be null",
                sampler.ycbcr.map(|_| write_id!("descriptorType-09506")),
            ),
            _ if null == RecordId::NONE => {
                return Err(ErrorKind::Unsupported("nullDescriptor").into());
            }
            _ => return Ok(null),
        };
        Err(ErrorKind::InvalidUpdate(rule).breaking(id))
    }
}

#[inline(always)]
fn check_handle(kind: HandleKind, handle: RawHandle, names: &impl Names) -> Result<Value<'static>> {
    match names.is_live(kind, handle) {
        true => Ok(Value::Slot(kind, handle)),
        false => Err(stale(handle, kind.ty())),
    }
}

#[inline(always)]
fn check_prepared(ty: Type, prepared: Prepared, names: &impl Names) -> Result<Value<'static>> {
    match names
        .prepared(prepared)
        .ok_or(ErrorKind::Discarded(prepared))?
    {
        record if record.ty() == ty => Ok(Value::Prepared(prepared, record)),
        record => Err(ErrorKind::WrongType {
            expected: ty.vk(),
            found: record.ty().vk(),
        }
        .breaking(write_id!("descriptorType-00319"))),
    }
}

/// The descriptor's type, as an element of `binding`.
#[inline(always)]
fn type_of(
    descriptor: &Descriptor<'_>,
    binding: &BindingShape,
    names: &impl Names,
) -> Result<Type> {
    // A description of a buffer serves a dynamic binding as well as a plain one.
    let described = !matches!(descriptor, Descriptor::Handle(_) | Descriptor::Prepared(_));
    Ok(match own_type(descriptor, names)? {
        Some(ty) if described && ty.placed() == binding.ty.placed() => binding.ty,
        Some(ty) => ty,
        // A null handle has no kind. It is found to be stale next, unless it is ignored.
        None => binding.accepted().next().unwrap_or(binding.ty),
    })
}

#[inline(always)]
fn own_type(descriptor: &Descriptor<'_>, names: &impl Names) -> Result<Option<Type>> {
    Ok(Some(match *descriptor {
        Descriptor::Handle(handle) => return Ok(handle.kind().map(HandleKind::ty)),
        Descriptor::Prepared(prepared) => names
            .prepared(prepared)
            .ok_or(ErrorKind::Discarded(prepared))?
            .ty(),
        Descriptor::Sampler(_) => Type::Sampler,
        Descriptor::SampledImage(_) => Type::SampledImage,
        Descriptor::StorageImage(_) => Type::StorageImage,
        Descriptor::InputAttachment(_) => Type::InputAttachment,
        Descriptor::WeightImage(_) => Type::WeightImage,
        Descriptor::BlockMatchImage(_) => Type::BlockMatchImage,
        Descriptor::Combined(..)
        | Descriptor::CombinedHandles(..)
        | Descriptor::CombinedResources(..)
        | Descriptor::CombinedPrepared(..) => Type::Combined,
        Descriptor::UniformBuffer(_) => Type::Uniform,
        Descriptor::StorageBuffer(_) => Type::Storage,
        Descriptor::UniformTexelBuffer(_) => Type::UniformTexel,
        Descriptor::StorageTexelBuffer(_) => Type::StorageTexel,
        Descriptor::AccelerationStructure(structure) => structure.ty,
        Descriptor::Null(ty) => Type::from_vk(ty).ok_or_else(|| {
            ErrorKind::InvalidUpdate("unknown descriptor type")
                .breaking(write_id!("descriptorType-parameter"))
        })?,
    }))
}

/// The image and the sampler of a combined descriptor must have the same conversion, or none.
fn check_conversion(image: Value<'_>, binding: &BindingShape, element: u32) -> Result<()> {
    let of_image = match image {
        Value::Resource(Source::Image(image)) => image.ycbcr,
        _ => None,
    };
    let id = match (
        of_image,
        binding
            .special_sampler(element)
            .and_then(|sampler| sampler.ycbcr),
    ) {
        (None, None) => return Ok(()),
        (Some(image), Some(sampler)) if image.matches(&sampler) => return Ok(()),
        (Some(_), None) => write_id!("descriptorType-02738"),
        (_, Some(_)) => write_id!("descriptorType-01948"),
    };
    let rule =
        "the image view and the binding's immutable sampler must have identical YCbCr conversions";
    Err(ErrorKind::InvalidResource(rule).breaking(id))
}
