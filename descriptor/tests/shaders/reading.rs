//! Running a shader that does what `sources/read_heap.slang` does.

use ash::vk::{self, DescriptorType as Type};
use bindery::{Binding, Descriptor, Fault, FaultCause, HandleKind, RawHandle, SetUsage};

use crate::support::{
    KINDS, Need, Reading, Rig, Setup,
    stock::{MAGENTA, value},
};

/// How many handles of each of [`KINDS`] a draw can name.
const PER_DRAW_COUNTS: [usize; 6] = [8, 2, 8, 3, 2, 1];

/// Runs a frame that reads each handle as the kind beside it.
fn read(rig: &Rig, code: &[u32], queries: [(HandleKind, RawHandle); 6]) -> (Reading, Vec<Fault>) {
    let set = rig.layout(
        SetUsage::PerDraw,
        &[Binding::new(
            0,
            Type::STORAGE_BUFFER,
            1,
            vk::ShaderStageFlags::COMPUTE,
        )],
    );
    let probe = rig.probe_with(&[rig.bindery.heap_layout(), &set], code, queries.len());
    let words = queries.map(|(kind, handle)| [kind as u32, handle.bits()]);
    let buffer = rig.gpu.buffer(
        size_of_val(&words) as u64,
        vk::BufferUsageFlags::STORAGE_BUFFER | rig.bindery.buffer_usage(),
    );
    buffer.write(0, words.as_flattened());
    let buffer = buffer.describe(&rig.bindery);

    let fillers = KINDS.map(|(kind, _)| rig.insert(kind, 0));
    let last = |at: usize| {
        std::iter::repeat_n(fillers[at], PER_DRAW_COUNTS[at] - 1).chain([queries[at].1])
    };
    let named: Vec<_> = (0..KINDS.len()).flat_map(last).map(Into::into).collect();
    let (number, commands, reading) = rig.record(|job| {
        job.select(&probe);
        job.builder
            .push_all(
                2,
                &[Descriptor::StorageBuffer(buffer.range(0, vk::WHOLE_SIZE))],
            )
            .unwrap();
        for extra in fillers {
            let one_more = job
                .builder
                .draw_handles(&[&named[..], &[extra.into()]].concat());
            assert_eq!(
                one_more.is_ok(),
                rig.indexing(),
                "the library's count of {extra:?} differs"
            );
        }
        job.builder.draw_handles(&named).unwrap();
        let reading = job.aim(queries.len(), fillers[0].bits());
        job.dispatch(1);
        reading
    });
    (reading, rig.complete(number, &[commands]).faults)
}

pub fn reads_every_kind(setup: Setup, code: &[u32]) {
    setup.run(|rig| {
        let (reading, faults) = read(
            rig,
            code,
            KINDS.map(|(kind, _)| (kind, rig.insert(kind, 3))),
        );
        reading.is(&KINDS.map(|(_, ty)| value(ty, 3)));
        assert_eq!(faults, []);
    });
}

pub fn with_checks() -> Setup {
    Setup::needing(&[Need::Indexing, Need::Execution]).with(|config| config.shader_checks = true)
}

pub fn without_indexing() -> Setup {
    Setup::default().with(|config| config.capabilities.indexing = false)
}

pub fn reports_bad_handles(code: &[u32]) {
    with_checks().run(|rig| {
        let [good, removed] = [1, 2].map(|number| rig.insert_image(number));
        rig.bindery.set_name(removed, "brick").unwrap();
        rig.bindery.remove(removed).unwrap();
        let far = RawHandle::from_bits(good.bits() + 900_000);
        let (buffer, null) = (
            rig.insert(HandleKind::StorageBuffer, 3),
            RawHandle::default(),
        );
        let handles = [good.into(), removed.into(), far, buffer, null, good.into()];

        let (reading, faults) = read(
            rig,
            code,
            handles.map(|handle| (HandleKind::SampledImage, handle)),
        );
        let right = value(Type::SAMPLED_IMAGE, 1);
        reading.is(&[right, MAGENTA, MAGENTA, MAGENTA, MAGENTA, right]);
        let found: Vec<_> = faults
            .iter()
            .map(|fault| (fault.tag, fault.handle, fault.cause, fault.name.as_deref()))
            .collect();
        let expected = [
            (1, removed.into(), FaultCause::Stale, Some("brick")),
            (2, far, FaultCause::OutOfRange, None),
            (3, buffer, FaultCause::WrongKind, None),
            (4, null, FaultCause::Null, None),
        ];
        assert_eq!(found, expected);
    });
}
