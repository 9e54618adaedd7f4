//! The rules of `VkWriteDescriptorSet`.

use ash::vk;

use super::span::{self, Ids, Span};
use crate::{
    layout::{BindingShape, Rules, SetShape},
    vocabulary::{
        Class, Descriptor, Error, ErrorKind, HandleKind, RawHandle, RecordId, Result, Source, Type,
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
    /// A record that outlives every set, or none.
    Lasting(RecordId),
}

/// A descriptor that its element accepts.
#[derive(Clone, Copy)]
pub(crate) struct Checked<'a> {
    pub(crate) ty: Type,
    pub(crate) main: Value<'a>,
    /// For a combined descriptor.
    pub(crate) sampler: Value<'static>,
}

const NO_SAMPLER: Value<'static> = Value::Lasting(RecordId::NONE);

/// The cells of a write of `count` descriptors, in a set of `cells` cells.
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

fn wrong_type(binding: &BindingShape, found: vk::DescriptorType) -> Error {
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
    pub(crate) fn check_write<'a>(
        &self,
        binding: &BindingShape,
        element: u32,
        descriptor: &Descriptor<'a>,
        pushed: bool,
        is_live: impl Fn(HandleKind, RawHandle) -> bool,
    ) -> Result<Checked<'a>> {
        self.check_descriptor(binding, element, descriptor, pushed, is_live)
            .map_err(|error| error.at(binding.number, element))
    }

    fn check_descriptor<'a>(
        &self,
        binding: &BindingShape,
        element: u32,
        descriptor: &Descriptor<'a>,
        pushed: bool,
        is_live: impl Fn(HandleKind, RawHandle) -> bool,
    ) -> Result<Checked<'a>> {
        let ty = type_of(descriptor, binding)?;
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

        let resource = |source| {
            self.check_resource(ty, source)
                .map(|()| Value::Resource(source))
        };
        let check_handle = |kind: HandleKind, handle| match is_live(kind, handle) {
            true => Ok(Value::Slot(kind, handle)),
            false => Err(stale(handle, kind.ty())),
        };
        let main = match *descriptor {
            Descriptor::Handle(handle) => {
                check_handle(handle.kind().ok_or_else(|| stale(handle, ty))?, handle)?
            }
            Descriptor::CombinedHandles(image, _) => {
                check_handle(HandleKind::SampledImage, image.into())?
            }
            Descriptor::SampledImage(image)
            | Descriptor::StorageImage(image)
            | Descriptor::InputAttachment(image)
            | Descriptor::WeightImage(image)
            | Descriptor::BlockMatchImage(image)
            | Descriptor::Combined(image, _) => resource(Source::Image(image))?,
            Descriptor::UniformBuffer(range) | Descriptor::StorageBuffer(range) => {
                resource(Source::Buffer(range))?
            }
            Descriptor::UniformTexelBuffer(texel) | Descriptor::StorageTexelBuffer(texel) => {
                resource(Source::Texel(texel))?
            }
            Descriptor::AccelerationStructure(structure) => resource(Source::Structure(structure))?,
            Descriptor::Null(_) => Value::Lasting(self.check_null(ty, binding, element)?),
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
                check_handle(HandleKind::Sampler, sampler.into())?
            }
            (None, _) => Value::Lasting(RecordId::placeholder(Type::Sampler)),
        };
        Ok(Checked { ty, main, sampler })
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

/// The descriptor's type, as an element of `binding`.
fn type_of(descriptor: &Descriptor<'_>, binding: &BindingShape) -> Result<Type> {
    // A description of a buffer serves a dynamic binding as well as a plain one.
    let buffer = |plain: Type| {
        if binding.ty.placed() == plain {
            binding.ty
        } else {
            plain
        }
    };
    Ok(match *descriptor {
        // A null handle has no kind. It is found to be stale next, unless it is ignored.
        Descriptor::Handle(handle) => match handle.kind() {
            Some(kind) => kind.ty(),
            None => binding.accepted().next().unwrap_or(binding.ty),
        },
        Descriptor::SampledImage(_) => Type::SampledImage,
        Descriptor::StorageImage(_) => Type::StorageImage,
        Descriptor::InputAttachment(_) => Type::InputAttachment,
        Descriptor::WeightImage(_) => Type::WeightImage,
        Descriptor::BlockMatchImage(_) => Type::BlockMatchImage,
        Descriptor::Combined(..) | Descriptor::CombinedHandles(..) => Type::Combined,
        Descriptor::UniformBuffer(_) => buffer(Type::Uniform),
        Descriptor::StorageBuffer(_) => buffer(Type::Storage),
        Descriptor::UniformTexelBuffer(_) => Type::UniformTexel,
        Descriptor::StorageTexelBuffer(_) => Type::StorageTexel,
        Descriptor::AccelerationStructure(structure) => structure.ty,
        Descriptor::Null(ty) => match Type::from_vk(ty) {
            Some(ty) if ty.placed() == binding.ty.placed() && ty.class() == Class::Buffer => {
                binding.ty
            }
            Some(ty) => ty,
            None => {
                let unknown = ErrorKind::InvalidUpdate("unknown descriptor type");
                return Err(unknown.breaking(write_id!("descriptorType-parameter")));
            }
        },
    })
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
