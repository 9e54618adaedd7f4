//! The built-in scenes, each of which teaches one thing, and the scene that shows a loaded model.

mod city;
mod classic;
mod faults;
mod gpu_driven;
mod ray_query;
mod streaming;
mod studio;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use bindery::Config;
use bindery_engine::model::Model;
use bindery_engine::{Error, Gpu, GpuOptions, Result, Scene};

use crate::gltf;

/// The most that [`SceneOptions::draws`] may be.
pub const MOST_DRAWS: usize = 1_000_000;

/// Creates a scene with a number of draws.
type Create = fn(&Arc<Gpu>, usize) -> Result<Box<dyn Scene>>;

/// A generated scene.
#[derive(Debug)]
pub struct BuiltIn {
    /// Its name on the command line.
    pub name: &'static str,
    /// What it shows.
    pub summary: &'static str,
    /// Its usual number of draws, if that can be changed.
    pub draws: Option<usize>,
    configure: fn(&mut Config),
    create: Create,
}

impl PartialEq for BuiltIn {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

/// Every generated scene.
pub static BUILT_IN: [BuiltIn; 6] = [
    BuiltIn {
        name: "city",
        summary: "many draws and materials, with some textures replaced every frame",
        draws: Some(16_000),
        configure: |_| {},
        create: |gpu, draws| Ok(Box::new(city::City::new(gpu, draws)?)),
    },
    BuiltIn {
        name: "streaming",
        summary: "loader threads sharpen, evict and add textures under stable handles; the heap grows",
        draws: None,
        configure: |config| config.capacities.sampled_images = Some(streaming::FIRST_CAPACITY),
        create: |gpu, _| Ok(Box::new(streaming::Streaming::new(gpu)?)),
    },
    BuiltIn {
        name: "gpu-driven",
        summary: "a compute pass culls and picks materials for indirect draws; bloom through storage images",
        draws: Some(10_000),
        configure: |_| {},
        create: |gpu, draws| Ok(Box::new(gpu_driven::GpuDriven::new(gpu, draws)?)),
    },
    BuiltIn {
        name: "classic",
        summary: "per-draw sets, pushes and copies, with no bindless access",
        draws: None,
        configure: |_| {},
        create: |gpu, _| Ok(Box::new(classic::Classic::new(gpu)?)),
    },
    BuiltIn {
        name: "ray-query",
        summary: "shadows through an acceleration structure in the heap",
        draws: None,
        configure: |config| config.capabilities.acceleration_structures = true,
        create: |gpu, _| Ok(Box::new(ray_query::RayQuery::new(gpu)?)),
    },
    BuiltIn {
        name: "faults",
        summary: "uses a removed handle on purpose, and shows the report",
        draws: None,
        configure: |config| config.shader_checks = true,
        create: |gpu, _| Ok(Box::new(faults::Faults::new(gpu)?)),
    },
];

/// What can be chosen about a scene.
#[derive(Clone, Copy, Debug, Default)]
pub struct SceneOptions {
    /// The draws per frame, from 1 to [`MOST_DRAWS`], of a scene that [scales](Source::scales).
    pub draws: Option<usize>,
}

/// Where a scene comes from.
#[derive(Clone, Debug, PartialEq)]
pub enum Source {
    /// It is generated.
    BuiltIn(&'static BuiltIn),
    /// It is in a glTF or GLB file.
    File(PathBuf),
}

impl Source {
    /// A built-in scene's name, or else a path.
    pub fn parse(scene: impl AsRef<Path>) -> Result<Self> {
        let scene = scene.as_ref();
        if let Some(built_in) = BUILT_IN.iter().find(|each| scene == Path::new(each.name)) {
            return Ok(Self::BuiltIn(built_in));
        }
        if gltf::has_extension(scene) || scene.exists() {
            return Ok(Self::File(scene.to_owned()));
        }
        let names = BUILT_IN.each_ref().map(|each| each.name).join(", ");
        Err(Error::Invalid(format!(
            "\"{}\" is neither a file nor a built-in scene ({names})",
            scene.display()
        )))
    }

    /// The built-in name, or the file's name without its extension.
    pub fn name(&self) -> String {
        match self {
            Self::BuiltIn(built_in) => built_in.name.to_owned(),
            Self::File(path) => path
                .file_stem()
                .unwrap_or_default()
                .to_string_lossy()
                .into_owned(),
        }
    }

    /// Whether the number of draws can be chosen.
    pub fn scales(&self) -> bool {
        matches!(self, Self::BuiltIn(BuiltIn { draws: Some(_), .. }))
    }

    /// Asks for what the scene needs of its device.
    pub fn configure(&self, options: &mut GpuOptions) {
        if let Self::BuiltIn(built_in) = self {
            (built_in.configure)(&mut options.config);
        }
    }

    /// Reads the file, if there is one. This needs no device.
    pub fn load(&self, progress: gltf::Progress<'_>) -> Result<Loaded> {
        match self {
            Self::BuiltIn(built_in) => Ok(Loaded::BuiltIn(built_in)),
            Self::File(path) => {
                let gltf::Import { model, warnings } =
                    gltf::load(path, progress).map_err(Error::other)?;
                Ok(Loaded::Model {
                    path: path.clone(),
                    model: Arc::new(model),
                    warnings,
                })
            }
        }
    }
}

/// A scene that is ready to be created on any number of devices.
#[derive(Clone, Debug)]
pub enum Loaded {
    /// A generated scene.
    BuiltIn(&'static BuiltIn),
    /// A model, to be framed and lit as in a studio.
    Model {
        /// Where it came from, for messages.
        path: PathBuf,
        /// The model.
        model: Arc<Model>,
        /// What the loader left out.
        warnings: Vec<String>,
    },
}

impl Loaded {
    /// What the loader left out.
    pub fn warnings(&self) -> &[String] {
        match self {
            Self::BuiltIn(_) => &[],
            Self::Model { warnings, .. } => warnings,
        }
    }

    /// Creates the scene, on any thread. The error names the scene and what it lacks.
    pub fn create(&self, gpu: &Arc<Gpu>, options: &SceneOptions) -> Result<Box<dyn Scene>> {
        if let Some(draws) = options
            .draws
            .filter(|draws| !(1..=MOST_DRAWS).contains(draws))
        {
            return Err(Error::Invalid(format!(
                "a scene has from 1 to {MOST_DRAWS} draws, not {draws}"
            )));
        }
        let (name, scene) = match self {
            Self::BuiltIn(scene) => {
                let draws = options.draws.or(scene.draws).unwrap_or_default();
                (Path::new(scene.name), (scene.create)(gpu, draws))
            }
            Self::Model { path, model, .. } => (
                &**path,
                studio::Studio::new(gpu, model).map(|scene| Box::new(scene) as _),
            ),
        };
        scene.map_err(|error| error.during(format!("can't show {}", name.display())))
    }
}
