//! What each driver of `tools/driver-lab` is known to do, so that a skip can't hide a regression.

use bindery::Backend::{self, Buffer, Heap, Pool, Push};

/// Something that a test needs and that not every driver has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Need {
    /// Submitted work really runs.
    Execution,
    Indexing,
    NullDescriptors,
    InlineBlocks,
    Mutable,
    Ycbcr,
    RayQuery,
    ImageProcessing,
    SubsampledSamplers,
    // The engine enables these itself.
    CustomBorders,
    Rendering,
    ShaderObjects,
    Libraries,
    MeshShaders,
    RayPipelines,
}

pub struct LabDriver {
    pub name: &'static str,
    pub backends: &'static [Backend],
    /// What planning picks when left to itself.
    pub preferred: Backend,
    pub lacks: &'static [Need],
}

const DRIVERS: [LabDriver; 7] = {
    use Need::*;
    [
        LabDriver {
            name: "lavapipe",
            backends: &[Heap, Buffer, Push, Pool],
            preferred: Buffer,
            lacks: &[ImageProcessing, SubsampledSamplers],
        },
        LabDriver {
            name: "swiftshader",
            backends: &[Pool],
            preferred: Pool,
            lacks: &[
                ShaderObjects,
                MeshShaders,
                RayPipelines,
                NullDescriptors,
                Mutable,
                RayQuery,
                ImageProcessing,
                SubsampledSamplers,
            ],
        },
        LabDriver {
            name: "lavapipe-old",
            backends: &[Push, Pool],
            preferred: Push,
            lacks: &[
                ShaderObjects,
                MeshShaders,
                RayPipelines,
                Indexing,
                Mutable,
                Ycbcr,
                RayQuery,
                ImageProcessing,
                SubsampledSamplers,
            ],
        },
        LabDriver {
            name: "radv",
            backends: &[Heap, Buffer, Push, Pool],
            preferred: Buffer,
            lacks: &[Execution, ImageProcessing, SubsampledSamplers],
        },
        LabDriver {
            name: "nvk",
            backends: &[Buffer, Push, Pool],
            preferred: Buffer,
            lacks: &[
                RayPipelines,
                Execution,
                RayQuery,
                ImageProcessing,
                SubsampledSamplers,
            ],
        },
        LabDriver {
            name: "turnip",
            backends: &[Buffer, Push, Pool],
            preferred: Buffer,
            lacks: &[ShaderObjects, MeshShaders, RayPipelines, Execution],
        },
        LabDriver {
            name: "honeykrisp",
            backends: &[Push, Pool],
            preferred: Push,
            lacks: &[
                MeshShaders,
                RayPipelines,
                Execution,
                RayQuery,
                ImageProcessing,
                SubsampledSamplers,
            ],
        },
    ]
};

/// The lab driver that this process was started on, if any.
pub fn driver() -> Option<&'static LabDriver> {
    let name = std::env::var("DRIVER_LAB_DRIVER")
        .ok()
        .filter(|name| name != "gpu")?;
    // A stand-in has the devices of others.
    let name = if name == "portability" {
        "lavapipe"
    } else {
        name.split('+').next()?
    };
    let known = DRIVERS.iter().find(|driver| driver.name == name);
    Some(known.unwrap_or_else(|| panic!("add the lab driver `{name}` to this table")))
}

/// False on the lab drivers that accept work and run none of it.
pub fn executes() -> bool {
    driver().is_none_or(|driver| !driver.lacks.contains(&Need::Execution))
}

/// Says that the running test leaves something out. The test harness does not capture this.
pub fn skip(why: std::fmt::Arguments) {
    use std::io::Write;
    let thread = std::thread::current();
    let line = format!("skipped: {why} ({})\n", thread.name().unwrap_or("a test"));
    std::io::stderr().write_all(line.as_bytes()).unwrap();
}

/// Skips for want of `need`, unless this is a lab driver that should have it.
pub fn skip_for(need: Need, backend: Backend) {
    let backend_lacks = need == Need::ImageProcessing && matches!(backend, Buffer | Heap);
    if let Some(driver) = driver().filter(|_| !backend_lacks) {
        assert!(
            driver.lacks.contains(&need),
            "{backend} on {} should have {need:?}",
            driver.name
        );
    }
    skip(format_args!("{backend} on this driver lacks {need:?}"));
}

impl Need {
    /// The extensions that the test's own device enables for it.
    pub fn extensions(self) -> &'static [&'static std::ffi::CStr] {
        use ash::{ext, khr};
        match self {
            Self::RayQuery => &[khr::ray_query::NAME],
            Self::CustomBorders => &[ext::custom_border_color::NAME],
            Self::ShaderObjects => &[ext::shader_object::NAME],
            Self::Libraries => &[
                ext::graphics_pipeline_library::NAME,
                khr::pipeline_library::NAME,
            ],
            Self::MeshShaders => &[ext::mesh_shader::NAME],
            Self::RayPipelines => &[khr::ray_tracing_pipeline::NAME],
            _ => &[],
        }
    }
}
