//! Renders without a window.

use std::sync::Arc;

use bindery_engine::{FrameReport, Instance, InstanceOptions, Renderer, Result, Scene, View};

use crate::cli::Cli;
use crate::scenes::{Loaded, Source};
use crate::summary::Summary;

const DEFAULT_FRAMES: usize = 3;
const FRAMES_PER_SECOND: f32 = 60.0;

/// Renders the frames that the flags ask for, and saves the last.
pub fn run(cli: &Cli) -> Result<Summary> {
    let source = cli.source()?;
    let loaded = source.load(&|_, _| {})?;
    for warning in cli.warnings(&source, &loaded) {
        eprintln!("warning: {warning}");
    }
    let instance = Instance::new(&InstanceOptions {
        validate: cli.validate,
        ..Default::default()
    })?;
    let validation = instance.validation();
    // The instance is gone by the time of the count, so leaks are in it too.
    let mut summary = render(cli, instance, &source, &loaded)?;
    summary.validation_messages = validation.count();
    Ok(summary)
}

fn render(cli: &Cli, instance: Arc<Instance>, source: &Source, loaded: &Loaded) -> Result<Summary> {
    let gpu = Cli::create_gpu(&instance, &cli.gpu_options(source))?;
    let mut renderer = Renderer::new(&gpu, &cli.renderer_options())?;
    let mut scene = loaded.create(&gpu, &cli.scene_options())?;
    let mut summary = Summary::new(&source.name(), &renderer);
    for number in 0..cli.frames.unwrap_or(DEFAULT_FRAMES) {
        summary.add(&frame(&mut renderer, &mut *scene, number)?);
    }
    summary.add_faults(&renderer.drain()?);
    summary.describe(&renderer);

    let path = cli
        .screenshot
        .clone()
        .unwrap_or_else(|| format!("bindery-{}.png", source.name()).into());
    crate::png::save(&renderer.screenshot()?, &path)?;
    summary.screenshot = Some(path);
    Ok(summary)
}

/// Renders one frame from the scene's own camera. Frames count from 0, and run at 60 a second.
pub fn frame(renderer: &mut Renderer, scene: &mut dyn Scene, number: usize) -> Result<FrameReport> {
    let time = number as f32 / FRAMES_PER_SECOND;
    let camera = scene.camera(time, renderer.target().aspect());
    renderer.render(scene, &View { camera, time })
}
