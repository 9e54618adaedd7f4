//! The shape of a set: its bindings, as one row of cells.

use ash::vk::{self, DescriptorBindingFlags as Flags};

use super::SetUsage;
use crate::vocabulary::{Cell, RecordId, Sampler, Type};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Role {
    Engine(SetUsage),
    /// The heap, as a table that shaders index.
    Table,
    /// The heap on a device without indexing: the few handles that a draw names.
    DrawHandles,
    /// The heap where the configuration has none. No pipeline layout can have it.
    NoHeap,
    /// A set number that a layout with independent sets leaves to another pipeline library.
    Absent,
}

/// A *cell* is one array element, or four bytes of an inline block. A set is a flat row of cells,
/// binding after binding, so an update that runs on is just a range.
pub(crate) struct SetShape {
    pub(crate) owner: u64,
    /// Dense, so that it can index a table.
    pub(crate) id: u32,
    pub(crate) role: Role,
    /// In order, without the empty ones.
    pub(crate) bindings: Vec<BindingShape>,
    /// The highest number declared, even if that binding is empty.
    pub(crate) last_number: Option<u32>,
    pub(crate) cells: u32,
    pub(crate) dynamic_cells: u32,
    /// The types of the bindings, as a mask.
    pub(crate) types: u32,
}

impl SetShape {
    pub(crate) fn empty(owner: u64, id: u32, role: Role) -> Self {
        Self {
            owner,
            id,
            role,
            bindings: Vec::new(),
            last_number: None,
            cells: 0,
            dynamic_cells: 0,
            types: 0,
        }
    }

    /// Adds the next binding.
    pub(crate) fn push(&mut self, mut binding: BindingShape) {
        let likeness = |it: &BindingShape| {
            (
                it.ty,
                it.stages,
                it.flags,
                it.accepts,
                it.immutable.is_empty(),
            )
        };
        binding.alike_until = binding.end();
        let alike = self
            .bindings
            .iter_mut()
            .rev()
            .take_while(|it| likeness(it) == likeness(&binding));
        // Only short runs are worth knowing of.
        alike
            .take(64)
            .for_each(|earlier| earlier.alike_until = binding.alike_until);
        self.cells += binding.count;
        self.dynamic_cells += if binding.ty.is_dynamic() {
            binding.count
        } else {
            0
        };
        self.types |= binding.ty.bit();
        self.bindings.push(binding);
    }

    /// Whether a bind may assemble a new set in host memory and hand that to the backend.
    pub(crate) fn is_staged(&self) -> bool {
        matches!(
            self.role,
            Role::Engine(SetUsage::PerDraw) | Role::DrawHandles
        ) || self.dynamic_cells > 0
    }

    #[inline]
    pub(crate) fn has(&self, ty: Type) -> bool {
        self.types & ty.bit() != 0
    }

    pub(crate) fn is_update_after_bind(&self) -> bool {
        self.bindings.iter().any(BindingShape::is_update_after_bind)
    }

    pub(crate) fn sampler_records(&self) -> impl Iterator<Item = RecordId> {
        self.bindings
            .iter()
            .flat_map(|binding| &binding.immutable)
            .map(|sampler| sampler.record)
    }

    /// The binding whose count each set chooses.
    pub(crate) fn variable(&self) -> Option<&BindingShape> {
        self.bindings
            .last()
            .filter(|last| last.flags.contains(Flags::VARIABLE_DESCRIPTOR_COUNT))
    }

    /// The position in `bindings` of a binding number.
    #[inline]
    pub(crate) fn find(&self, number: u32) -> Option<usize> {
        match self.bindings.get(number as usize) {
            Some(binding) if binding.number == number => Some(number as usize),
            _ => self
                .bindings
                .binary_search_by_key(&number, |binding| binding.number)
                .ok(),
        }
    }

    /// The binding that holds a cell.
    #[inline]
    pub(crate) fn binding_of(&self, cell: u32) -> &BindingShape {
        &self.bindings[self
            .bindings
            .partition_point(|binding| binding.end() <= cell)]
    }

    /// Each cell's binding and element, for a set of this many cells.
    pub(crate) fn elements(&self, cells: u32) -> impl Iterator<Item = (&BindingShape, u32)> {
        let elements = self
            .bindings
            .iter()
            .flat_map(|b| (0..b.count).map(move |element| (b, element)));
        elements.take(cells as usize)
    }
}

pub(crate) struct BindingShape {
    pub(crate) number: u32,
    /// Its place in [`SetShape::bindings`].
    pub(crate) position: usize,
    pub(crate) ty: Type,
    /// The types that an element can have, as a mask.
    pub(crate) accepts: u32,
    pub(crate) first: u32,
    /// In cells. An inline block has one for every four bytes.
    pub(crate) count: u32,
    /// A cell up to which an update may surely run on from this binding.
    pub(crate) alike_until: u32,
    pub(crate) stages: vk::ShaderStageFlags,
    pub(crate) flags: Flags,
    pub(crate) immutable: Vec<Immutable>,
    /// How many descriptors the driver takes for each element: more than one for Y′CbCr.
    pub(crate) planes: u32,
    /// What an element holds until it is written, apart from its immutable sampler.
    pub(crate) blank: Cell,
}

pub(crate) struct Immutable {
    pub(crate) description: Sampler,
    pub(crate) record: RecordId,
    pub(crate) raw: vk::Sampler,
}

impl BindingShape {
    #[inline]
    pub(crate) fn end(&self) -> u32 {
        self.first + self.count
    }

    /// How many of Vulkan's array elements make a cell.
    #[inline]
    pub(crate) fn unit(&self) -> u32 {
        if self.ty == Type::Inline { 4 } else { 1 }
    }

    pub(crate) fn is_update_after_bind(&self) -> bool {
        self.flags.contains(Flags::UPDATE_AFTER_BIND)
    }

    /// Whether the binding is nothing but immutable samplers.
    #[inline]
    pub(crate) fn is_fixed(&self) -> bool {
        self.ty == Type::Sampler && !self.immutable.is_empty()
    }

    /// The element's immutable sampler, if Vulkan allows that sampler nowhere else.
    #[inline]
    pub(crate) fn special_sampler(&self, element: u32) -> Option<&Sampler> {
        let sampler = &self.immutable.get(element as usize)?.description;
        sampler.is_immutable_only().then_some(sampler)
    }

    pub(crate) fn accepted(&self) -> impl Iterator<Item = Type> + Clone {
        Type::all().filter(|ty| self.accepts & ty.bit() != 0)
    }

    /// What `cell` becomes as this binding's `element`, unless its type is not accepted.
    #[inline]
    pub(crate) fn adopt(&self, element: u32, cell: Cell) -> Option<Cell> {
        let cell = match cell.ty() {
            None => self.blank,
            Some(ty) if self.accepts & ty.bit() != 0 => cell,
            Some(_) => return None,
        };
        Some(match self.immutable.get(element as usize) {
            Some(sampler) if self.ty == Type::Sampler => Cell::of(sampler.record),
            // See `Rules::null`.
            Some(sampler) if cell.main == RecordId::null(Type::Combined) => Cell {
                sampler: sampler.record,
                ..self.blank
            },
            Some(sampler) if cell != Cell::UNDEFINED => Cell {
                sampler: sampler.record,
                ..cell
            },
            _ => cell,
        })
    }

    pub(crate) fn initial(&self, element: u32) -> Cell {
        self.adopt(element, Cell::UNDEFINED)
            .unwrap_or(Cell::UNDEFINED)
    }
}
