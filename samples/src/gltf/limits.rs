//! How much one file may ask for. Each amount is counted before the work or allocation it stands for.

use std::cell::Cell;

use super::error::{Result, refuse};

/// The most that one load may use. All but `image_side` are totals.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// Bytes read: the file, its buffers and its encoded images.
    pub bytes: u64,
    /// An image's width or height.
    pub image_side: u32,
    /// Images in use.
    pub images: u64,
    /// Pixels of those images.
    pub pixels: u64,
    /// Nodes.
    pub nodes: u64,
    /// Primitives drawn, each instance counted.
    pub draws: u64,
    /// Vertices stored.
    pub vertices: u64,
    /// Indices stored.
    pub indices: u64,
    /// Vertices drawn, each instance counted.
    pub drawn_vertices: u64,
    /// Numbers read from accessors, morph targets and skins included.
    pub components: u64,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            bytes: 2 << 30,
            image_side: 16_384,
            images: 8_192,
            pixels: 1 << 29,
            nodes: 1_000_000,
            draws: 1_000_000,
            vertices: 20_000_000,
            indices: 120_000_000,
            drawn_vertices: 500_000_000,
            components: 600_000_000,
        }
    }
}

/// What is used so far of each of the [`Limits`].
pub(super) struct Budget {
    pub image_side: u32,
    pub bytes: Allowance,
    pub images: Allowance,
    pub pixels: Allowance,
    pub nodes: Allowance,
    pub draws: Allowance,
    pub vertices: Allowance,
    pub indices: Allowance,
    pub drawn_vertices: Allowance,
    pub components: Allowance,
}

impl Budget {
    pub fn new(limits: &Limits) -> Self {
        let allow = |limit, unit| Allowance {
            limit,
            unit,
            used: Cell::new(0),
        };
        Self {
            image_side: limits.image_side,
            bytes: allow(limits.bytes, "bytes"),
            images: allow(limits.images, "images"),
            pixels: allow(limits.pixels, "pixels"),
            nodes: allow(limits.nodes, "nodes"),
            draws: allow(limits.draws, "draws"),
            vertices: allow(limits.vertices, "vertices"),
            indices: allow(limits.indices, "indices"),
            drawn_vertices: allow(limits.drawn_vertices, "drawn vertices"),
            components: allow(limits.components, "accessor components"),
        }
    }
}

pub(super) struct Allowance {
    limit: u64,
    unit: &'static str,
    used: Cell<u64>,
}

impl Allowance {
    pub fn spend(&self, amount: u64) -> Result<()> {
        let Self { limit, unit, used } = self;
        let total = used.get().saturating_add(amount);
        if total > *limit {
            refuse!("{total} {unit} are past the limit of {limit}");
        }
        used.set(total);
        Ok(())
    }
}
