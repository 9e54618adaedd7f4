//! Every case, and who contends in it.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, bail, ensure};
use bindery::Backend;

use crate::baselines::bindless::BindlessFloor;
use crate::baselines::churn::RawMutex;
use crate::baselines::draw_bind::{BindFloor, RawBind, ShiftFloor};
use crate::baselines::draw_floor::Floor;
use crate::baselines::draw_raw::{RawPool, RawPush};
use crate::baselines::draws::{DrawLoop, DrawSets, Shape};
use crate::baselines::mixed::RawMixed;
use crate::baselines::table_floor::{CopyFloor, WriteFloor};
use crate::baselines::table_raw::{RawBatched, RawRange};
use crate::contender::{Contender, Runner, runner};
use crate::gpu::Instance;
use crate::library::disturbances::{Played, Scenario};
use crate::library::draws::Drawing;
use crate::library::heap::{Changing, Churning};
use crate::library::mixed::Mixing;
use crate::library::styles::{self, Bindless, Persistent, Pushed};
use crate::machine::Machine;
use crate::record::{Record, label};
use crate::report::distinct;
use crate::workload::{Copies, Draws, ITEMS, Mixed, Replaces, Textures, Workload};

/// The size of the table in `heap-write`, `heap-copy` and `heap-churn`.
const SLOTS: u32 = 65_536;
const MILLION: u32 = 1_000_000;
/// The idle heaps hold the same textures, so they differ in capacity alone.
const IDLE_LIVE: u32 = 8192;
const IDLE_CHANGES: usize = 100;

type Start = dyn Fn(&Arc<Instance>) -> Result<Box<dyn Runner>> + Sync;

/// One contender in one case.
pub struct Entry {
    pub case: String,
    pub contender: String,
    pub threads: usize,
    pub start: Box<Start>,
}

impl Entry {
    /// Its record, with no figure yet.
    pub fn record(&self, machine: &Machine) -> Record {
        Record {
            driver: machine.driver.clone(),
            case: self.case.clone(),
            contender: self.contender.clone(),
            threads: self.threads,
            device: machine.device.clone(),
            cpu: machine.cpu.clone(),
            ..Record::default()
        }
    }
}

impl fmt::Display for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.case, label(&self.contender, self.threads))
    }
}

/// Entries that are compared with each other, and so take turns in the same rounds.
pub struct Group {
    pub name: String,
    pub entries: Vec<Entry>,
    /// Where it runs on a machine with no GPU, unless a driver is named.
    pub lab_drivers: &'static [&'static str],
    /// How long its rounds may take, unless their number is given.
    pub budget: Duration,
    /// Whether it is quick enough to set up for every run, and not only the first.
    pub repeats: bool,
    /// Whether `--verify` applies.
    pub has_model: bool,
}

impl Group {
    pub fn new(name: &str) -> Self {
        Self {
            name: name.into(),
            entries: Vec::new(),
            lab_drivers: &["radv", "nvk", "turnip"],
            budget: Duration::from_millis(1200),
            repeats: true,
            has_model: true,
        }
    }

    pub fn push(
        &mut self,
        case: &str,
        contender: &str,
        threads: usize,
        start: impl Fn(&Arc<Instance>) -> Result<Box<dyn Runner>> + Sync + 'static,
    ) {
        let (case, contender) = (case.into(), contender.into());
        self.entries.push(Entry {
            case,
            contender,
            threads,
            start: Box::new(start),
        });
    }

    /// Starts a case whose contenders all get `work`.
    fn case<'a, W>(&'a mut self, name: &'a str, threads: usize, work: fn() -> W) -> Case<'a, W> {
        Case {
            group: self,
            name,
            threads,
            work,
        }
    }
}

struct Case<'a, W> {
    group: &'a mut Group,
    name: &'a str,
    threads: usize,
    work: fn() -> W,
}

