//! How large a page's zones should be. Everything here is arithmetic.

use crate::{
    backend::PageLimits,
    vocabulary::{Error, ErrorKind, Result},
};

/// The least that a page has in each zone, where the budget allows.
const LEAST: [u64; 2] = [256 << 10, 16 << 10];
/// What the range allocator cuts zones in multiples of.
const UNIT: u64 = 256;

/// Shrinks `zones` towards `least` until they fit in `total` together.
fn squeeze(mut zones: [u64; 2], least: [u64; 2], total: u64) -> [u64; 2] {
    while zones[0] + zones[1] > total && zones != least {
        zones = [0, 1].map(|zone| (zones[zone] / 8 * 7).max(least[zone]));
    }
    zones.map(|bytes| bytes / UNIT * UNIT)
}

/// Zones for a steady `demand`, within `allowed` bytes.
///
/// Where the page has a table, outgrowing it means writing the table again. So there it starts with
/// room in proportion.
pub(super) fn steady(limits: &PageLimits, demand: [u64; 2], allowed: u64) -> [u64; 2] {
    let least = [LEAST[0].max(limits.fixed / 4), LEAST[1]];
    let wanted = [0, 1].map(|zone| {
        let roomy = demand[zone] + demand[zone] / 4;
        let wanted = if roomy > least[zone] {
            roomy.next_power_of_two()
        } else {
            least[zone]
        };
        wanted.min(limits.zones[zone].0)
    });
    squeeze(wanted, [0; 2], allowed)
}

/// Whether zones of `sizes` should be replaced by `wanted` ones.
pub(super) fn misfits(sizes: [u64; 2], wanted: [u64; 2]) -> bool {
    (0..2).any(|zone| sizes[zone] < wanted[zone] || sizes[zone] / 4 >= wanted[zone].max(1))
}

/// What is left for one more page's zones.
pub(super) struct Allowance {
    /// Of the budget, and the whole budget.
    pub(super) budget: (u64, u64),
    /// Of the address space.
    pub(super) space: u64,
}

/// The smallest zones that have `room`.
fn least_for(room: [u64; 2]) -> [u64; 2] {
    // The range allocator rounds by up to an eighth.
    room.map(|bytes| {
        if bytes == 0 {
            0
        } else {
            (bytes + bytes / 7).next_multiple_of(UNIT) + 2 * UNIT
        }
    })
}

/// Zones of half the size, as far as they then still have `room` and are worth having.
pub(super) fn halved(zones: [u64; 2], room: [u64; 2]) -> [u64; 2] {
    let least = least_for(room);
    [0, 1].map(|zone| {
        (zones[zone] / 2 / UNIT * UNIT)
            .max(least[zone])
            .max(LEAST[zone])
            .min(zones[zone])
    })
}

/// Zones that have `room`, and are as near to `wanted` as the limits allow.
pub(super) fn with_room(
    limits: &PageLimits,
    room: [u64; 2],
    wanted: [u64; 2],
    left: &Allowance,
) -> Result<[u64; 2]> {
    let need = least_for(room);
    if let Some(zone) = (0..2).find(|&zone| need[zone] > limits.zones[zone].0) {
        return Err(
            Error::limit(limits.zones[zone].1, limits.zones[zone].0, need[zone]).advising(
                (limits.fixed > 1 << 16).then(|| {
                    "Bindery's heap takes part of that: lower `Config::capacities`".into()
                }),
            ),
        );
    }
    if need[0] + need[1] > left.budget.0 {
        return Err(ErrorKind::OverBudget(left.budget.1).into());
    }
    if need[0] + need[1] > left.space {
        return Err(Error::limit(limits.frame.1, left.space, need[0] + need[1]));
    }
    let wanted = [0, 1].map(|zone| wanted[zone].max(2 * need[zone]).min(limits.zones[zone].0));
    Ok(squeeze(wanted, need, left.space.min(left.budget.0)))
}
