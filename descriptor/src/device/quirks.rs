//! Driver faults that the backends step round.

use ash::vk::DriverId;

use super::Probe;

/// The faults that name no source were found here, on lavapipe 22.3.6 and 26.2.6 and on SwiftShader.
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
    /// An update template crashes on a texel buffer. Ryujinx pull request 7002.
    pub(crate) templates_fail_on_texels: bool,
    /// Reading an update-after-bind uniform texel buffer has lost the device. The heap can't do without
    /// the flag, so the first such handle draws a warning. RPCS3 issue 17121.
    pub(crate) late_uniform_texels_fail: bool,
    pub(crate) large_sets: LargeSets,
}

/// What becomes of a set layout of `maxPerSetDescriptors` or more.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum LargeSets {
    /// `vkGetDescriptorSetLayoutSupport` knows.
    Ask,
    /// MoltenVK's answer is always no, since `MVKDevice.mm` counts only Metal's direct slots. With tier 2
    /// argument buffers nothing else enforces that, and the update-after-bind limits are the true ones.
    Work,
    /// Without them the answer is right.
    Fail,
}

impl Quirks {
    pub(crate) fn of(probe: &Probe) -> Self {
        let lavapipe = probe.driver == DriverId::MESA_LLVMPIPE;
        // Only argument buffers raise this limit. Before 1.3.0, shaders fault on their arrays.
        let argument_buffers = probe.driver_version >= 10_300
            && probe
                .indexing
                .max_per_stage_descriptor_update_after_bind_sampled_images
                > probe.limits.max_per_stage_descriptor_sampled_images;
        Self {
            templates_fail_on_texels: probe.driver == DriverId::QUALCOMM_PROPRIETARY,
            late_uniform_texels_fail: probe.is_nvidia_before_turing(),
            large_sets: match probe.driver {
                DriverId::MOLTENVK if argument_buffers => LargeSets::Work,
                DriverId::MOLTENVK => LargeSets::Fail,
                _ => LargeSets::Ask,
            },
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
        } else if self.large_sets == LargeSets::Work {
            // The most that other projects report as working. A draw can pay for the layout's whole count.
            65_535
        } else {
            u32::MAX
        }
    }
}