impl<W: Workload + 'static> Case<'_, W> {
    fn with<C: Contender<W::Item> + 'static>(
        self,
        contender: &str,
        create: impl Fn(&Arc<Instance>) -> Result<C> + Sync + 'static,
    ) -> Self {
        let work = self.work;
        self.group
            .push(self.name, contender, self.threads, move |instance| {
                Ok(runner(work(), create(instance)?))
            });
        self
    }

    /// Adds Bindery, on each backend.
    fn with_bindery<C: Contender<W::Item> + 'static>(
        self,
        create: impl Fn(&Arc<Instance>, Backend) -> Result<C> + Copy + Sync + 'static,
    ) -> Self {
        Backend::ALL.iter().fold(self, |case, &backend| {
            case.with(&format!("bindery-{backend}"), move |instance| {
                create(instance, backend)
            })
        })
    }
}

impl Case<'_, Draws> {
    /// Adds a plain Vulkan loop, alone and then through the layer on each backend.
    fn with_layer<L: DrawLoop + 'static>(self, name: &str, shape: Shape) -> Self {
        let alone = self.with(name, move |instance| DrawSets::<L>::shaped(instance, shape));
        alone.with_bindery(move |instance, backend| {
            DrawSets::<L>::shaped(&instance.layered(backend)?, shape)
        })
    }
}

/// The same calls from C, and from Rust with slices of unknown length.
#[cfg(feature = "c")]
fn c_group() -> Group {
    use crate::library::from_c::FromC;
    let mut group = Group {
        budget: Duration::from_secs(3),
        ..Group::new("from-c")
    };
    group
        .case("draw-set-rust", 1, Draws::fresh)
        .with_bindery(Drawing::<styles::Slice>::new);
    group
        .case("draw-set-c", 1, Draws::fresh)
        .with_bindery(FromC::new);
    group
        .case("draw-bindless-rust", 1, Textures::<4>::new)
        .with_bindery(Drawing::<Bindless<true>>::new);
    group
        .case("draw-bindless-c", 1, Textures::<4>::new)
        .with_bindery(FromC::new);
    group
}

fn layer_group() -> Group {
    let mut group = Group {
        budget: Duration::from_secs(3),
        lab_drivers: &["radv"],
        ..Group::new("layer")
    };
    group
        .case("layer-push", 1, Draws::fresh)
        .with_layer::<RawPush>("raw-push", Shape::Plain);
    group
        .case("layer-update", 1, Draws::fresh)
        .with_layer::<RawPool>("raw-pool", Shape::Plain);
    group
        .case("layer-bind", 1, Draws::unsorted)
        .with_layer::<RawBind<false>>("raw-bind", Shape::Plain);
    group
        .case("layer-dynamic", 1, Draws::shifted)
        .with_layer::<RawBind<true>>("raw-bind", Shape::Dynamic(3));
    group
}

fn draw_groups() -> [Group; 3] {
    let per_draw_sets = |name, work| {
        let mut group = Group::new(name);
        group
            .case::<Draws>(name, 1, work)
            .with("floor", DrawSets::<Floor>::new)
            .with("raw-push", DrawSets::<RawPush>::new)
            .with("raw-pool", DrawSets::<RawPool>::new)
            .with_bindery(Drawing::<Pushed>::new);
        group
    };
    let set = per_draw_sets("draw-set", Draws::fresh);
    #[cfg(feature = "peers")]
    let set = with_peers(set);

    let mut bindless = Group::new("draw-bindless");
    bindless
        .case("draw-bindless", 1, Textures::<4>::new)
        .with("floor", BindlessFloor::new)
        .with_bindery(Drawing::<Bindless>::new);

    let mut material = per_draw_sets("draw-material", Draws::by_material);
    material
        .case("draw-persistent", 1, Draws::by_material)
        .with("raw-bind", DrawSets::<RawBind<false>>::new)
        .with_bindery(Drawing::<Persistent>::new);
    [set, bindless, material]
}

