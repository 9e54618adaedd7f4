//! Bindery on a simulated Vulkan device. These tests need no driver.

mod counting;
mod cycle;
mod device;
mod profiles;
mod read_back;
mod rig;
#[path = "../support/seeds.rs"]
mod seeds;
mod warnings;

mod bulk;
mod descriptors;
mod devices;
mod dynamic;
mod faults;
mod field_reports;
mod growth;
mod hardware;
mod layouts;
mod limits;
mod memory;
mod mixed;
mod placeholders;
mod preferences;
mod pushes;
mod recordings;
mod recovery;
mod releases;
mod reports;
mod reserved;
mod stalls;
mod steady;
mod strictness;
mod vulkan;
