//! Profiler spans, which exist only with the `profiling` feature.

/// Times the rest of the enclosing block.
macro_rules! span {
    ($name:literal) => {
        #[cfg(feature = "profiling")]
        profiling::scope!($name);
    };
}

pub(crate) use span;
