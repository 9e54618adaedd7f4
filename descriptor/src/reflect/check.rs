//! Explaining why a shader does not fit a layout.

use super::{Shader, Variable};
use crate::{
    layout::{BindPoint, BindingShape, Role},
    store::{PipelineData, PipelineLayout},
    vocabulary::{Result, Type},
};

/// A rule that all three kinds of pipeline have under the same number.
macro_rules! vuid {
    ($layout:expr, $number:literal) => {
        match $layout.point {
            BindPoint::Graphics => concat!("VUID-VkGraphicsPipelineCreateInfo-layout-", $number),
            BindPoint::Compute => concat!("VUID-VkComputePipelineCreateInfo-layout-", $number),
            BindPoint::RayTracing => {
                concat!("VUID-VkRayTracingPipelineCreateInfoKHR-layout-", $number)
            }
        }
    };
}

impl Shader {
    /// Checks that `layout` has all that the shader uses. Otherwise the error is a
    /// [`ShaderMismatch`](crate::ErrorKind::ShaderMismatch) for the first variable, by set and binding,
    /// that does not fit.
    pub fn check(&self, layout: &PipelineLayout) -> Result<()> {
        let other = |_| self.mismatch(format_args!(" can't use a {:?} layout", layout.0.point));
        let layout = &*layout.at(self.point()).map_err(other)?.0;
        for variable in &self.variables {
            self.check_variable(variable, layout)?;
        }
        let own = layout
            .ranges
            .iter()
            .find(|range| range.stages.contains(self.stage));
        let (needed, given) = (
            self.push_constant_bytes,
            own.map_or(layout.push_bytes(), |range| range.end),
        );
        if needed > given {
            let error = self.mismatch(format_args!(
                " has {needed} bytes of push constants, but the layout has {given}"
            ));
            return Err(error.breaking(if given == 0 {
                vuid!(layout, "07987")
            } else {
                vuid!(layout, "10069")
            }));
        }
        if needed > 0 && own.is_none() {
            let stages = layout
                .ranges
                .iter()
                .fold(ash::vk::ShaderStageFlags::empty(), |all, range| {
                    all | range.stages
                });
            let error = self.mismatch(format_args!(
                " has push constants, but the layout's are only for {stages:?}"
            ));
            return Err(error.breaking(vuid!(layout, "07987")));
        }
        Ok(())
    }

    fn check_variable(&self, variable: &Variable, layout: &PipelineData) -> Result<()> {
        let Some(set) = layout.sets.get(variable.set as usize).map(|set| &*set.0) else {
            let sets = layout.sets.len();
            let error = self.mismatch_in(
                variable,
                format_args!("is in a set that the layout lacks: it has {sets}"),
            );
            return Err(error.breaking(vuid!(layout, "07988")));
        };
        let hint = match set.role {
            Role::Table => {
                "; this set is the heap, and needs shaders without BINDERY_PER_DRAW, and with BINDERY_CHECKED only if `Config::shader_checks` is on"
            }
            Role::DrawHandles => {
                "; this set is the heap on a device without indexing, and needs shaders with BINDERY_PER_DRAW"
            }
            Role::Engine(_) | Role::NoHeap | Role::Absent => "",
        };
        let refuse = |problem: String, vuid: Option<&'static str>| {
            Err(self
                .mismatch_in(variable, format_args!("{problem}{hint}"))
                .breaking(vuid))
        };
        let wanted = variable.ty.vk();
        let Some(binding) = set.find(variable.binding).map(|at| &set.bindings[at]) else {
            return refuse(
                format!("is a {wanted:?}, but the layout has no such binding"),
                Some(vuid!(layout, "07988")),
            );
        };
        if !binding.accepted().any(|ty| serves(ty, variable)) {
            let vuid = (binding.ty != Type::Mutable).then_some(vuid!(layout, "07990"));
            return refuse(
                format!("is a {wanted:?}, but the layout has {}", types(binding)),
                vuid,
            );
        }
        if !binding.stages.contains(self.stage) {
            return refuse(
                format!("is in a binding that is only for {:?}", binding.stages),
                Some(vuid!(layout, "07988")),
            );
        }
        let given = binding.count * binding.unit();
        match (binding.ty, variable.block_bytes, variable.count) {
            (Type::Inline, Some(bytes), _) if bytes > given => refuse(
                format!("has {bytes} bytes, but the layout's inline block has {given}"),
                None,
            ),
            (_, _, Some(count)) if count > given => refuse(
                format!("has {count} elements, but the layout has {given}"),
                Some(vuid!(layout, "07991")),
            ),
            (_, _, None) if set.role == Role::DrawHandles => {
                refuse("is an array without a length".into(), None)
            }
            _ => Ok(()),
        }
    }
}

/// Whether a shader may read a descriptor of type `ty` through `variable`.
fn serves(ty: Type, variable: &Variable) -> bool {
    match (ty, variable.ty) {
        (Type::Inline, _) => variable.block_bytes.is_some(),
        (Type::Combined, Type::SampledImage | Type::Sampler)
        | (Type::WeightImage | Type::BlockMatchImage, Type::SampledImage)
        | (Type::StructureNv, Type::StructureKhr) => true,
        (ty, wanted) => ty.placed() == wanted,
    }
}

fn types(binding: &BindingShape) -> String {
    let names: Vec<_> = binding
        .accepted()
        .map(|ty| format!("{:?}", ty.vk()))
        .collect();
    names.join(" or ")
}
