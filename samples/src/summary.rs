//! What the viewer prints, for people and as JSON.

use std::collections::BTreeMap;
use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

use bindery::{Backend, Fault, HandleKind};
use bindery_engine::{FrameReport, Gpu, Renderer};
use serde_json::{Map, Value, json};

/// The result of a run.
#[derive(Clone, Debug)]
pub struct Summary {
    /// The number of validation warnings and errors.
    pub validation_messages: usize,
    /// Where the last frame was saved.
    pub screenshot: Option<PathBuf>,
    scene: String,
    device: String,
    backend: Backend,
    threads: usize,
    size: [u32; 2],
    draws: usize,
    textures: usize,
    texture_capacity: usize,
    /// The first report for each handle and tag.
    faults: BTreeMap<(u32, u32), String>,
    cpu: Times,
    build: Times,
    finish: Times,
    submit: Times,
    gpu: Times,
}

impl Summary {
    /// A summary of no frames yet.
    pub fn new(scene: &str, renderer: &Renderer) -> Self {
        Self {
            validation_messages: 0,
            screenshot: None,
            scene: scene.to_owned(),
            device: renderer.gpu().name().to_owned(),
            backend: renderer.gpu().plan().backend(),
            threads: renderer.threads(),
            size: renderer.target().size(),
            draws: 0,
            textures: 0,
            texture_capacity: 0,
            faults: BTreeMap::new(),
            cpu: Times::default(),
            build: Times::default(),
            finish: Times::default(),
            submit: Times::default(),
            gpu: Times::default(),
        }
    }

    /// Counts one frame.
    pub fn add(&mut self, frame: &FrameReport) {
        self.draws = frame.draws;
        self.cpu.0.push(frame.cpu());
        self.build.0.push(frame.build);
        self.finish.0.push(frame.finish);
        self.submit.0.push(frame.submit);
        self.gpu.0.extend(frame.gpu);
        self.add_faults(&frame.faults);
    }

    /// Notes faults. One that comes back every frame is listed once.
    pub fn add_faults(&mut self, faults: &[Fault]) {
        for fault in faults {
            self.faults
                .entry((fault.handle.bits(), fault.tag))
                .or_insert_with(|| fault.to_string());
        }
    }

    /// Notes the threads, the size and the heap's occupancy as they are now.
    pub fn describe(&mut self, renderer: &Renderer) {
        (self.threads, self.size) = (renderer.threads(), renderer.target().size());
        let occupancy = renderer
            .gpu()
            .bindery()
            .report()
            .occupancy(HandleKind::SampledImage);
        (self.textures, self.texture_capacity) =
            (occupancy.live as usize, occupancy.capacity as usize);
    }

    /// The object that `--json` prints.
    pub fn to_json(&self) -> Value {
        json!({
            "scene": self.scene,
            "device": self.device,
            "backend": self.backend.to_string(),
            "threads": self.threads,
            "size": self.size,
            "frames": self.cpu.0.len(),
            "draws": self.draws,
            "textures": self.textures,
            "texture_capacity": self.texture_capacity,
            "validation_messages": self.validation_messages,
            "faults": Vec::from_iter(self.faults.values()),
            "cpu_frame_ms": self.cpu.to_json(),
            "build_ms": self.build.to_json(),
            "finish_ms": self.finish.to_json(),
            "submit_ms": self.submit.to_json(),
            "gpu_frame_ms": self.gpu.to_json(),
            "screenshot": self.screenshot.as_ref().map(|path| path.to_string_lossy()),
        })
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            scene,
            device,
            backend,
            threads,
            draws,
            textures,
            ..
        } = self;
        writeln!(f, "{scene} on {device}, through the {backend} backend")?;
        write!(
            f,
            "frames: {}, draws: {draws}, textures: {textures}, threads: {threads}",
            self.cpu.0.len()
        )?;
        for (name, times) in [("CPU", &self.cpu), ("GPU", &self.gpu)] {
            if let Some([p50, p99]) = times.percentiles([50, 99]) {
                write!(
                    f,
                    "\n{name} time per frame: {p50:.2} ms median, {p99:.2} ms p99"
                )?;
            }
        }
        for fault in self.faults.values() {
            write!(f, "\nfault: {fault}")?;
        }
        self.screenshot
            .iter()
            .try_for_each(|path| write!(f, "\nwrote {}", path.display()))
    }
}

#[derive(Clone, Debug, Default)]
struct Times(Vec<Duration>);

impl Times {
    /// In milliseconds, by nearest rank.
    fn percentiles<const N: usize>(&self, percents: [usize; N]) -> Option<[f64; N]> {
        let mut sorted = self.0.clone();
        sorted.sort_unstable();
        let at = |percent: usize| sorted[(sorted.len() * percent).div_ceil(100) - 1];
        (!sorted.is_empty()).then(|| percents.map(|percent| at(percent).as_nanos() as f64 / 1e6))
    }

    fn to_json(&self) -> Value {
        let object =
            |[p50, p99, worst]: [f64; 3]| json!({ "p50": p50, "p99": p99, "worst": worst });
        self.percentiles([50, 99, 100]).map_or(Value::Null, object)
    }
}

/// The object that `--info --json` prints.
pub fn plan_json(gpu: &Gpu) -> Value {
    let (plan, limits) = (gpu.plan(), gpu.plan().limits());
    let rejections = plan
        .rejections()
        .iter()
        .map(|each| (each.backend.to_string(), json!(each.reason)));
    let capacities = HandleKind::ALL
        .iter()
        .map(|&kind| (kind.to_string(), json!(limits.capacity(kind))));
    json!({
        "device": gpu.name(),
        "backend": plan.backend().to_string(),
        "rejections": Map::from_iter(rejections),
        "indexing": plan.capabilities().indexing,
        "capacities": Map::from_iter(capacities),
        "max_sampled_images": limits.max_sampled_images,
        "max_distinct_samplers": limits.max_distinct_samplers,
        "max_bound_sets": limits.max_bound_sets,
        "max_push_constant_bytes": limits.max_push_constant_bytes,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_take_the_nearest_rank() {
        let times = Times((1..=200).rev().map(Duration::from_millis).collect());
        assert_eq!(
            times.percentiles([50, 99, 100]),
            Some([100.0, 198.0, 200.0])
        );
        assert_eq!(
            Times(vec![Duration::from_millis(7)]).percentiles([50, 99]),
            Some([7.0; 2])
        );
        assert_eq!(Times::default().percentiles([50]), None);
    }
}
