//! What a shader must declare to read a view, and so what a placeholder for it must be like.

use ash::vk::{self, ImageAspectFlags as Aspect};

/// The kind of number in a texel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Numbers {
    Float,
    Uint,
    Sint,
    /// Depth, which can be compared. For storage, one 32-bit float, which can be changed atomically.
    Single,
}

impl Numbers {
    pub(crate) const ALL: [Self; 4] = [Self::Float, Self::Uint, Self::Sint, Self::Single];
}

/// A view type and a kind of number. `include/bindery_constants.h` states the same numbering.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Shape(pub(crate) u8);

const VIEW_TYPES: u8 = 7;

impl Shape {
    /// Two-dimensional, of floats.
    pub(crate) const USUAL: Self = Self(1);
    /// Multisampled, or of 64-bit integers. Only a null descriptor suits these.
    pub(crate) const OTHER: Self = Self(4 * VIEW_TYPES);
    pub(crate) const COUNT: u32 = Self::OTHER.0 as u32 + 1;

    pub(crate) fn all() -> impl Iterator<Item = Self> {
        (0..=Self::OTHER.0).map(Self)
    }

    pub(crate) fn new(view_type: vk::ImageViewType, numbers: Numbers) -> Self {
        match u8::try_from(view_type.as_raw()) {
            Ok(view_type @ ..VIEW_TYPES) => Self(numbers as u8 * VIEW_TYPES + view_type),
            _ => Self::OTHER,
        }
    }

    /// That of a view which is used for `storage`, or else is sampled.
    pub(crate) fn of(
        view_type: vk::ImageViewType,
        format: vk::Format,
        aspect: Aspect,
        storage: bool,
    ) -> Self {
        // The unsigned formats of Vulkan 1.0. Each is followed by its signed twin.
        let is_uint = |raw| {
            matches!(
                raw,
                13 | 20
                    | 27
                    | 34
                    | 41
                    | 48
                    | 55
                    | 62
                    | 68
                    | 74
                    | 81
                    | 88
                    | 95
                    | 98
                    | 101
                    | 104
                    | 107
            )
        };
        let numbers = match format.as_raw() {
            _ if aspect.contains(Aspect::DEPTH) && !storage => Numbers::Single,
            _ if aspect.contains(Aspect::STENCIL) => Numbers::Uint,
            _ if format == vk::Format::R32_SFLOAT && storage => Numbers::Single,
            110..=121 => return Self::OTHER,
            raw if is_uint(raw) => Numbers::Uint,
            raw if is_uint(raw.wrapping_sub(1)) => Numbers::Sint,
            _ => Numbers::Float,
        };
        Self::new(view_type, numbers)
    }

    /// The aspect that a view of this format most likely has.
    pub(crate) fn aspect_of(format: vk::Format) -> Aspect {
        match format.as_raw() {
            _ if format == vk::Format::S8_UINT => Aspect::STENCIL,
            124..=130 => Aspect::DEPTH,
            _ => Aspect::COLOR,
        }
    }

    pub(crate) fn numbers(self) -> Option<Numbers> {
        Numbers::ALL.get(usize::from(self.0 / VIEW_TYPES)).copied()
    }

    pub(crate) fn view_type(self) -> vk::ImageViewType {
        vk::ImageViewType::from_raw((self.0 % VIEW_TYPES).into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_formats_numbers_are_those_in_its_name() {
        for format in (1..=122).map(vk::Format::from_raw) {
            let name = format!("{format:?}");
            let expected = match () {
                () if name.starts_with("R64") => None,
                () if name.contains("UINT") => Some(Numbers::Uint),
                () if name.contains("SINT") => Some(Numbers::Sint),
                () => Some(Numbers::Float),
            };
            assert_eq!(
                Shape::of(vk::ImageViewType::CUBE, format, Aspect::COLOR, false).numbers(),
                expected,
                "{name}"
            );
        }
    }
}
