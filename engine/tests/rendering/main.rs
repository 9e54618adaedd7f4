//! Small pictures whose pixels can be worked out by hand, under the validation layer.

mod frames;
mod rig;
mod shading;
