//! Long-lived threads that share a frame's items, timed without their waking up.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use anyhow::Result;

use crate::contender::counted;
use crate::gpu::lock;

pub struct Crew<State> {
    pool: rayon::ThreadPool,
    states: Vec<Apart<Mutex<State>>>,
}

/// Keeps the threads' states off each other's cache lines.
#[repr(align(128))]
struct Apart<T>(T);

impl<State: Default + Send> Crew<State> {
    pub fn new(threads: usize) -> Result<Self> {
        Self::with(threads, |_| Ok(State::default()))
    }
}

impl<State: Send> Crew<State> {
    /// `create` makes the state of each thread.
    pub fn with(threads: usize, create: impl Fn(usize) -> Result<State>) -> Result<Self> {
        Ok(Self {
            pool: rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()?,
            states: (0..threads)
                .map(|thread| Ok(Apart(Mutex::new(create(thread)?))))
                .collect::<Result<_>>()?,
        })
    }

    /// Visits each thread's state and its part of `items`, on the calling thread.
    pub fn each<Item>(
        &self,
        items: &[Item],
        mut visit: impl FnMut(&mut State, &[Item]) -> Result<()>,
    ) -> Result<()> {
        let parts = items.chunks(items.len().div_ceil(self.states.len()));
        self.states
            .iter()
            .zip(parts)
            .try_for_each(|(state, part)| visit(&mut lock(&state.0), part))
    }

    /// Gives each thread its state and an equal part of `items`. The threads start together, and
    /// the result is the time from the first one's start to the last one's end.
    pub fn share<Item: Sync>(
        &mut self,
        items: &[Item],
        work: impl Fn(&mut State, &[Item]) -> Result<()> + Sync,
    ) -> Result<Duration> {
        let threads = self.states.len();
        let awake = AtomicUsize::new(0);
        let spans = self.pool.broadcast(|context| -> Result<_> {
            let thread = context.index();
            let part = &items[items.len() * thread / threads..items.len() * (thread + 1) / threads];
            let mut state = lock(&self.states[thread].0);
            awake.fetch_add(1, Ordering::Relaxed);
            // Yielding here would let both threads take turns on one core, and never contend.
            while awake.load(Ordering::Relaxed) < threads {
                std::hint::spin_loop();
            }
            let start = Instant::now();
            counted(|| work(&mut state, part))?;
            Ok((start, Instant::now()))
        });
        let spans: Vec<_> = spans.into_iter().collect::<Result<_>>()?;
        let whole = spans
            .into_iter()
            .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        Ok(whole.map_or(Duration::ZERO, |(start, end)| end - start))
    }
}

impl<T: Copy> Crew<Vec<T>> {
    /// What the threads hold, in the order of the items that they were given.
    pub fn gather(&self) -> Vec<T> {
        self.states
            .iter()
            .flat_map(|state| lock(&state.0).clone())
            .collect()
    }
}
