//! What a frame cost.

use std::time::Duration;

/// The times and counts of one frame.
#[derive(Clone, Debug, Default)]
pub struct FrameReport {
    /// Bindery's number for the frame.
    pub number: u64,
    /// The objects drawn, not counting the sky. An indirect draw counts even if it is culled.
    pub draws: usize,
    /// Waiting for the GPU to finish an earlier frame.
    pub wait: Duration,
    /// Retiring that frame, updating the scene and recording every job.
    pub build: Duration,
    /// Bindery merging and applying the builders' batches.
    pub finish: Duration,
    /// Recording uploads, and submitting.
    pub submit: Duration,
    /// The GPU's time for the earlier frame that was waited for, where timestamps work.
    pub gpu: Option<Duration>,
    /// What Bindery was asked for, and what reached the driver.
    pub stats: bindery::Stats,
    /// The jobs, in the order of their keys.
    pub jobs: Vec<JobReport>,
    /// The bad handles that checked shaders met in the frames retired by this one.
    pub faults: Vec<bindery::Fault>,
}

impl FrameReport {
    /// The CPU's time for the frame, without waiting for the GPU.
    pub fn cpu(&self) -> Duration {
        self.build + self.finish + self.submit
    }
}

/// The work of one builder.
#[derive(Clone, Debug)]
pub struct JobReport {
    /// What the job drew.
    pub name: &'static str,
    /// The index of the thread that ran it.
    pub thread: usize,
    /// The objects that it drew.
    pub draws: usize,
    /// How long it took.
    pub time: Duration,
    /// What it asked of Bindery.
    pub stats: bindery::Stats,
}
