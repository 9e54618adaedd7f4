//! Compares [`heap_ffi`](super::heap_ffi) with the Vulkan headers, through a C compiler.

use std::{
    env,
    fmt::Write as _,
    io::Write as _,
    process::{Command, Stdio},
};

use super::heap_ffi::*;

fn camel_case(field: &str) -> String {
    let mut words = field.trim_start_matches("r#").split('_');
    let first = words.next().unwrap().to_owned();
    words.fold(first, |name, word| {
        name + &word[..1].to_uppercase() + &word[1..]
    })
}

#[test]
fn our_declarations_match_the_vulkan_headers() {
    let Some(headers) = env::var_os("VULKAN_HEADERS") else {
        let notice = b"skipped: the header comparison, because VULKAN_HEADERS is not set\n";
        return std::io::Write::write_all(&mut std::io::stderr(), notice).unwrap();
    };
    let s_type = |name: &str, value: ash::vk::StructureType| {
        (
            format!("VK_STRUCTURE_TYPE_{name}_EXT"),
            value.as_raw() as u64,
        )
    };
    let source = |name: &str, value: i32| {
        (
            format!("VK_DESCRIPTOR_MAPPING_SOURCE_{name}_EXT"),
            value as u64,
        )
    };
    let mask = |name: &str| format!("VK_SPIRV_RESOURCE_TYPE_{name}_BIT_EXT");
    let mut facts = vec![
        s_type("TEXEL_BUFFER_DESCRIPTOR_INFO", TEXEL_INFO),
        s_type("IMAGE_DESCRIPTOR_INFO", IMAGE_INFO),
        s_type("RESOURCE_DESCRIPTOR_INFO", RESOURCE_INFO),
        s_type(
            "SAMPLER_CUSTOM_BORDER_COLOR_INDEX_CREATE_INFO",
            BORDER_INDEX,
        ),
        (
            "VK_SHADER_CREATE_DESCRIPTOR_HEAP_BIT_EXT".into(),
            SHADER_FLAG.as_raw().into(),
        ),
        s_type("BIND_HEAP_INFO", BIND_INFO),
        s_type("PUSH_DATA_INFO", PUSH_INFO),
        s_type("DESCRIPTOR_SET_AND_BINDING_MAPPING", MAPPING),
        s_type(
            "SHADER_DESCRIPTOR_SET_AND_BINDING_MAPPING_INFO",
            MAPPING_INFO,
        ),
        s_type("PHYSICAL_DEVICE_DESCRIPTOR_HEAP_PROPERTIES", PROPERTIES),
        s_type("PHYSICAL_DEVICE_DESCRIPTOR_HEAP_FEATURES", FEATURES),
        source("HEAP_WITH_CONSTANT_OFFSET", SOURCE_CONSTANT_OFFSET),
        source("HEAP_WITH_PUSH_INDEX", SOURCE_PUSH_INDEX),
        source("RESOURCE_HEAP_DATA", SOURCE_HEAP_DATA),
        (mask("SAMPLER"), MASK_SAMPLER.into()),
        (mask("UNIFORM_BUFFER"), MASK_UNIFORM_BUFFER.into()),
        (
            format!("2 * {} - 1", mask("ACCELERATION_STRUCTURE")),
            (MASK_RESOURCES | MASK_SAMPLER).into(),
        ),
        (
            "VK_BUFFER_USAGE_DESCRIPTOR_HEAP_BIT_EXT".into(),
            BUFFER_USAGE.as_raw().into(),
        ),
        (
            "VK_PIPELINE_CREATE_2_DESCRIPTOR_HEAP_BIT_EXT".into(),
            PIPELINE_FLAG.as_raw(),
        ),
    ];
    for (name, size, fields) in LAYOUTS {
        facts.push((format!("sizeof({name})"), *size as u64));
        for (field, offset, size) in *fields {
            let field = camel_case(field);
            facts.push((format!("offsetof({name}, {field})"), *offset as u64));
            facts.push((format!("sizeof({name}::{field})"), *size as u64));
        }
    }
    for (field, feature) in [
        ("maintenance5", super::Feature::Maintenance5),
        ("pushDescriptor", super::Feature::Push),
    ] {
        let (s_type, offset) = feature.shared_field().unwrap();
        facts.push((
            "VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_4_FEATURES".into(),
            s_type.as_raw() as u64,
        ));
        facts.push((
            format!("offsetof(VkPhysicalDeviceVulkan14Features, {field})"),
            offset as u64,
        ));
    }

    // C++, because the 64-bit flags are not constant expressions in C.
    let mut program = String::from("#include <stddef.h>\n#include <vulkan/vulkan_core.h>\n");
    for (expression, value) in facts {
        writeln!(
            program,
            "static_assert({expression} == {value}ull, \"{expression}\");"
        )
        .unwrap();
    }
    let mut compiler = Command::new("c++")
        .args(["-std=c++11", "-fsyntax-only", "-xc++", "-", "-I"])
        .arg(headers)
        .stdin(Stdio::piped())
        .spawn()
        .expect("a C++ compiler");
    compiler
        .stdin
        .take()
        .unwrap()
        .write_all(program.as_bytes())
        .unwrap();
    assert!(compiler.wait().unwrap().success());
}
