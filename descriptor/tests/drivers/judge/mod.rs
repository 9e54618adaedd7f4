//! An independent judge: the same updates go to raw Vulkan under the validation layer.

mod raw;
mod rules;

use std::collections::BTreeSet;

use bindery::{BindPoint, SetUsage};
use bindery_host::Layer;

use self::raw::{RawDevice, RawSet};
use crate::{
    model::{
        objects::Objects,
        random::{Features, Random},
        sets::{Op, SetModel, SetSpec},
        subject::Subject,
    },
    support::{Rig, host::Host, lab, on_every_backend},
};

/// What Vulkan forbids and Bindery emulates. docs/valid-usage.md gives the same list.
pub const EMULATED: [&str; 8] = [
    // Copies between update-after-bind and ordinary sets.
    "VUID-VkCopyDescriptorSet-srcSet-01918",
    "VUID-VkCopyDescriptorSet-srcSet-01920",
    "VUID-VkCopyDescriptorSet-srcSet-04885",
    "VUID-VkCopyDescriptorSet-srcSet-04887",
    // Null descriptors on a device without them.
    "VUID-VkWriteDescriptorSet-descriptorType-02995",
    "VUID-VkWriteDescriptorSet-descriptorType-02997",
    "VUID-VkDescriptorBufferInfo-buffer-02998",
    // Pushing immutable samplers with a layout that Vulkan can't push.
    IMMUTABLE_SAMPLER,
];

const IMMUTABLE_SAMPLER: &str = "VUID-VkWriteDescriptorSet-descriptorType-02752";

/// The layer reports this for any immutable sampler, though the rule is about Y′CbCr ones, and the
/// model has none of those.
const LAYER_OVERREPORTS: &str = "VUID-VkWriteDescriptorSet-descriptorType-09506";

/// The layer lets a copy overlap itself, and start in a binding of no elements.
const LAYER_MISSES: [&str; 3] = ["srcSet-00349", "srcBinding-00345", "dstBinding-00347"];

/// One set of layouts, made both through Bindery and in raw Vulkan.
struct Trial<'a> {
    court: &'a Court<'a>,
    subject: Subject<'a>,
    specs: Vec<SetSpec>,
    raw_sets: Vec<RawSet>,
}

struct Court<'a> {
    rig: &'a Rig,
    objects: Objects<'a>,
    raw: &'a RawDevice,
    raw_objects: &'a Objects<'a>,
}

fn in_court(mut test: impl FnMut(&Court)) {
    // Without a layer the invalid updates would reach the driver, and older ones crash on some.
    if !Host::new(ash::vk::API_VERSION_1_1)
        .layer
        .is_some_and(Layer::is_current)
    {
        return bindery_host::lacking(
            "a comparison with the validation layer's verdicts, which needs 1.4.340 or later",
        );
    }
    let Some(raw) = &RawDevice::new() else {
        assert!(lab::driver().is_none(), "every lab driver has Vulkan 1.3");
        return lab::skip(format_args!("the judge needs Vulkan 1.3"));
    };
    let raw_objects = &Objects::new(&raw.gpu, &raw.stock);
    on_every_backend(|rig| {
        test(&Court {
            rig,
            objects: Objects::new(&rig.gpu, &rig.stock),
            raw,
            raw_objects,
        })
    });
}

impl<'a> Trial<'a> {
    fn new(court: &'a Court<'a>, specs: &[SetSpec]) -> Self {
        let subject = Subject::new(court.rig, &court.objects, specs);
        // Vulkan pushes a dynamic buffer as a plain one, as the model has it.
        let specs: Vec<_> = specs
            .iter()
            .map(|spec| SetSpec::clone(&SetModel::new(spec).spec))
            .collect();
        Self {
            court,
            subject,
            raw_sets: specs.iter().map(|spec| court.raw.set(spec)).collect(),
            specs,
        }
    }

    /// Bindery's verdict, and the IDs that the layer reports if it can be asked.
    fn hear(&self, set: usize, op: &Op) -> (bindery::Result<()>, Option<Vec<String>>) {
        let Court {
            rig,
            raw,
            raw_objects,
            ..
        } = self.court;
        let ours = self
            .subject
            .translate(std::slice::from_ref(op), |updates, _| {
                if self.specs[set].usage != SetUsage::PerDraw {
                    return rig.bindery.update(self.subject.set(set), updates);
                }
                let layout = rig.pipeline_layout(BindPoint::Compute, &[&self.subject.layouts[set]]);
                let frame = rig.bindery.begin_frame().unwrap();
                let mut job = rig.job(&frame, 0);
                job.builder.use_layout(&layout).unwrap();
                job.builder.push(1, updates)
            });
        (
            ours,
            raw.judge(raw_objects, (&self.specs, &self.raw_sets, set), op),
        )
    }
}

#[test]
fn bindery_and_the_validation_layer_agree_on_random_updates_but_for_what_it_emulates() {
    in_court(|court| {
        let (mut accepted, mut refused, mut emulated) = (0, 0, BTreeSet::new());
        for seed in 0..26 {
            let mut random = Random::new(seed, Features::of(court.rig));
            let specs = random.layouts();
            let trial = Trial::new(court, &specs);
            let fills = (0..specs.len()).map(|set| (set, random.fill(&specs[set])));
            let mut ops: Vec<_> = fills
                .flat_map(|(set, ops)| ops.into_iter().map(move |op| (set, op)))
                .collect();
            ops.extend(
                (0..specs.len())
                    .cycle()
                    .take(48)
                    .map(|set| (set, random.op(&specs, set))),
            );

            for (set, op) in ops {
                let (ours, Some(mut theirs)) = trial.hear(set, &op) else {
                    continue;
                };
                let case = format!("seed {seed}, set {set}, {op:?}: {ours:?} against {theirs:?}");
                theirs.retain(|id| id != LAYER_OVERREPORTS);
                match (&ours, theirs.is_empty()) {
                    (Ok(()), true) => accepted += 1,
                    (Err(_), false) => refused += 1,
                    (Ok(()), false) => {
                        let pushed = specs[set].usage == SetUsage::PerDraw;
                        let listed = |id: &String| {
                            EMULATED.contains(&&**id) && (pushed || id != IMMUTABLE_SAMPLER)
                        };
                        assert!(theirs.iter().all(listed), "{case}");
                        emulated.extend(theirs.iter().cloned());
                    }
                    (Err(error), true) => {
                        assert!(
                            LAYER_MISSES
                                .iter()
                                .any(|id| error.vuid().unwrap().ends_with(id)),
                            "{case}"
                        );
                    }
                }
                // After a difference, the two sides may have different active types.
                let target = specs[set].binding(op.destination().binding);
                if ours.is_ok() != theirs.is_empty()
                    && target.is_some_and(|b| !b.mutable_types.is_empty())
                {
                    break;
                }
            }
        }
        println!("both accepted {accepted} and refused {refused}; emulated {emulated:#?}");
        assert!(
            accepted > 500 && refused > 150,
            "the generator has lost its balance"
        );
        if court.rig.indexing() {
            assert!(
                EMULATED[..4].iter().all(|id| emulated.contains(*id)),
                "{emulated:?}"
            );
        }
    });
}
