//! Faults that other projects have met in the field, each as a test. The numbers are those of
//! `field-reports.md` in the shared material.

mod binding_state;
mod buffers;
mod drivers;
mod lifetimes;
mod non_uniform;
mod pools;
