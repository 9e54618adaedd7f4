//! A global allocator that counts what one thread allocates outside the simulated driver.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

thread_local! {
    static COUNT: Cell<u64> = const { Cell::new(0) };
    static HELD: Cell<i64> = const { Cell::new(0) };
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: every call is forwarded unchanged to the system allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        COUNT.set(COUNT.get() + 1);
        HELD.set(HELD.get() + layout.size() as i64);
        // SAFETY: the caller's contract is the system allocator's.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        HELD.set(HELD.get() - layout.size() as i64);
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

/// How many times this thread has allocated or reallocated.
pub fn allocations() -> u64 {
    COUNT.get()
}

/// The bytes that this thread has allocated, less those that it has freed.
pub fn held() -> i64 {
    HELD.get()
}

/// Runs `work` and leaves its allocations out of the count.
pub fn uncounted<T>(work: impl FnOnce() -> T) -> T {
    let before = (COUNT.get(), HELD.get());
    let result = work();
    COUNT.set(before.0);
    HELD.set(before.1);
    result
}
