//! The `reflect` feature.

use ash::vk::{self, DescriptorType as Type, ShaderStageFlags as Stage};
use bindery::{
    BindPoint, Binding, Descriptor, Error, ErrorKind, SetUsage,
    reflect::{SetSource, Shader, pipeline_layout},
};

use crate::{
    compilers::Compiler,
    reading::{with_checks, without_indexing},
    slang,
    support::{Need, Probe, Rig, Setup, on_every_backend, stock::value},
};

macro_rules! code {
    ($name:literal) => {
        words(include_bytes!(concat!("sources/spv/", $name, ".spv")))
    };
}

fn words(bytes: &[u8]) -> Vec<u32> {
    bytes
        .as_chunks()
        .0
        .iter()
        .copied()
        .map(u32::from_le_bytes)
        .collect()
}

const PER_DRAW: SetSource<'_> = SetSource::Reflected(SetUsage::PerDraw);

fn shader(code: &[u32]) -> Shader {
    Shader::new(code, "main").unwrap()
}

fn mesh() -> [Shader; 2] {
    [shader(&code!("mesh.vert")), shader(&code!("mesh.frag"))]
}

/// The two sets of the mesh shaders, written out independently.
fn mesh_sets() -> [Vec<Binding>; 2] {
    [
        vec![
            Binding::new(0, Type::UNIFORM_BUFFER, 1, Stage::VERTEX | Stage::FRAGMENT),
            Binding::new(3, Type::COMBINED_IMAGE_SAMPLER, 4, Stage::FRAGMENT),
        ],
        vec![
            Binding::new(1, Type::UNIFORM_TEXEL_BUFFER, 1, Stage::FRAGMENT),
            Binding::new(2, Type::STORAGE_BUFFER, 1, Stage::FRAGMENT),
        ],
    ]
}

#[test]
fn a_reflected_layout_merges_the_stages_and_leaves_out_what_is_unused() {
    on_every_backend(|rig| {
        let sources = [SetSource::Reflected(SetUsage::Persistent), PER_DRAW];
        let reflected = pipeline_layout(&rig.bindery, &mesh(), &sources).unwrap();
        let [kept, pushed] = mesh_sets();
        let sets = [
            &rig.layout(SetUsage::Persistent, &kept),
            &rig.layout(SetUsage::PerDraw, &pushed),
        ];
        let by_hand = rig.bindery.pipeline_layout(
            BindPoint::Graphics,
            &sets,
            20,
            Stage::VERTEX | Stage::FRAGMENT,
        );
        assert_eq!(reflected, by_hand.unwrap());
    });
}

#[test]
fn lengths_atomics_and_arguments_count_as_uses_and_an_image_beside_a_sampler_is_combined() {
    on_every_backend(|rig| {
        let shaders = [shader(&code!("indirect_uses.comp"))];
        let layout = pipeline_layout(&rig.bindery, &shaders, &[PER_DRAW]).unwrap();
        let types = [
            Type::STORAGE_BUFFER,
            Type::STORAGE_IMAGE,
            Type::COMBINED_IMAGE_SAMPLER,
        ];
        let bindings: Vec<_> = (0..)
            .zip(types)
            .map(|(number, ty)| Binding::new(number, ty, 1, Stage::COMPUTE))
            .collect();
        assert_eq!(layout.sets(), [rig.layout(SetUsage::PerDraw, &bindings)]);
    });
}

fn beside_the_heap(rig: &Rig, code: &[u32]) -> bindery::Result<bindery::PipelineLayout> {
    let sets = [
        SetSource::Given(&rig.output_layout),
        SetSource::Given(rig.bindery.heap_layout()),
        PER_DRAW,
    ];
    pipeline_layout(&rig.bindery, &[shader(code)], &sets)
}

