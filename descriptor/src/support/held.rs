//! A reference or an `Arc`, which is followed without asking which.

use std::{marker::PhantomData, ops::Deref, ptr::NonNull, sync::Arc};

pub(crate) struct Held<'a, T: ?Sized> {
    /// Into `owner`, or else borrowed for `'a`.
    target: NonNull<T>,
    owner: Option<Arc<T>>,
    borrow: PhantomData<&'a ()>,
}

// SAFETY: it is a `&T` or an `Arc<T>`.
unsafe impl<T: ?Sized + Send + Sync> Send for Held<'_, T> {}
// SAFETY: as above.
unsafe impl<T: ?Sized + Send + Sync> Sync for Held<'_, T> {}

impl<'a, T: ?Sized> Held<'a, T> {
    pub(crate) fn borrowed(target: &'a T) -> Self {
        Self {
            target: target.into(),
            owner: None,
            borrow: PhantomData,
        }
    }

    pub(crate) fn shared(owner: Arc<T>) -> Self {
        Self {
            target: (&*owner).into(),
            owner: Some(owner),
            borrow: PhantomData,
        }
    }
}

impl<T: ?Sized> Clone for Held<'_, T> {
    fn clone(&self) -> Self {
        Self {
            owner: self.owner.clone(),
            ..*self
        }
    }
}

impl<T: ?Sized> Deref for Held<'_, T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: `owner` or the borrow keeps it alive.
        unsafe { self.target.as_ref() }
    }
}
