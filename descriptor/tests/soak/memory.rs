//! How much memory is in use, by three measures.

use std::{
    alloc::{GlobalAlloc, Layout, System},
    fmt,
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
};

use bindery::Bindery;

struct Metered(AtomicUsize);

#[global_allocator]
static HEAP: Metered = Metered(AtomicUsize::new(0));

// SAFETY: the system allocator does the work.
unsafe impl GlobalAlloc for Metered {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        self.0.fetch_add(layout.size(), Relaxed);
        // SAFETY: by the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        self.0.fetch_sub(layout.size(), Relaxed);
        // SAFETY: by the caller's promise.
        unsafe { System.dealloc(block, layout) }
    }
}

/// In bytes.
#[derive(Clone, Copy, Default)]
pub struct Memory {
    /// Rust's heap: the library's and the test's own.
    pub heap: u64,
    /// The library's tables, rings and pools.
    pub device: u64,
    /// The whole process, with the driver and the validation layer. Zero except on Linux.
    pub resident: u64,
}

impl Memory {
    pub fn now(bindery: &Bindery) -> Self {
        let report = bindery.report();
        Self {
            heap: HEAP.0.load(Relaxed) as u64,
            device: report.table_bytes + report.transient_bytes,
            resident: resident().unwrap_or(0),
        }
    }
}

fn resident() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kib = status.split_once("VmRSS:")?.1.split_whitespace().next()?;
    Some(kib.parse::<u64>().ok()? << 10)
}

impl fmt::Display for Memory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [heap, device, resident] =
            [self.heap, self.device, self.resident].map(|bytes| bytes >> 10);
        write!(
            f,
            "heap {heap} KiB, device {device} KiB, resident {resident} KiB"
        )
    }
}
