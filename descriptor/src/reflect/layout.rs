//! Building a layout from the shaders that will use it.

use std::collections::BTreeMap;

use ash::vk;

use super::Shader;
use crate::{
    facade::Bindery,
    layout::{Binding, SetUsage},
    store::{PipelineLayout, SetLayout},
    vocabulary::{ErrorKind, Result, Type},
};

/// Where one set of a [`pipeline_layout`] comes from.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum SetSource<'a> {
    /// This layout: the heap's, one that pipelines share, or one with what SPIR-V does not say, such as
    /// dynamic buffers, immutable samplers or the bound of an array without a length.
    Given(&'a SetLayout),
    /// A layout with exactly the bindings that the shaders use, each for the stages that use it.
    Reflected(SetUsage),
}

/// The layout for a pipeline of `shaders`, with one entry of `sets` for each set number.
///
/// Its bind point and push constants come from the shaders, and each is [checked](Shader::check)
/// against the result. [`PipelineLayout::sets`] gives the reflected set layouts.
pub fn pipeline_layout(
    bindery: &Bindery,
    shaders: &[Shader],
    sets: &[SetSource<'_>],
) -> Result<PipelineLayout> {
    let first = shaders.first().ok_or(ErrorKind::InvalidCall(
        "a layout is reflected from at least one shader",
    ))?;
    let sets = (0..).zip(sets).map(|(number, source)| match *source {
        SetSource::Given(layout) => Ok(layout.clone()),
        SetSource::Reflected(usage) => bindery
            .set_layout(usage, &bindings(shaders, number)?)
            .map_err(|error| error.in_set(number)),
    });
    let sets = sets.collect::<Result<Vec<_>>>()?;

    let (mut bytes, mut stages) = (0, vk::ShaderStageFlags::empty());
    for shader in shaders
        .iter()
        .filter(|shader| shader.push_constant_bytes > 0)
    {
        bytes = bytes.max(shader.push_constant_bytes);
        stages |= shader.stage;
    }
    let layout = bindery.pipeline_layout(first.point(), &Vec::from_iter(&sets), bytes, stages)?;
    shaders
        .iter()
        .try_for_each(|shader| shader.check(&layout))?;
    Ok(layout)
}

/// The bindings of one set, merged over all the variables that use each.
fn bindings(shaders: &[Shader], set: u32) -> Result<Vec<Binding>> {
    let mut merged = BTreeMap::new();
    for shader in shaders {
        for variable in shader
            .variables
            .iter()
            .filter(|variable| variable.set == set)
        {
            let count = variable.count.ok_or_else(|| {
                shader.mismatch_in(
                    variable,
                    format_args!("is an array without a length, so the set's layout must be given"),
                )
            })?;
            let (ty, most, stages) =
                merged
                    .entry(variable.binding)
                    .or_insert((variable.ty, count, shader.stage));
            if *ty != variable.ty {
                if ![*ty, variable.ty].into_iter().all(is_part_of_combined) {
                    let (own, other) = (variable.ty.vk(), ty.vk());
                    return Err(shader.mismatch_in(
                        variable,
                        format_args!("is a {own:?}, but {stages:?} has a {other:?} there"),
                    ));
                }
                *ty = Type::Combined;
            }
            *most = count.max(*most);
            *stages |= shader.stage;
        }
    }
    let binding = |(number, (ty, count, stages)): (_, (Type, _, _))| {
        Binding::new(number, ty.vk(), count, stages)
    };
    Ok(merged.into_iter().map(binding).collect())
}

/// An image and a sampler at one binding are how HLSL spells a combined descriptor.
fn is_part_of_combined(ty: Type) -> bool {
    matches!(ty, Type::Combined | Type::SampledImage | Type::Sampler)
}
