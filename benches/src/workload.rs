//! The work of each case, and a plain model of what a shader should read afterwards.
//!
//! Every frame's work is new, so that nobody gains by skipping writes that change nothing, and is
//! seeded, so that every contender gets the same. Resources are named by number: texture `n` and
//! uniform range `n` both hold [`contents(n)`](contents).

use fastrand::Rng;

pub const FRAMES_IN_FLIGHT: usize = 2;
pub const TEXTURES: u32 = 1024;
/// Draws, writes, copies or insertions per frame.
pub const ITEMS: usize = 10_000;
pub const UNIFORM_RANGES: u32 = (ITEMS * FRAMES_IN_FLIGHT) as u32;
/// The largest offset alignment that Vulkan lets a device ask for.
pub const UNIFORM_STRIDE: u64 = 256;
pub const UNIFORM_SIZE: u64 = 64;
pub const MATERIALS: u32 = 250;
/// The persistent sets that there are, of which sorted draws use the first [`MATERIALS`].
pub const SETS: u32 = 2048;

const SEED: u64 = 0xB1DE;

/// What resource `number` holds: unlike a cleared pixel, a null descriptor or the placeholder.
pub fn contents(number: u32) -> u32 {
    0x5A00_0000 | number
}

/// The bytes of the buffer that holds every uniform range.
pub fn uniform_bytes() -> Vec<u8> {
    let mut bytes = vec![0; UNIFORM_RANGES as usize * UNIFORM_STRIDE as usize];
    for (number, range) in (0..).zip(bytes.chunks_exact_mut(UNIFORM_STRIDE as usize)) {
        range[..4].copy_from_slice(&contents(number).to_ne_bytes());
    }
    bytes
}

/// The texture that a table's slot starts with.
pub fn first_texture(slot: u32) -> u32 {
    (slot.wrapping_mul(0x9E37_79B1) >> 16) % TEXTURES
}

pub trait Workload {
    type Item;

    /// Replaces `items` with the next frame's work.
    fn next_frame(&mut self, items: &mut Vec<Self::Item>);

    /// The numbers of the resources that a shader should find once `items`, the latest frame, is
    /// applied.
    fn expected(&self, items: &[Self::Item]) -> Vec<u32>;
}

/// The contents of one draw's set.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Draw {
    pub uniform: u32,
    pub textures: [u32; 3],
}

impl Draw {
    pub fn material(number: u32) -> Self {
        Self {
            uniform: number,
            textures: [0, 1, 2].map(|n| first_texture(3 * number + n)),
        }
    }

    pub fn offset(&self) -> u64 {
        u64::from(self.uniform) * UNIFORM_STRIDE
    }
}

/// Draws that each need a set.
pub struct Draws {
    rng: Rng,
    order: Order,
    /// The next new uniform range.
    uniform: u32,
}

#[derive(Clone, Copy, PartialEq)]
enum Order {
    Fresh,
    Shifted,
    ByMaterial,
    Unsorted,
}

impl Draws {
    fn new(order: Order) -> Self {
        Self {
            rng: Rng::with_seed(SEED),
            order,
            uniform: 0,
        }
    }

    /// Each draw has a new uniform range and any three textures.
    pub fn fresh() -> Self {
        Self::new(Order::Fresh)
    }

    /// Each draw has a new uniform range and the first material's textures.
    pub fn shifted() -> Self {
        Self::new(Order::Shifted)
    }

    /// Draws come sorted by material, as a renderer's do: 40 to a material on average.
    pub fn by_material() -> Self {
        Self::new(Order::ByMaterial)
    }

    /// Each draw has any of the sets.
    pub fn unsorted() -> Self {
        Self::new(Order::Unsorted)
    }
}

impl Workload for Draws {
    type Item = Draw;

