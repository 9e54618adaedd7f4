//! One square for each slot of the heap, with its name and thumbnail on hover.

use bindery::{Bindery, Handle, HandleKind, Report, Slot, SlotState};
use egui::load::SizedTexture;
use egui::{Color32, ComboBox, Mesh, Pos2, Rect, Sense, Ui, Vec2, vec2};

use super::{GREEN, ORANGE, PINK, grouped, legend};
use crate::window::painter::thumbnail;

const FREE: Color32 = Color32::from_gray(58);
/// The map aims for this height. It grows once its squares can get no smaller.
const HEIGHT: f32 = 130.0;
const CELL_SIZES: std::ops::RangeInclusive<u8> = 3..=14;
const THUMBNAIL: f32 = 128.0;

pub(super) struct HeapMap {
    kind: HandleKind,
}

impl Default for HeapMap {
    fn default() -> Self {
        Self {
            kind: HandleKind::SampledImage,
        }
    }
}

impl HeapMap {
    pub fn show(&mut self, ui: &mut Ui, bindery: &Bindery, report: &Report) {
        let counts = report.occupancy(self.kind);
        ui.horizontal(|ui| {
            ComboBox::from_id_salt("kind")
                .selected_text(format!("{}s", self.kind))
                .show_ui(ui, |ui| {
                    for &kind in HandleKind::ALL {
                        let text = format!("{kind}s ({})", grouped(report.occupancy(kind).live));
                        ui.selectable_value(&mut self.kind, kind, text);
                    }
                });
            ui.label(format!(
                "{} slots, peak {}",
                grouped(counts.capacity),
                grouped(counts.peak)
            ));
        });
        map(ui, &bindery.slots(self.kind), counts.capacity as usize);
        ui.horizontal(|ui| {
            let free = counts
                .capacity
                .saturating_sub(counts.live + counts.retiring + counts.worn);
            legend(ui, GREEN, format!("{} live", grouped(counts.live)));
            legend(ui, ORANGE, format!("{} retiring", grouped(counts.retiring)));
            legend(ui, FREE, format!("{} free", grouped(free)));
            if counts.worn > 0 {
                legend(ui, PINK, format!("{} worn", grouped(counts.worn)));
            }
        });
    }
}

/// Where each slot's square is, from the map's top left.
#[derive(Debug, PartialEq)]
struct Grid {
    cell: f32,
    columns: usize,
    cells: usize,
}

impl Grid {
    /// Room for the `used` slots and a row of free ones. The rest of a large heap is left out.
    fn new(width: f32, used: usize, capacity: usize) -> Self {
        let with = |cell: u8| {
            let columns = ((width / f32::from(cell)) as usize).max(1);
            let cells = (used + columns)
                .next_multiple_of(columns)
                .min(capacity.max(used));
            Self {
                cell: cell.into(),
                columns,
                cells,
            }
        };
        let fitting = CELL_SIZES
            .rev()
            .map(with)
            .find(|grid| grid.size().y <= HEIGHT);
        fitting.unwrap_or_else(|| with(*CELL_SIZES.start()))
    }

    fn size(&self) -> Vec2 {
        vec2(
            self.columns as f32,
            self.cells.div_ceil(self.columns) as f32,
        ) * self.cell
    }

    fn square(&self, origin: Pos2, position: usize) -> Rect {
        let place = vec2(
            (position % self.columns) as f32,
            (position / self.columns) as f32,
        );
        Rect::from_min_size(origin + place * self.cell, Vec2::splat(self.cell - 1.0))
    }

    fn position_at(&self, offset: Vec2) -> Option<usize> {
        let (column, row) = (
            (offset.x / self.cell) as usize,
            (offset.y / self.cell) as usize,
        );
        Some(row * self.columns + column).filter(|&at| column < self.columns && at < self.cells)
    }
}

fn map(ui: &mut Ui, slots: &[Slot], capacity: usize) {
    let grid = Grid::new(ui.available_width(), slots.len(), capacity);
    let (rect, response) = ui.allocate_exact_size(grid.size(), Sense::hover());
    let origin = rect.min.round();
    let state = |position: usize| {
        slots
            .get(position)
            .map_or(SlotState::Free, |slot| slot.state)
    };
    let mut squares = Mesh::default();
    for position in 0..grid.cells {
        let square = grid.square(origin, position);
        if ui.clip_rect().intersects(square) {
            squares.add_colored_rect(square, describe(state(position)).0);
        }
    }
    let hovered = response
        .hover_pos()
        .and_then(|pointer| grid.position_at(pointer - origin));
    if let Some(position) = hovered {
        squares.add_colored_rect(grid.square(origin, position).expand(1.0), Color32::WHITE);
        // At once and while the pointer moves, so that the heap can be browsed.
        let tooltip = egui::Tooltip::always_open(
            ui.ctx().clone(),
            ui.layer_id(),
            response.id,
            egui::PopupAnchor::Pointer,
        );
        tooltip
            .gap(14.0)
            .show(|ui| details(ui, position + 1, slots.get(position)));
    }
    ui.painter().add(squares);
}

fn describe(state: SlotState) -> (Color32, &'static str) {
    match state {
        SlotState::Live(_) => (GREEN, "live"),
        SlotState::Retiring(_) => (ORANGE, "retiring: a frame in flight may still read it"),
        SlotState::Worn => (PINK, "worn: it has used up its generations"),
        _ => (FREE, "free"),
    }
}

fn details(ui: &mut Ui, index: usize, slot: Option<&Slot>) {
    ui.style_mut().wrap_mode = Some(egui::TextWrapMode::Extend);
    let state = slot.map_or(SlotState::Free, |slot| slot.state);
    if let Some(name) = slot.and_then(|slot| slot.name.as_ref()) {
        ui.strong(name);
    }
    ui.label(format!("slot {index}, {}", describe(state).1));
    if let SlotState::Live(handle) | SlotState::Retiring(handle) = state {
        ui.monospace(format!("handle {:#010x}", handle.bits()));
    }
    if let SlotState::Live(handle) = state
        && handle.kind() == Some(HandleKind::SampledImage)
    {
        ui.image(SizedTexture::new(
            thumbnail(Handle::from_bits(handle.bits())),
            [THUMBNAIL; 2],
        ));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_used_slot_has_a_square_that_hovers_as_itself() {
        for (used, capacity) in [(0, 0), (3, 5), (2_500, 4_096), (20_000, 1 << 20)] {
            let grid = Grid::new(320.0, used, capacity);
            assert!((used..=capacity).contains(&grid.cells) && grid.size().x <= 320.0);
            for position in 0..grid.cells {
                let centre = grid.square(Pos2::ZERO, position).center();
                assert_eq!(grid.position_at(centre.to_vec2()), Some(position));
            }
            assert_eq!(
                grid.position_at(grid.square(Pos2::ZERO, grid.cells).center().to_vec2()),
                None
            );
        }
    }
}