#[test]
fn a_shader_runs_with_its_reflected_layout() {
    on_every_backend(|rig| {
        let code = if rig.indexing() {
            code!("bindless.comp.plain")
        } else {
            code!("bindless.comp.per_draw")
        };
        let layout = beside_the_heap(rig, &code).unwrap();
        let info = vk::ComputePipelineCreateInfo::default().stage(rig.stage(Stage::COMPUTE, &code));
        // SAFETY: the layer checks the shader against the layout.
        let created = unsafe {
            rig.bindery
                .create_pipeline(&layout, Default::default(), info)
        };
        let pipeline = rig
            .gpu
            .own(Ok(created.unwrap()), ash::Device::destroy_pipeline);
        let handle = rig.insert_image(1);
        let reading = rig.frame(|job| {
            job.select(&Probe {
                layout,
                pipeline,
                point: vk::PipelineBindPoint::COMPUTE,
                words: 1,
            });
            job.builder
                .push_all(2, &[Descriptor::SampledImage(&rig.images[6])])
                .unwrap();
            job.builder.draw_handles(&[handle.into()]).unwrap();
            let reading = job.aim(1, handle.bits());
            job.dispatch(1);
            reading
        });
        reading.is(&[value(Type::SAMPLED_IMAGE, 1) + value(Type::SAMPLED_IMAGE, 6)]);
    });
}

#[test]
fn each_variant_of_either_language_fits_only_the_heap_that_it_is_for() {
    if Compiler::Slang.is_missing() {
        return;
    }
    let glsl = [
        code!("bindless.comp.plain"),
        code!("bindless.comp.checked"),
        code!("bindless.comp.per_draw"),
    ];
    let slang = [&slang::PLAIN, &slang::CHECKED, &slang::PER_DRAW].map(|code| code.to_vec());
    for (setup, fits, advice) in [
        (
            Setup::needing(&[Need::Indexing]),
            [true, false, false],
            "`Config::shader_checks`",
        ),
        (
            with_checks(),
            [true, true, false],
            "without BINDERY_PER_DRAW",
        ),
        (
            without_indexing(),
            [false, false, true],
            "with BINDERY_PER_DRAW",
        ),
    ] {
        setup.run(|rig| {
            for (code, fits) in glsl.iter().zip(fits).chain(slang.iter().zip(fits)) {
                let error = beside_the_heap(rig, code).err();
                assert_eq!(error.is_none(), fits, "{error:?}");
                assert!(error.is_none_or(
                    |error| error.set() == Some(1) && error.to_string().contains(advice)
                ));
            }
        });
    }
}

/// Checks the fragment shader against a layout that is right but for `first`, its set 0.
fn check_fragment(rig: &Rig, first: &[Binding], bytes: u32, stages: Stage) -> Result<(), Error> {
    let sets = [first, &mesh_sets()[1]].map(|bindings| rig.layout(SetUsage::Persistent, bindings));
    let layout = rig
        .bindery
        .pipeline_layout(BindPoint::Graphics, &sets.each_ref(), bytes, stages)
        .unwrap();
    mesh()[1].check(&layout)
}

#[test]
fn each_mismatch_names_the_variable_the_place_and_both_sides() {
    Setup::needing(&[Need::InlineBlocks, Need::Mutable]).run(|rig| {
        let fragment = Stage::FRAGMENT;
        let camera = |ty, count| Binding::new(0, ty, count, fragment);
        let layers = |count, stages| Binding::new(3, Type::COMBINED_IMAGE_SAMPLER, count, stages);
        let mutable = |types| camera(Type::MUTABLE_EXT, 1).mutable_types(types);
        let (block, four) = (|| camera(Type::UNIFORM_BUFFER, 1), || layers(4, fragment));

        for fitting in [
            [camera(Type::UNIFORM_BUFFER_DYNAMIC, 1), layers(9, Stage::ALL)],
            [camera(Type::INLINE_UNIFORM_BLOCK, 80), four()],
            [mutable(&[Type::SAMPLED_IMAGE, Type::UNIFORM_BUFFER]), four()],
        ] {
            check_fragment(rig, &fitting, 20, fragment).unwrap();
        }

        let vuid = " (VUID-VkGraphicsPipelineCreateInfo-layout-";
        for (bindings, expected) in [
            (vec![block()], format!("3: the FRAGMENT shader's `layers` is a COMBINED_IMAGE_SAMPLER, but the layout has no such binding{vuid}07988)")),
            (vec![block(), layers(3, fragment)], format!("3: the FRAGMENT shader's `layers` has 4 elements, but the layout has 3{vuid}07991)")),
            (vec![block(), layers(4, Stage::VERTEX)], format!("3: the FRAGMENT shader's `layers` is in a binding that is only for VERTEX{vuid}07988)")),
            (vec![camera(Type::STORAGE_BUFFER, 1), four()], format!("0: the FRAGMENT shader's `camera` is a UNIFORM_BUFFER, but the layout has STORAGE_BUFFER{vuid}07990)")),
            (vec![camera(Type::INLINE_UNIFORM_BLOCK, 64), four()], "0: the FRAGMENT shader's `camera` has 80 bytes, but the layout's inline block has 64".into()),
            (vec![mutable(&[Type::SAMPLED_IMAGE, Type::STORAGE_BUFFER]), four()], "0: the FRAGMENT shader's `camera` is a UNIFORM_BUFFER, but the layout has SAMPLED_IMAGE or STORAGE_BUFFER".into()),
        ] {
            let error = check_fragment(rig, &bindings, 20, fragment).unwrap_err();
            assert!(matches!(error.kind(), ErrorKind::ShaderMismatch(_)));
            assert_eq!(error.to_string(), format!("set 0, binding {expected}"));
        }

        for (bytes, stages, expected) in [
            (16, fragment, format!("has 20 bytes of push constants, but the layout has 16{vuid}10069)")),
            (20, Stage::VERTEX, format!("has push constants, but the layout's are only for VERTEX{vuid}07987)")),
        ] {
            let error = check_fragment(rig, &[block(), four()], bytes, stages).unwrap_err();
            assert_eq!(error.to_string(), format!("the FRAGMENT shader {expected}"));
        }
    });
}

