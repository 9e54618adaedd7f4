//! One smallest update for each rule, which Bindery and the layer must refuse by the same ID.

use ash::vk::DescriptorType as Type;
use bindery::SetUsage;

use super::{LAYER_MISSES, Trial, in_court};
use crate::{
    assert_breaks,
    model::sets::{BindingSpec, Flaw, Item, Op, SetSpec, at},
};

const IMAGE: Type = Type::SAMPLED_IMAGE;
const COMBINED: Type = Type::COMBINED_IMAGE_SAMPLER;
const INLINE: Type = Type::INLINE_UNIFORM_BLOCK;

/// The end of an ID, the bindings of a set, and an update of that set that breaks only this rule.
type Case = (&'static str, Vec<BindingSpec>, Op);

fn plain(types: &[(Type, u32)]) -> Vec<BindingSpec> {
    (0..)
        .zip(types)
        .map(|(number, &(ty, count))| BindingSpec::new(number, ty, count))
        .collect()
}

fn write(binding: u32, ty: Type, items: &[Item]) -> Op {
    Op::Write {
        to: at(binding, 0),
        ty,
        items: items.to_vec(),
    }
}

fn copy(from: (u32, u32), to: (u32, u32), count: u32) -> Op {
    Op::Copy {
        set: 0,
        from: at(from.0, from.1),
        to: at(to.0, to.1),
        count,
    }
}

fn check(cases: Vec<Case>) {
    in_court(|court| {
        let has = court.rig.bindery.capabilities();
        for (id, bindings, op) in &cases {
            let uses = |ty| bindings.iter().any(|binding| binding.ty == ty);
            if uses(INLINE) && !has.inline_uniform_blocks || uses(Type::MUTABLE_EXT) && !has.mutable
            {
                crate::support::lab::skip(format_args!("{id} needs a type that the driver lacks"));
                continue;
            }
            let spec = SetSpec {
                usage: SetUsage::Persistent,
                bindings: bindings.clone(),
            };
            let (ours, theirs) = Trial::new(court, &[spec]).hear(0, op);
            assert_breaks(ours, id);
            let theirs = theirs.unwrap();
            let missed = theirs.is_empty() && *id == "00349" && LAYER_MISSES[0].ends_with(id);
            assert!(
                missed || theirs.iter().any(|theirs| theirs.ends_with(id)),
                "{id}: {theirs:?}"
            );
        }
    });
}

#[test]
fn a_write_that_does_not_fit_the_layout_is_refused_by_its_id() {
    let [one, two]: [&[Item]; 2] = [&[Item::Resource(0)], &[Item::Resource(0); 2]];
    let fixed = |number, ty| BindingSpec {
        immutable: true,
        ..BindingSpec::new(number, ty, 1)
    };
    let inline = |offset, len| Op::Inline {
        to: at(0, offset),
        bytes: vec![0; len],
    };
    check(vec![
        ("00315", plain(&[(IMAGE, 1)]), write(1, IMAGE, one)),
        (
            "00316",
            plain(&[(IMAGE, 0), (IMAGE, 1)]),
            write(0, IMAGE, one),
        ),
        (
            "00317",
            plain(&[(IMAGE, 1), (Type::STORAGE_IMAGE, 1)]),
            write(0, IMAGE, two),
        ),
        (
            "00318",
            vec![BindingSpec::new(0, COMBINED, 1), fixed(1, COMBINED)],
            write(0, COMBINED, two),
        ),
        (
            "00319",
            plain(&[(Type::STORAGE_IMAGE, 1)]),
            write(0, IMAGE, one),
        ),
        ("00321", plain(&[(IMAGE, 1)]), write(0, IMAGE, two)),
        (
            "descriptorCount-arraylength",
            plain(&[(IMAGE, 1)]),
            write(0, IMAGE, &[]),
        ),
        (
            "02752",
            vec![fixed(0, Type::SAMPLER)],
            write(0, Type::SAMPLER, one),
        ),
        ("02219", plain(&[(INLINE, 16)]), inline(2, 4)),
        ("02220", plain(&[(INLINE, 16)]), inline(4, 2)),
        (
            "04611",
            vec![mutable(0, &[IMAGE])],
            write(0, Type::STORAGE_IMAGE, one),
        ),
    ]);
}

#[test]
fn a_resource_that_does_not_fit_the_type_is_refused_by_its_id() {
    let [usage, swizzle, layout, offset] = Flaw::ALL.map(Item::Flawed);
    let cases = [
        ("00325", Type::SAMPLER, Item::Null),
        ("00327", Type::UNIFORM_BUFFER, offset),
        ("00328", Type::STORAGE_BUFFER, offset),
        ("00330", Type::UNIFORM_BUFFER, usage),
        ("00331", Type::STORAGE_BUFFER, usage),
        ("00336", Type::STORAGE_IMAGE, swizzle),
        ("00337", IMAGE, usage),
        ("00338", Type::INPUT_ATTACHMENT, usage),
        ("00339", Type::STORAGE_IMAGE, usage),
        ("04149", IMAGE, layout),
        ("04150", COMBINED, layout),
        ("04151", Type::INPUT_ATTACHMENT, layout),
        ("04152", Type::STORAGE_IMAGE, layout),
        ("07683", Type::INPUT_ATTACHMENT, Item::Null),
        ("08765", Type::UNIFORM_TEXEL_BUFFER, usage),
        ("08766", Type::STORAGE_TEXEL_BUFFER, usage),
    ];
    check(
        cases
            .map(|(id, ty, item)| (id, plain(&[(ty, 1)]), write(0, ty, &[item])))
            .into(),
    );
}

fn mutable(number: u32, types: &[Type]) -> BindingSpec {
    BindingSpec {
        mutable_types: types.to_vec(),
        ..BindingSpec::new(number, Type::MUTABLE_EXT, 1)
    }
}

#[test]
fn a_copy_that_breaks_a_rule_is_refused_by_its_id() {
    let (blocks, across) = (
        plain(&[(INLINE, 16), (INLINE, 16)]),
        copy((0, 0), (1, 0), 1),
    );
    let mut samplers = plain(&[(Type::SAMPLER, 1), (Type::SAMPLER, 1)]);
    samplers[1].immutable = true;
    let image = |number| BindingSpec::new(number, IMAGE, 1);
    let both = [IMAGE, Type::STORAGE_IMAGE];
    check(vec![
        ("00345", plain(&[(IMAGE, 1)]), copy((1, 0), (0, 0), 1)),
        (
            "00346",
            plain(&[(IMAGE, 2), (IMAGE, 1)]),
            copy((1, 0), (0, 0), 2),
        ),
        ("00347", plain(&[(IMAGE, 1)]), across.clone()),
        (
            "00348",
            plain(&[(IMAGE, 2), (IMAGE, 1)]),
            copy((0, 0), (1, 0), 2),
        ),
        ("00349", plain(&[(IMAGE, 3)]), copy((0, 0), (0, 1), 2)),
        ("02223", blocks.clone(), copy((0, 2), (1, 0), 4)),
        ("02224", blocks.clone(), copy((0, 0), (1, 2), 4)),
        ("02225", blocks, copy((0, 0), (1, 0), 2)),
        ("02632", plain(&both.map(|ty| (ty, 1))), across.clone()),
        ("02753", samplers, across.clone()),
        (
            "04612",
            vec![image(0), mutable(1, &both[1..])],
            across.clone(),
        ),
        ("04613", vec![mutable(0, &both), image(1)], across.clone()),
        (
            "04614",
            vec![mutable(0, &both), mutable(1, &both[1..])],
            across,
        ),
    ]);
}
