//! What a contender is, and how one is paired with its work.

use std::fmt;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};

use crate::record::Record;
use crate::workload::{Workload, contents};

/// One way to do a case's work. Both methods run a frame through the same loop.
pub trait Contender<Item> {
    /// Runs a frame and returns its time. Turning the items' numbers into the contender's own
    /// handles comes before the clock starts, since an engine would store those.
    fn time(&mut self, items: &[Item]) -> Result<Duration>;

    /// Runs a frame and returns what a shader reads through its descriptors.
    fn read_back(&mut self, items: &[Item]) -> Result<Vec<u32>>;

    /// Adds whatever else was measured.
    fn annotate(&self, _: &mut Record) {}
}

/// The error of a contender that this device can't run. Any other error is a failure.
#[derive(Debug)]
pub struct Unsupported(pub String);

impl fmt::Display for Unsupported {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Unsupported {}

/// `--instructions` counts what runs in a function of this name.
#[inline(never)]
pub fn counted<T>(work: impl FnOnce() -> T) -> T {
    std::hint::black_box(work())
}

pub fn timed(work: impl FnOnce() -> Result<()>) -> Result<Duration> {
    let start = Instant::now();
    counted(work)?;
    Ok(start.elapsed())
}

/// A contender with its own copy of the work.
pub trait Runner {
    /// Runs the next frame, and returns its time and its number of items.
    fn time(&mut self) -> Result<(Duration, usize)>;

    /// Runs frames that are not measured.
    fn settle(&mut self, frames: usize) -> Result<()> {
        (0..frames).try_for_each(|_| self.time().map(drop))
    }

    /// Runs the next frame, checks it against the model, and returns how many descriptors matched.
    fn verify(&mut self) -> Result<usize> {
        bail!("it has no model to be checked against")
    }

    /// Adds whatever else was measured.
    fn annotate(&self, _: &mut Record) {}
}

pub fn runner<W, C>(workload: W, contender: C) -> Box<dyn Runner>
where
    W: Workload + 'static,
    C: Contender<W::Item> + 'static,
{
    Box::new(Paired {
        workload,
        contender,
        items: Vec::new(),
    })
}

struct Paired<W: Workload, C> {
    workload: W,
    contender: C,
    items: Vec<W::Item>,
}

impl<W: Workload, C: Contender<W::Item>> Runner for Paired<W, C> {
    fn time(&mut self) -> Result<(Duration, usize)> {
        self.workload.next_frame(&mut self.items);
        Ok((self.contender.time(&self.items)?, self.items.len()))
    }

    fn verify(&mut self) -> Result<usize> {
        self.workload.next_frame(&mut self.items);
        let found = self.contender.read_back(&self.items)?;
        let expected = self.workload.expected(&self.items);
        ensure!(
            found.len() == expected.len(),
            "read {} descriptors, expected {}",
            found.len(),
            expected.len()
        );
        let mut wrong = (0..found.len()).filter(|&at| found[at] != contents(expected[at]));
        if let Some(at) = wrong.next() {
            bail!(
                "{} of {} descriptors are wrong; number {at} reads {:#010x}, expected {:#010x}",
                1 + wrong.count(),
                found.len(),
                found[at],
                contents(expected[at]),
            );
        }
        Ok(found.len())
    }

    fn annotate(&self, record: &mut Record) {
        self.contender.annotate(record);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::workload::{ITEMS, Textures};

    /// Reads back the right values, then spoils them.
    struct Spoiled(fn(&mut Vec<u32>));

    impl Contender<[u32; 1]> for Spoiled {
        fn time(&mut self, _: &[[u32; 1]]) -> Result<Duration> {
            Ok(Duration::ZERO)
        }

        fn read_back(&mut self, items: &[[u32; 1]]) -> Result<Vec<u32>> {
            let mut values = items.iter().map(|&[texture]| contents(texture)).collect();
            (self.0)(&mut values);
            Ok(values)
        }
    }

    #[test]
    fn one_wrong_or_missing_descriptor_fails_verification() {
        let verify = |spoil| runner(Textures::<1>::new(), Spoiled(spoil)).verify();
        assert_eq!(verify(|_| ()).unwrap(), ITEMS);
        let wrong = verify(|values| values[7] ^= 1).unwrap_err().to_string();
        assert!(
            wrong.starts_with("1 of 10000 descriptors are wrong; number 7 "),
            "{wrong}"
        );
        assert!(verify(|values| values.truncate(ITEMS - 1)).is_err());
    }
}
