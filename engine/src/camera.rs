//! Where a frame is seen from.

use glam::{Mat4, Vec3, Vec4};

use crate::model::Bounds;

/// A perspective camera with +Y up and no far plane.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Camera {
    /// Where the camera is.
    pub eye: Vec3,
    /// What it looks at. Its distance also sets the near plane.
    pub target: Vec3,
    /// The vertical field of view, in radians.
    pub fov_y: f32,
}

impl Camera {
    /// The nearest camera, in the direction `from`, that shows all of `bounds` with a margin.
    pub fn framing(bounds: Bounds, from: Vec3, aspect: f32) -> Self {
        let target = bounds.center();
        let fov_y = 35_f32.to_radians();
        let [right, up, back] = Self {
            eye: from,
            target: Vec3::ZERO,
            fov_y,
        }
        .axes();
        let slope = (fov_y / 2.0).tan() * 0.9;
        let needed = |corner: Vec3| {
            let offset = corner - target;
            let extent = (offset.dot(right).abs() / aspect).max(offset.dot(up).abs());
            offset.dot(back) + extent / slope
        };
        let distance = bounds.corners().map(needed).into_iter().fold(0.0, f32::max);
        let distance = if distance > 0.0 { distance } else { 1.0 };
        Self {
            eye: target + back * distance,
            target,
            fov_y,
        }
    }

    /// The camera's right, up and backward directions.
    pub fn axes(&self) -> [Vec3; 3] {
        let back = (self.eye - self.target).normalize_or(Vec3::Z);
        let right = Vec3::Y.cross(back).normalize_or(Vec3::X);
        [right, back.cross(right), back]
    }

    /// From world space to Vulkan's clip space, with depth reversed: 1 is near and 0 is infinity.
    pub fn clip_from_world(&self, aspect: f32) -> Mat4 {
        let [right, up, back] = self.axes();
        let row = |axis: Vec3| axis.extend(-axis.dot(self.eye));
        let focal = 1.0 / (self.fov_y / 2.0).tan();
        let near = self.eye.distance(self.target) / 1000.0;
        Mat4::from_cols(
            row(right) * focal / aspect,
            row(up) * -focal,
            Vec4::W * near,
            -row(back),
        )
        .transpose()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn framing_fills_the_picture_without_cutting_a_corner() {
        let bounds = Bounds {
            min: Vec3::new(-9.0, 1.0, 2.0),
            max: Vec3::new(3.0, 2.0, 7.0),
        };
        for aspect in [0.4, 1.0, 2.5] {
            let camera = Camera::framing(bounds, Vec3::new(1.0, 0.5, 2.0), aspect);
            let clip = bounds
                .corners()
                .map(|c| camera.clip_from_world(aspect).project_point3(c));
            let reach = clip
                .iter()
                .map(|p| p.truncate().abs().max_element())
                .fold(0.0, f32::max);
            assert!((reach - 0.9).abs() < 1e-3, "{reach}");
            assert!(clip.iter().all(|p| p.z > 0.0 && p.z < 1.0));
        }
    }
}
