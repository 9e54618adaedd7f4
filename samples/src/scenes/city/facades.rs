//! Paints the city's textures.

use std::f32::consts::TAU;
use std::ops::Range;

use bindery_engine::glam::{Vec2, Vec3, vec3};
use bindery_engine::model::Pixels;
use fastrand::Rng;

use crate::shapes::{self, pixel};

/// The bays and floors that one texture of lit windows covers.
pub const LIT_CELLS: [u32; 2] = [8, 16];
/// A window's edges lie on a grid of this many steps to the bay and the floor.
const STEPS: u32 = 8;

/// A way to build a wall.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Style {
    /// Small windows in brick.
    Brick,
    /// Tall windows between stone piers.
    Stone,
    /// Bands of glass and concrete.
    Ribbon,
    /// A curtain wall.
    Glass,
}

impl Style {
    /// The steps that the window covers, across and down.
    fn window(self) -> [Range<u32>; 2] {
        match self {
            Self::Brick => [2..6, 2..6],
            Self::Stone => [2..6, 1..7],
            Self::Ribbon => [0..8, 2..6],
            Self::Glass => [1..8, 0..6],
        }
    }

    /// One bay of one floor, with `scale` pixels to the step.
    fn cell(self, name: String, scale: u32, mut color: impl FnMut(bool, u32) -> Vec3) -> Pixels {
        let [across, down] = self.window();
        Pixels::from_fn(name, [STEPS * scale; 2], |x, y| {
            pixel(color(
                across.contains(&(x / scale)) && down.contains(&(y / scale)),
                y,
            ))
        })
    }

    /// Roughness in green and metalness in blue. Coated glass mirrors like a metal.
    pub fn finish(self) -> Pixels {
        let wall = if self == Self::Glass {
            vec3(0.0, 0.4, 0.8)
        } else {
            vec3(0.0, 0.9, 0.0)
        };
        self.cell(format!("{self:?} finish"), 4, |glazed, _| {
            if glazed { vec3(0.0, 0.22, 0.9) } else { wall }
        })
    }

    /// One building's wall, and which of its windows are lit.
    pub fn paint(self, number: usize, random: &mut Rng) -> [Pixels; 2] {
        let palette: &[[f32; 3]] = match self {
            Self::Brick => &[
                [0.62, 0.33, 0.25],
                [0.5, 0.3, 0.25],
                [0.72, 0.5, 0.36],
                [0.8, 0.72, 0.6],
                [0.74, 0.72, 0.7],
            ],
            Self::Stone => &[
                [0.82, 0.75, 0.64],
                [0.72, 0.66, 0.6],
                [0.7, 0.55, 0.44],
                [0.86, 0.84, 0.8],
            ],
            Self::Ribbon => &[
                [0.86, 0.85, 0.83],
                [0.62, 0.63, 0.66],
                [0.3, 0.3, 0.33],
                [0.76, 0.7, 0.62],
            ],
            Self::Glass => &[
                [0.45, 0.64, 0.8],
                [0.42, 0.68, 0.7],
                [0.68, 0.74, 0.82],
                [0.7, 0.58, 0.42],
                [0.3, 0.42, 0.6],
            ],
        };
        let base = Vec3::from(palette[random.u32(..palette.len() as u32) as usize]);
        let base = base.map(|channel| channel * 0.96)
            + 0.06 * vec3(random.f32(), random.f32(), random.f32())
            - 0.03;
        let (wall, glass) = if self == Self::Glass {
            (base * 0.72, base)
        } else {
            (base, vec3(0.3, 0.37, 0.45))
        };
        let colors = self.cell(format!("facade {number}"), 4, |glazed, y| {
            match (glazed, y) {
                (true, _) => glass,
                (false, 0) => wall * 0.8,
                (false, _) => wall * (0.95 + 0.07 * random.f32()),
            }
        });
        [colors, self.lights(number, random)]
    }

    /// Offices light whole floors, and homes single rooms.
    fn lights(self, number: usize, random: &mut Rng) -> Pixels {
        let office = matches!(self, Self::Ribbon | Self::Glass);
        let (warm, cool) = (vec3(1.0, 0.74, 0.4), vec3(0.85, 0.9, 0.9));
        let (busy, coolness) = (
            0.05 + 0.28 * random.f32(),
            if office { random.f32().powi(2) } else { 0.1 },
        );
        let ([across, down], [bays, floors]) = (self.window(), LIT_CELLS);
        let dark = pixel(Vec3::ZERO);
        let mut rgba = Vec::new();
        for _ in 0..floors {
            let share = match office {
                true if random.f32() < busy * 0.7 => 0.8,
                true => 0.04,
                false => busy,
            };
            let mut line = Vec::new();
            for _ in 0..bays {
                let color = warm.lerp(cool, coolness * random.f32()) * (0.5 + 0.5 * random.f32());
                let room = if random.f32() < share {
                    pixel(color)
                } else {
                    dark
                };
                line.extend(
                    (0..STEPS).map(|step| if across.contains(&step) { room } else { dark }),
                );
            }
            let unlit = vec![dark; line.len()];
            for step in 0..STEPS {
                rgba.extend_from_slice(
                    if down.contains(&step) { &line } else { &unlit }.as_flattened(),
                );
            }
        }
        Pixels {
            name: format!("windows {number}"),
            width: bays * STEPS,
            height: floors * STEPS,
            rgba,
        }
    }
}

/// How far a point of a block's ground is from the middle of the nearest street, and how far along it.
fn street_coordinates(uv: Vec2) -> (f32, f32) {
    let from_edge = 0.5 - (uv - 0.5).abs();
    (from_edge.min_element(), from_edge.max_element())
}

/// The ground of one block: half a street all round, and pavement within.
pub fn street() -> Pixels {
    shapes::paint("street", 256, |uv| {
        let (across, along) = street_coordinates(uv);
        let dash = across < 0.004 && along > 0.13 && (along * 20.0).fract() < 0.5;
        let zebra = (0.09..0.125).contains(&along) && (across * 55.0).fract() < 0.5;
        if across > 0.08 {
            vec3(0.56, 0.54, 0.52)
        } else {
            Vec3::splat(if dash || zebra { 0.75 } else { 0.27 })
        }
    })
}

/// Pools of lamplight along the kerbs.
pub fn street_lights() -> Pixels {
    shapes::paint("street lights", 128, |uv| {
        let (across, along) = street_coordinates(uv);
        let from_lamp = Vec2::new(across - 0.07, (along + 0.1) % 0.2 - 0.1).length();
        vec3(1.0, 0.66, 0.3)
            * (0.9 * (-from_lamp * from_lamp * 500.0).exp()).max(if across < 0.11 {
                0.3
            } else {
                0.0
            })
    })
}

/// One frame of a looping video, `phase` of the way through.
pub fn video_frame(video: usize, phase: f32) -> Pixels {
    let [first, second] = [0.0, 0.14].map(|shift| shapes::hue(video as f32 * 0.27 + 0.48 + shift));
    shapes::paint(format!("video {video}"), 32, |uv| {
        let centered = uv - 0.5;
        let waves = [
            centered.length() * 2.0,
            uv.element_sum(),
            uv.y * 2.0 + centered.x.abs(),
            centered.abs().element_sum(),
        ];
        let wave = ((waves[video % waves.len()] - phase) * TAU).sin();
        let framed = centered.abs().max_element() > 0.46;
        if framed {
            Vec3::ZERO
        } else {
            first.lerp(second * 0.6 + 0.4, (wave * 3.0 + 0.5).clamp(0.0, 1.0))
        }
    })
}
