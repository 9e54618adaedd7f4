//! Random programs, valid and not, against the model.
//!
//! `BINDERY_SEEDS=100..400` runs other seeds, and prints their layouts. Each frame is submitted only when
//! the next has been finished, and each recording only at the end, so
//! every read is also a test of its snapshot.

use std::{borrow::BorrowMut, collections::HashMap};

use bindery::{Builder, ErrorKind, Handle, RawHandle};

use crate::{
    model::{
        Change, HANDLES,
        objects::Objects,
        random::Features,
        script::{FrameScript, IN_USE, PER_DRAW, Script, Step, Verdict},
        subject::Subject,
    },
    support::{
        Job, KINDS, Probe, Read, Reading, Rig, Setup, seeds::seeds, stock::STRIDE, with_kind,
    },
};

#[test]
fn random_programs_get_the_models_verdicts_and_read_its_values() {
    Setup {
        demanding: true,
        ..Setup::default()
    }
    .run(|rig| run_all(rig, seeds(0..13), false));
}

#[test]
fn random_programs_of_recordings_and_frames_read_the_models_values_in_any_order() {
    Setup {
        demanding: true,
        ..Setup::default()
    }
    .run(|rig| run_all(rig, seeds(26..39), true));
}

#[test]
fn random_programs_mean_the_same_without_optional_features() {
    let bare = Setup::default().with(|config| {
        config.capabilities.indexing = false;
        config.capabilities.null_descriptors = false;
        config.capabilities.mutable = false;
    });
    bare.run(|rig| run_all(rig, seeds(13..19), false));
    bare.run(|rig| run_all(rig, seeds(19..22), true));
}

fn run_all(rig: &Rig, seeds: std::ops::Range<u64>, recordings: bool) {
    let objects = Objects::new(&rig.gpu, &rig.stock);
    for seed in seeds {
        println!("seed {seed}");
        let script = Script::random(seed, Features::of(rig), recordings);
        let subject = Subject::new(rig, &objects, &script.specs);
        let mut run = Run {
            rig,
            subject,
            probes: HashMap::new(),
            readings: Vec::new(),
        };
        if std::env::var_os("BINDERY_SEEDS").is_some() {
            script.specs.iter().for_each(|spec| println!("  {spec:?}"));
        }
        run.script(&script);
    }
}

struct Run<'a> {
    rig: &'a Rig,
    subject: Subject<'a>,
    probes: HashMap<Vec<Read>, Probe>,
    readings: Vec<(Reading, Vec<u32>, Vec<Read>)>,
}

