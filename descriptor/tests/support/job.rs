//! Recording dispatches that read descriptors, and checking what they read.

use std::borrow::BorrowMut;

use ash::vk;
use bindery::{
    BindPoint, Builder, Frame, HandleKind, PipelineLayout, RawHandle, Recording, SetLayout,
};

use super::{Read, Rig, gpu::QUEUE_FLAGS, lab, resources::HostBuffer, spirv};

/// The words of one of the committed shaders.
macro_rules! shader {
    ($name:literal) => {
        $crate::support::shader!("spv", $name)
    };
    ($folder:literal, $name:literal) => {{
        let bytes = include_bytes!(concat!(
            env!("CARGO_MANIFEST_DIR"),
            "/tests/support/shaders/",
            $folder,
            "/",
            $name,
            ".spv"
        ));
        ash::util::read_spv(&mut std::io::Cursor::new(bytes)).unwrap()
    }};
}
pub(crate) use shader;

/// A pipeline whose shader writes `words` words to the output set.
#[derive(Clone)]
pub struct Probe {
    pub layout: PipelineLayout,
    pub pipeline: vk::Pipeline,
    pub point: vk::PipelineBindPoint,
    pub words: usize,
}

/// Words of the output buffer, which hold their values once the job has run.
#[must_use]
pub struct Reading {
    buffer: HostBuffer,
    words: std::iter::StepBy<std::ops::Range<usize>>,
}

impl Reading {
    /// Checks the values, on a driver that runs shaders. On the others, the validation layer's
    /// silence is all that a test can show.
    #[track_caller]
    pub fn is(&self, expected: &[u32]) {
        assert_eq!(self.words.len(), expected.len());
        if !lab::executes() {
            return;
        }
        let found = self.values();
        if let Some(at) = found.iter().zip(expected).position(|(a, b)| a != b) {
            let near = at.saturating_sub(8)..found.len().min(at + 8);
            panic!(
                "read {at} is wrong; reads {near:?}:\n   found {:x?}\nexpected {:x?}",
                &found[near.clone()],
                &expected[near.clone()]
            );
        }
    }

    /// Returns a function that puts the words back as they are now, for another submission.
    pub fn rewinder(&self) -> impl Fn() {
        let values = self.values();
        move || {
            self.words
                .clone()
                .zip(&values)
                .for_each(|(at, &value)| self.buffer.write(at, &[value]))
        }
    }

    pub fn values(&self) -> Vec<u32> {
        self.words
            .clone()
            .flat_map(|at| self.buffer.read(at..at + 1))
            .collect()
    }
}

impl Rig {
    /// New words of the output buffer, and where they start.
    pub fn reading(&self, words: usize) -> (u32, Reading) {
        let first = self.reserve_output(words);
        (
            first as u32,
            Reading {
                buffer: self.output,
                words: (first..first + words).step_by(1),
            },
        )
    }

    /// A layout of the output set and then `sets`, with two words of push constants.
    pub fn pipeline_layout(&self, point: BindPoint, sets: &[&SetLayout]) -> PipelineLayout {
        let sets = [&[&self.output_layout], sets].concat();
        let stages = vk::ShaderStageFlags::COMPUTE | vk::ShaderStageFlags::FRAGMENT;
        self.bindery
            .pipeline_layout(point, &sets, 8, stages)
            .unwrap()
    }

    /// A compute pipeline that makes `reads`. `sets` are numbered from 1.
    pub fn probe(&self, sets: &[&SetLayout], reads: &[Read]) -> Probe {
        self.probe_with(sets, &spirv::reader(reads), reads.len())
    }

    pub fn probe_with(&self, sets: &[&SetLayout], code: &[u32], words: usize) -> Probe {
        let layout = self.pipeline_layout(BindPoint::Compute, sets);
        let stage = self.stage(vk::ShaderStageFlags::COMPUTE, code);
        let info = vk::ComputePipelineCreateInfo::default().stage(stage);
        // SAFETY: the layer checks the info against the layout.
        let pipeline = unsafe {
            self.bindery
                .create_pipeline(&layout, vk::PipelineCache::null(), info)
        };
        self.gpu.host.assert_clean();
        let pipeline = self
            .gpu
            .own(Ok(pipeline.unwrap()), ash::Device::destroy_pipeline);
        Probe {
            layout,
            pipeline,
            point: vk::PipelineBindPoint::COMPUTE,
            words,
        }
    }

