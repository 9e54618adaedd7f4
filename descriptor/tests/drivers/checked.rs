//! Shaders compiled with `BINDERY_CHECKED`, and those compiled without.

use bindery::{FaultCause, HandleKind, RawHandle};
use rspirv::{
    dr::Operand,
    spirv::{Decoration, Op},
};

use crate::{
    heap::images,
    support::{
        KINDS, Need, Setup, lab, shader,
        stock::{MAGENTA, value},
    },
};

fn with_checks() -> Setup {
    Setup::needing(&[Need::Indexing]).with(|config| config.shader_checks = true)
}

#[test]
fn checked_shaders_catch_use_after_removal_an_index_out_of_range_and_a_wrong_kind() {
    with_checks().run(|rig| {
        let (bindery, sampled) = (&rig.bindery, HandleKind::SampledImage);
        let [good, removed] = [1, 2].map(|n| rig.insert_image(n));
        let buffer = rig.insert(HandleKind::StorageBuffer, 3);
        bindery.set_name(removed, "brick").unwrap();
        bindery.set_name(buffer, "lights").unwrap();
        rig.frame(|job| job.read_handles(&[good, removed]))
            .is(&images([1, 2]));
        bindery.remove(removed).unwrap();
        rig.frame(|_| ());
        // Without the check, the old handle would now read its slot's new image.
        let heir = (0..60)
            .map(|_| rig.insert_image(4))
            .find(|handle| handle.index() == removed.index());
        let far = good.bits() + 900_000;

        let queries = [
            good.bits(),
            removed.bits(),
            far,
            buffer.bits(),
            0,
            heir.unwrap().bits(),
        ];
        let (number, commands, reading) =
            rig.record(|job| job.read_heap(&queries.map(|bits| (sampled, bits))));
        let faults = rig.complete(number, &[commands]).faults;
        let [first, last] = images([1, 4]);
        reading.is(&[first, MAGENTA, MAGENTA, MAGENTA, MAGENTA, last]);
        if !lab::executes() {
            return assert_eq!(faults, []);
        }
        assert!(
            faults
                .iter()
                .all(|fault| (fault.frame, fault.expected) == (number, sampled))
        );
        let found = faults
            .iter()
            .map(|f| (f.tag, f.handle, f.cause, f.name.as_deref(), f.removed_in));
        assert_eq!(
            found.collect::<Vec<_>>(),
            [
                (1, removed.into(), FaultCause::Stale, Some("brick"), Some(2)),
                (
                    2,
                    RawHandle::from_bits(far),
                    FaultCause::OutOfRange,
                    None,
                    None
                ),
                (3, buffer, FaultCause::WrongKind, Some("lights"), None),
                (4, RawHandle::default(), FaultCause::Null, None, None),
            ]
        );

        for _ in 0..2 {
            let (number, commands, _) = rig.record(|job| job.read_handles(&[good]));
            assert_eq!(rig.complete(number, &[commands]).faults, []);
        }
    });
}

#[test]
fn every_kind_of_array_takes_its_own_handles_and_reports_another_kinds() {
    with_checks().run(|rig| {
        let handles = KINDS.map(|(kind, _)| rig.insert(kind, 1));
        let swapped =
            (0..KINDS.len()).map(|at| (KINDS[at].0, handles[(at + 1) % KINDS.len()].bits()));
        let swapped: Vec<_> = swapped.collect();
        let (number, commands, (right, _)) =
            rig.record(|job| (job.read_handles(&handles), job.read_heap(&swapped)));
        let faults = rig.complete(number, &[commands]).faults;
        right.is(&KINDS.map(|(_, ty)| value(ty, 1)));
        if lab::executes() {
            let found: Vec<_> = faults
                .iter()
                .map(|fault| (fault.expected, fault.handle.bits()))
                .collect();
            assert!(
                found.len() == swapped.len() && swapped.iter().all(|query| found.contains(query)),
                "{found:?}"
            );
            assert!(
                faults
                    .iter()
                    .all(|fault| fault.cause == FaultCause::WrongKind)
            );
        }
    });
}

/// How often a module names the check, declares its buffers (bindings 6 and 7), and uses an atomic.
fn traces(code: &[u32]) -> [usize; 3] {
    let module = rspirv::dr::load_words(code).unwrap();
    let count = |test: &dyn Fn(Op, &[Operand]) -> bool| {
        module
            .all_inst_iter()
            .filter(|inst| test(inst.class.opcode, &inst.operands))
            .count()
    };
    let telling = |name: &str| {
        ["check", "fault", "live"]
            .iter()
            .any(|word| name.to_lowercase().contains(word))
    };
    [
        count(&|_, operands| {
            operands
                .iter()
                .any(|o| matches!(o, Operand::LiteralString(name) if telling(name)))
        }),
        count(&|_, operands| {
            matches!(
                operands,
                [
                    _,
                    Operand::Decoration(Decoration::Binding),
                    Operand::LiteralBit32(6 | 7)
                ]
            )
        }),
        count(&|op, _| op == Op::AtomicCompareExchange),
    ]
}

#[test]
fn unchecked_spirv_holds_no_trace_of_the_check() {
    assert!(
        traces(&shader!("read_heap.comp.checked"))
            .iter()
            .all(|&count| count > 0)
    );
    assert_eq!(traces(&shader!("read_heap.comp.plain")), [0; 3]);
}