#[test]
fn shaders_that_no_reflected_layout_can_serve_are_refused_with_the_reason() {
    on_every_backend(|rig| {
        let [vertex, _] = mesh();
        let [indirect, bindless] =
            [code!("indirect_uses.comp"), code!("bindless.comp.plain")].map(|code| shader(&code));
        for (shaders, sets, expected) in [
            (vec![], 0, "at least one shader"),
            (
                mesh().to_vec(),
                1,
                "`palette` is in a set that the layout lacks: it has 1",
            ),
            (
                vec![bindless],
                3,
                "`bindery_textures` is an array without a length",
            ),
            (
                vec![vertex, indirect],
                1,
                "`Measured` is a STORAGE_BUFFER, but VERTEX has a UNIFORM_BUFFER there",
            ),
        ] {
            let error = pipeline_layout(&rig.bindery, &shaders, &vec![PER_DRAW; sets]).unwrap_err();
            assert!(error.to_string().contains(expected), "{error}");
        }
        let error = mesh()[0]
            .check(&rig.pipeline_layout(BindPoint::Compute, &[]))
            .unwrap_err();
        assert_eq!(
            error.to_string(),
            "the VERTEX shader can't use a Compute layout"
        );
    });
}

fn reason(code: &[u32], entry_point: &str) -> String {
    match Shader::new(code, entry_point).unwrap_err().kind() {
        ErrorKind::InvalidShader(reason) => reason.clone(),
        other => panic!("{other:?}"),
    }
}

#[test]
fn what_is_not_a_whole_module_with_that_entry_point_is_refused() {
    let code = code!("mesh.frag");
    assert_eq!(
        reason(&code, "shade"),
        r#"no entry point is named `shade`; the module has ["main"]"#
    );
    let swapped: Vec<_> = code.iter().map(|word| word.swap_bytes()).collect();
    assert!(reason(&swapped, "main").contains("not SPIR-V"));
    for end in 5..code.len() {
        assert!(reason(&code[..end], "main").contains("cut short"));
    }
}

#[test]
fn a_damaged_module_is_read_or_refused_and_never_hangs_or_panics() {
    let mut rng = fastrand::Rng::with_seed(1);
    let (mut read, mut refused) = (0, 0);
    for code in [
        code!("mesh.frag"),
        code!("indirect_uses.comp"),
        code!("bindless.comp.checked"),
    ] {
        for _ in 0..500 {
            let (mut damaged, at) = (code.clone(), rng.usize(..code.len()));
            damaged[at] =
                [rng.u32(..), rng.u32(..code[3]), code[at.saturating_sub(1)]][rng.usize(..3)];
            match Shader::new(&damaged, "main") {
                Ok(_) => read += 1,
                Err(_) => refused += 1,
            }
        }
    }
    assert!(
        read > 100 && refused > 100,
        "{read} read, {refused} refused"
    );
}
