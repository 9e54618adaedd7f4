//! One case as an SVG: a panel for each driver, and a dot for each contender on a log scale.

use anyhow::Result;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::{distinct, drivers, figure};
use crate::cases::summary;
use crate::record::Record;

const LABELS: u32 = 190;
const PANEL: u32 = 240;
const ROW: u32 = 24;
const TITLE: u32 = 34;
const CAPTION: u32 = 24;
const AXIS: u32 = 30;

const INK: RGBColor = RGBColor(36, 41, 47);
pub(super) const GRID: RGBColor = RGBColor(225, 228, 232);

fn colour(contender: &str) -> RGBColor {
    match contender {
        name if name.starts_with("bindery") => RGBColor(9, 105, 218),
        name if name == "floor" || name.starts_with("raw") => RGBColor(110, 119, 129),
        _ => RGBColor(212, 118, 10),
    }
}

pub(super) fn font(size: u32, anchor: HPos) -> TextStyle<'static> {
    ("sans-serif", size)
        .into_font()
        .color(&INK)
        .pos(Pos::new(anchor, VPos::Center))
}

/// `case` must have at least one result.
pub fn plot(records: &[Record], case: &str) -> Result<String> {
    let records: Vec<_> = records
        .iter()
        .filter(|record| record.case == case)
        .collect();
    let drivers = drivers(records.iter().copied());
    let labels = distinct(records.iter().map(|record| record.label()));
    let times = || records.iter().map(|record| record.ns);
    // Whole decades, with room on the right for a figure.
    let low = 10f64.powf(times().fold(f64::MAX, f64::min).log10().floor());
    let high = (times().fold(0.0, f64::max) * 3.0).max(low * 12.0);
    let rows = labels.len() as u32;
    let width = LABELS + PANEL * drivers.len().max(2) as u32;

    let mut svg = String::new();
    let size = (width, TITLE + CAPTION + ROW * rows + AXIS);
    let root = SVGBackend::with_string(&mut svg, size).into_drawing_area();
    root.fill(&WHITE)?;
    let title = format!("{case}: ns {} (log scale)", summary(case).replace('`', ""));
    root.draw_text(&title, &font(17, HPos::Left), (10, TITLE as i32 / 2))?;
    for (row, label) in (0..).zip(&labels) {
        let at = (LABELS - 8, TITLE + CAPTION + ROW * row + ROW / 2);
        root.draw_text(label, &font(15, HPos::Right), (at.0 as i32, at.1 as i32))?;
    }
    for (column, driver) in (0..).zip(drivers) {
        let left = LABELS + PANEL * column;
        let middle = ((left + PANEL / 2) as i32, (TITLE + CAPTION / 2) as i32);
        root.draw_text(driver, &font(16, HPos::Center), middle)?;
        let area = root
            .clone()
            .shrink((left, TITLE + CAPTION), (PANEL, ROW * rows + AXIS));
        let mut chart = ChartBuilder::on(&area)
            .margin_left(10)
            .margin_right(10)
            .x_label_area_size(AXIS)
            .build_cartesian_2d((low..high).log_scale(), 0.0..f64::from(rows))?;
        chart
            .configure_mesh()
            .disable_y_mesh()
            .x_labels(5)
            .x_max_light_lines(0)
            .bold_line_style(GRID)
            .x_label_style(("sans-serif", 13))
            .x_label_formatter(&|value| format!("{value}"))
            .draw()?;
        for record in records.iter().filter(|record| record.driver == driver) {
            let row = labels
                .iter()
                .take_while(|label| **label != record.label())
                .count();
            let y = f64::from(rows) - row as f64 - 0.5;
            let style = colour(&record.contender);
            chart.draw_series([PathElement::new(
                [(low, y), (record.ns, y)],
                style.mix(0.35),
            )])?;
            chart.draw_series([EmptyElement::at((record.ns, y))
                + Circle::new((0, 0), 5, style.filled())
                + Text::new(figure(record.ns), (9, 0), font(14, HPos::Left))])?;
        }
    }
    root.present()?;
    drop(root);
    Ok(svg)
}
