//! One thread's churn, and its plain model of what each descriptor holds.

use ash::vk::{self, DescriptorType as Type};
use bindery::{Buffer, Builder, Descriptor, Frame, Handle, Recording, Set, Update, kind};
use fastrand::Rng;

use crate::support::{
    Probe, Rig,
    gpu::QUEUE_FLAGS,
    resources::HostBuffer,
    stock::{MAGENTA, RESOURCES, value},
};

/// The handles of each kind that a worker keeps live: one for each invocation of the shader.
const LANES: usize = 32;
/// Two handles, and then what was read through them, the per-draw set and the persistent set.
const LANE_WORDS: usize = 6;
const READ_NAMES: [&str; 4] = [
    "image handle",
    "buffer handle",
    "per-draw set",
    "persistent set",
];
pub const READS: usize = LANES * READ_NAMES.len();

/// A handle, and the number of the stock resource that it holds.
type Entry<K> = (Handle<K>, u32);

/// What one frame in flight has of a worker.
struct Flight {
    commands: vk::CommandBuffer,
    pool: vk::CommandPool,
    words: HostBuffer,
    described: Buffer,
    expected: [[u32; 4]; LANES],
    /// What the commands were recorded with, unless that was the frame's builder.
    recording: Option<Recording>,
}

pub struct Worker<'r> {
    rig: &'r Rig,
    probe: &'r Probe,
    key: u64,
    rng: Rng,
    images: [Entry<kind::SampledImage>; LANES],
    ranges: [Entry<kind::StorageBuffer>; LANES],
    set: (Set, u32),
    flights: [Flight; 2],
    /// How many `Released` the worker is owed.
    registered: u64,
}

impl Flight {
    fn new(rig: &Rig) -> Self {
        let (gpu, usage) = (
            &rig.gpu,
            vk::BufferUsageFlags::STORAGE_BUFFER | rig.bindery.buffer_usage(),
        );
        let words = gpu.buffer((4 * LANES * LANE_WORDS) as u64, usage);
        let info = vk::CommandPoolCreateInfo::default().queue_family_index(gpu.family);
        // SAFETY: the family is the device's.
        let pool = gpu.own(
            unsafe { gpu.device.create_command_pool(&info, None) },
            ash::Device::destroy_command_pool,
        );
        let info = vk::CommandBufferAllocateInfo::default()
            .command_pool(pool)
            .command_buffer_count(1);
        Self {
            // SAFETY: no other thread has the pool.
            commands: unsafe { gpu.device.allocate_command_buffers(&info) }.unwrap()[0],
            pool,
            words,
            described: words.describe(&rig.bindery),
            expected: [[0; 4]; LANES],
            recording: None,
        }
    }
}

fn new_set(rig: &Rig, probe: &Probe, image: Entry<kind::SampledImage>) -> (Set, u32) {
    let set = rig.set(&probe.layout.sets()[2]);
    rig.bindery
        .update(&set, &[Update::write(0, 0, &[image.0.into()])])
        .unwrap();
    (set, image.1)
}

impl<'r> Worker<'r> {
    pub fn new(rig: &'r Rig, probe: &'r Probe, key: u64) -> Self {
        let mut rng = Rng::with_seed(key);
        let numbers: [_; LANES] = std::array::from_fn(|_| rng.u32(..RESOURCES));
        let images = numbers.map(|number| (rig.insert_image(number), number));
        Self {
            rig,
            probe,
            key,
            rng,
            images,
            ranges: numbers.map(|number| (rig.bindery.insert(rig.range(number)).unwrap(), number)),
            set: new_set(rig, probe, images[0]),
            flights: [Flight::new(rig), Flight::new(rig)],
            registered: 2 * LANES as u64,
        }
    }

    fn lane(&mut self) -> usize {
        self.rng.usize(..LANES)
    }

    /// A stock resource, which the caller registers once.
    fn resource(&mut self) -> u32 {
        self.registered += 1;
        self.rng.u32(..RESOURCES)
    }

    /// Changes that take effect at once. Returns one of the handles that it removed.
    fn churn(&mut self) -> Handle<kind::SampledImage> {
        let (rig, bindery) = (self.rig, &self.rig.bindery);
        let mut removed = Handle::NULL;
        for _ in 0..2 {
            let (lane, number) = (self.lane(), self.resource());
            removed = self.images[lane].0;
            bindery.remove(removed).unwrap();
            self.images[lane] = (rig.insert_image(number), number);

            let (lane, number) = (self.lane(), self.resource());
            bindery
                .replace(self.images[lane].0, &rig.images[number as usize])
                .unwrap();
            self.images[lane].1 = number;
        }
        let (source, target) = (self.lane(), self.lane());
        bindery
            .set_name(self.images[source].0, "named until it is removed")
            .unwrap();
        bindery
            .copy(self.ranges[source].0, self.ranges[target].0)
            .unwrap();
        self.ranges[target].1 = self.ranges[source].1;

        let (lane, number) = (self.lane(), self.resource());
        bindery.remove(self.ranges[lane].0).unwrap();
        self.ranges[lane] = (bindery.insert(rig.range(number)).unwrap(), number);

        if self.rng.u8(..16) == 0 {
            self.set = new_set(rig, self.probe, self.images[lane]);
        }
        removed
    }

