//! Random operations on Bindery, each followed in the model.

use ash::vk::{self, DescriptorType as Type};
use bindery::{
    Binding, Builder, Descriptor, ErrorKind, Frame, Handle, HandleKind, Result, Set, SetLayout,
    SetUsage, Update, kind,
};
use fastrand::Rng;

use super::model::{Draws, Expect, History, ImageHandle, Model};
use crate::{
    device::{Failure, Seen},
    rig::{Data, Encoder, Program, Rig, STAGES, Texture},
};

const IMAGE: Type = Type::SAMPLED_IMAGE;
const MOST_RECORDINGS: usize = 6;
const MOST_SETS: usize = 8;

struct Material {
    set: Set,
    ordinary: Seen,
    /// Its place in [`Model::late`].
    late: usize,
    /// The open frame has bound it.
    bound: bool,
}

struct Live {
    encoder: Encoder,
    draws: Draws,
    own: bool,
    finished: bool,
    /// Replacements that wait in its batch.
    batch: Vec<(usize, Seen)>,
}

pub struct World<'r> {
    rig: &'r Rig,
    rng: Rng,
    program: Program,
    kept: SetLayout,
    data: Data,
    indexing: bool,
    model: Model,
    /// Positions in [`Model::handles`].
    live: Vec<usize>,
    size: usize,
    materials: Vec<Material>,
    recordings: Vec<Live>,
    frame: Option<(Frame<'r>, Draws)>,
    /// The last finished frame, which is still in flight.
    in_flight: Option<(u64, Draws)>,
    last_key: u64,
    /// Those that Bindery has taken, and owes a release.
    registered: Vec<vk::Image>,
    pub placed: u64,
}

impl<'r> World<'r> {
    /// It keeps to about `size` live handles.
    pub fn new(rig: &'r Rig, seed: u64, size: usize) -> Self {
        let indexing = rig.bindery.capabilities().indexing;
        let [ordinary, late] = [0, 1].map(|number| Binding::new(number, IMAGE, 1, STAGES));
        let bindings = [
            ordinary,
            if indexing {
                late.update_after_bind()
            } else {
                late
            },
        ];
        let kept = rig
            .bindery
            .set_layout(SetUsage::Persistent, &bindings)
            .unwrap();
        let pushed = rig.layout(SetUsage::PerDraw, &[(Type::UNIFORM_BUFFER, 1), (IMAGE, 1)]);
        let mut world = Self {
            rig,
            rng: Rng::with_seed(seed),
            program: rig.program(&[&kept, &pushed]),
            kept,
            data: rig.data(),
            indexing,
            model: Model::default(),
            live: Vec::new(),
            size,
            materials: Vec::new(),
            recordings: Vec::new(),
            frame: None,
            in_flight: None,
            last_key: 0,
            registered: Vec::new(),
            placed: 0,
        };
        (0..size).for_each(|_| world.insert());
        world.create_set();
        world
    }

    /// One operation. With `faults`, the device refuses some allocations.
    pub fn step(&mut self, faults: bool) {
        self.model.time += 1;
        let (at, other) = (self.any_handle(), self.any_handle());
        match self.rng.u32(..100) {
            0..12 if self.live.len() <= self.size => self.insert(),
            0..12 => self.remove(at),
            12..20 => self.replace(at),
            20..24 => {
                let [source, target] = [at, other].map(|at| self.model.handles[at].0);
                self.rig.bindery.copy(source, target).unwrap();
                self.hold(other, self.model.handles[at].1.now());
            }
            24..27 => self.create_set(),
            27..37 => self.update_set(at),
            37..43 => self.misuse(at),
            43..49 => self.turn_frame(),
            49..58 => self.draw_in_frame(),
            58..64 if self.recordings.len() < MOST_RECORDINGS => self.begin_recording(faults),
            _ if self.recordings.is_empty() => {}
            choice => {
                let recording = self.rng.usize(..self.recordings.len());
                match choice {
                    ..80 => self.draw_in_recording(recording, faults),
                    80..83 => self.batch(recording, at),
                    83..94 => self.finish_or_refresh(recording),
                    _ => self.end(recording),
                }
            }
        }
    }

