//! Reading a [`Shader`] out of SPIR-V, with spirq.

use std::{fmt::Display, panic};

use ash::vk::ShaderStageFlags as Stages;
use rustc_hash::{FxHashMap, FxHashSet};
use spirq::{
    inspect::Inspector,
    parse::Instr,
    prelude::{self as spq, DescriptorType, ExecutionModel, ReflectConfig},
    reflect::ReflectIntermediate,
    spirv::{Decoration, MAGIC_NUMBER, Op},
};

use super::{Shader, Variable};
use crate::vocabulary::{Error, ErrorKind, Result, Type};

const HEADER_WORDS: usize = 5;

fn invalid(reason: impl Display) -> Error {
    ErrorKind::InvalidShader(reason.to_string()).into()
}

impl Shader {
    /// Reflects the entry point of this name. This does not validate `spirv`, but what it can't read
    /// is an [`InvalidShader`](ErrorKind::InvalidShader).
    pub fn new(spirv: &[u32], entry_point: &str) -> Result<Self> {
        let words = prepare(spirv)?;
        // spirq trusts its input, and can panic on a malformed type or constant.
        panic::catch_unwind(|| {
            let entries = ReflectConfig::new()
                .spv(words)
                .reflect_inspect(&mut Uses::default());
            let entries = entries
                .map_err(|error| invalid(format_args!("the SPIR-V can't be read: {error}")))?;
            Self::of(select(entries, entry_point)?)
        })
        .unwrap_or_else(|_| Err(invalid("the SPIR-V is malformed")))
    }

    fn of(entry: spq::EntryPoint) -> Result<Self> {
        let mut shader = Self {
            stage: stage(entry.exec_model)?,
            variables: Vec::new(),
            push_constant_bytes: 0,
        };
        for variable in entry.vars {
            match variable {
                spq::Variable::Descriptor {
                    name,
                    desc_bind,
                    desc_ty,
                    ty,
                    nbind,
                } => {
                    let is_block = desc_ty == DescriptorType::UniformBuffer() && nbind == 1;
                    shader.variables.push(Variable {
                        // A GLSL block need not have an instance name.
                        name: name.or_else(|| ty.as_struct()?.name.clone()),
                        set: desc_bind.set(),
                        binding: desc_bind.bind(),
                        ty: descriptor_type(&desc_ty),
                        count: (nbind != 0).then_some(nbind),
                        block_bytes: is_block.then(|| size(&ty)).flatten(),
                    });
                }
                spq::Variable::PushConstant { ty, .. } => {
                    shader.push_constant_bytes = size(&ty)
                        .ok_or_else(|| invalid("the push constants have no known size"))?;
                }
                _ => {}
            }
        }
        shader
            .variables
            .sort_by_key(|variable| (variable.set, variable.binding));
        Ok(shader)
    }
}

/// The module in a form that spirq gets right. It would panic on an instruction that is newer than it
/// is, and take an array of `BufferBlock`s for uniform buffers unless the array is decorated too.
fn prepare(spirv: &[u32]) -> Result<Vec<u32>> {
    const BUFFER_BLOCK: u32 = Decoration::BufferBlock as u32;

    let (header, mut rest) = spirv
        .split_at_checked(HEADER_WORDS)
        .filter(|(header, _)| header[0] == MAGIC_NUMBER)
        .ok_or_else(|| invalid("this is not SPIR-V in the host's byte order"))?;
    let (mut words, mut last) = (header.to_vec(), None);
    let (mut buffer_blocks, mut among_decorations) = (FxHashSet::default(), 0);
    while let Some(&first) = rest.first() {
        let (instruction, after) = rest
            .split_at_checked((first >> 16) as usize)
            .filter(|(instruction, _)| !instruction.is_empty())
            .ok_or_else(|| invalid("the SPIR-V is cut short or malformed"))?;
        rest = after;
        let Some(op) = Op::from_u32(first & 0xffff) else {
            continue;
        };
        match (op, &instruction[1..]) {
            (Op::Decorate, &[block, BUFFER_BLOCK]) => {
                buffer_blocks.insert(block);
                among_decorations = words.len();
            }
            (Op::TypeArray | Op::TypeRuntimeArray, &[array, element, ..])
                if buffer_blocks.contains(&element) =>
            {
                let decoration = [3 << 16 | Op::Decorate as u32, array, BUFFER_BLOCK];
                words.splice(among_decorations..among_decorations, decoration);
            }
            _ => {}
        }
        words.extend(instruction);
        last = Some(op);
    }
    if last != Some(Op::FunctionEnd) {
        return Err(invalid("the SPIR-V is cut short"));
    }
    Ok(words)
}