    pub fn stage(
        &self,
        stage: vk::ShaderStageFlags,
        code: &[u32],
    ) -> vk::PipelineShaderStageCreateInfo<'static> {
        vk::PipelineShaderStageCreateInfo::default()
            .stage(stage)
            .module(self.gpu.shader(code))
            .name(c"main")
    }

    /// Has [`Job::read_heap`] use this shader. Call it first.
    pub fn read_heap_with(&self, code: &[u32]) {
        assert!(
            self.heap_probe
                .set(self.probe_with(&[self.bindery.heap_layout()], code, 0))
                .is_ok()
        );
    }

    fn heap_probe(&self) -> &Probe {
        self.heap_probe.get_or_init(|| {
            let code = match (self.indexing(), self.shader_checks) {
                (false, _) => shader!("read_heap.comp.per_draw"),
                (true, false) => shader!("read_heap.comp.plain"),
                (true, true) => shader!("read_heap.comp.checked"),
            };
            self.probe_with(&[self.bindery.heap_layout()], &code, 0)
        })
    }

    /// A builder, attached to a new primary command buffer.
    pub fn job<'a>(&'a self, frame: &'a Frame<'a>, key: u64) -> Job<'a> {
        let commands = self.gpu.commands();
        let mut job = Job {
            rig: self,
            builder: frame.builder(key).unwrap(),
            commands,
        };
        job.attach(commands);
        job
    }

    /// A recording, attached to a new primary command buffer.
    pub fn recording(&self) -> Job<'_, Recording> {
        let commands = self.gpu.commands();
        let mut job = Job {
            rig: self,
            builder: self.bindery.begin_recording(),
            commands,
        };
        job.attach(commands);
        job
    }

    /// Records and finishes a frame of one job. Returns its number and its commands too.
    pub fn record<T>(&self, record: impl FnOnce(&mut Job) -> T) -> (u64, vk::CommandBuffer, T) {
        let frame = self.bindery.begin_frame().unwrap();
        let mut job = self.job(&frame, 0);
        let result = record(&mut job);
        let (number, commands) = (frame.number(), job.end());
        frame.finish().unwrap();
        (number, commands, result)
    }

    /// Records, runs and retires a frame of one job.
    pub fn frame<T>(&self, record: impl FnOnce(&mut Job) -> T) -> T {
        let (number, commands, result) = self.record(record);
        self.complete(number, &[commands]);
        result
    }

    /// Runs and retires a finished frame.
    pub fn complete(&self, number: u64, commands: &[vk::CommandBuffer]) -> bindery::Retired {
        self.gpu.run(commands);
        self.retire(number)
    }
}

/// A builder and the command buffer that it records into.
pub struct Job<'a, B = Builder<'a>> {
    rig: &'a Rig,
    pub builder: B,
    pub commands: vk::CommandBuffer,
}

impl Job<'_, Recording> {
    /// Finishes the recording and its command buffer.
    pub fn finish(&mut self) {
        self.builder.finish().unwrap();
        self.rig.gpu.close(self.commands);
    }

    /// Submits what has been finished, and waits.
    pub fn run(&self) {
        self.rig
            .gpu
            .wait(self.rig.gpu.submit_closed(&[self.commands], None));
    }

    /// Ends the recording.
    pub fn retire(self) -> bindery::Retired {
        let mut retired = bindery::Retired::default();
        self.builder.end(&mut retired);
        retired
    }
}

