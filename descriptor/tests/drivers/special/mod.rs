//! Descriptor types that need resources or pipelines of their own.

mod attachment;
mod qcom;
mod ray_query;
mod ycbcr;