    fn next_frame(&mut self, items: &mut Vec<Draw>) {
        items.clear();
        let (rng, uniforms) = (&mut self.rng, (self.uniform..).take(ITEMS));
        self.uniform = (self.uniform + ITEMS as u32) % UNIFORM_RANGES;
        match self.order {
            Order::Fresh => items.extend(uniforms.map(|uniform| Draw {
                uniform,
                textures: [(); 3].map(|()| rng.u32(..TEXTURES)),
            })),
            Order::Shifted => items.extend(uniforms.map(|uniform| Draw {
                uniform,
                ..Draw::material(0)
            })),
            Order::Unsorted => items.resize_with(ITEMS, || Draw::material(rng.u32(..SETS))),
            Order::ByMaterial => {
                let mut draws = [0; MATERIALS as usize];
                (0..ITEMS).for_each(|_| draws[rng.usize(..MATERIALS as usize)] += 1);
                for (number, count) in (0..).zip(draws) {
                    items.extend(std::iter::repeat_n(Draw::material(number), count));
                }
            }
        }
    }

    fn expected(&self, items: &[Draw]) -> Vec<u32> {
        let flat = |&Draw {
                        uniform,
                        textures: [a, b, c],
                    }| [uniform, a, b, c];
        items.iter().flat_map(flat).collect()
    }
}

/// Items that are each `N` textures: a bindless draw's, or one to insert.
pub struct Textures<const N: usize>(Rng);

impl<const N: usize> Textures<N> {
    pub fn new() -> Self {
        Self(Rng::with_seed(SEED))
    }
}

impl<const N: usize> Workload for Textures<N> {
    type Item = [u32; N];

    fn next_frame(&mut self, items: &mut Vec<[u32; N]>) {
        items.clear();
        items.resize_with(ITEMS, || [(); N].map(|()| self.0.u32(..TEXTURES)));
    }

    fn expected(&self, items: &[[u32; N]]) -> Vec<u32> {
        items.as_flattened().to_vec()
    }
}

/// The model of a table: which texture each slot holds.
struct Table {
    rng: Rng,
    textures: Vec<u32>,
    /// Every slot once, in an order that [`Self::scatter`] keeps shuffling.
    order: Vec<u32>,
}

impl Table {
    fn new(slots: u32) -> Self {
        Self {
            rng: Rng::with_seed(SEED),
            textures: (0..slots).map(first_texture).collect(),
            order: (0..slots).collect(),
        }
    }

