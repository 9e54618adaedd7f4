//! The orbit and fly cameras.

use std::f32::consts::FRAC_PI_2;

use bindery_engine::camera::Camera;
use bindery_engine::glam::{Vec2, Vec3};
use egui::{Key, PointerButton};

/// Radians of turn for a drag over the picture's height.
const TURN_RATE: f32 = 3.0;
/// Straight up or down, the camera's right would be undefined.
const STEEPEST: f32 = FRAC_PI_2 - 0.01;
/// The distances at which `f32` still makes a camera.
const REACH: (f32, f32) = (1e-6, 1e12);

/// What a drag turns around.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Mode {
    /// The target.
    #[default]
    Orbit,
    /// The eye.
    Fly,
}

impl Mode {
    pub fn other(self) -> Self {
        match self {
            Self::Orbit => Self::Fly,
            Self::Fly => Self::Orbit,
        }
    }
}

/// One frame's input, in units that don't depend on the scene or the window.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Motion {
    /// Drags, right and down, in picture heights.
    pub turn: Vec2,
    pub pan: Vec2,
    /// The logarithm of how much nearer to come.
    pub zoom: f32,
    /// Right, up and backward, in distances to the target.
    pub travel: Vec3,
}

impl Motion {
    /// Reads the keys, and the pointer where it acts on `picture`.
    pub fn read(picture: &egui::Response) -> Self {
        let drag = picture.drag_delta() / picture.rect.height().max(1.0);
        let drag = Vec2::new(drag.x, drag.y);
        let turning = picture.dragged_by(PointerButton::Primary);
        let hovered = picture.hovered();
        picture.ctx.input(|input| {
            let axis =
                |more, less| f32::from(input.key_down(more)) - f32::from(input.key_down(less));
            let direction = Vec3::new(
                axis(Key::D, Key::A),
                axis(Key::E, Key::Q),
                axis(Key::S, Key::W),
            );
            let speed = if input.modifiers.shift { 2.0 } else { 0.5 };
            let zoom = input.smooth_scroll_delta.y / 300.0 + input.zoom_delta().ln();
            let turning = turning && !input.modifiers.shift;
            Self {
                turn: if turning { drag } else { Vec2::ZERO },
                pan: if turning { Vec2::ZERO } else { drag },
                zoom: if hovered { zoom } else { 0.0 },
                travel: direction * speed * input.stable_dt.min(0.25),
            }
        })
    }
}

/// Follows the scene's own camera until the user moves it.
#[derive(Debug, Default)]
pub(super) struct Controls {
    pub mode: Mode,
    taken: Option<Camera>,
}

impl Controls {
    /// Hands the camera back to the scene.
    pub fn reset(&mut self) {
        self.taken = None;
    }

    /// This frame's camera, given the one that the scene would use.
    pub fn steer(&mut self, scenes: Camera, motion: Motion) -> Camera {
        if motion != Motion::default() {
            self.taken = Some(moved(self.taken.unwrap_or(scenes), self.mode, motion));
        }
        self.taken.unwrap_or(scenes)
    }
}

fn moved(camera: Camera, mode: Mode, motion: Motion) -> Camera {
    let [right, up, back] = camera.axes();
    let distance = camera.eye.distance(camera.target);
    // A pan keeps whatever is at the target's depth under the pointer.
    let height = 2.0 * distance * (camera.fov_y / 2.0).tan();
    let shift = (up * motion.pan.y - right * motion.pan.x) * height
        + (right * motion.travel.x + Vec3::Y * motion.travel.y + back * motion.travel.z) * distance;

    let turn = motion.turn
        * if mode == Mode::Orbit {
            TURN_RATE
        } else {
            2.0 * camera.fov_y
        };
    let yaw = back.x.atan2(back.z) - turn.x;
    let pitch = (back.y.clamp(-1.0, 1.0).asin() + turn.y).clamp(-STEEPEST, STEEPEST);
    let back = Vec3::new(
        yaw.sin() * pitch.cos(),
        pitch.sin(),
        yaw.cos() * pitch.cos(),
    );
    // Nearer than this, the eye would round to the target.
    let nearest = (camera.target.length() * 1e-4).max(REACH.0);
    let arm = back * (distance / motion.zoom.exp()).min(REACH.1).max(nearest);
    let (eye, target) = match mode {
        Mode::Orbit => (camera.target + arm, camera.target),
        Mode::Fly => (camera.eye, camera.eye - arm),
    };
    Camera {
        eye: eye + shift,
        target: target + shift,
        ..camera
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const START: Camera = Camera {
        eye: Vec3::new(1.0, 0.0, 4.0),
        target: Vec3::X,
        fov_y: FRAC_PI_2,
    };

    #[track_caller]
    fn assert_moves(mode: Mode, change: impl FnOnce(&mut Motion), eye: [f32; 3], target: [f32; 3]) {
        let mut motion = Motion::default();
        change(&mut motion);
        let camera = moved(START, mode, motion);
        let error = camera.eye.distance(eye.into()) + camera.target.distance(target.into());
        assert!(error < 1e-4, "{camera:?}");
    }

    #[test]
    fn orbiting_keeps_the_target_and_flying_keeps_the_eye() {
        assert_moves(
            Mode::Orbit,
            |m| m.turn.x = FRAC_PI_2 / TURN_RATE,
            [-3., 0., 0.],
            [1., 0., 0.],
        );
        assert_moves(
            Mode::Orbit,
            |m| m.zoom = 2_f32.ln(),
            [1., 0., 2.],
            [1., 0., 0.],
        );
        assert_moves(Mode::Fly, |m| m.turn.x = 0.5, [1., 0., 4.], [5., 0., 4.]);
    }

    #[test]
    fn panning_and_travelling_scale_with_the_distance() {
        assert_moves(Mode::Orbit, |m| m.pan.y = 0.5, [1., 4., 4.], [1., 4., 0.]);
        assert_moves(
            Mode::Fly,
            |m| m.travel.z = -0.5,
            [1., 0., 2.],
            [1., 0., -2.],
        );
    }

    #[test]
    fn no_drag_or_zoom_flips_or_collapses_the_camera() {
        let mut controls = Controls::default();
        let motion = Motion {
            turn: Vec2::Y * 9.0,
            zoom: 50.0,
            ..Motion::default()
        };
        for _ in 0..3 {
            let [right, _, back] = controls.steer(START, motion).axes();
            assert!(right.x > 0.9 && back.y > 0.9, "{right} {back}");
        }
    }

    #[test]
    fn the_scene_leads_until_the_user_moves_and_again_after_a_reset() {
        let mut controls = Controls::default();
        let still = Motion::default();
        assert_eq!(controls.steer(START, still), START);
        let taken = controls.steer(START, Motion { zoom: 1.0, ..still });
        assert_ne!(taken, START);
        assert_eq!(controls.steer(START, still), taken);
        controls.reset();
        assert_eq!(controls.steer(START, still), START);
    }
}
