//! The street plan: square blocks that spread from downtown until the draws are used up.

use bindery_engine::glam::{Vec2, Vec3, vec3};
use bindery_engine::model::Model;

use super::SEAWARD;
use super::kit::Kit;
use crate::shapes::Build;

/// From the middle of one street to the middle of the next.
const PITCH: f32 = 80.0;
/// The part of that which is built on.
const PLOT: f32 = 62.0;
/// The height of the ground above the water.
const QUAY: f32 = 3.0;
/// No block has fewer instances than this.
const LEAST_PER_BLOCK: usize = 20;

/// How far a point is behind the shore, which is a headland round downtown.
pub fn inland(point: Vec3) -> f32 {
    let seaward = vec3(SEAWARD.sin(), 0.0, SEAWARD.cos());
    let sideways = point.dot(seaward.cross(Vec3::Y)).abs();
    330.0 - point.dot(seaward) - 0.3 * (sideways - 120.0).clamp(0.0, 900.0)
}

/// A model of exactly `instances` instances, and the images of its screens.
pub fn generate(instances: usize) -> (Model, Vec<usize>) {
    let reach = ((instances / LEAST_PER_BLOCK) as f32).sqrt() as i32 + 2;
    let grid = (-reach..=reach)
        .flat_map(|z| (-reach..=reach).map(move |x| vec3(x as f32, 0.0, z as f32) * PITCH));
    let mut centers: Vec<_> = grid.filter(|&center| inland(center) > 0.0).collect();
    centers.sort_by(|a, b| a.length_squared().total_cmp(&b.length_squared()));

    let mut kit = Kit::new();
    for center in centers {
        if kit.model.instances.len() >= instances {
            break;
        }
        kit.block(center);
    }
    kit.model.instances.truncate(instances);
    (kit.model, kit.screens)
}

impl Kit {
    fn block(&mut self, center: Vec3) {
        let ground = center + Vec3::Y * QUAY;
        self.model.place(
            self.cube,
            self.concrete,
            center,
            vec3(PITCH, QUAY - 0.2, PITCH),
        );
        self.model
            .place(self.floor, self.street, ground, Vec3::splat(PITCH));
        for side in [Vec3::X, Vec3::Z, Vec3::NEG_X, Vec3::NEG_Z] {
            if inland(center + side * PITCH) <= 0.0 {
                self.waterfront(center, side);
            }
        }
        let downtown = (-center.length_squared() / 230_f32.powi(2)).exp();
        let on_shore = inland(center) < PITCH * 0.7;
        if downtown < 0.4 && self.chance(if on_shore { 0.3 } else { 0.06 }) {
            self.park(ground);
        } else {
            self.lots(ground, if on_shore { 0.0 } else { downtown });
        }
        self.traffic(ground);
    }

    /// `downtown` falls from 1 in the middle of the city to 0 in its outskirts.
    fn lots(&mut self, ground: Vec3, downtown: f32) {
        if ground.with_y(0.0) == Vec3::ZERO {
            return self.building(ground, PLOT * 0.72, 310.0, true);
        }
        let towers = self.chance(0.07 + 2.2 * downtown) && inland(ground) > PITCH;
        let across = if towers { 2 } else { 3 };
        let lot = PLOT / across as f32;
        for number in 0..across * across {
            let offset = (vec3((number % across) as f32, 0.0, (number / across) as f32) + 0.5)
                * lot
                - PLOT / 2.0;
            let luck = self.random.f32();
            let height = match towers {
                true => 36.0 + 40.0 * downtown + luck * luck * (75.0 + 170.0 * downtown),
                false => 11.0 + luck * luck * (30.0 + 70.0 * downtown),
            };
            let may_advertise =
                number >= across * (across - 1) && inland(ground) < 260.0 && self.chance(0.3);
            self.building(
                ground + offset.with_y(0.0),
                lot - 1.0,
                height,
                may_advertise,
            );
        }
    }

    fn park(&mut self, ground: Vec3) {
        self.model
            .place(self.cube, self.lawn, ground, vec3(PLOT, 0.4, PLOT));
        for _ in 0..44 {
            let position = ground + self.scatter(Vec2::splat(PLOT - 6.0));
            self.tree(position);
        }
    }

    fn tree(&mut self, position: Vec3) {
        let (width, leaves) = (self.between(5.5, 10.0), self.any(self.leaves));
        self.model.place(
            self.crown,
            leaves,
            position + Vec3::Y,
            vec3(width, width * 1.1, width),
        );
    }

    fn traffic(&mut self, ground: Vec3) {
        for side in [Vec3::X, Vec3::Z, Vec3::NEG_X, Vec3::NEG_Z] {
            let along = side.cross(Vec3::Y);
            let position = ground + side * (PITCH / 2.0 - 2.5) + along * self.between(-28.0, 28.0);
            let paint = self.any(self.paints);
            self.model.place(
                self.cube,
                paint,
                position,
                along.abs() * 2.6 + vec3(1.9, 1.5, 1.9),
            );
        }
    }

    /// Lamps and trees along a side that meets the water, and sometimes a pier with a boat.
    fn waterfront(&mut self, center: Vec3, side: Vec3) {
        let (edge, along) = (center + side * PITCH / 2.0, side.cross(Vec3::Y));
        for step in [-0.4, -0.2, 0.0, 0.2, 0.4] {
            let position = edge + along * step * PITCH + Vec3::Y * QUAY;
            self.model.place(
                self.crown,
                self.lamp,
                position + Vec3::Y * 3.0,
                Vec3::splat(1.3),
            );
            self.tree(position + along * 8.0 - side * 6.0);
        }
        if self.chance(0.45) {
            let (length, start) = (
                self.between(35.0, 65.0),
                edge + along * self.between(-10.0, 10.0),
            );
            let extent = |long: f32, wide: f32, high: f32| {
                side.abs() * long + along.abs() * wide + Vec3::Y * high
            };
            self.model.place(
                self.cube,
                self.timber,
                start + side * length / 2.0,
                extent(length, 7.0, 2.0),
            );
            self.model.place(
                self.crown,
                self.lamp,
                start + side * length + Vec3::Y * 4.0,
                Vec3::splat(1.3),
            );
            let (berth, hull) = (
                start + side * length * 0.6 + along * 8.0,
                self.any(self.paints),
            );
            self.model
                .place(self.cube, hull, berth, extent(20.0, 5.5, 2.2));
            self.model.place(
                self.cube,
                self.paints[1],
                berth + Vec3::Y * 2.2,
                extent(11.0, 4.0, 2.4),
            );
        }
    }
}
