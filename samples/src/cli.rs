//! The viewer's command line.

use std::path::PathBuf;
use std::sync::Arc;

use bindery::Backend;
use bindery_engine::{Error, Gpu, GpuOptions, Instance, RendererOptions, Result};
use clap::builder::RangedU64ValueParser;
use clap::parser::ValueSource;
use clap::{CommandFactory, FromArgMatches, Parser, ValueEnum};

use crate::scenes::{Loaded, MOST_DRAWS, SceneOptions, Source};

/// The most that `--threads` may be.
pub const MOST_THREADS: usize = 256;

/// Shows a built-in scene or a glTF model, drawn through Bindery.
#[derive(Clone, Debug, Parser)]
#[command(name = "bindery-viewer", version)]
pub struct Cli {
    /// A built-in scene (see --list), or the path of a .gltf or .glb file
    #[arg(default_value = "city")]
    pub scene: PathBuf,
    /// The binding model
    #[arg(long, value_enum, default_value = "auto")]
    pub backend: BackendChoice,
    /// The device, by number or by part of its name (see --devices); BINDERY_DEVICE, or else the best, by default
    #[arg(long, value_name = "NAME")]
    pub device: Option<String>,
    /// Threads that record commands; one for each core by default
    #[arg(long, value_name = "N", value_parser = from_one_to(MOST_THREADS))]
    pub threads: Option<usize>,
    /// Stop after this many frames; 3 by default when headless
    #[arg(long, value_name = "N", value_parser = from_one_to(u32::MAX as usize))]
    pub frames: Option<usize>,
    /// The picture's size in pixels
    #[arg(long, value_name = "WxH", default_value = "1280x720", value_parser = parse_size)]
    pub size: [u32; 2],
    /// Draws per frame in city and gpu-driven, up to 1000000
    #[arg(long, value_name = "N", value_parser = from_one_to(MOST_DRAWS))]
    pub draws: Option<usize>,
    /// Open no window, even if there is a display
    #[arg(long)]
    pub headless: bool,
    /// Save the last frame here; bindery-SCENE.png by default when headless
    #[arg(long, value_name = "FILE.png")]
    pub screenshot: Option<PathBuf>,
    /// Run under the validation layer, and fail on any message
    #[arg(long)]
    pub validate: bool,
    /// Print the result as one JSON object
    #[arg(long)]
    pub json: bool,
    /// List the built-in scenes
    #[arg(long)]
    pub list: bool,
    /// Print the backend chosen, why the others lost, and the limits in force
    #[arg(long)]
    pub info: bool,
    /// List the devices, the best first
    #[arg(long)]
    pub devices: bool,
    /// Check each backend of the device against known values and pictures, and write a report into this folder
    #[arg(long, value_name = "FOLDER", num_args = 0..=1, default_missing_value = "bindery-check")]
    pub check: Option<PathBuf>,
    /// Run one case of --check in this process
    #[arg(long, hide = true)]
    pub check_case: Option<String>,
    /// Whether `size` is the default, which a window scales as its display asks.
    #[arg(skip)]
    pub scales: bool,
}

/// The values of `--backend`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum BackendChoice {
    /// The best that the device has
    Auto,
    /// VK_EXT_descriptor_heap
    Heap,
    /// VK_EXT_descriptor_buffer
    Buffer,
    /// Push descriptors
    Push,
    /// Pooled descriptor sets
    Pool,
}

impl BackendChoice {
    /// The backend, unless the choice is left to Bindery.
    pub fn forced(self) -> Option<Backend> {
        match self {
            Self::Auto => None,
            Self::Heap => Some(Backend::Heap),
            Self::Buffer => Some(Backend::Buffer),
            Self::Push => Some(Backend::Push),
            Self::Pool => Some(Backend::Pool),
        }
    }
}

impl From<Backend> for BackendChoice {
    fn from(backend: Backend) -> Self {
        let mut choices = Self::value_variants().iter().copied();
        choices
            .find(|choice| choice.forced() == Some(backend))
            .unwrap_or(Self::Auto)
    }
}

impl Cli {
    /// Parses this process's arguments, or exits.
    pub fn of_process() -> Self {
        let matches = Self::command().get_matches();
        let parsed = Self::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
        Self {
            scales: matches.value_source("size") == Some(ValueSource::DefaultValue),
            ..parsed
        }
    }

    /// What the scene argument names.
    pub fn source(&self) -> Result<Source> {
        Source::parse(&self.scene)
    }

    /// The device that the flags and `source` ask for.
    pub fn gpu_options(&self, source: &Source) -> GpuOptions {
        let mut options = GpuOptions::default();
        options.device = self.device.clone();
        options.config.debug_names = self.validate;
        options.config.backend = self.backend.forced();
        source.configure(&mut options);
        options
    }

    /// Creates the device. If it lacks the backend, the error names both.
    pub fn create_gpu(instance: &Arc<Instance>, options: &GpuOptions) -> Result<Arc<Gpu>> {
        let name = instance.choose(options.device.as_deref())?.name;
        Gpu::new(instance, options).map_err(|error| match error {
            Error::Bindery(_) if instance.devices().len() > 1 => {
                error.during(format!("on {name} (--device chooses another)"))
            }
            Error::Bindery(_) => error.during(format!("on {name}")),
            _ => error,
        })
    }

    /// What was left out of the scene, and which flags it ignores.
    pub fn warnings(&self, source: &Source, loaded: &Loaded) -> Vec<String> {
        let mut warnings = loaded.warnings().to_vec();
        if self.draws.is_some() && !source.scales() {
            warnings.push(format!("--draws does not change {}", source.name()));
        }
        warnings
    }

    /// The renderer that the flags ask for.
    pub fn renderer_options(&self) -> RendererOptions {
        RendererOptions {
            size: self.size,
            threads: self.threads.unwrap_or(0),
        }
    }

    /// The scene that the flags ask for.
    pub fn scene_options(&self) -> SceneOptions {
        SceneOptions { draws: self.draws }
    }
}

fn from_one_to(most: usize) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=most as u64)
}

fn parse_size(text: &str) -> Result<[u32; 2], &'static str> {
    let side = |text: &str| text.parse().ok().filter(|&side| side > 0);
    let size = text
        .split_once(['x', 'X'])
        .and_then(|(width, height)| Some([side(width)?, side(height)?]));
    size.ok_or("expected a width and a height above 0, such as 1280x720")
}
