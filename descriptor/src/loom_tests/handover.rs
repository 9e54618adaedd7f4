//! The hand-over of builders to their frame.

use std::sync::Arc;

use loom::model;

use super::race;
use crate::lifetimes::Handover;

type Batch = Vec<u64>;

/// Takes a batch, notes `key` in it, and gives it back. False if the key was taken.
fn job(handover: &Handover<Batch>, key: u64) -> bool {
    let Some(mut batch) = handover.take(key) else {
        return false;
    };
    batch.push(key);
    handover.give(key, batch.into_box());
    true
}

fn collect(handover: &Handover<Batch>) -> Vec<Batch> {
    let mut batches = Vec::new();
    // SAFETY: every job has given its batch back.
    unsafe { handover.collect(|batch, _| batches.push(batch.clone())) };
    batches
}

#[test]
fn batches_arrive_once_each_in_key_order_and_return_to_their_own_keys() {
    model(|| {
        let handover = Arc::new(Handover::default());
        let frame = || {
            let jobs = race(&handover, |h| job(h, 3) && job(h, 1), |h| job(h, 2));
            assert_eq!(jobs, (true, true));
            collect(&handover)
        };
        assert_eq!(frame(), [[1], [2], [3]]);
        assert_eq!(frame(), [[1, 1], [2, 2], [3, 3]]);
        assert!(collect(&handover).is_empty());
    });
}

#[test]
fn a_key_goes_to_exactly_one_job_of_a_frame() {
    model(|| {
        let handover = Arc::new(Handover::default());
        let (a, b) = race(&handover, |h| job(h, 7), |h| job(h, 7));
        assert_ne!(a, b);
        assert_eq!(collect(&handover), [[7]]);
    });
}

#[test]
fn a_new_key_never_takes_the_batch_of_one_that_came_in_the_last_frame() {
    model(|| {
        let handover = Arc::new(Handover::default());
        job(&handover, 1);
        collect(&handover);
        race(&handover, |h| job(h, 1), |h| job(h, 2));
        assert_eq!(collect(&handover), [vec![1, 1], vec![2]]);
    });
}
