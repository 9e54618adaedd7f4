//! Set and pipeline layouts. Everything that can be worked out once is worked out here.

mod binding;
mod create;
pub(crate) mod heap;
mod pipeline;
mod pipeline_info;
mod set;

use rustc_hash::FxHashMap;

pub use self::{
    binding::{Binding, SetUsage},
    pipeline::{BindPoint, PipelineLayout},
    pipeline_info::PipelineInfo,
    set::SetLayout,
};
pub(crate) use self::{
    pipeline::PipelineData,
    set::{BindingData, Role, SetData, Step},
};
use crate::gpu::Objects;

/// Every layout so far. Equal descriptions give the same layout, so comparing layouts is comparing
/// pointers, and none is dropped before Bindery is.
#[derive(Default)]
pub(crate) struct Layouts {
    sets: FxHashMap<(Role, Vec<Binding>), SetLayout>,
    pipelines: FxHashMap<pipeline::Key, PipelineLayout>,
    objects: Objects,
}