    /// Far more of everything than usual, all of which is then let go of.
    pub fn burst(&mut self, size: usize) {
        self.model.time += 1;
        if self.frame.is_some() {
            self.turn_frame();
        }
        let (handles, materials, recordings) =
            (self.live.len(), self.materials.len(), self.recordings.len());
        for _ in 0..size {
            self.insert();
            self.add_set();
        }
        self.turn_frame();
        for _ in 0..size / 10 {
            self.begin_recording(false);
            self.draw_in_frame();
            (0..10).for_each(|_| self.draw_in_recording(self.recordings.len() - 1, false));
        }
        self.turn_frame();
        self.model.time += 1;
        (recordings..self.recordings.len())
            .rev()
            .for_each(|at| self.end(at));
        self.materials.truncate(materials);
        for at in self.live.split_off(handles) {
            self.rig.bindery.remove(self.model.handles[at].0).unwrap();
            self.hold(at, None);
        }
    }

    /// Ends all work, and lets 300 idle frames pass.
    pub fn rest(&mut self) {
        self.model.time += 1;
        (0..self.recordings.len()).rev().for_each(|at| self.end(at));
        if self.frame.is_some() {
            self.turn_frame();
        }
        self.complete_frame();
        self.rig.idle_frames(300);
        self.rig.drain();
    }

    /// Lets go of everything, and checks that all of it is released.
    pub fn close(mut self) {
        self.rest();
        self.materials.clear();
        self.live
            .iter()
            .for_each(|&at| self.rig.bindery.remove(self.model.handles[at].0).unwrap());
        self.rig.drain();
        assert_eq!(
            self.rig.take_retired().released.len(),
            self.registered.len()
        );
        assert!(
            !self
                .registered
                .iter()
                .any(|&image| self.rig.sim.is_alive(image))
        );
        let slots = self
            .rig
            .bindery
            .report()
            .occupancy(HandleKind::SampledImage);
        assert_eq!((slots.live, slots.retiring), (0, 0));
    }

    // ---- The heap and sets

    fn any_handle(&mut self) -> usize {
        self.live[self.rng.usize(..self.live.len())]
    }

    fn hold(&mut self, at: usize, value: Option<Seen>) {
        self.model.handles[at].1.set(self.model.time, value);
    }

    fn texture(&mut self) -> Texture {
        let texture = self.rig.texture();
        self.registered.push(texture.raw);
        texture
    }

    fn insert(&mut self) {
        let texture = self.rig.texture();
        match self.rig.bindery.insert(&texture.image) {
            Ok(handle) => {
                self.registered.push(texture.raw);
                self.live.push(self.model.handles.len());
                self.model.handles.push((handle, History::default()));
                self.hold(self.model.handles.len() - 1, Some(texture.seen()));
            }
            Err(error) => assert!(self.frame.is_some(), "{error}"),
        }
    }

    fn remove(&mut self, at: usize) {
        self.rig.bindery.remove(self.model.handles[at].0).unwrap();
        self.live.retain(|&live| live != at);
        self.hold(at, None);
    }

    fn replace(&mut self, at: usize) {
        let texture = self.texture();
        self.rig
            .bindery
            .replace(self.model.handles[at].0, &texture.image)
            .unwrap();
        self.hold(at, Some(texture.seen()));
    }

    fn create_set(&mut self) {
        if self.materials.len() == MOST_SETS {
            self.materials.swap_remove(self.rng.usize(..MOST_SETS));
        }
        self.add_set();
    }

    fn add_set(&mut self) {
        let (set, texture) = (
            self.rig.bindery.create_set(&self.kept, None).unwrap(),
            self.texture(),
        );
        let image = [Descriptor::SampledImage(&texture.image)];
        let updates = [
            Update::write(0, 0, &image),
            Update::copy(1, 0, set.range(0, 0, 1)),
        ];
        self.rig.bindery.update(&set, &updates).unwrap();
        let late = self.model.late.len();
        self.model
            .late
            .push_mut(History::default())
            .set(self.model.time, Some(texture.seen()));
        self.materials.push(Material {
            set,
            ordinary: texture.seen(),
            late,
            bound: false,
        });
    }

