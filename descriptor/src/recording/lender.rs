//! What a builder asks of the layer above, which decides how long things live.

use std::sync::Arc;

use super::{Recording, Work};
use crate::{
    backend::{Page, Pages},
    vocabulary::{Result, Retired, Stats},
};

/// Which table a builder wants beside its sets.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum TableRequest {
    /// The one that it has, if any, or a copy where that shares a page with the sets.
    Keep,
    /// Its first, or one that is longer or its own.
    New,
}

/// One recording's use of one table.
pub(crate) struct TableLoan {
    pub(crate) page: Arc<Page>,
    /// The sampled images that it has room for.
    pub(crate) images: u32,
    /// It is brought wholly up to date when the recording is finished.
    pub(crate) own: bool,
    /// How many rounds of additions to it the recording has seen.
    pub(crate) round: u64,
}

/// The pages that a recording has borrowed. The last of each list is in use.
#[derive(Default)]
pub(crate) struct Lease {
    pub(crate) tables: Vec<TableLoan>,
    /// Those without a table.
    pub(crate) pages: Vec<Arc<Page>>,
    /// Its next table is to be its own.
    pub(crate) wants_own_table: bool,
}

pub(crate) trait Lender: Send + Sync {
    /// Finds pages with `room` for sets.
    fn lend(&self, work: &mut Work, table: TableRequest, room: [u64; 2]) -> Result<Pages>;

    /// Makes a recording's table its own, unless another recording shares it.
    fn claim_table(&self, loan: &mut TableLoan);

    fn finish(&self, work: &mut Work) -> Result<()>;

    /// The recordings are finished, and this lender's. None is pending.
    fn refresh(&self, recordings: &mut [&mut Recording]) -> Result<Stats>;

    /// Takes the work of a builder that has been dropped.
    fn take_back(&self, work: Box<Work>);

    /// Appends to `retired` what has become free.
    fn collect(&self, retired: &mut Retired);
}