/// Every everyday way to give a draw a set, beside the first, which is `draw-set` again.
fn pattern_group() -> Group {
    let mut group = Group {
        budget: Duration::from_secs(8),
        ..Group::new("draw-patterns")
    };
    for (name, shape) in [
        ("draw-array", Shape::Plain),
        ("draw-combined", Shape::Combined),
    ] {
        let case = group
            .case(name, 1, Draws::fresh)
            .with("floor", move |instance| {
                DrawSets::<Floor>::shaped(instance, shape)
            })
            .with("raw-push", move |instance| {
                DrawSets::<RawPush>::shaped(instance, shape)
            })
            .with("raw-pool", move |instance| {
                DrawSets::<RawPool>::shaped(instance, shape)
            });
        match shape {
            Shape::Plain => case.with_bindery(Drawing::<Pushed>::new),
            _ => case.with_bindery(Drawing::<styles::Combined>::new),
        };
    }
    group
        .case("draw-after-write", 1, Draws::fresh)
        .with_bindery(Drawing::<styles::AfterWrite>::new);
    group
        .case("draw-slice", 1, Draws::fresh)
        .with_bindery(Drawing::<styles::Slice>::new);
    group
        .case("draw-updates", 1, Draws::fresh)
        .with_bindery(Drawing::<styles::Updates>::new);
    group
        .case("draw-images", 1, Draws::fresh)
        .with_bindery(Drawing::<styles::Images>::new);
    group
        .case("draw-recording", 1, Draws::fresh)
        .with_bindery(Drawing::<Pushed>::in_recordings);
    add_dynamic::<3>(&mut group, "draw-dynamic");
    add_dynamic::<32>(&mut group, "draw-dynamic-32");
    group
        .case("draw-rebind", 1, Draws::unsorted)
        .with("floor", DrawSets::<BindFloor>::new)
        .with("raw-bind", DrawSets::<RawBind<false>>::new)
        .with_bindery(Drawing::<Persistent>::new);
    let transient = group.case("draw-transient", 1, Draws::fresh);
    #[cfg(feature = "peers")]
    let transient = transient.with(
        "gpu-descriptor",
        DrawSets::<crate::peers::gpu_descriptor::GpuDescriptor>::new,
    );
    transient.with_bindery(Drawing::<styles::Transient>::new);
    group
}

fn add_dynamic<const TEXTURES: u32>(group: &mut Group, name: &str) {
    let shape = Shape::Dynamic(TEXTURES);
    group
        .case(name, 1, Draws::shifted)
        .with("floor", move |instance| {
            DrawSets::<ShiftFloor>::shaped(instance, shape)
        })
        .with("raw-bind", move |instance| {
            DrawSets::<RawBind<true>>::shaped(instance, shape)
        })
        .with_bindery(Drawing::<styles::Shifted<TEXTURES>>::new);
}

fn mixed_group() -> Group {
    let mut group = Group {
        budget: Duration::from_secs(2),
        ..Group::new("mixed")
    };
    for threads in [1, 2] {
        group
            .case("mixed", threads, || Mixed::new(SLOTS))
            .with("raw-push", move |instance| {
                RawMixed::<RawPush>::new(instance, SLOTS, threads)
            })
            .with("raw-pool", move |instance| {
                RawMixed::<RawPool>::new(instance, SLOTS, threads)
            })
            .with_bindery(move |instance, backend| Mixing::new(instance, backend, SLOTS, threads));
    }
    group
}

#[cfg(feature = "peers")]
fn with_peers(mut group: Group) -> Group {
    use crate::peers::{gpu_descriptor::GpuDescriptor, vulkano::Vulkano, wgpu::Wgpu};
    // Their turns are long.
    group.budget *= 4;
    group
        .case("draw-set", 1, Draws::fresh)
        .with("gpu-descriptor", DrawSets::<GpuDescriptor>::new)
        .with("vulkano", |instance| Vulkano::new(instance))
        .with("wgpu", |instance| Wgpu::new(instance));
    group
}

