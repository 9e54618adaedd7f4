//! Result codes, and each thread's last error.

use std::{
    any::Any,
    cell::RefCell,
    ffi::{CString, c_char},
    panic::{AssertUnwindSafe, catch_unwind},
};

use bindery::ErrorKind;

use self::BinderyResult::*;
use crate::{arguments::text, vk_names::*};

/// How a call went. Later releases may add errors, which are all negative.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub enum BinderyResult {
    /// It worked.
    BINDERY_SUCCESS = 0,
    /// A null pointer, an unknown enum or flag, or a wrong `sType` or `structSize`.
    BINDERY_ERROR_ARGUMENT = -1,
    /// The call breaks one of Vulkan's rules or Bindery's. So may a null or an unknown enum in one of Vulkan's structures.
    BINDERY_ERROR_INVALID_USAGE = -2,
    /// The driver or the allocator did not succeed. See `bindery_error_vulkan_result`.
    BINDERY_ERROR_VULKAN = -3,
    /// The device can't run the backend that was asked for.
    BINDERY_ERROR_BACKEND_UNAVAILABLE = -4,
    /// It needs something that the device lacks, or that the plan left off.
    BINDERY_ERROR_UNSUPPORTED = -5,
    /// It exceeds a limit.
    BINDERY_ERROR_LIMIT = -6,
    /// A handle was removed, is null, or is of another kind.
    BINDERY_ERROR_STALE_HANDLE = -7,
    /// Too few slots of one kind are free. The message says whether the heap grows once the open frame is over.
    BINDERY_ERROR_HEAP_FULL = -8,
    /// The free slots have run out of generations. See `bindery_forget_removed_handles`.
    BINDERY_ERROR_HANDLES_EXHAUSTED = -9,
    /// The open frame both binds a set and changes a binding of it that is not update-after-bind.
    BINDERY_ERROR_SET_IN_USE = -10,
    /// As many frames are in flight as the plan allows. Wait for the oldest, and retire it.
    BINDERY_ERROR_FRAMES_IN_FLIGHT = -11,
    /// Rings and pools would exceed the plan's budget.
    BINDERY_ERROR_OVER_BUDGET = -12,
    /// A recording can't be brought up to date.
    BINDERY_ERROR_RECORD_AGAIN = -13,
    /// A fault in Bindery. Please report it, and destroy the device.
    BINDERY_ERROR_INTERNAL = -14,
    /// Makes the enum 32 bits wide.
    BINDERY_RESULT_MAX_ENUM = 0x7fff_ffff,
}

/// Boxed, so that an outcome fits in a register.
pub(crate) struct Failure(Box<Cause>);

enum Cause {
    Argument(String),
    Library(bindery::Error),
}

impl Failure {
    pub(crate) fn argument(message: String) -> Self {
        Self(Box::new(Cause::Argument(message)))
    }

    /// The same failure, of a member of `outer`.
    #[cold]
    pub(crate) fn inside(mut self, outer: &str) -> Self {
        if let Cause::Argument(message) = &mut *self.0 {
            *message = format!("{outer}->{message}");
        }
        self
    }
}

pub(crate) type Outcome<T = ()> = Result<T, Failure>;

impl<E: Into<bindery::Error>> From<E> for Failure {
    #[cold]
    #[inline(never)]
    fn from(error: E) -> Self {
        Self(Box::new(Cause::Library(error.into())))
    }
}

#[derive(Default)]
struct Last {
    message: CString,
    vuid: CString,
    result: VkResult,
}

thread_local!(static LAST: RefCell<Last> = RefCell::default());

/// Runs the body of a function.
#[inline(always)]
pub(crate) fn guard(body: impl FnOnce() -> Outcome) -> BinderyResult {
    // Calling it through the wrapper would keep a long body from being inlined.
    let body = AssertUnwindSafe(body);
    catch_unwind(
        #[inline(always)]
        move || match ({ body }.0)() {
            Ok(()) => BINDERY_SUCCESS,
            Err(failure) => failed(failure),
        },
    )
    .unwrap_or_else(panicked)
}

#[cold]
#[inline(never)]
fn panicked(panic: Box<dyn Any + Send>) -> BinderyResult {
    let why =
        (panic.downcast_ref::<String>().map(String::as_str)).or(panic.downcast_ref().copied());
    keep(Last {
        message: text(format_args!(
            "Bindery has panicked: {}",
            why.unwrap_or("for no known reason")
        )),
        ..Last::default()
    });
    BINDERY_ERROR_INTERNAL
}

#[cold]
#[inline(never)]
fn failed(failure: Failure) -> BinderyResult {
    let error = match *failure.0 {
        Cause::Argument(message) => {
            keep(Last {
                message: text(message),
                ..Last::default()
            });
            return BINDERY_ERROR_ARGUMENT;
        }
        Cause::Library(error) => error,
    };
    let result = if let ErrorKind::Vulkan { result, .. } = error.kind() {
        *result
    } else {
        VkResult::SUCCESS
    };
    keep(Last {
        message: text(&error),
        vuid: text(error.vuid().unwrap_or_default()),
        result,
    });
    match error.kind() {
        ErrorKind::Vulkan { .. } => BINDERY_ERROR_VULKAN,
        ErrorKind::BackendUnavailable { .. } => BINDERY_ERROR_BACKEND_UNAVAILABLE,
        ErrorKind::Unsupported(_) => BINDERY_ERROR_UNSUPPORTED,
        ErrorKind::Limit { .. } => BINDERY_ERROR_LIMIT,
        ErrorKind::StaleHandle(_) => BINDERY_ERROR_STALE_HANDLE,
        ErrorKind::HeapFull { .. } => BINDERY_ERROR_HEAP_FULL,
        ErrorKind::HandlesExhausted(_) => BINDERY_ERROR_HANDLES_EXHAUSTED,
        ErrorKind::SetInUse => BINDERY_ERROR_SET_IN_USE,
        ErrorKind::FramesInFlight(_) => BINDERY_ERROR_FRAMES_IN_FLIGHT,
        ErrorKind::OverBudget(_) => BINDERY_ERROR_OVER_BUDGET,
        ErrorKind::RecordAgain(_) => BINDERY_ERROR_RECORD_AGAIN,
        _ => BINDERY_ERROR_INVALID_USAGE,
    }
}

// A destructor of C++ may call in when the thread's own storage has gone.
fn keep(last: Last) {
    _ = LAST.try_with(|it| it.replace(last));
}

/// Why this thread's last failed call failed, in full. Empty if none has. It lasts until the thread's next failure.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub extern "C" fn bindery_error_message() -> *const c_char {
    LAST.try_with(|it| it.borrow().message.as_ptr())
        .unwrap_or(c"".as_ptr())
}

/// The valid-usage ID of the rule that it broke, or an empty string. It lasts as long as the message.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub extern "C" fn bindery_error_vuid() -> *const c_char {
    LAST.try_with(|it| it.borrow().vuid.as_ptr())
        .unwrap_or(c"".as_ptr())
}

/// What the driver or the allocator returned, if that failure was `BINDERY_ERROR_VULKAN`.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub extern "C" fn bindery_error_vulkan_result() -> VkResult {
    LAST.try_with(|it| it.borrow().result).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_an_error_with_its_message() {
        assert_eq!(
            guard(|| panic!("slot {} is gone", std::hint::black_box(7))),
            BINDERY_ERROR_INTERNAL
        );
        // SAFETY: it is a string, and there is no later failure.
        let message = unsafe { std::ffi::CStr::from_ptr(bindery_error_message()) };
        assert_eq!(message, c"Bindery has panicked: slot 7 is gone");
    }
}
