//! SPIR-V that was compiled against version 1 of the includes. Those files never change.

use bindery::{FaultCause, HandleKind};

use crate::support::{
    KINDS, Need, Rig, Setup, lab, shader,
    stock::{MAGENTA, value},
};

fn read_every_kind(rig: &Rig) {
    let handles = KINDS.map(|(kind, _)| rig.insert(kind, 3));
    rig.frame(|job| job.read_handles(&handles))
        .is(&KINDS.map(|(_, ty)| value(ty, 3)));
}

#[test]
fn a_plain_shader_of_version_1_reads_every_kind_of_handle() {
    Setup::needing(&[Need::Indexing]).run(|rig| {
        rig.read_heap_with(&shader!("version-1", "read_heap.comp.plain"));
        read_every_kind(rig);
    });
}

#[test]
fn a_per_draw_shader_of_version_1_reads_every_kind_of_handle() {
    Setup::default()
        .with(|config| config.capabilities.indexing = false)
        .run(|rig| {
            rig.read_heap_with(&shader!("version-1", "read_heap.comp.per_draw"));
            read_every_kind(rig);
        });
}

#[test]
fn a_checked_shader_of_version_1_reads_every_kind_of_handle_and_reports_a_stale_one() {
    if lab::driver().is_some_and(|driver| driver.name == "swiftshader") {
        // It crashes at random: see "Known faults elsewhere" in docs/shaders.md.
        return lab::skip(format_args!(
            "SwiftShader indexes with what a branch leaves in idle lanes"
        ));
    }
    Setup::needing(&[Need::Indexing])
        .with(|config| config.shader_checks = true)
        .run(|rig| {
            rig.read_heap_with(&shader!("version-1", "read_heap.comp.checked"));
            read_every_kind(rig);
            let stale = rig.insert_image(1);
            rig.bindery.remove(stale).unwrap();
            let (number, commands, reading) =
                rig.record(|job| job.read_heap(&[(HandleKind::SampledImage, stale.bits())]));
            let faults = rig.complete(number, &[commands]).faults;
            reading.is(&[MAGENTA]);
            let found: Vec<_> = faults
                .iter()
                .map(|fault| (fault.handle, fault.cause))
                .collect();
            assert_eq!(
                found,
                [(stale.into(), FaultCause::Stale)][..usize::from(lab::executes())]
            );
        });
}