fn heap_groups() -> [Group; 6] {
    let mut write = Group::new("heap-write-all");
    write
        .case("heap-write", 1, || Replaces::new(SLOTS, ITEMS))
        .with("floor", |instance| WriteFloor::new(instance, SLOTS))
        .with("raw-batched", |instance| RawBatched::new(instance, SLOTS))
        .with_bindery(|instance, backend| Changing::<_>::new(instance, backend, SLOTS, SLOTS));

    write
        .case("heap-write-many", 1, || Replaces::new(SLOTS, ITEMS))
        .with_bindery(|instance, backend| {
            Changing::<_, true>::new(instance, backend, SLOTS, SLOTS)
        });

    let copies = |name, many, work| {
        let mut group = Group::new(&format!("{name}-all"));
        group
            .case::<Copies>(name, 1, work)
            .with("floor", |instance| CopyFloor::new(instance, SLOTS))
            .with("raw-batched", |instance| RawBatched::new(instance, SLOTS))
            .with_bindery(|instance, backend| Changing::<_>::new(instance, backend, SLOTS, SLOTS));
        group.case(many, 1, work).with_bindery(|instance, backend| {
            Changing::<_, true>::new(instance, backend, SLOTS, SLOTS)
        });
        group
    };
    let copy = copies("heap-copy", "heap-copy-many", || Copies::scattered(SLOTS));
    let mut range = copies("heap-copy-range", "heap-copy-range-many", || {
        Copies::contiguous(SLOTS)
    });
    range
        .case("heap-copy-range", 1, || Copies::contiguous(SLOTS))
        .with("raw-range", |instance| {
            RawBatched::new(instance, SLOTS).map(RawRange)
        });

    let mut churn = Group::new("heap-churn-all");
    for threads in [1, 2] {
        churn
            .case("heap-churn", threads, Textures::<1>::new)
            .with("raw-mutex", move |instance| {
                RawMutex::new(instance, SLOTS, threads)
            })
            .with_bindery(move |instance, backend| {
                Churning::new(instance, backend, SLOTS, threads, false)
            });
        churn
            .case("heap-churn-many", threads, Textures::<1>::new)
            .with_bindery(move |instance, backend| {
                Churning::new(instance, backend, SLOTS, threads, true)
            });
    }

    let mut idle = Group::new("heap-idle");
    for (name, capacity) in [("heap-idle-10k", 10_000), ("heap-idle-1m", MILLION)] {
        idle.case(name, 1, || Replaces::new(IDLE_LIVE, IDLE_CHANGES))
            .with_bindery(move |instance, backend| {
                Changing::<_>::new(instance, backend, capacity, IDLE_LIVE)
            });
    }

    let mut full = Group {
        repeats: false,
        ..Group::new("heap-full")
    };
    full.case("heap-full", 1, || Replaces::new(MILLION, IDLE_CHANGES))
        .with_bindery(|instance, backend| Changing::<_>::grown(instance, backend, MILLION));
    [write, copy, range, churn, idle, full]
}

fn disturbance_group() -> Group {
    let mut group = Group {
        repeats: false,
        has_model: false,
        lab_drivers: &["radv"],
        ..Group::new("disturb")
    };
    for (case, scenario) in Scenario::ALL {
        for &backend in Backend::ALL {
            group.push(case, &format!("bindery-{backend}"), 2, move |instance| {
                Ok(Box::new(Played::new(instance, backend, scenario)?))
            });
        }
    }
    group
}

fn all() -> Vec<Group> {
    let groups = draw_groups()
        .into_iter()
        .chain([pattern_group(), mixed_group(), layer_group()])
        .chain(heap_groups())
        .chain([disturbance_group()]);
    #[cfg(feature = "c")]
    let groups = groups.chain([c_group()]);
    #[cfg(feature = "scenes")]
    let groups = groups.chain(crate::scenes::groups());
    groups.collect()
}

