//! Typed arrays: any component type, normalised or not, interleaved, sparse or without data.

use gltf::json::Index;
use gltf::json::accessor::{Accessor, ComponentType, Type, sparse::Sparse};
use gltf::json::buffer::View;

use super::buffers::Buffers;
use super::error::{Result, Within, known, lookup, refuse};

/// An accessor whose description has been checked. Its data is checked as it is read.
pub(super) struct Array<'a> {
    buffers: &'a Buffers<'a>,
    index: Index<Accessor>,
    json: &'a Accessor,
    component: ComponentType,
    pub shape: Type,
}

impl<'a> Array<'a> {
    pub fn new(buffers: &'a Buffers<'a>, index: Index<Accessor>) -> Result<Self> {
        let json = lookup(&buffers.root.accessors, index, "accessor")?;
        let place = format_args!("accessor {index}");
        Ok(Self {
            buffers,
            index,
            json,
            component: known(json.component_type, "componentType").within(place)?.0,
            shape: known(json.type_, "type").within(place)?,
        })
    }

    pub fn count(&self) -> u64 {
        self.json.count.0
    }

    /// Requires as many elements as the array that this one goes with.
    pub fn of_length(self, expected: usize) -> Result<Self> {
        let (index, count) = (self.index, self.count());
        if count != expected as u64 {
            refuse!("accessor {index} has {count} elements, but {expected} are needed");
        }
        Ok(self)
    }

    /// The elements as `N` floats each, converted to `T`.
    pub fn floats<const N: usize, T>(&self, convert: fn([f32; N]) -> T) -> Result<Vec<T>> {
        let (component, normalized) = (self.component, self.json.normalized);
        let elements = self.read(|bytes| to_float(bytes, component, normalized));
        let elements = elements.within(format_args!("accessor {}", self.index))?;
        Ok(elements.into_iter().map(convert).collect())
    }

    /// The elements as `N` unsigned integers each.
    pub fn integers<const N: usize>(&self) -> Result<Vec<[u32; N]>> {
        require_unsigned(self.component)
            .and_then(|()| self.read(to_integer))
            .within(format_args!("accessor {}", self.index))
    }

    fn read<const N: usize, T: Copy + Default>(
        &self,
        decode: impl Fn(&[u8]) -> T,
    ) -> Result<Vec<[T; N]>> {
        let found = self.shape.multiplicity();
        if found != N || self.shape == Type::Mat2 {
            refuse!(
                "its type is {:?}, but {N} components are needed",
                self.shape
            );
        }
        let components = self.count().saturating_mul(N as u64);
        self.buffers.budget.components.spend(components)?;
        let size = self.component.size();
        let element = |bytes: &[u8]| std::array::from_fn(|i| decode(&bytes[i * size..][..size]));
        let mut elements: Vec<[T; N]> = match self.json.buffer_view {
            Some(view) => {
                let offset = self.json.byte_offset.unwrap_or_default().0;
                let stored = self.stored(view, offset, self.count(), N * size)?;
                stored.map(element).collect()
            }
            None => vec![[T::default(); N]; self.count() as usize],
        };
        if let Some(sparse) = &self.json.sparse {
            for (at, bytes) in self.substitutions(sparse, N * size).within("sparse")? {
                match elements.get_mut(at as usize) {
                    Some(slot) => *slot = element(bytes),
                    None => refuse!(
                        "sparse index {at} is out of range: there are {} elements",
                        self.count()
                    ),
                }
            }
        }
        Ok(elements)
    }

    fn substitutions(
        &self,
        sparse: &Sparse,
        size: usize,
    ) -> Result<impl Iterator<Item = (u32, &'a [u8])>> {
        let (indices, values, count) = (&sparse.indices, &sparse.values, sparse.count.0);
        if count > self.count() {
            refuse!("{count} substitutions for {} elements", self.count());
        }
        let component = known(indices.component_type, "componentType")?.0;
        require_unsigned(component)?;
        let at = self.stored(
            indices.buffer_view,
            indices.byte_offset.0,
            count,
            component.size(),
        )?;
        let values = self.stored(values.buffer_view, values.byte_offset.0, count, size)?;
        Ok(at.map(to_integer).zip(values))
    }

    /// The bytes of `count` elements of `size` bytes each.
    fn stored(
        &self,
        view: Index<View>,
        offset: u64,
        count: u64,
        size: usize,
    ) -> Result<impl Iterator<Item = &'a [u8]> + use<'a>> {
        let (bytes, stride) = self.buffers.view(view)?;
        let stride = stride.unwrap_or(size);
        if stride < size {
            refuse!("buffer view {view} has a stride of {stride}, but an element has {size} bytes");
        }
        let span = count.checked_sub(1).map_or(0, |last| {
            last.saturating_mul(stride as u64)
                .saturating_add(size as u64)
        });
        let end = offset.saturating_add(span);
        if end > bytes.len() as u64 {
            refuse!(
                "{count} elements end at byte {end}, but buffer view {view} has {}",
                bytes.len()
            );
        }
        let elements = bytes[offset as usize..end as usize].chunks(stride);
        Ok(elements.map(move |element| &element[..size]))
    }
}

fn require_unsigned(component: ComponentType) -> Result<()> {
    match component {
        ComponentType::U8 | ComponentType::U16 | ComponentType::U32 => Ok(()),
        other => refuse!("its components are {other:?}, but unsigned integers are needed"),
    }
}

/// One, two or four little-endian bytes.
fn to_integer(bytes: &[u8]) -> u32 {
    let mut word = [0; 4];
    word[..bytes.len()].copy_from_slice(bytes);
    u32::from_le_bytes(word)
}

fn to_float(bytes: &[u8], component: ComponentType, normalized: bool) -> f32 {
    let bits = to_integer(bytes);
    let (value, greatest) = match component {
        ComponentType::F32 => return f32::from_bits(bits),
        ComponentType::I8 => (f32::from(bits as i8), f32::from(i8::MAX)),
        ComponentType::U8 => (bits as f32, f32::from(u8::MAX)),
        ComponentType::I16 => (f32::from(bits as i16), f32::from(i16::MAX)),
        ComponentType::U16 => (bits as f32, f32::from(u16::MAX)),
        ComponentType::U32 => (bits as f32, u32::MAX as f32),
    };
    if normalized {
        (value / greatest).max(-1.0)
    } else {
        value
    }
}