impl Run<'_> {
    fn script(&mut self, script: &Script) {
        let rig = self.rig;
        let (mut held, mut recordings) = (None, Vec::new());
        for plan in &script.frames {
            plan.before
                .iter()
                .for_each(|step| self.step::<Builder>(step, &mut []));
            if plan.recording {
                let mut job = [rig.recording()];
                self.round(plan, &mut job);
                job[0].finish();
                recordings.extend(job);
                continue;
            }
            let frame = rig.bindery.begin_frame().unwrap();
            let mut jobs = plan.keys.map(|key| rig.job(&frame, key));
            self.round(plan, &mut jobs);
            let finished = (frame.number(), jobs.map(Job::end));
            assert_eq!(frame.finish().unwrap().conflicts, 0);
            if let Some((number, commands)) = held.replace(finished) {
                rig.complete(number, &commands);
            }
        }
        let (number, commands) = held.unwrap();
        rig.complete(number, &commands);
        for job in recordings.into_iter().rev() {
            job.run();
        }
        for (reading, expected, reads) in &self.readings {
            if crate::support::lab::executes() {
                for ((found, expected), read) in reading.values().iter().zip(expected).zip(reads) {
                    assert!(
                        found == expected,
                        "{read:?} gave {found:#x}, not {expected:#x}"
                    );
                }
            }
            reading.is(expected);
        }
    }

    fn round<'f, B: BorrowMut<Builder<'f>>>(&mut self, plan: &FrameScript, jobs: &mut [Job<B>]) {
        let sets: Vec<_> = self.subject.layouts[..=PER_DRAW].iter().collect();
        let layout = self.rig.pipeline_layout(bindery::BindPoint::Compute, &sets);
        jobs[0].builder.borrow_mut().use_layout(&layout).unwrap();
        plan.steps.iter().for_each(|step| self.step(step, jobs));

        let handles = KINDS
            .iter()
            .flat_map(|&(_, ty)| (0..HANDLES).map(move |n| (ty, n)));
        let handles: Vec<RawHandle> = handles.map(|(ty, n)| self.subject.handle(ty, n)).collect();
        self.readings.push((
            jobs[0].read_handles(&handles),
            plan.heap.clone(),
            Vec::new(),
        ));
    }

    fn step<'f, B: BorrowMut<Builder<'f>>>(&mut self, step: &Step, jobs: &mut [Job<B>]) {
        let (subject, pushed) = (&self.subject, PER_DRAW as u32 + 1);
        let (result, verdict): (_, &Verdict) = match step {
            Step::Change(by, change, verdict) => (
                self.change(by.map(|at| jobs[at].builder.borrow_mut()), change),
                verdict,
            ),
            Step::Push(ops, verdict) => (
                subject.translate(ops, |updates, _| {
                    jobs[0].builder.borrow_mut().push(pushed, updates)
                }),
                verdict,
            ),
            Step::PushAll(ops) => (
                subject.translate(ops, |_, all| {
                    jobs[0].builder.borrow_mut().push_all(pushed, all)
                }),
                &Ok(()),
            ),
            Step::Bind(set, shifts, verdict) => {
                let offsets: Vec<_> = shifts.iter().map(|shift| shift * STRIDE as u32).collect();
                (
                    jobs[0]
                        .builder
                        .borrow_mut()
                        .bind(*set as u32 + 1, subject.set(*set), &offsets),
                    verdict,
                )
            }
            Step::Read(reads) => return self.read(&mut jobs[0], reads),
        };
        let agrees = match (&result, verdict) {
            (Err(error), Err(rules)) => {
                let in_use = *error.kind() == ErrorKind::SetInUse;
                let id = error.vuid().unwrap_or(if in_use { IN_USE } else { "" });
                rules.iter().any(|rule| id.ends_with(rule))
            }
            _ => result.is_ok() && verdict.is_ok(),
        };
        assert!(agrees, "{step:?} gave {result:?}");
    }

    fn change(&self, builder: Option<&mut Builder>, change: &Change) -> bindery::Result<()> {
        let (rig, subject) = (self.rig, &self.subject);
        match *change {
            Change::Update { set, ref ops } => subject.translate(ops, |updates, _| match builder {
                Some(builder) => builder.update(subject.set(set), updates),
                None => rig.bindery.update(subject.set(set), updates),
            }),
            Change::Replace {
                ty,
                handle,
                resource,
            } => {
                let raw = subject.handle(ty, handle);
                with_kind!(raw.kind().unwrap(), rig, resource, |K, resource| {
                    let handle = Handle::<K>::from_bits(raw.bits());
                    match builder {
                        Some(builder) => builder.replace(handle, resource),
                        None => rig.bindery.replace(handle, resource),
                    }
                })
            }
            Change::Copy { ty, source, target } => {
                let raw = [source, target].map(|handle| subject.handle(ty, handle));
                with_kind!(raw[0].kind().unwrap(), rig, 0, |K, _| {
                    let [source, target] = raw.map(|raw| Handle::<K>::from_bits(raw.bits()));
                    match builder {
                        Some(builder) => builder.copy(source, target),
                        None => rig.bindery.copy(source, target),
                    }
                })
            }
        }
    }

    fn read<'f>(&mut self, job: &mut Job<impl BorrowMut<Builder<'f>>>, reads: &[(Read, u32)]) {
        let (reads, expected): (Vec<_>, Vec<_>) = reads.iter().copied().unzip();
        let sets: Vec<_> = self.subject.layouts[..=PER_DRAW].iter().collect();
        let probe = self
            .probes
            .entry(reads.clone())
            .or_insert_with(|| self.rig.probe(&sets, &reads));
        job.select(probe);
        self.readings.push((job.read(probe), expected, reads));
    }
}
