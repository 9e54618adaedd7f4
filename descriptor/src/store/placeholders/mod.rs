//! What empty slots hold, and what stands in for null descriptors on devices without them.

mod resources;

use ash::vk::{self, Handle as _};

use self::resources::{Resources, Role};
use super::Descriptors;
use crate::{
    backend::SamplerObject,
    device::{Gpu, Setup},
    vocabulary::{Cell, Facts, Image, Numbers, RecordId, Result, Sampler, Shape, Source, Type},
};

/// Whatever shaders can write has resources of its own, so that a stray store spoils no other.
pub(crate) struct Placeholders {
    /// For sampled and for storage images: by shape, where the device can have that.
    views: [Vec<Option<Image>>; 2],
    _sampler: SamplerObject,
    resources: Resources,
}

impl Placeholders {
    /// Creates the resources, and fills the permanent records.
    pub(super) fn new(descriptors: &Descriptors, setup: &Setup) -> Result<Self> {
        let Descriptors {
            gpu,
            driver,
            records,
            rules,
            ..
        } = descriptors;
        let (mut resources, has_null) = (
            Resources::new(setup),
            setup.choice.capabilities.null_descriptors,
        );
        let fill = |record: RecordId, source: Source<'_>| {
            records.open(record.ty())?;
            records.label(record, source.facts(record.ty()), 0);
            // SAFETY: each source below suits its type, and nothing has seen the record yet.
            unsafe {
                driver
                    .format()
                    .encode(record.ty(), source, records.bytes(record))
            }
        };

        let zero = resources.usual_view(gpu, Role::Zero)?;
        fill(RecordId::placeholder(Type::Combined), Source::Image(&zero))?;
        fill(
            RecordId::placeholder(Type::InputAttachment),
            Source::Image(&zero),
        )?;

        let mut views = [Vec::new(), Vec::new()];
        for ((ty, role), views) in [
            (Type::SampledImage, Role::Sampled),
            (Type::StorageImage, Role::Storage),
        ]
        .into_iter()
        .zip(&mut views)
        {
            let usual = resources.usual_view(gpu, role)?;
            for shape in Shape::all() {
                let view = match shape {
                    Shape::USUAL => Some(usual),
                    _ if setup.config.heap => resources.view(gpu, role, shape)?,
                    _ => None,
                };
                let otherwise = if has_null {
                    Source::Null
                } else {
                    Source::Image(&usual)
                };
                fill(
                    RecordId::shaped(ty, shape),
                    view.as_ref().map_or(otherwise, Source::Image),
                )?;
                views.push(view);
            }
        }

        let stand_ins = (!has_null)
            .then(|| {
                Result::<_>::Ok((
                    resources.usual_view(gpu, Role::Scratch)?,
                    resources.buffer(gpu)?,
                ))
            })
            .transpose()?;
        let source = |ty: Type, numbers: Numbers| {
            stand_ins
                .as_ref()
                .map_or(Source::Null, |(scratch, buffer)| match ty {
                    Type::StorageImage => Source::Image(scratch),
                    Type::UniformTexel | Type::StorageTexel => Source::Texel(
                        &buffer.texels[usize::from(ty == Type::StorageTexel)][numbers as usize],
                    ),
                    Type::Uniform | Type::Storage => {
                        Source::Buffer(buffer.half(ty == Type::Storage))
                    }
                    _ => Source::Image(&zero),
                })
        };
        // A dynamic null is recognised by its ID, and bound as the plain one.
        for ty in
            Type::all().filter(|&ty| !ty.is_dynamic() && rules.null(ty, false) != Cell::UNDEFINED)
        {
            fill(RecordId::null(ty), source(ty, Numbers::Float))?;
        }
        for ty in [Type::UniformTexel, Type::StorageTexel] {
            for shape in Shape::all() {
                fill(
                    RecordId::shaped(ty, shape),
                    source(ty, shape.numbers().unwrap_or(Numbers::Uint)),
                )?;
            }
        }
        Ok(Self {
            views,
            _sampler: sampler(descriptors)?,
            resources,
        })
    }

    /// The image that stands in for views of this shape, if the device can have one.
    pub(crate) fn view(&self, storage: bool, shape: Shape) -> Option<&Image> {
        self.views[usize::from(storage)][usize::from(shape.0)].as_ref()
    }

    /// # Safety
    /// `cmd` is recording, outside a render pass, for a graphics or compute queue.
    pub(crate) unsafe fn record_setup(&self, gpu: &Gpu, cmd: vk::CommandBuffer) {
        // SAFETY: the same contract.
        unsafe { self.resources.record_setup(gpu, cmd) }
    }
}

fn sampler(
    Descriptors {
        driver, records, ..
    }: &Descriptors,
) -> Result<SamplerObject> {
    // SAFETY: the default create-info is valid on every device.
    let sampler = unsafe { Sampler::new(&vk::SamplerCreateInfo::default()) }?;
    let (object, record) = (
        driver.format().create_sampler(&sampler)?,
        RecordId::placeholder(Type::Sampler),
    );
    records.open(Type::Sampler)?;
    records.label(
        record,
        Facts::object(object.raw.as_raw(), object.raw.as_raw()),
        0,
    );
    // SAFETY: the object is this sampler's, and nothing has seen the record yet.
    unsafe {
        driver
            .format()
            .encode_sampler(&sampler, &object, records.bytes(record))
    }?;
    Ok(object)
}
