//! Compute shaders that read given descriptors. Random layouts need them made at run time.
//!
//! Read `i` goes to word `base + i` of the storage buffer at set 0, binding 0, where `base` is the
//! first push constant. A lone sampler samples the image at set 0, binding 1.

use std::collections::HashMap;

use ash::vk::DescriptorType as Type;
use rspirv::binary::Assemble;
use rspirv::dr::{Builder, Error, Operand};
use rspirv::spirv::{self, Capability, Decoration, Dim, ImageFormat, StorageClass, Word};

/// Where samplers sample: beyond the image, so that the address modes pick the texel.
const SAMPLE_AT: f32 = 1.375;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Read {
    pub set: u32,
    pub binding: u32,
    /// The array element, or the byte offset in an inline block.
    pub element: u32,
    pub ty: Type,
    /// Reads a storage buffer's length in words instead of its first word.
    pub length: bool,
}

impl Read {
    pub fn new(set: u32, binding: u32, element: u32, ty: Type) -> Self {
        Self {
            set,
            binding,
            element,
            ty,
            length: false,
        }
    }

    fn variable(&self) -> (u32, u32, Type) {
        (self.set, self.binding, self.ty)
    }
}

pub fn reader(reads: &[Read]) -> Vec<u32> {
    Module::new()
        .build(reads)
        .expect("every instruction is inside the one block")
}

/// A binding's variable. It is an array only if it has to be.
#[derive(Clone, Copy)]
struct Variable {
    id: Word,
    element: Word,
    array: bool,
}

struct Module {
    code: Builder,
    uint: Word,
    float: Word,
    vec4: Word,
    glsl: Word,
}

impl Module {
    fn new() -> Self {
        let mut code = Builder::new();
        code.set_version(1, 3);
        for capability in [
            Capability::Shader,
            Capability::SampledBuffer,
            Capability::ImageBuffer,
        ] {
            code.capability(capability);
        }
        let glsl = code.ext_inst_import("GLSL.std.450");
        code.memory_model(spirv::AddressingModel::Logical, spirv::MemoryModel::GLSL450);
        let uint = code.type_int(32, 0);
        let float = code.type_float(32, None);
        let vec4 = code.type_vector(float, 4);
        Self {
            code,
            uint,
            float,
            vec4,
            glsl,
        }
    }

    fn build(mut self, reads: &[Read]) -> Result<Vec<u32>, Error> {
        let output = self.declare(&[Read::new(0, 0, 0, Type::STORAGE_BUFFER)]).id;
        let constants = self.block(&[(self.uint, 0)]);
        let constants = self.variable(StorageClass::PushConstant, constants);
        let ruler = Read::new(0, 1, 0, Type::SAMPLED_IMAGE);
        let mut variables = HashMap::from([(ruler.variable(), self.declare(&[ruler]))]);
        for read in reads {
            variables.entry(read.variable()).or_insert_with(|| {
                let same = reads
                    .iter()
                    .filter(|other| other.variable() == read.variable());
                self.declare(&same.copied().collect::<Vec<_>>())
            });
        }

        let void = self.code.type_void();
        let signature = self.code.type_function(void, []);
        let main = self
            .code
            .begin_function(void, None, spirv::FunctionControl::NONE, signature)?;
        self.code.begin_block(None)?;
        let base = self.load(StorageClass::PushConstant, self.uint, constants, &[0])?;
        for (index, read) in (0..).zip(reads) {
            let value = self.read(
                read,
                variables[&read.variable()],
                variables[&ruler.variable()],
            )?;
            let (zero, index) = (self.constant(0), self.constant(index));
            let at = self.code.i_add(self.uint, None, base, index)?;
            let pointer = self
                .code
                .type_pointer(None, StorageClass::StorageBuffer, self.uint);
            let word = self.code.access_chain(pointer, None, output, [zero, at])?;
            self.code.store(word, value, None, [])?;
        }
        self.code.ret()?;
        self.code.end_function()?;
        self.code
            .entry_point(spirv::ExecutionModel::GLCompute, main, "main", []);
        self.code
            .execution_mode(main, spirv::ExecutionMode::LocalSize, [1, 1, 1]);
        Ok(self.code.module().assemble())
    }