fn select(entries: Vec<spq::EntryPoint>, name: &str) -> Result<spq::EntryPoint> {
    let (mut named, others): (Vec<_>, Vec<_>) =
        entries.into_iter().partition(|entry| entry.name == name);
    match named.pop() {
        Some(entry) if named.is_empty() => Ok(entry),
        Some(_) => Err(invalid(format_args!(
            "several entry points are named `{name}`"
        ))),
        None => {
            let mut names: Vec<_> = others.iter().map(|entry| &entry.name).collect();
            names.sort();
            Err(invalid(format_args!(
                "no entry point is named `{name}`; the module has {names:?}"
            )))
        }
    }
}

/// The end of a block's last byte, rounded up to a word. Members need not be in order of offset.
fn size(block: &spq::Type) -> Option<u32> {
    let mut members = block.as_struct()?.members.iter();
    let end = members.try_fold(0, |end, member| {
        Some(end.max(member.offset? + member.ty.nbyte()?))
    })?;
    usize::next_multiple_of(end, 4).try_into().ok()
}

fn descriptor_type(ty: &DescriptorType) -> Type {
    match ty {
        DescriptorType::Sampler() => Type::Sampler,
        DescriptorType::CombinedImageSampler() => Type::Combined,
        DescriptorType::SampledImage() => Type::SampledImage,
        DescriptorType::StorageImage(_) => Type::StorageImage,
        DescriptorType::UniformTexelBuffer() => Type::UniformTexel,
        DescriptorType::StorageTexelBuffer(_) => Type::StorageTexel,
        DescriptorType::UniformBuffer() => Type::Uniform,
        DescriptorType::StorageBuffer(_) => Type::Storage,
        DescriptorType::InputAttachment(_) => Type::InputAttachment,
        DescriptorType::AccelStruct() => Type::StructureKhr,
    }
}

fn stage(model: ExecutionModel) -> Result<Stages> {
    use ExecutionModel as Model;
    Ok(match model {
        Model::Vertex => Stages::VERTEX,
        Model::TessellationControl => Stages::TESSELLATION_CONTROL,
        Model::TessellationEvaluation => Stages::TESSELLATION_EVALUATION,
        Model::Geometry => Stages::GEOMETRY,
        Model::Fragment => Stages::FRAGMENT,
        Model::GLCompute => Stages::COMPUTE,
        Model::TaskNV | Model::TaskEXT => Stages::TASK_EXT,
        Model::MeshNV | Model::MeshEXT => Stages::MESH_EXT,
        Model::RayGenerationNV => Stages::RAYGEN_KHR,
        Model::IntersectionNV => Stages::INTERSECTION_KHR,
        Model::AnyHitNV => Stages::ANY_HIT_KHR,
        Model::ClosestHitNV => Stages::CLOSEST_HIT_KHR,
        Model::MissNV => Stages::MISS_KHR,
        Model::CallableNV => Stages::CALLABLE_KHR,
        Model::Kernel => return Err(invalid("an OpenCL kernel is not a Vulkan shader")),
    })
}

/// Adds the uses of a variable that spirq overlooks, since it counts only loads, stores and atomics.
/// Also refuses the cycles that it would follow for ever.
#[derive(Default)]
struct Uses {
    function: u32,
    variables: Vec<u32>,
    /// What access chains have started from.
    bases: FxHashSet<u32>,
    callees: FxHashMap<u32, FxHashSet<u32>>,
}

impl Uses {
    fn reaches(&self, from: u32, to: u32) -> bool {
        let (mut pending, mut seen) = (vec![from], FxHashSet::default());
        while let Some(function) = pending.pop() {
            if seen.insert(function) {
                pending.extend(self.callees.get(&function).into_iter().flatten());
            }
        }
        seen.contains(&to)
    }
}

impl Inspector for Uses {
    fn inspect(
        &mut self,
        module: &mut ReflectIntermediate<'_>,
        instruction: &Instr,
    ) -> spq::Result<()> {
        match (instruction.op(), &instruction.as_ref()[1..]) {
            (Op::Function, &[_, function, ..]) => self.function = function,
            (Op::FunctionEnd, _) => {
                let function = module.func_reg.get_mut(self.function)?;
                function.accessed_vars.extend(self.variables.drain(..));
            }
            (Op::FunctionCall, &[_, _, callee, ref arguments @ ..]) => {
                let new = self
                    .callees
                    .entry(self.function)
                    .or_default()
                    .insert(callee);
                if new && self.reaches(callee, self.function) {
                    return Err(spq::Error::msg("a function is recursive"));
                }
                self.variables.extend(arguments);
            }
            (Op::AccessChain | Op::InBoundsAccessChain, &[_, result, base, ..]) => {
                self.bases.insert(base);
                if self.bases.contains(&result) {
                    return Err(spq::Error::msg("a pointer is used before it is defined"));
                }
                self.variables.push(base);
            }
            (Op::ArrayLength | Op::ImageTexelPointer | Op::CopyObject, &[_, _, pointer, ..]) => {
                self.variables.push(pointer);
            }
            (Op::CopyMemory, &[target, source, ..]) => self.variables.extend([target, source]),
            _ => {}
        }
        Ok(())
    }
}