impl<'f, B: BorrowMut<Builder<'f>>> Job<'_, B> {
    pub fn attach(&mut self, commands: vk::CommandBuffer) {
        self.commands = commands;
        // SAFETY: the command buffer is recording, and only this job has it.
        unsafe { self.builder.borrow_mut().attach(commands, QUEUE_FLAGS) };
    }

    /// Hands the builder's batch over.
    pub fn end(self) -> vk::CommandBuffer {
        self.commands
    }

    /// Selects the probe's layout and pipeline, and binds the output set.
    pub fn select(&mut self, probe: &Probe) {
        self.builder.borrow_mut().use_layout(&probe.layout).unwrap();
        self.builder
            .borrow_mut()
            .bind(0, &self.rig.output_set, &[])
            .unwrap();
        // SAFETY: the command buffer is recording.
        unsafe {
            self.rig
                .gpu
                .device
                .cmd_bind_pipeline(self.commands, probe.point, probe.pipeline)
        };
    }

    /// Gives the next draw or dispatch words of its own to write, and `argument`.
    pub fn aim(&mut self, words: usize, argument: u32) -> Reading {
        let (first, reading) = self.rig.reading(words);
        self.builder
            .borrow_mut()
            .push_constants(0, &[first, argument])
            .unwrap();
        reading
    }

    /// Selects and dispatches a probe that finds `input` in its words.
    pub fn read_with(&mut self, probe: &Probe, input: &[u32]) -> Reading {
        self.select(probe);
        let mut reading = self.aim(input.len(), 0);
        let first = reading.words.next().unwrap();
        self.rig.output.write(first, input);
        self.dispatch(1);
        reading.words = (first..first + probe.words).step_by(1);
        reading
    }

    /// Dispatches the selected probe.
    pub fn read(&mut self, probe: &Probe) -> Reading {
        let reading = self.aim(probe.words, 0);
        self.dispatch(1);
        reading
    }

    pub fn dispatch(&mut self, groups: u32) {
        // SAFETY: the layer drops the call if a binding is missing.
        unsafe {
            self.rig
                .gpu
                .device
                .cmd_dispatch(self.commands, groups, 1, 1)
        };
        self.rig.gpu.barrier(self.commands);
    }

    pub fn read_handles<H: Into<RawHandle> + Copy>(&mut self, handles: &[H]) -> Reading {
        let handles = handles.iter().map(|&handle| handle.into());
        self.read_heap(
            &handles
                .map(|h: RawHandle| (h.kind().unwrap(), h.bits()))
                .collect::<Vec<_>>(),
        )
    }

    /// Reads each value as a handle of its kind: all in one dispatch, or without indexing one each.
    pub fn read_heap(&mut self, queries: &[(HandleKind, u32)]) -> Reading {
        let rig = self.rig;
        self.select(rig.heap_probe());
        let samples = queries.iter().any(|query| query.0 == HandleKind::Sampler);
        let ruler = samples.then(|| *rig.ruler.get_or_init(|| rig.insert_image(0).into()));
        let first = rig.reserve_output(3 * queries.len());
        // SwiftShader gives a whole subgroup its first invocation's image and sampler when the pair is
        // marked NonUniform through an OpCopyObject, as glslang marks it.
        let divergent =
            !(samples && lab::driver().is_some_and(|driver| driver.name == "swiftshader"));
        let batch = if rig.indexing() && divergent {
            queries.len()
        } else {
            1
        };
        for (queries, at) in queries.chunks(batch).zip((first..).step_by(3 * batch)) {
            let words = queries
                .iter()
                .flat_map(|&(kind, bits)| [kind as u32, bits, ruler.map_or(0, RawHandle::bits)]);
            rig.output.write(at, &words.collect::<Vec<_>>());
            let named = [RawHandle::from_bits(queries[0].1)]
                .into_iter()
                .chain(ruler);
            let named: Vec<_> = named.map(Into::into).collect();
            self.builder.borrow_mut().draw_handles(&named).unwrap();
            self.builder
                .borrow_mut()
                .push_constants(0, &[at as u32, queries.len() as u32])
                .unwrap();
            self.dispatch(queries.len().div_ceil(8) as u32);
        }
        Reading {
            buffer: rig.output,
            words: (first..first + 3 * queries.len()).step_by(3),
        }
    }
}
