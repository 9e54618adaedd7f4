//! Reading `pNext` chains, and copying those that must change. A program's own may be in read-only memory.

use std::{ffi::c_void, iter::successors, ptr};

use ash::vk::{self, TaggedStructure};

use crate::known::KNOWN;

pub type Link = *mut vk::BaseOutStructure<'static>;

/// # Safety
/// `chain` is null or heads a valid chain, which outlives the iterator.
pub unsafe fn links(chain: *const c_void) -> impl Iterator<Item = Link> {
    let link = |link: Link| (!link.is_null()).then_some(link);
    // SAFETY: by the caller's promise.
    let next = move |&at: &Link| link(unsafe { (*at).p_next });
    successors(link(chain.cast_mut().cast()), next)
}

/// # Safety
/// As for [`links`].
unsafe fn position<T: TaggedStructure>(chain: *const c_void) -> Option<*mut T> {
    // SAFETY: by the caller's promise.
    unsafe { links(chain).find(|&link| (*link).s_type == T::STRUCTURE_TYPE) }.map(Link::cast)
}

/// # Safety
/// As for [`links`].
pub unsafe fn find<T: TaggedStructure + Copy>(chain: *const c_void) -> Option<T> {
    // SAFETY: by the caller's promise, and its tag says what it is.
    unsafe { position(chain).map(|found| *found) }
}

/// # Safety
/// As for [`links`], and the chain is one that the caller is to fill in.
pub unsafe fn find_mut<'a, T: TaggedStructure>(chain: *mut c_void) -> Option<&'a mut T> {
    // SAFETY: by the caller's promise, and its tag says what it is.
    unsafe { position::<T>(chain)?.as_mut() }
}

/// The flags of a feature structure.
///
/// # Safety
/// `link` is a valid feature structure that outlives `'a`, and is not being read otherwise.
pub unsafe fn flags<'a>(link: Link) -> &'a mut [vk::Bool32] {
    // SAFETY: by the caller's promise, and nothing but flags follows the header.
    unsafe {
        let bytes = KNOWN
            .size((*link).s_type)
            .map_or(0, |size| size - size_of_val(&*link));
        std::slice::from_raw_parts_mut(link.add(1).cast(), bytes / 4)
    }
}

/// Copies of structures, in order. The last is followed by the rest of the chain that they came from.
pub struct Copied {
    structures: Vec<Vec<u64>>,
    rest: Link,
}

impl Copied {
    /// Copies the structures before `rest`, which is null or one of them. It leaves out those of an unknown type: no
    /// extension that the layer offers has them, so a driver must pass them over too.
    ///
    /// # Safety
    /// As for [`links`].
    pub unsafe fn of(chain: *const c_void, rest: Link) -> Self {
        // SAFETY: by the caller's promise, and each has at least the size that is known for its type.
        let structures = unsafe {
            links(chain)
                .take_while(|&link| link != rest)
                .filter_map(|link| {
                    let size = KNOWN.size((*link).s_type)?;
                    let mut words = vec![0_u64; size.div_ceil(8)];
                    ptr::copy_nonoverlapping(link.cast::<u8>(), words.as_mut_ptr().cast(), size);
                    Some(words)
                })
        };
        Self {
            structures: structures.collect(),
            rest,
        }
    }

    /// The chain without its structure of type `T`, and that structure. `None` if it has none.
    ///
    /// # Safety
    /// As for [`links`].
    pub unsafe fn without<T: TaggedStructure + Copy>(chain: *const c_void) -> Option<(Self, T)> {
        // SAFETY: by the caller's promise.
        unsafe {
            let found = position::<T>(chain)?;
            let rest = (*found.cast::<vk::BaseOutStructure<'static>>()).p_next;
            Some((
                Self {
                    rest,
                    ..Self::of(chain, found.cast())
                },
                *found,
            ))
        }
    }

    pub fn retain(&mut self, mut keep: impl FnMut(Link) -> bool) {
        self.structures
            .retain_mut(|words| keep(words.as_mut_ptr().cast()));
    }

    /// Links the copies up. The result is good for as long as they live.
    pub fn head(&mut self) -> *const c_void {
        let link = |next: Link, words: &mut Vec<u64>| {
            let this: Link = words.as_mut_ptr().cast();
            // SAFETY: each starts with this header.
            unsafe { (*this).p_next = next };
            this
        };
        self.structures.iter_mut().rfold(self.rest, link).cast()
    }
}