    /// Declares the variable that `reads` share.
    fn declare(&mut self, reads: &[Read]) -> Variable {
        let Read {
            set, binding, ty, ..
        } = reads[0];
        let last = reads.iter().fold(0, |last, read| read.element.max(last));
        let (class, element) = match ty {
            Type::INLINE_UNIFORM_BLOCK => {
                let words: Vec<_> = (0..=last).step_by(4).map(|at| (self.uint, at)).collect();
                (StorageClass::Uniform, self.block(&words))
            }
            Type::UNIFORM_BUFFER | Type::UNIFORM_BUFFER_DYNAMIC => {
                (StorageClass::Uniform, self.block(&[(self.uint, 0)]))
            }
            Type::STORAGE_BUFFER | Type::STORAGE_BUFFER_DYNAMIC => {
                let id = self.code.id();
                let words = self.code.type_runtime_array_id(Some(id), self.uint);
                self.code
                    .decorate(words, Decoration::ArrayStride, [Operand::LiteralBit32(4)]);
                let block = self.block(&[(words, 0)]);
                if set != 0 {
                    self.code
                        .member_decorate(block, 0, Decoration::NonWritable, []);
                }
                (StorageClass::StorageBuffer, block)
            }
            _ => (StorageClass::UniformConstant, self.opaque(ty)),
        };
        let array = last > 0 && ty != Type::INLINE_UNIFORM_BLOCK;
        let length = self.constant(last + 1);
        let whole = if array {
            self.code.type_array(element, length)
        } else {
            element
        };
        let variable = self.variable(class, whole);
        self.code.decorate(
            variable,
            Decoration::DescriptorSet,
            [Operand::LiteralBit32(set)],
        );
        self.code.decorate(
            variable,
            Decoration::Binding,
            [Operand::LiteralBit32(binding)],
        );
        if matches!(ty, Type::STORAGE_IMAGE | Type::STORAGE_TEXEL_BUFFER) {
            self.code.decorate(variable, Decoration::NonWritable, []);
        }
        Variable {
            id: variable,
            element,
            array,
        }
    }

    fn opaque(&mut self, ty: Type) -> Word {
        let (dim, sampled, format) = match ty {
            Type::SAMPLER => return self.code.type_sampler(),
            Type::COMBINED_IMAGE_SAMPLER => {
                let image = self.opaque(Type::SAMPLED_IMAGE);
                return self.code.type_sampled_image(image);
            }
            Type::SAMPLED_IMAGE => (Dim::Dim2D, 1, ImageFormat::Unknown),
            Type::STORAGE_IMAGE => (Dim::Dim2D, 2, ImageFormat::Rgba8),
            Type::UNIFORM_TEXEL_BUFFER => (Dim::DimBuffer, 1, ImageFormat::Unknown),
            Type::STORAGE_TEXEL_BUFFER => (Dim::DimBuffer, 2, ImageFormat::Rgba8),
            _ => panic!("{ty:?} needs a shader of its own"),
        };
        self.code
            .type_image(self.float, dim, 0, 0, 0, sampled, format, None)
    }