    /// Puts `count` distinct random slots at the front of `order`.
    fn scatter(&mut self, count: usize) {
        for at in 0..count {
            let other = self.rng.usize(at..self.order.len());
            self.order.swap(at, other);
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Replace {
    pub slot: u32,
    pub texture: u32,
}

/// Replacements of distinct, scattered slots.
pub struct Replaces {
    table: Table,
    per_frame: usize,
}

impl Replaces {
    pub fn new(slots: u32, per_frame: usize) -> Self {
        Self {
            table: Table::new(slots),
            per_frame,
        }
    }
}

impl Workload for Replaces {
    type Item = Replace;

    fn next_frame(&mut self, items: &mut Vec<Replace>) {
        let table = &mut self.table;
        table.scatter(self.per_frame);
        items.clear();
        for &slot in &table.order[..self.per_frame] {
            let texture = table.rng.u32(..TEXTURES);
            table.textures[slot as usize] = texture;
            items.push(Replace { slot, texture });
        }
    }

    fn expected(&self, _: &[Replace]) -> Vec<u32> {
        self.table.textures.clone()
    }
}

#[derive(Clone, Copy, Debug)]
pub struct SlotCopy {
    pub from: u32,
    pub to: u32,
}

/// Copies between slots. Within a frame no slot is named twice.
pub struct Copies {
    table: Table,
    contiguous: bool,
}

impl Copies {
    pub fn scattered(slots: u32) -> Self {
        Self {
            table: Table::new(slots),
            contiguous: false,
        }
    }

    /// One run of slots is copied from one half of the table to the other.
    pub fn contiguous(slots: u32) -> Self {
        Self {
            table: Table::new(slots),
            contiguous: true,
        }
    }
}

impl Workload for Copies {
    type Item = SlotCopy;

    fn next_frame(&mut self, items: &mut Vec<SlotCopy>) {
        let table = &mut self.table;
        items.clear();
        if self.contiguous {
            let half = table.textures.len() as u32 / 2;
            let mut starts = [0, half].map(|base| base + table.rng.u32(..half - ITEMS as u32));
            table.rng.shuffle(&mut starts);
            let [from, to] = starts;
            items.extend((0..ITEMS as u32).map(|n| SlotCopy {
                from: from + n,
                to: to + n,
            }));
        } else {
            table.scatter(2 * ITEMS);
            let pairs = table.order[..2 * ITEMS].chunks_exact(2);
            items.extend(pairs.map(|pair| SlotCopy {
                from: pair[0],
                to: pair[1],
            }));
        }
        for copy in items {
            table.textures[copy.to as usize] = table.textures[copy.from as usize];
        }
    }

    fn expected(&self, _: &[SlotCopy]) -> Vec<u32> {
        self.table.textures.clone()
    }
}

/// What a builder does to the table before a draw.
#[derive(Clone, Copy, Debug)]
pub enum Change {
    None,
    /// The draw's first texture is then that slot's.
    Replace(Replace),
    Copy(SlotCopy),
}

/// Fresh draws. Every fourth follows a replacement, and every eighth a copy. Within a frame no slot is named twice.
pub struct Mixed {
    draws: Draws,
    table: Table,
}

impl Mixed {
    pub fn new(slots: u32) -> Self {
        Self {
            draws: Draws::fresh(),
            table: Table::new(slots),
        }
    }
}

impl Workload for Mixed {
    type Item = (Change, Draw);

    fn next_frame(&mut self, items: &mut Vec<(Change, Draw)>) {
        let mut draws = Vec::new();
        self.draws.next_frame(&mut draws);
        self.table.scatter(ITEMS);
        let Table {
            textures, order, ..
        } = &mut self.table;
        items.clear();
        for (at, draw) in draws.into_iter().enumerate() {
            let change = match (at % 8, order[at], order[at + 1]) {
                (0 | 4, slot, _) => {
                    textures[slot as usize] = draw.textures[0];
                    Change::Replace(Replace {
                        slot,
                        texture: draw.textures[0],
                    })
                }
                (2, from, to) => {
                    textures[to as usize] = textures[from as usize];
                    Change::Copy(SlotCopy { from, to })
                }
                _ => Change::None,
            };
            items.push((change, draw));
        }
    }

    fn expected(&self, items: &[(Change, Draw)]) -> Vec<u32> {
        let draws: Vec<_> = items.iter().map(|item| item.1).collect();
        [self.draws.expected(&draws), self.table.textures.clone()].concat()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    fn frames<W: Workload>(mut workload: W) -> [Vec<W::Item>; 3] {
        [(); 3].map(|()| {
            let mut items = Vec::new();
            workload.next_frame(&mut items);
            items
        })
    }

    #[test]
    fn frames_in_flight_share_no_uniform_range() {
        let [first, second, _] = frames(Draws::fresh());
        let ranges: HashSet<_> = first
            .iter()
            .chain(&second)
            .map(|draw| draw.uniform)
            .collect();
        assert_eq!(ranges.len(), 2 * ITEMS);
        assert!(ranges.iter().all(|&range| range < UNIFORM_RANGES));
    }

    #[test]
    fn a_material_is_drawn_in_one_run() {
        let [mut draws, ..] = frames(Draws::by_material());
        assert_eq!(draws.len(), ITEMS);
        draws.dedup();
        assert_eq!(draws.len(), MATERIALS as usize);
    }

    #[test]
    fn no_write_or_copy_of_a_frame_can_be_dropped_as_overwritten() {
        for items in frames(Replaces::new(65_536, ITEMS)) {
            assert_eq!(
                items
                    .iter()
                    .map(|item| item.slot)
                    .collect::<HashSet<_>>()
                    .len(),
                ITEMS
            );
        }
        for copies in [Copies::scattered(65_536), Copies::contiguous(65_536)] {
            for items in frames(copies) {
                let slots: HashSet<_> =
                    items.iter().flat_map(|item| [item.from, item.to]).collect();
                assert_eq!(slots.len(), 2 * ITEMS);
            }
        }
    }
}
