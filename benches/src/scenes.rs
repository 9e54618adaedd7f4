//! Whole frames of the sample scenes, through the engine.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use bindery::{Backend, HandleKind};
use bindery_engine::{
    Error, FrameReport, Gpu, GpuOptions, Instance, Renderer, RendererOptions, Scene, View,
};
use bindery_samples::scenes::{BUILT_IN, BuiltIn, Loaded, SceneOptions, Source};

use crate::cases::Group;
use crate::contender::{Runner, Unsupported};
use crate::record::{FrameTimes, Percentiles, Record};
use crate::stats::{milliseconds, quantile};
use crate::{library, machine};

/// Small, because a software renderer has to fill it.
const SIZE: [u32; 2] = [640, 360];

#[derive(Clone, Copy)]
struct Setup {
    scene: &'static BuiltIn,
    backend: Backend,
    threads: usize,
    draws: Option<usize>,
    checked: bool,
}

impl Setup {
    fn add_to(self, group: &mut Group, case: &str) {
        group.push(
            case,
            &format!("bindery-{}", self.backend),
            self.threads,
            move |instance| {
                Ok(Box::new(
                    Playing::new(self, &instance.device).map_err(classify)?,
                ))
            },
        );
    }
}

pub fn groups() -> Vec<Group> {
    let group = |name: &str, lab_drivers, seconds| Group {
        lab_drivers,
        budget: Duration::from_secs(seconds),
        repeats: false,
        has_model: false,
        ..Group::new(name)
    };
    let city = Setup {
        scene: &BUILT_IN[0],
        backend: Backend::Buffer,
        threads: 2,
        draws: None,
        checked: false,
    };

    let mut frame = group("frame", &["radv", "nvk", "turnip"], 6);
    for threads in [1, 2] {
        Setup {
            threads,
            draws: Some(100_000),
            ..city
        }
        .add_to(&mut frame, "frame");
    }
    // A group of its own: turnip on the no-op interface crashes with all three cities in one process.
    let mut scale = group("frame-scale", &["radv", "nvk", "turnip"], 6);
    for (case, draws) in [("frame-100k", 100_000), ("frame-1m", 1_000_000)] {
        Setup {
            draws: Some(draws),
            ..city
        }
        .add_to(&mut scale, case);
    }

    let mut shaders = group("shaders", &["lavapipe"], 6);
    city.add_to(&mut shaders, "shaders-plain");
    Setup {
        checked: true,
        ..city
    }
    .add_to(&mut shaders, "shaders-checked");

    let scenes = BUILT_IN.iter().map(|scene| {
        let name = format!("scene-{}", scene.name);
        let mut group = group(&name, &["radv", "lavapipe"], 3);
        for &backend in Backend::ALL {
            Setup {
                scene,
                backend,
                ..city
            }
            .add_to(&mut group, &name);
        }
        group
    });
    [frame, scale]
        .into_iter()
        .chain(scenes)
        .chain([shaders])
        .collect()
}

/// Tells "not on this device" from a failure.
fn classify(error: Error) -> anyhow::Error {
    let reason = match error.root() {
        Error::MissingFeature { .. } => Some(Unsupported(error.to_string())),
        Error::Bindery(error) => library::unsupported(error),
        _ => None,
    };
    reason.map_or_else(|| error.into(), Into::into)
}

struct Playing {
    frames: u32,
    renders: bool,
    /// The frames that were timed.
    reports: Vec<FrameReport>,
    growth: Option<Duration>,
    scene: Box<dyn Scene>,
    renderer: Renderer,
    gpu: Arc<Gpu>,
}

impl Playing {
    fn new(setup: Setup, device: &bindery_host::Device) -> Result<Self, Error> {
        let mut options = GpuOptions::default();
        options.device = Some(device.number.to_string());
        options.config.backend = Some(setup.backend);
        options.config.shader_checks = setup.checked;
        Source::BuiltIn(setup.scene).configure(&mut options);
        let gpu = Gpu::new(&Instance::new(&Default::default())?, &options)?;
        let renderer = Renderer::new(
            &gpu,
            &RendererOptions {
                size: SIZE,
                threads: setup.threads,
            },
        )?;
        let scene =
            Loaded::BuiltIn(setup.scene).create(&gpu, &SceneOptions { draws: setup.draws })?;
        Ok(Self {
            frames: 0,
            renders: machine::renders(device),
            reports: Vec::new(),
            growth: None,
            scene,
            renderer,
            gpu,
        })
    }

    fn render(&mut self) -> Result<FrameReport> {
        let capacity = || {
            self.gpu
                .bindery()
                .report()
                .occupancy(HandleKind::SampledImage)
                .capacity
        };
        let time = self.frames as f32 / 60.0;
        let view = View {
            camera: self.scene.camera(time, SIZE[0] as f32 / SIZE[1] as f32),
            time,
        };
        let before = capacity();
        let report = self.renderer.render(&mut *self.scene, &view)?;
        // A software renderer would otherwise take the cores from the next frame that is timed.
        self.gpu.wait_idle()?;
        // The first frame also uploads the whole scene.
        if self.frames > 0 && capacity() > before {
            self.growth = self.growth.max(Some(report.cpu()));
        }
        self.frames += 1;
        Ok(report)
    }
}

impl Runner for Playing {
    fn time(&mut self) -> Result<(Duration, usize)> {
        let report = self.render()?;
        let result = (report.cpu(), report.draws.max(1));
        self.reports.push(report);
        Ok(result)
    }

    fn settle(&mut self, frames: usize) -> Result<()> {
        (0..frames).try_for_each(|_| self.render().map(drop))
    }

    fn annotate(&self, record: &mut Record) {
        let percentiles = |part: fn(&FrameReport) -> Option<Duration>| {
            let times: Vec<_> = self
                .reports
                .iter()
                .filter_map(part)
                .map(milliseconds)
                .collect();
            let [p50, p99, worst] = [0.5, 0.99, 1.0].map(|fraction| quantile(&times, fraction));
            (!times.is_empty()).then_some(Percentiles { p50, p99, worst })
        };
        let times = |last: &FrameReport| {
            Some(FrameTimes {
                frames: self.reports.len(),
                draws: last.draws,
                cpu: percentiles(|report| Some(report.cpu()))?,
                build: percentiles(|report| Some(report.build))?,
                finish: percentiles(|report| Some(report.finish))?,
                submit: percentiles(|report| Some(report.submit))?,
                gpu: percentiles(|report| report.gpu).filter(|_| self.renders),
            })
        };
        record.frame_ms = self.reports.last().and_then(times);
        record.growth_ms = self.growth.map(milliseconds);
    }
}
