//! The soak test: frame after frame of churn on 8 threads, half of them with recordings, all
//! of it read back by a shader.
//!
//! `tools/soak` runs a long one, through `SOAK_FRAMES` and `SOAK_BACKEND`.

#[allow(
    dead_code,
    unused_imports,
    unused_macros,
    reason = "it serves other tests too"
)]
#[path = "../support/mod.rs"]
mod support;

mod memory;
mod worker;

use std::{
    env,
    io::Cursor,
    sync::{Arc, Mutex, mpsc},
    thread,
};

use ash::vk::{self, DescriptorType as Type};
use bindery::{Backend, BindPoint, Binding, Frame, HandleKind, SetUsage};

use crate::{
    memory::Memory,
    support::{Need, Probe, Rig, Setup},
    worker::{READS, Worker},
};

const THREADS: usize = 8;
const SHORT_RUN: u64 = 400;
/// Worn slots would make the heap grow in the end, so they are revived as an engine would do
/// between levels: this often.
const LEVEL_FRAMES: u64 = 100_000;

/// What may still be added after the first quarter of the run: lists reach their high-water marks
/// by chance, and each worn slot is listed.
const HEAP_SLACK: u64 = 64 << 10;
const RESIDENT_SLACK: u64 = 16 << 20;

#[test]
fn churn_on_eight_threads_reads_nothing_wrong_and_keeps_memory_flat() {
    let frames = env::var("SOAK_FRAMES").map_or(Ok(SHORT_RUN), |frames| frames.parse());
    let frames = frames.ok().filter(|&frames| frames >= SHORT_RUN);
    let frames =
        frames.unwrap_or_else(|| panic!("the frames must be a number, at least {SHORT_RUN}"));
    let only = env::var("SOAK_BACKEND").ok().filter(|name| name != "all");
    let only: Option<Backend> = only.map(|name| name.parse().unwrap());

    let mut ran = false;
    let setup = Setup::needing(&[Need::Execution, Need::Indexing]);
    setup
        .with(|config| config.capacities = Default::default())
        .run(|rig| {
            if only.is_none_or(|only| only == rig.bindery.backend()) {
                soak(rig, frames);
                ran = true;
            }
        });
    assert!(
        ran || env::var_os("SOAK_BACKEND").is_none(),
        "this driver can't run that soak"
    );
}

fn soak(rig: &Rig, frames: u64) {
    let probe = pipeline(rig);
    let workers: [_; THREADS] =
        std::array::from_fn(|key| Mutex::new(Worker::new(rig, &probe, key as u64)));
    let mut released = 0;
    let mut warm = Memory::default();

    thread::scope(|scope| {
        let threads = workers.each_ref().map(|worker| {
            let (start, started) = mpsc::sync_channel::<Arc<Frame<'_>>>(1);
            let (finish, finished) = mpsc::sync_channel(1);
            scope.spawn(move || {
                for frame in started {
                    worker.lock().unwrap().build(&frame);
                    drop(frame);
                    finish.send(()).unwrap();
                }
            });
            (start, finished)
        });
        for number in 1..=frames {
            let frame = Arc::new(rig.bindery.begin_frame().unwrap());
            threads
                .iter()
                .for_each(|(start, _)| start.send(Arc::clone(&frame)).unwrap());
            threads
                .iter()
                .for_each(|(_, finished)| finished.recv().expect("a worker panicked"));
            Arc::into_inner(frame).unwrap().finish().unwrap();

            // Each frame runs only after all of the next one's churn, and must not notice it.
            if number > 1 {
                released += complete(rig, &workers, number - 1);
            }
            if number % LEVEL_FRAMES == 0 && number < frames {
                rig.bindery.forget_removed_handles();
            }
            if number % (frames / 4) == 0 {
                let memory = Memory::now(&rig.bindery);
                println!("frame {number}: {memory}");
                if number == frames / 4 {
                    warm = memory;
                }
                assert!(memory.heap <= warm.heap + HEAP_SLACK, "the heap grew");
                assert!(memory.device <= warm.device, "device memory grew");
                assert!(
                    memory.resident <= warm.resident + RESIDENT_SLACK,
                    "the process grew"
                );
            }
        }
    });

    released += complete(rig, &workers, frames);
    let registered: u64 = workers
        .map(|worker| worker.into_inner().unwrap().quit())
        .iter()
        .sum();
    released += rig.retire(frames).released.len() as u64;
    assert_eq!(released, registered);
    let images = rig.bindery.report().occupancy(HandleKind::SampledImage);
    assert_eq!((images.live, images.retiring), (0, 0));
    println!(
        "{frames} frames: {} reads, all right; {registered} resources, all released; {} of {} image slots worn",
        frames * (THREADS * READS) as u64,
        images.worn,
        images.capacity,
    );
}

/// Runs, checks and retires a finished frame. Returns how many resources that released.
fn complete(rig: &Rig, workers: &[Mutex<Worker<'_>>; THREADS], frame: u64) -> u64 {
    let mut workers = workers.each_ref().map(|worker| worker.lock().unwrap());
    let commands = workers.each_ref().map(|worker| worker.commands(frame));
    let (device, submit) = (
        &rig.gpu.device,
        vk::SubmitInfo::default().command_buffers(&commands),
    );
    rig.gpu.host.assert_clean();
    let queue = rig.gpu.queue.lock().unwrap();
    // SAFETY: the frame is finished, and the queue is locked.
    unsafe {
        device
            .queue_submit(*queue, &[submit], vk::Fence::null())
            .unwrap();
        device.queue_wait_idle(*queue).unwrap();
    }
    drop(queue);
    workers.iter_mut().for_each(|worker| worker.check(frame));
    rig.retire(frame).released.len() as u64
}

fn pipeline(rig: &Rig) -> Probe {
    let (bindery, stage) = (&rig.bindery, vk::ShaderStageFlags::COMPUTE);
    let pushed = [
        Binding::new(0, Type::STORAGE_BUFFER, 1, stage),
        Binding::new(1, Type::SAMPLED_IMAGE, 1, stage),
    ];
    let pushed = rig.layout(SetUsage::PerDraw, &pushed);
    let kept = rig.layout(
        SetUsage::Persistent,
        &[Binding::new(0, Type::SAMPLED_IMAGE, 1, stage)],
    );
    let sets = [bindery.heap_layout(), &pushed, &kept];
    let layout = bindery
        .pipeline_layout(BindPoint::Compute, &sets, 0, stage)
        .unwrap();
    let code = ash::util::read_spv(&mut Cursor::new(include_bytes!("spv/read.comp.spv"))).unwrap();
    let info = vk::ComputePipelineCreateInfo::default().stage(rig.stage(stage, &code));
    // SAFETY: the shader fits the layout.
    let pipeline = unsafe { bindery.create_pipeline(&layout, vk::PipelineCache::null(), info) };
    let pipeline = rig
        .gpu
        .own(Ok(pipeline.unwrap()), ash::Device::destroy_pipeline);
    Probe {
        layout,
        pipeline,
        point: vk::PipelineBindPoint::COMPUTE,
        words: 0,
    }
}