    fn update_set(&mut self, at: usize) {
        let (binding, (handle, history)) = (self.rng.u32(..2), &self.model.handles[at]);
        let material = self.rng.usize(..self.materials.len());
        let material = &mut self.materials[material];
        let result = self.rig.bindery.update(
            &material.set,
            &[Update::write(binding, 0, &[(*handle).into()])],
        );
        if material.bound && !(self.indexing && binding == 1) {
            assert_eq!(*result.unwrap_err().kind(), ErrorKind::SetInUse);
        } else if binding == 0 {
            result.unwrap();
            material.ordinary = history.now().unwrap();
        } else {
            result.unwrap();
            self.model.late[material.late].set(self.model.time, history.now());
        }
    }

    /// A call that must be refused, after a part of it that is valid.
    fn misuse(&mut self, at: usize) {
        let (bindery, texture) = (&self.rig.bindery, self.rig.texture());
        let (good, stale): (ImageHandle, Handle<kind::SampledImage>) = (
            self.model.handles[at].0,
            Handle::from_bits(self.model.handles[at].0.bits() ^ 1 << 27),
        );
        if bindery.contains(stale) {
            return;
        }
        let set = &self.materials[self.rng.usize(..self.materials.len())].set;
        let (image, bad) = ([Descriptor::SampledImage(&texture.image)], [stale.into()]);
        let updates = [Update::write(1, 0, &image), Update::write(1, 0, &bad)];
        let observe = || {
            (
                bindery.report().occupancy(HandleKind::SampledImage),
                bindery.contains(good),
            )
        };
        let before = observe();
        let open = self.recordings.iter_mut().find(|live| !live.finished);
        let result = match (self.rng.u32(..6), open) {
            (0, Some(live)) => live.encoder.update(set, &updates),
            (1, Some(live)) => live.encoder.push(2, &updates),
            (2, Some(live)) => live.encoder.copy(stale, good),
            (3, _) => bindery.replace(stale, &texture.image),
            (4, _) => bindery.copy(stale, good),
            _ => bindery.update(set, &updates),
        };
        assert!(result.is_err());
        assert_eq!(observe(), before);
    }

    // ---- Draws

    /// Binds, pushes and draws. `batch` has the builder's own replacements.
    fn draw(
        &mut self,
        builder: &mut Builder,
        commands: vk::CommandBuffer,
        batch: &[(usize, Seen)],
        draws: &mut Draws,
    ) -> Result<usize> {
        let [slot, pushed] = [(); 2].map(|()| self.any_handle());
        let value = |at: usize| {
            batch
                .iter()
                .rfind(|it| it.0 == at)
                .map(|it| it.1)
                .or(self.model.handles[at].1.now())
                .unwrap()
        };
        let at = self.rng.usize(..self.materials.len());
        let (material, handle) = (&self.materials[at], self.model.handles[slot].0);
        let descriptors = [
            Descriptor::UniformBuffer(self.data.range(self.rng.u32(..))),
            self.model.handles[pushed].0.into(),
        ];
        builder.use_layout(&self.program.layout)?;
        builder.bind(1, &material.set, &[])?;
        builder.push_all(2, &descriptors)?;
        builder.draw_handles(&[handle.into()])?;
        let expected = [
            Expect::Fixed((1, 0, 0), material.ordinary),
            Expect::Fixed((2, 1, 0), value(pushed)),
            if self.indexing {
                Expect::Slot(slot)
            } else {
                Expect::Named(handle, value(slot))
            },
            if self.indexing {
                Expect::Late((1, 1, 0), material.late)
            } else {
                Expect::Fixed((1, 1, 0), self.model.late[material.late].now().unwrap())
            },
        ];
        draws
            .checks
            .extend(expected.map(|expect| (self.rig.draw_in(commands, &self.program), expect)));
        Ok(at)
    }

    fn turn_frame(&mut self) {
        let Some((frame, mut draws)) = self.frame.take() else {
            self.frame = Some((self.rig.begin().unwrap(), Draws::default()));
            return;
        };
        let number = frame.number();
        self.placed += self.rig.finish(frame).unwrap().placed;
        self.materials
            .iter_mut()
            .for_each(|material| material.bound = false);
        (draws.heap_time, draws.late_time) = (self.model.time, self.model.time);
        self.complete_frame();
        self.in_flight = Some((number, draws));
    }

