//! Recording commands: binding, pushing and batching, for frames and recordings alike.
//!
//! A [`Builder`] is the whole of it. What it needs to borrow, it asks of a [`Lender`], and its
//! [`Work`] lists what it has borrowed.

mod assembly;
mod bind;
mod bindings;
mod builder;
mod constants;
mod direct;
mod dynamic;
mod images;
mod lender;
mod origin;
mod push;
mod reader;
mod relocate;
mod set_writer;
mod standalone;
mod work;

#[cfg(all(test, loom))]
pub(crate) use self::reader::Reader;
pub use self::{
    builder::Builder, constants::PushConstants, set_writer::SetWriter, standalone::Recording,
};
pub(crate) use self::{
    lender::{Lease, Lender, TableLoan, TableRequest},
    push::per_draw_layout,
    work::{Owner, Work},
};
