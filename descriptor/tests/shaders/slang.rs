//! `include/bindery.slang`.

use std::{collections::HashSet, sync::LazyLock};

use ash::vk;
use rspirv::{
    dr::{self, Instruction, Operand},
    spirv::{Decoration, Op},
};

use crate::{
    compilers::Compiler,
    reading::{reads_every_kind, reports_bad_handles, with_checks, without_indexing},
    support::{KINDS, Need, Setup},
};

pub fn compile(source: &str, defines: &[&str]) -> Result<Vec<u32>, String> {
    Compiler::Slang.compile(source, defines)
}

fn reader(variant: &[&str]) -> Vec<u32> {
    let defines = [&["BINDERY_SET=1"], variant].concat();
    compile(include_str!("sources/read_heap.slang"), &defines).unwrap_or_else(|log| panic!("{log}"))
}

pub static PLAIN: LazyLock<Vec<u32>> = LazyLock::new(|| reader(&[]));
pub static CHECKED: LazyLock<Vec<u32>> = LazyLock::new(|| reader(&["BINDERY_CHECKED"]));
pub static PER_DRAW: LazyLock<Vec<u32>> = LazyLock::new(|| reader(&["BINDERY_PER_DRAW"]));

#[test]
fn each_kind_of_handle_reads_its_resource() {
    if Compiler::Slang.is_missing() {
        return;
    }
    reads_every_kind(Setup::needing(&[Need::Indexing]), &PLAIN);
}

#[test]
fn the_same_source_reads_the_same_without_indexing() {
    if Compiler::Slang.is_missing() {
        return;
    }
    reads_every_kind(without_indexing(), &PER_DRAW);
}

#[test]
fn checks_pass_every_live_handle() {
    if Compiler::Slang.is_missing() {
        return;
    }
    reads_every_kind(with_checks(), &CHECKED);
}

#[test]
fn checks_report_stale_out_of_range_wrong_and_null_handles_with_their_tags() {
    if Compiler::Slang.is_missing() {
        return;
    }
    reports_bad_handles(&CHECKED);
}

#[test]
fn unchecked_slang_has_no_check_buffers_no_tag_and_no_atomic() {
    if Compiler::Slang.is_missing() {
        return;
    }
    let traces = |code: &[u32]| {
        let module = dr::load_words(code).unwrap();
        let named = |name: &str| {
            module
                .debug_names
                .iter()
                .any(|inst| inst.operands.contains(&name.into()))
        };
        let atomic = module
            .all_inst_iter()
            .any(|inst| inst.class.opcode == Op::AtomicCompareExchange);
        [
            named("binderyLive"),
            named("binderyFaults"),
            named("currentTag"),
            atomic,
        ]
    };
    assert_eq!(traces(&CHECKED), [true; 4]);
    assert_eq!(traces(&PLAIN), [false; 4]);
}

#[test]
fn a_checked_vertex_shader_writes_nothing_unless_it_is_allowed_to() {
    if Compiler::Slang.is_missing() {
        return;
    }
    let source = r#"import bindery;
        [[vk::push_constant]] SampledImageHandle image;
        [shader("vertex")] float4 main() : SV_Position { return image.get<Texture2D>().Load(int3(0)); }"#;
    let writes = |defines: &[&str]| {
        let module = dr::load_words(compile(source, defines).unwrap()).unwrap();
        module
            .all_inst_iter()
            .any(|inst| inst.class.opcode == Op::AtomicCompareExchange)
    };
    assert!(!writes(&["BINDERY_CHECKED"]));
    assert!(writes(&["BINDERY_CHECKED", "BINDERY_VERTEX_STORES"]));
}

