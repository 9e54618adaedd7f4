//! Driver faults that the backends step round.

use ash::vk::DriverId;

use super::Probe;

/// Each way round is valid on any driver, and costs nothing per draw. The faults
/// were found here, on lavapipe 22.3.6 and 26.2.6 and on SwiftShader.
#[derive(Clone, Copy)]
pub(crate) struct Quirks {
    /// Descriptor buffer offsets and push descriptors reach every stage of the set layout, whatever the bind point.
    pub(crate) sets_cross_bind_points: bool,
    /// An inline block overlaps other bindings if its number is not below the number of bindings.
    pub(crate) inline_needs_dense_numbers: bool,
    /// The debug name of a pipeline layout with independent sets is freed twice.
    pub(crate) independent_layouts_lose_names: bool,
    /// Every draw reads a variable binding up to the layout's bound, whatever count the set has. So
    /// sets are allocated whole, and the heap's bound is kept low.
    pub(crate) ignores_variable_counts: bool,
}

impl Quirks {
    pub(crate) fn of(probe: &Probe) -> Self {
        let lavapipe = probe.driver == DriverId::MESA_LLVMPIPE;
        Self {
            sets_cross_bind_points: lavapipe,
            inline_needs_dense_numbers: lavapipe,
            independent_layouts_lose_names: lavapipe,
            ignores_variable_counts: probe.driver == DriverId::GOOGLE_SWIFTSHADER,
        }
    }

    /// How far sampled images may grow when the engine does not say.
    pub(crate) fn default_growth(self) -> u32 {
        if self.ignores_variable_counts {
            8191
        } else {
            u32::MAX
        }
    }
}