    /// Changes that take effect when the frame is finished.
    fn batch(&mut self, builder: &mut Builder<'_>) {
        let images = &self.rig.images;
        for _ in 0..2 {
            let (lane, number) = (self.lane(), self.resource());
            builder
                .replace(self.images[lane].0, &images[number as usize])
                .unwrap();
            self.images[lane].1 = number;

            let (source, target) = (self.lane(), self.lane());
            builder
                .copy(self.images[source].0, self.images[target].0)
                .unwrap();
            self.images[target].1 = self.images[source].1;
        }
        if self.rng.bool() {
            self.set.1 = self.resource();
            let image = [Descriptor::SampledImage(&images[self.set.1 as usize])];
            builder
                .update(&self.set.0, &[Update::write(0, 0, &image)])
                .unwrap();
        }
    }

    /// Churns, and records a dispatch that reads it all back: in the frame, or for an odd key in a
    /// recording. The frame before last has completed.
    pub fn build(&mut self, frame: &Frame<'_>) {
        let removed = self.churn();
        let flight = frame.number() as usize % 2;
        if self.key.is_multiple_of(2) {
            return self.record(&mut frame.builder(self.key).unwrap(), flight, removed);
        }
        let mut recording = self.rig.bindery.begin_recording();
        // Without changes of its own, it shares a table if it can.
        if self.key == 1 {
            self.batch(&mut recording);
        }
        self.record(&mut recording, flight, removed);
        recording.finish().unwrap();
        self.flights[flight].recording = Some(recording);
    }

    fn record(
        &mut self,
        builder: &mut Builder<'_>,
        flight: usize,
        removed: Handle<kind::SampledImage>,
    ) {
        if self.key.is_multiple_of(2) {
            self.batch(builder);
        }
        let [stale, pushed] = [self.lane(), self.lane()];
        let pushed = self.images[pushed];
        let flight = &mut self.flights[flight];
        let image = |number| value(Type::SAMPLED_IMAGE, number);
        for (lane, (sampled, range)) in self.images.iter().zip(&self.ranges).enumerate() {
            let (handle, colour) = if lane == stale {
                (removed, MAGENTA)
            } else {
                (sampled.0, image(sampled.1))
            };
            flight.words.write(
                lane * LANE_WORDS,
                &[handle.bits(), range.0.bits(), 0, 0, 0, 0],
            );
            flight.expected[lane] = [
                colour,
                value(Type::STORAGE_BUFFER, range.1),
                image(pushed.1),
                image(self.set.1),
            ];
        }

        let (gpu, commands) = (&self.rig.gpu, flight.commands);
        let lanes = Descriptor::StorageBuffer(flight.described.range(0, vk::WHOLE_SIZE));
        // SAFETY: the pool is this thread's and idle, and the dispatch follows all its binds.
        unsafe {
            gpu.device
                .reset_command_pool(flight.pool, Default::default())
                .unwrap();
            gpu.device
                .begin_command_buffer(commands, &Default::default())
                .unwrap();
            builder.attach(commands, QUEUE_FLAGS);
            builder.use_layout(&self.probe.layout).unwrap();
            builder.push_all(1, &[lanes, pushed.0.into()]).unwrap();
            builder.bind(2, &self.set.0, &[]).unwrap();
            gpu.device
                .cmd_bind_pipeline(commands, self.probe.point, self.probe.pipeline);
            gpu.device.cmd_dispatch(commands, 1, 1, 1);
            gpu.barrier(commands);
            gpu.device.end_command_buffer(commands).unwrap();
        }
    }

    pub fn commands(&self, frame: u64) -> vk::CommandBuffer {
        self.flights[frame as usize % 2].commands
    }

    /// Compares what a completed frame read with the model, and ends its recording.
    pub fn check(&mut self, frame: u64) {
        let flight = &mut self.flights[frame as usize % 2];
        flight.recording = None;
        let words = flight.words.read(0..LANES * LANE_WORDS);
        for (lane, (words, expected)) in words.chunks(LANE_WORDS).zip(&flight.expected).enumerate()
        {
            let key = self.key;
            assert_eq!(
                &words[2..],
                expected,
                "frame {frame}, thread {key}, lane {lane}: {READ_NAMES:?}"
            );
        }
    }

    /// Lets go of everything, and returns how many resources it ever registered.
    pub fn quit(self) -> u64 {
        for (image, range) in self.images.iter().zip(&self.ranges) {
            self.rig.bindery.remove(image.0).unwrap();
            self.rig.bindery.remove(range.0).unwrap();
        }
        self.registered
    }
}