    fn read(
        &mut self,
        read: &Read,
        Variable {
            id: variable,
            element,
            array,
        }: Variable,
        ruler: Variable,
    ) -> Result<Word, Error> {
        use StorageClass::{StorageBuffer, Uniform, UniformConstant};
        let (uint, at) = (self.uint, read.element);
        let path = |members: &[u32]| [&[at][..usize::from(array)], members].concat();
        match read.ty {
            Type::INLINE_UNIFORM_BLOCK => self.load(Uniform, uint, variable, &[at / 4]),
            Type::UNIFORM_BUFFER | Type::UNIFORM_BUFFER_DYNAMIC => {
                self.load(Uniform, uint, variable, &path(&[0]))
            }
            _ if read.length => {
                let block = self.point(StorageBuffer, element, variable, &path(&[]))?;
                self.code.array_length(uint, None, block, 0)
            }
            Type::STORAGE_BUFFER | Type::STORAGE_BUFFER_DYNAMIC => {
                self.load(StorageBuffer, uint, variable, &path(&[0, 0]))
            }
            _ => {
                let object = self.load(UniformConstant, element, variable, &path(&[]))?;
                let texel = self.texel(read.ty, object, ruler)?;
                let pack = spirv::GlslStd450Op::PackUnorm4x8 as Word;
                let rgba =
                    self.code
                        .ext_inst(uint, None, self.glsl, pack, [Operand::IdRef(texel)])?;
                let rgb = self.constant(0xff_ffff);
                self.code.bitwise_and(uint, None, rgba, rgb)
            }
        }
    }

    fn texel(&mut self, ty: Type, object: Word, ruler: Variable) -> Result<Word, Error> {
        let zero = self.constant(0);
        let origin = self.pair(self.uint, zero);
        let (vec4, lod) = (self.vec4, spirv::ImageOperands::LOD);
        match ty {
            Type::SAMPLER => {
                let image =
                    self.load(StorageClass::UniformConstant, ruler.element, ruler.id, &[])?;
                let combined = self.opaque(Type::COMBINED_IMAGE_SAMPLER);
                let combined = self.code.sampled_image(combined, None, image, object)?;
                self.texel(Type::COMBINED_IMAGE_SAMPLER, combined, ruler)
            }
            Type::COMBINED_IMAGE_SAMPLER => {
                let at = self.code.constant_bit32(self.float, SAMPLE_AT.to_bits());
                let at = self.pair(self.float, at);
                let level = Operand::IdRef(self.code.constant_bit32(self.float, 0));
                self.code
                    .image_sample_explicit_lod(vec4, None, object, at, lod, [level])
            }
            Type::SAMPLED_IMAGE => self.code.image_fetch(
                vec4,
                None,
                object,
                origin,
                Some(lod),
                [Operand::IdRef(zero)],
            ),
            Type::STORAGE_IMAGE => self.code.image_read(vec4, None, object, origin, None, []),
            Type::UNIFORM_TEXEL_BUFFER => self.code.image_fetch(vec4, None, object, zero, None, []),
            _ => self.code.image_read(vec4, None, object, zero, None, []),
        }
    }

    fn constant(&mut self, value: u32) -> Word {
        self.code.constant_bit32(self.uint, value)
    }

    fn pair(&mut self, scalar: Word, value: Word) -> Word {
        let vector = self.code.type_vector(scalar, 2);
        self.code.constant_composite(vector, [value, value])
    }

    /// A block from each member's type and offset.
    fn block(&mut self, members: &[(Word, u32)]) -> Word {
        let id = self.code.id();
        self.code
            .type_struct_id(Some(id), members.iter().map(|member| member.0));
        self.code.decorate(id, Decoration::Block, []);
        for (index, &(_, at)) in (0..).zip(members) {
            self.code
                .member_decorate(id, index, Decoration::Offset, [Operand::LiteralBit32(at)]);
        }
        id
    }

    fn variable(&mut self, class: StorageClass, ty: Word) -> Word {
        let pointer = self.code.type_pointer(None, class, ty);
        self.code.variable(pointer, None, class, None)
    }

    fn point(
        &mut self,
        class: StorageClass,
        ty: Word,
        base: Word,
        path: &[u32],
    ) -> Result<Word, Error> {
        if path.is_empty() {
            return Ok(base);
        }
        let path: Vec<_> = path.iter().map(|&index| self.constant(index)).collect();
        let pointer = self.code.type_pointer(None, class, ty);
        self.code.access_chain(pointer, None, base, path)
    }

    fn load(
        &mut self,
        class: StorageClass,
        ty: Word,
        base: Word,
        path: &[u32],
    ) -> Result<Word, Error> {
        let pointer = self.point(class, ty, base, path)?;
        self.code.load(ty, None, pointer, None, [])
    }
}
