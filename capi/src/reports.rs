//! Statistics, occupancy and memory.

use std::{
    ffi::{c_char, c_void},
    mem::MaybeUninit,
};

use bindery::{HandleKind, SlotState, Stats};

use self::BinderySlotState::*;
use crate::{
    arguments::{bad, chosen, fill, text},
    device::{BinderyDevice, with},
    error::{BinderyResult, Outcome},
    handles::{BinderyHandle, BinderyHandleKind},
};

/// What was asked for, and what reached the driver.
#[repr(C)]
pub struct BinderyStats {
    /// Its `sizeof`, which the caller sets.
    pub struct_size: u32,
    /// Asked: descriptors written into the heap and into sets.
    pub writes: u64,
    /// Asked: descriptors copied there.
    pub copies: u64,
    /// Asked: sets assembled for one draw.
    pub pushes: u64,
    /// Asked: binds of the heap and of sets.
    pub binds: u64,
    /// Done: descriptors placed in tables and sets.
    pub placed: u64,
    /// Done: the ranges that those merged into.
    pub ranges: u64,
    /// Done: calls that update or push a descriptor set.
    pub update_calls: u64,
    /// Done: sets bound in command buffers.
    pub bind_calls: u64,
    /// Batched copies of a mutable descriptor that were left out, since another builder had changed its type.
    pub conflicts: u64,
}

/// Runs `work`, unless `stats` is of the wrong size, and fills that in if it is not null.
///
/// # Safety
/// `stats` is null or valid.
pub(crate) unsafe fn counted(
    stats: *mut BinderyStats,
    work: impl FnOnce() -> Outcome<Stats>,
) -> Outcome {
    if stats.is_null() {
        return work().map(drop);
    }
    // SAFETY: by the caller's promise.
    unsafe {
        fill(stats, "pStats", |struct_size| {
            let Stats {
                writes,
                copies,
                pushes,
                binds,
                placed,
                ranges,
                update_calls,
                bind_calls,
                conflicts,
                ..
            } = work()?;
            Ok(BinderyStats {
                struct_size,
                writes,
                copies,
                pushes,
                binds,
                placed,
                ranges,
                update_calls,
                bind_calls,
                conflicts,
            })
        })
    }
}

/// The slots of one of the heap's arrays.
#[repr(C)]
pub struct BinderyOccupancy {
    /// All of them, as the array is now.
    pub capacity: u32,
    /// Those with a live handle.
    pub live: u32,
    /// Those that were removed, and wait for a frame or a recording.
    pub retiring: u32,
    /// Those that have run out of generations.
    pub worn: u32,
    /// The most that have been live or retiring at once.
    pub peak: u32,
}

/// Occupancy and memory. The sizes of descriptor pools are estimates.
#[repr(C)]
pub struct BinderyReport {
    /// Its `sizeof`, which the caller sets.
    pub struct_size: u32,
    /// The distinct samplers that are alive.
    pub samplers: u32,
    /// By `BinderyHandleKind`.
    pub occupancy: [BinderyOccupancy; 8],
    /// Device memory for the heap's tables, and for the pools of sets.
    pub table_bytes: u64,
    /// Device memory for rings and per-draw pools: what the budget limits.
    pub transient_bytes: u64,
    /// The most that those have been at the end of a frame.
    pub peak_transient_bytes: u64,
    /// Host memory.
    pub host_bytes: u64,
}

/// Whether a slot is in use.
#[repr(C)]
pub enum BinderySlotState {
    /// It can be handed out.
    BINDERY_SLOT_STATE_FREE,
    /// It has a live handle.
    BINDERY_SLOT_STATE_LIVE,
    /// Its handle was removed, and a frame or a recording may still use it.
    BINDERY_SLOT_STATE_RETIRING,
    /// It has run out of generations.
    BINDERY_SLOT_STATE_WORN,
    /// Makes the enum 32 bits wide.
    BINDERY_SLOT_STATE_MAX_ENUM = 0x7fff_ffff,
}

/// Takes one slot. The handle is zero and the name empty where it has none. It may call Bindery.
pub type PFN_binderySlot = Option<
    unsafe extern "C" fn(
        pUserData: *mut c_void,
        index: u32,
        state: BinderySlotState,
        handle: BinderyHandle,
        pName: *const c_char,
    ),
>;

/// Occupancy, memory and high-water marks.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_get_report(
    device: BinderyDevice,
    p_report: *mut BinderyReport,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            fill(p_report, "pReport", |struct_size| {
                let report = it.bindery().report();
                let occupancy = std::array::from_fn(|at| {
                    let bindery::Occupancy {
                        capacity,
                        live,
                        retiring,
                        worn,
                        peak,
                        ..
                    } = HandleKind::ALL
                        .get(at)
                        .map(|&kind| report.occupancy(kind))
                        .unwrap_or_default();
                    BinderyOccupancy {
                        capacity,
                        live,
                        retiring,
                        worn,
                        peak,
                    }
                });
                let bindery::Report {
                    samplers,
                    table_bytes,
                    transient_bytes,
                    peak_transient_bytes,
                    host_bytes,
                    ..
                } = report;
                Ok(BinderyReport {
                    struct_size,
                    samplers,
                    occupancy,
                    table_bytes,
                    transient_bytes,
                    peak_transient_bytes,
                    host_bytes,
                })
            })
        })
    }
}

/// For inspectors: calls back with the slots of one array, from index 1, as far as any has been used.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn bindery_get_slots(
    device: BinderyDevice,
    kind: MaybeUninit<BinderyHandleKind>,
    pfn_slot: PFN_binderySlot,
    p_user_data: *mut c_void,
) -> BinderyResult {
    // SAFETY: the header's contract.
    unsafe {
        with(device, |it| {
            let (kind, take) = (
                chosen(&kind, HandleKind::ALL, "kind")?,
                pfn_slot.ok_or_else(|| bad("pfnSlot", "is null"))?,
            );
            for slot in it.bindery().slots(kind) {
                let (state, bits) = match slot.state {
                    SlotState::Live(handle) => (BINDERY_SLOT_STATE_LIVE, handle.bits()),
                    SlotState::Retiring(handle) => (BINDERY_SLOT_STATE_RETIRING, handle.bits()),
                    SlotState::Worn => (BINDERY_SLOT_STATE_WORN, 0),
                    _ => (BINDERY_SLOT_STATE_FREE, 0),
                };
                take(
                    p_user_data,
                    slot.index,
                    state,
                    bits,
                    text(slot.name.unwrap_or_default()).as_ptr(),
                );
            }
            Ok(())
        })
    }
}
