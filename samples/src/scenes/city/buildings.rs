//! One building: tiers of walls, each under a roof, and what stands on top.

use bindery_engine::glam::{Vec3, vec2, vec3};

use super::facades::Style;
use super::kit::Kit;
use crate::shapes::Build;

const BAY: f32 = 3.2;
const STOREY: f32 = 3.8;
/// A building with more floors is a tower.
const TOWER_FLOORS: u32 = 18;

impl Kit {
    /// A building of about `height` on a square lot.
    pub fn building(&mut self, foot: Vec3, lot: f32, height: f32, may_advertise: bool) {
        let floors = ((height / STOREY) as u32).max(2);
        let tower = floors > TOWER_FLOORS;
        let style = match tower {
            true => self.any([
                Style::Glass,
                Style::Glass,
                Style::Glass,
                Style::Stone,
                Style::Stone,
                Style::Ribbon,
            ]),
            false => self.any([
                Style::Brick,
                Style::Brick,
                Style::Brick,
                Style::Stone,
                Style::Ribbon,
            ]),
        };
        let shares: &[f32] = match (tower, style) {
            (true, Style::Stone) => &[0.5, 0.27, 0.15, 0.08],
            (true, _) => self.any([&[1.0][..], &[0.12, 0.88], &[0.7, 0.3], &[0.55, 0.3, 0.15]]),
            (false, _) => self.any([&[1.0][..], &[1.0], &[0.75, 0.25]]),
        };
        let (facade, roof) = (self.facade(style), self.any(self.roofs));
        let mut bays = [(); 2].map(|()| (lot / BAY) as u32 - self.random.u32(..2));
        let (mut top, mut size) = (foot, Vec3::ZERO);
        for (tier, share) in shares.iter().enumerate() {
            let floors = ((floors as f32 * share) as u32).max(1);
            let walls = self.walls([bays[0], floors, bays[1]]);
            size = vec3(
                bays[0] as f32 * BAY,
                floors as f32 * STOREY,
                bays[1] as f32 * BAY,
            );
            self.model.place(walls, facade, top, size);
            if tier == 0 && may_advertise {
                self.advertise(top, size);
            }
            top.y += size.y;
            self.model
                .place(self.cube, roof, top, vec3(size.x + 0.5, 0.9, size.z + 0.5));
            top.y += 0.9;
            bays = bays.map(|count| count.saturating_sub(self.random.u32(1..=2)).max(3));
        }
        if tower {
            self.tower_top(top, size, style)
        } else {
            self.roof_clutter(top, size)
        }
    }

    /// Hangs a screen high on the wall that faces +Z.
    fn advertise(&mut self, foot: Vec3, walls: Vec3) {
        if let Some(screen) = self.screen() {
            let size = vec3(
                walls.x * 0.55,
                (walls.y * 0.4).min(self.between(7.0, 16.0)),
                0.5,
            );
            let position = foot + vec3(0.0, (walls.y * 0.92).min(75.0) - size.y, walls.z / 2.0);
            self.model.place(self.cube, screen, position, size);
        }
    }

    fn tower_top(&mut self, mut top: Vec3, walls: Vec3, style: Style) {
        if style == Style::Stone && self.chance(0.6) {
            let width = walls.x.min(walls.z);
            self.model.place(
                self.cube,
                self.lamp,
                top,
                vec3(width * 0.7, 1.2, width * 0.7),
            );
            return self.model.place(
                self.spire,
                self.copper,
                top + Vec3::Y * 1.2,
                vec3(width, width * 1.5, width),
            );
        }
        let plant = vec3(walls.x * 0.6, self.between(3.0, 7.0), walls.z * 0.6);
        self.model.place(self.cube, self.concrete, top, plant);
        top.y += plant.y;
        if top.y > 150.0 && self.chance(0.6) {
            let mast = top.y * self.between(0.08, 0.18);
            self.model
                .place(self.spire, self.concrete, top, vec3(2.6, mast, 2.6));
            self.model.place(
                self.crown,
                self.beacon,
                top + Vec3::Y * (mast - 2.0),
                Vec3::splat(2.0),
            );
        }
    }

    fn roof_clutter(&mut self, top: Vec3, walls: Vec3) {
        let room = vec2(walls.x, walls.z) - 5.0;
        for _ in 0..self.random.u32(1..=2) {
            let size = vec3(
                self.between(2.0, 5.0),
                self.between(1.2, 3.0),
                self.between(2.0, 5.0),
            );
            let position = top + self.scatter(room);
            self.model.place(self.cube, self.concrete, position, size);
        }
        if self.chance(0.3) {
            let position = top + self.scatter(room);
            self.model
                .place(self.tank, self.timber, position, vec3(3.2, 5.0, 3.2));
        }
    }
}
