//! A loaded model, framed and evenly lit.

use std::sync::Arc;

use bindery_engine::glam::{Mat3, Vec3, vec3};
use bindery_engine::model::{Bounds, Model};
use bindery_engine::stage::{Lighting, Shadows, Stage};
use bindery_engine::{Camera, Error, Gpu, Recorder, Result, Scene};

/// Beyond this, squared distances leave too little of `f32` for a camera.
const FARTHEST: f32 = 1e12;

pub struct Studio {
    stage: Stage,
    bounds: Bounds,
}

impl Studio {
    pub fn new(gpu: &Arc<Gpu>, model: &Model) -> Result<Self> {
        let bounds = model.bounds();
        let within = |corner: Vec3| corner.abs().cmple(Vec3::splat(FARTHEST)).all();
        if !(within(bounds.min) && within(bounds.max)) {
            return Err(Error::Invalid(format!(
                "it reaches from {} to {}, but coordinates must be within ±{FARTHEST:e}",
                bounds.min, bounds.max
            )));
        }
        Ok(Self {
            stage: Stage::new(gpu, model, Lighting::STUDIO, Shadows::None)?,
            bounds,
        })
    }
}

impl Scene for Studio {
    /// From glTF's front, a little above and to the side. A flat model is seen face on.
    fn camera(&self, _time: f32, aspect: f32) -> Camera {
        let size = self.bounds.max - self.bounds.min;
        let thin = size.max_element() / 10.0;
        let from = if size.z < thin && size.y >= thin {
            vec3(0.0, 0.0, 1.0)
        } else if size.y < thin && size.z >= thin {
            vec3(0.0, 1.5, 1.0)
        } else if size.x < thin && size.z >= thin {
            vec3(1.0, 0.2, 0.3)
        } else {
            vec3(0.35, 0.22, 1.0)
        };
        Camera::framing(self.bounds, from, aspect)
    }

    fn record(&mut self, frame: &mut Recorder<'_>) -> Result<()> {
        // The key light follows the camera, so no side of the model is dark.
        let [right, up, back] = frame.view().camera.axes();
        self.stage.lighting.sun_direction =
            Mat3::from_cols(right, up, back) * Lighting::STUDIO.sun_direction;
        self.stage.record(frame)
    }
}