#[test]
fn every_operand_that_comes_from_the_heap_is_decorated_non_uniform() {
    if Compiler::Slang.is_missing() {
        return;
    }
    for code in [&PLAIN, &CHECKED] {
        let module = dr::load_words(&**code).unwrap();
        let decorated = |with: &[Operand]| -> HashSet<_> {
            let matching = module
                .annotations
                .iter()
                .filter(|inst| inst.operands[1..] == *with);
            matching
                .map(|inst| inst.operands[0].unwrap_id_ref())
                .collect()
        };
        let non_uniform = decorated(&[Decoration::NonUniform.into()]);
        let mut derived = decorated(&[Decoration::DescriptorSet.into(), 1u32.into()]);
        for binding in [6u32, 7] {
            derived = &derived - &decorated(&[Decoration::Binding.into(), binding.into()]);
        }

        // Follows each array to the instructions that read memory through it.
        let is_data = |inst: &Instruction| {
            let of_type = |ty: &Instruction| {
                ty.result_id == inst.result_type && ty.class.opcode == Op::TypeInt
            };
            module.types_global_values.iter().any(of_type)
        };
        let mut reads = 0;
        for inst in module
            .functions
            .iter()
            .flat_map(|function| function.all_inst_iter())
        {
            let Some(from) = inst
                .operands
                .first()
                .and_then(Operand::id_ref_any)
                .filter(|id| derived.contains(id))
            else {
                continue;
            };
            if matches!(
                inst.class.opcode,
                Op::AccessChain | Op::Load | Op::SampledImage
            ) && !is_data(inst)
            {
                derived.extend(inst.result_id);
            } else {
                assert!(non_uniform.contains(&from), "{inst:?}");
                reads += 1;
            }
        }
        assert_eq!(reads, KINDS.len());
    }
}

/// A shader that evaluates `expression`.
fn using(expression: &str) -> String {
    format!(
        "import bindery;
         [[vk::binding(0, 1)]] RWStructuredBuffer<float4> result;
         [shader(\"compute\")] [numthreads(1, 1, 1)]
         void main(uint bits: SV_DispatchThreadID) {{ result[0] = {expression}; }}"
    )
}

#[test]
fn misuse_is_a_compile_error_that_says_why() {
    if Compiler::Slang.is_missing() {
        return;
    }
    let per_draw = &["BINDERY_PER_DRAW"][..];
    for (expression, defines, message) in [
        (
            "SampledImageHandle(bits).get<RWTexture2D<float4>>()[uint2(0)]",
            &[][..],
            "a sampled image is read as",
        ),
        (
            "StorageImageHandle(bits).get<Texture2D>()[uint2(0)]",
            &[],
            "a storage image is read as",
        ),
        (
            "StorageBufferHandle(bits).at<Buffer<float4>, 0>()[0]",
            per_draw,
            "a storage buffer is read as",
        ),
        (
            "StorageTexelBufferHandle(bits).get<Buffer<float4>>()[0]",
            &[],
            "a storage texel buffer is read as",
        ),
        (
            "SampledImageHandle(bits).at<Texture2D, 8>()[uint2(0)]",
            &[],
            "can't name so many",
        ),
        (
            "SampledImageHandle(bits).get<Texture2D>()[uint2(0)]",
            per_draw,
            "needs descriptor indexing",
        ),
        (
            "SampledImageHandle(SamplerHandle(bits)).get<Texture2D>()[uint2(0)]",
            &[],
            "got 'SamplerHandle'",
        ),
    ] {
        let log = compile(&using(expression), defines).expect_err(expression);
        assert!(log.contains(message), "{expression}: {log}");
    }
}

#[test]
fn a_ray_query_through_a_handle_makes_a_valid_pipeline() {
    if Compiler::Slang.is_missing() {
        return;
    }
    let source = "import bindery;
        [[vk::binding(0, 0)]] RWStructuredBuffer<uint> words;
        [shader(\"compute\")] [numthreads(1, 1, 1)]
        void main() {
            RayQuery<RAY_FLAG_FORCE_OPAQUE> query;
            RayDesc ray = {float3(0), 0, float3(0, 0, 1), 1};
            query.TraceRayInline(AccelerationStructureHandle(words[0]).get(), 0, 0xff, ray);
            query.Proceed();
            words[0] = query.CommittedStatus();
        }";
    let code = compile(source, &["BINDERY_SET=1"]).unwrap_or_else(|log| panic!("{log}"));
    Setup::needing(&[Need::RayQuery]).run(|rig| {
        let probe = rig.probe_with(&[rig.bindery.heap_layout()], &code, 1);
        assert_ne!(probe.pipeline, vk::Pipeline::null());
    });
}