    fn complete_frame(&mut self) {
        if let Some((number, draws)) = self.in_flight.take() {
            draws.verify(self.rig, &self.model);
            self.rig.complete(number).unwrap();
        }
    }

    fn draw_in_frame(&mut self) {
        let Some((frame, mut draws)) = self.frame.take() else {
            return;
        };
        self.last_key += 1;
        let mut job = self.rig.job(&frame, self.last_key, &self.program);
        let commands = job.commands;
        let material = self.draw(&mut job, commands, &[], &mut draws).unwrap();
        self.materials[material].bound = true;
        drop(job);
        self.frame = Some((frame, draws));
    }

    // ---- Recordings

    /// Runs `work`, now and then on a device that refuses one call.
    fn risk<T>(&mut self, faults: bool, work: impl FnOnce(&mut Self) -> Result<T>) -> Option<T> {
        let (sim, failing) = (&self.rig.sim, faults && self.rng.u32(..4) == 0);
        if failing {
            sim.fail(Failure::From(
                self.rng.u64(..3),
                vk::Result::ERROR_OUT_OF_DEVICE_MEMORY,
            ));
        }
        let result = work(self);
        sim.fail(Failure::Never);
        result.inspect_err(|error| assert!(failing, "{error}")).ok()
    }

    fn begin_recording(&mut self, faults: bool) {
        let (mut encoder, own) = (
            self.rig.blank_encoder(),
            self.recordings.len() < MOST_RECORDINGS && self.rng.u32(..3) == 0,
        );
        if own {
            encoder.own_table();
        }
        if self
            .risk(faults, |world| encoder.use_layout(&world.program.layout))
            .is_none()
        {
            return self.rig.end(encoder);
        }
        let draws = Draws {
            heap_time: self.model.time,
            ..Draws::default()
        };
        self.recordings.push(Live {
            encoder,
            draws,
            own,
            finished: false,
            batch: Vec::new(),
        });
    }

    fn draw_in_recording(&mut self, at: usize, faults: bool) {
        let mut live = self.recordings.swap_remove(at);
        if !live.finished {
            let Live {
                encoder,
                draws,
                batch,
                ..
            } = &mut live;
            self.risk(faults, |world| {
                world.draw(&mut encoder.recording, encoder.commands, batch, draws)
            });
        }
        self.recordings.push(live);
    }

    fn batch(&mut self, recording: usize, at: usize) {
        if self.recordings[recording].own && !self.recordings[recording].finished {
            let (texture, live) = (self.texture(), &mut self.recordings[recording]);
            live.encoder
                .replace(self.model.handles[at].0, &texture.image)
                .unwrap();
            live.batch.push((at, texture.seen()));
        }
    }

    fn finish_or_refresh(&mut self, at: usize) {
        let (rig, time, live) = (self.rig, self.model.time, &mut self.recordings[at]);
        if live.finished {
            live.draws.verify(rig, &self.model);
            match rig.refresh(&mut live.encoder) {
                Ok(stats) => {
                    (live.draws.heap_time, live.draws.late_time) = (time, time);
                    self.placed += stats.placed;
                }
                Err(error) => assert!(matches!(error.kind(), ErrorKind::RecordAgain(_)), "{error}"),
            }
        } else {
            self.placed += rig.submit(&mut live.encoder).unwrap().placed;
            (live.finished, live.draws.late_time) = (true, time);
            if live.own {
                live.draws.heap_time = time;
            }
            for (handle, seen) in live.batch.drain(..) {
                let history = &mut self.model.handles[handle].1;
                history.set(time, history.now().and(Some(seen)));
            }
        }
        live.draws.verify(rig, &self.model);
    }

    fn end(&mut self, at: usize) {
        if !self.recordings[at].finished {
            self.finish_or_refresh(at);
        }
        let live = self.recordings.swap_remove(at);
        live.draws.verify(self.rig, &self.model);
        self.rig.end(live.encoder);
    }
}
