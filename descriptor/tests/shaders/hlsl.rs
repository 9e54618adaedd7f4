//! `include/bindery.hlsl`, under the two compilers at hand that take HLSL.

use rspirv::{dr, spirv::Op};

use crate::{
    compilers::Compiler::{self, GlslangForHlsl, SlangForHlsl},
    reading::{reads_every_kind, reports_bad_handles, with_checks, without_indexing},
    support::{Need, Setup},
};

fn reader(compiler: Compiler, variant: &[&str]) -> Vec<u32> {
    let defines = [&["BINDERY_SET=1"], variant].concat();
    compiler
        .compile(include_str!("sources/read_heap.hlsl"), &defines)
        .unwrap_or_else(|log| panic!("{log}"))
}

#[test]
fn each_kind_of_handle_reads_its_resource_in_each_variant() {
    if Compiler::Slang.is_missing() {
        return;
    }
    let slang = SlangForHlsl("compute");
    reads_every_kind(Setup::needing(&[Need::Indexing]), &reader(slang, &[]));
    reads_every_kind(with_checks(), &reader(slang, &["BINDERY_CHECKED"]));
    // glslang has neither arrays of structured buffers nor `NonUniformResourceIndex`.
    for compiler in [slang, GlslangForHlsl]
        .into_iter()
        .filter(|it| !it.is_missing())
    {
        reads_every_kind(without_indexing(), &reader(compiler, &["BINDERY_PER_DRAW"]));
    }
}

#[test]
fn checks_report_bad_handles_that_differ_between_invocations() {
    if Compiler::Slang.is_missing() {
        return;
    }
    reports_bad_handles(&reader(SlangForHlsl("compute"), &["BINDERY_CHECKED"]));
}

#[test]
fn the_manuals_shader_compiles_and_a_handle_of_the_wrong_kind_does_not() {
    if Compiler::Slang.is_missing() {
        return;
    }
    let manual =
        std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/shaders.md"))
            .unwrap();
    let source = manual
        .split("```")
        .find_map(|block| block.strip_prefix("hlsl"))
        .unwrap();
    let compiler = SlangForHlsl("fragment");
    let writes = |defines: &[&str]| {
        let module = dr::load_words(compiler.compile(source, defines).unwrap()).unwrap();
        module
            .all_inst_iter()
            .any(|inst| inst.class.opcode == Op::AtomicCompareExchange)
    };
    assert_eq!(
        [
            &[][..],
            &["BINDERY_CHECKED"],
            &["BINDERY_CHECKED", "BINDERY_NO_STORES"]
        ]
        .map(writes),
        [false, true, false]
    );
    let log = compiler
        .compile(&source.replace("material.albedo)", "draw.table)"), &[])
        .unwrap_err();
    assert!(log.contains("as_SAMPLED_IMAGE"), "{log}");
}

#[test]
fn a_ray_query_through_a_handle_makes_a_valid_pipeline() {
    if Compiler::Slang.is_missing() {
        return;
    }
    let source = r#"#include "bindery.hlsl"
        BINDERY_ACCELERATION_STRUCTURES(scenes);
        [[vk::binding(0, 0)]] RWStructuredBuffer<uint> words;
        [numthreads(1, 1, 1)] void main() {
            RayQuery<RAY_FLAG_FORCE_OPAQUE> query;
            RayDesc ray = {float3(0, 0, 0), 0, float3(0, 0, 1), 1};
            query.TraceRayInline(bindery_acceleration_structure(scenes, (AccelerationStructureHandle)words[0]), 0, 0xff, ray);
            query.Proceed();
            words[0] = query.CommittedStatus();
        }"#;
    let code = SlangForHlsl("compute")
        .compile(source, &["BINDERY_SET=1"])
        .unwrap_or_else(|log| panic!("{log}"));
    Setup::needing(&[Need::RayQuery]).run(|rig| {
        assert_ne!(
            rig.probe_with(&[rig.bindery.heap_layout()], &code, 1)
                .pipeline,
            Default::default()
        );
    });
}
