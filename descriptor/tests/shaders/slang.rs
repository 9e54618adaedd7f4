//! `include/bindery.slang`.

use std::{
    collections::HashSet,
    fs,
    path::Path,
    process::{self, Command},
    sync::{
        LazyLock,
        atomic::{AtomicU32, Ordering},
    },
};

use ash::vk::{self, DescriptorType as Type};
use bindery::{Binding, Descriptor, Fault, FaultCause, HandleKind, RawHandle, SetUsage};
use rspirv::{
    dr::{self, Instruction, Operand},
    spirv::{Decoration, Op},
};

use crate::support::{
    KINDS, Need, Reading, Rig, Setup,
    stock::{MAGENTA, value},
};

/// SPIR-V, or the compiler's messages. A warning is an error.
pub fn compile(source: &str, defines: &[&str]) -> Result<Vec<u32>, String> {
    static FILES: AtomicU32 = AtomicU32::new(0);
    let name = format!(
        "{}-{}.slang",
        process::id(),
        FILES.fetch_add(1, Ordering::Relaxed)
    );
    let input = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    let output = input.with_extension("spv");
    fs::write(&input, source).unwrap();
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let compiler = std::env::var_os("SLANGC").map_or(root.join("../tools/slangc"), Into::into);
    let result = Command::new(compiler)
        .arg(&input)
        .args([
            "-target",
            "spirv",
            "-profile",
            "spirv_1_3",
            "-O0",
            "-warnings-as-errors",
            "all",
        ])
        // Any bare profile gets this warning, with or without Bindery.
        .arg("-Wno-41012")
        .args(defines.iter().map(|define| format!("-D{define}")))
        .arg("-I")
        .arg(root.join("include"))
        .arg("-o")
        .arg(&output)
        .output()
        .expect("the Slang compiler can't be started");
    fs::remove_file(input).unwrap();
    if !result.status.success() {
        return Err(String::from_utf8_lossy(&result.stderr).into_owned());
    }
    let code = ash::util::read_spv(&mut fs::File::open(&output).unwrap()).unwrap();
    fs::remove_file(output).unwrap();
    Ok(code)
}

fn reader(variant: &[&str]) -> Vec<u32> {
    let defines = [&["BINDERY_SET=1"], variant].concat();
    compile(include_str!("sources/read_heap.slang"), &defines).unwrap_or_else(|log| panic!("{log}"))
}

pub static PLAIN: LazyLock<Vec<u32>> = LazyLock::new(|| reader(&[]));
pub static CHECKED: LazyLock<Vec<u32>> = LazyLock::new(|| reader(&["BINDERY_CHECKED"]));
pub static PER_DRAW: LazyLock<Vec<u32>> = LazyLock::new(|| reader(&["BINDERY_PER_DRAW"]));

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

fn reads_every_kind(setup: Setup, code: &[u32]) {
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

#[test]
fn each_kind_of_handle_reads_its_resource() {
    reads_every_kind(Setup::needing(&[Need::Indexing]), &PLAIN);
}

#[test]
fn the_same_source_reads_the_same_without_indexing() {
    reads_every_kind(without_indexing(), &PER_DRAW);
}

#[test]
fn checks_pass_every_live_handle() {
    reads_every_kind(with_checks(), &CHECKED);
}

#[test]
fn checks_report_stale_out_of_range_wrong_and_null_handles_with_their_tags() {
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
            &CHECKED,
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

#[test]
fn unchecked_slang_has_no_check_buffers_no_tag_and_no_atomic() {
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
