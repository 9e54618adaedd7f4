//! Small pictures whose pixels follow from simple arithmetic, under the validation layer.

mod frames;
mod rig;
mod shading;
