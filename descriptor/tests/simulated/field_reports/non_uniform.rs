//! `NonUniform` in the SPIR-V of the shipped accessors. Only some hardware shows its absence.

use std::collections::{BTreeMap, BTreeSet};

const PLAIN: &[u8] = include_bytes!("../shaders/spv/accessors.comp.plain.spv");
const CHECKED: &[u8] = include_bytes!("../shaders/spv/accessors.comp.checked.spv");
const MISTAKEN: &[u8] = include_bytes!("../shaders/spv/accessors.comp.mistaken.spv");

const OP_TYPE_RUNTIME_ARRAY: u32 = 29;
const OP_TYPE_POINTER: u32 = 32;
const OP_VARIABLE: u32 = 59;
const OP_ACCESS_CHAIN: u32 = 65;
const OP_DECORATE: u32 = 71;
const OP_ATOMIC_I_ADD: u32 = 234;
const NON_UNIFORM: u32 = 5300;
const STORAGE_BUFFER: u32 = 12;

/// An opcode, its name, which operand it accesses, and whether that is a pointer.
const ACCESSES: &[(u32, &str, usize, bool)] = &[
    (60, "OpImageTexelPointer", 1, false),
    (61, "OpLoad", 2, true),
    (62, "OpStore", 0, true),
    (88, "OpImageSampleExplicitLod", 2, false),
    (95, "OpImageFetch", 2, false),
    (98, "OpImageRead", 2, false),
    (99, "OpImageWrite", 0, false),
    (4473, "OpRayQueryInitializeKHR", 1, false),
];

/// Each access to one of the heap's arrays, and whether its operand is decorated.
fn accesses(module: &[u8]) -> Vec<(&'static str, bool)> {
    let words: Vec<u32> = module
        .chunks_exact(4)
        .map(|word| u32::from_le_bytes(word.try_into().unwrap()))
        .collect();
    let (mut decorated, mut arrays) = (BTreeSet::new(), BTreeSet::new());
    // Pointer types, and then pointers, that lead into an array of storage buffers.
    let mut into_buffers = BTreeSet::new();
    // Those of them whose array index is decorated.
    let mut indexed = BTreeSet::new();
    let (mut found, mut rest) = (Vec::new(), &words[5..]);
    while let Some(&first) = rest.first() {
        let (instruction, after) = rest.split_at(first as usize >> 16);
        rest = after;
        match (first & 0xffff, &instruction[1..]) {
            (OP_DECORATE, &[id, NON_UNIFORM]) => _ = decorated.insert(id),
            (OP_TYPE_RUNTIME_ARRAY, &[id, _]) => _ = arrays.insert(id),
            (OP_TYPE_POINTER, &[id, STORAGE_BUFFER, pointee]) if arrays.contains(&pointee) => {
                into_buffers.insert(id);
            }
            (OP_VARIABLE, &[from, id, ..]) | (OP_ACCESS_CHAIN, &[_, id, from, ..])
                if into_buffers.contains(&from) =>
            {
                into_buffers.insert(id);
                if instruction
                    .get(4)
                    .is_some_and(|index| decorated.contains(index))
                {
                    indexed.insert(id);
                }
            }
            // glslang 16 leaves the pointer of a buffer atomic undecorated however the GLSL is
            // written, even for `atomicAdd(b[nonuniformEXT(i)].w, 1)`. The index is all there is.
            (OP_ATOMIC_I_ADD, &[_, _, pointer, ..]) if into_buffers.contains(&pointer) => {
                found.push(("OpAtomicIAdd", indexed.contains(&pointer)));
            }
            (opcode, operands) => {
                if let Some(&(_, name, at, pointer)) = ACCESSES.iter().find(|row| row.0 == opcode)
                    && (!pointer || into_buffers.contains(&operands[at]))
                {
                    found.push((name, decorated.contains(&operands[at])));
                }
            }
        }
    }
    found
}

fn undecorated(module: &[u8]) -> Vec<&'static str> {
    accesses(module)
        .into_iter()
        .filter(|access| !access.1)
        .map(|access| access.0)
        .collect()
}

#[test]
fn r21_every_accessor_decorates_the_operand_that_is_accessed() {
    for module in [PLAIN, CHECKED] {
        let mut counts = BTreeMap::new();
        accesses(module)
            .into_iter()
            .for_each(|(name, _)| *counts.entry(name).or_insert(0) += 1);
        assert_eq!(
            (counts.len(), counts.values().sum()),
            (ACCESSES.len() + 1, 12),
            "{counts:?}"
        );
        assert_eq!(undecorated(module), [""; 0]);
    }
}

#[test]
fn r21_the_inspection_notices_a_missing_decoration() {
    assert_eq!(
        undecorated(MISTAKEN),
        ["OpImageSampleExplicitLod", "OpLoad"]
    );
}