/// What a case does in each frame, and what its times are per.
pub fn summary(case: &str) -> &'static str {
    match case {
        "draw-set" => "per draw that writes and binds a new uniform range and 3 textures",
        "draw-array" => "per draw that pushes a new uniform range and 3 handles, from an array",
        "draw-after-write" => "per draw that pushes those in a builder with a write waiting",
        "draw-slice" => "per draw that pushes those from a slice of unknown length",
        "draw-updates" => "per draw that pushes those as two updates",
        "draw-images" => "per draw that pushes a range and 3 described images",
        "draw-combined" => "per draw that pushes a range and 3 combined image samplers",
        "draw-recording" => "per draw that pushes a range and 3 handles in a recording",
        "draw-dynamic" => "per bind of a set of 3 textures with a new dynamic offset",
        "draw-dynamic-32" => "per bind of a set of 32 textures with a new dynamic offset",
        "draw-rebind" => "per bind of any of 2,048 sets",
        "draw-transient" => "per draw that creates, updates, binds and drops a set",
        "mixed" => "per fresh draw, with a write before every 4th and a copy before every 8th",
        "draw-set-rust" => "per draw of `draw-set` from Rust, with a slice of unknown length",
        "draw-set-c" => "per draw of `draw-set` from C",
        "draw-bindless-rust" => {
            "per draw of `draw-bindless` from Rust, with slices of unknown length"
        }
        "draw-bindless-c" => "per draw of `draw-bindless` from C",
        "layer-push" => "per plain push with a template, through the layer",
        "layer-update" => "per plain update with a template and a bind, through the layer",
        "layer-bind" => "per plain bind of any of 2,048 sets, through the layer",
        "layer-dynamic" => "per plain bind with a new dynamic offset, through the layer",
        "heap-write-many" => "per replacement of 10,000 scattered slots in one call",
        "heap-copy-many" => "per copy of 10,000 scattered slots in one call",
        "heap-copy-range-many" => "per copy of 10,000 consecutive slots in one call",
        "heap-churn-many" => "per texture inserted and removed, with one call for each frame's",
        "draw-bindless" => "per draw that passes 4 handles",
        "draw-material" => "per draw, when 250 materials each serve a run of about 40 draws",
        "draw-persistent" => "per draw of those materials, whose sets are written once",
        "heap-write" => "per replacement of 10,000 scattered slots in 65,536",
        "heap-copy" => "per copy of 10,000 scattered slots in 65,536",
        "heap-copy-range" => "per copy of 10,000 consecutive slots in 65,536",
        "heap-churn" => "per texture inserted, and removed a frame later",
        "heap-idle-10k" => "per replacement of 100, with capacity 10,000 and 8,192 live",
        "heap-idle-1m" => "per replacement of 100, with capacity 1,000,000 and 8,192 live",
        "heap-full" => "per replacement of 100, scattered over 1,000,000 live slots",
        "disturb-sets" => {
            "per frame that creates, binds and drops 20 sets, with a million images reserved"
        }
        "disturb-growth" => "per frame that inserts 1,000 images, up to 1,000,000",
        "disturb-reserve" => {
            "per frame, with 380,000 images live and 660,000 reserved at frame 100"
        }
        "frame" | "frame-100k" => "per draw of a whole `city` frame of 100,000",
        "frame-1m" => "per draw of a whole `city` frame of 1,000,000",
        _ => "per draw of a whole frame",
    }
}

/// The groups, cut down to the named cases and contenders. No names means all of them.
pub fn select(cases: &[String], contenders: &[String]) -> Result<Vec<Group>> {
    let mut groups = all();
    let names = groups.iter().flat_map(|group| {
        group
            .entries
            .iter()
            .map(|entry| &entry.case)
            .chain([&group.name])
    });
    let names = distinct(names.map(String::as_str));
    if let Some(unknown) = cases.iter().find(|case| !names.contains(&case.as_str())) {
        bail!(
            "no case `{unknown}` in this build, which has {}",
            names.join(", ")
        );
    }
    for group in &mut groups {
        if !cases.is_empty() && !cases.contains(&group.name) {
            group.entries.retain(|entry| cases.contains(&entry.case));
        }
    }

    let is = |name: &str, wanted: &str| {
        name == wanted || (wanted == "bindery" && name.starts_with("bindery-"))
    };
    let names = distinct(
        groups
            .iter()
            .flat_map(|group| &group.entries)
            .map(|entry| entry.contender.as_str()),
    );
    for wanted in contenders {
        ensure!(
            names.iter().any(|name| is(name, wanted)),
            "no contender `{wanted}` in these cases of this build, which have {}",
            names.join(", ")
        );
    }
    groups.retain_mut(|group| {
        let chosen = |entry: &Entry| contenders.iter().any(|wanted| is(&entry.contender, wanted));
        group
            .entries
            .retain(|entry| contenders.is_empty() || chosen(entry));
        !group.entries.is_empty()
    });
    Ok(groups)
}

/// The text of `--list`.
pub fn describe(groups: &[Group]) -> String {
    let entries = || groups.iter().flat_map(|group| &group.entries);
    let describe = |case| {
        let contenders = entries()
            .filter(|entry| entry.case == case)
            .map(|entry| entry.contender.as_str());
        format!(
            "{case}: time {}\n    {}\n",
            summary(case),
            distinct(contenders).join(", ")
        )
    };
    distinct(entries().map(|entry| entry.case.as_str()))
        .into_iter()
        .map(describe)
        .collect()
}
