//! Frame times under disturbance as an SVG: a panel for each case, and a line for each contender.

use anyhow::Result;
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::distinct;
use super::plot::{GRID, font};
use crate::record::Record;

const PANEL: (u32, u32) = (320, 250);
const TITLE: u32 = 34;
const COLOURS: [RGBColor; 4] = [
    RGBColor(9, 105, 218),
    RGBColor(212, 118, 10),
    RGBColor(26, 127, 55),
    RGBColor(130, 80, 223),
];

/// `None` if the driver has no such result.
pub fn timeline(records: &[Record], driver: &str) -> Result<Option<String>> {
    let runs = records.iter().filter(|record| record.driver == driver);
    let runs: Vec<_> = runs
        .filter_map(|record| Some((record, &record.disturbance.as_ref()?.frames_ms)))
        .collect();
    let cases = distinct(runs.iter().map(|(record, _)| &record.case));
    let contenders = distinct(runs.iter().map(|(record, _)| &record.contender));
    if cases.is_empty() {
        return Ok(None);
    }

    let mut svg = String::new();
    let size = (PANEL.0 * cases.len().max(3) as u32, TITLE + PANEL.1);
    let root = SVGBackend::with_string(&mut svg, size).into_drawing_area();
    root.fill(&WHITE)?;
    let middle = TITLE as i32 / 2;
    root.draw_text(
        &format!("ms per frame on {driver} (log scale)"),
        &font(17, HPos::Left),
        (10, middle),
    )?;
    for ((at, name), colour) in (0..).zip(&contenders).zip(COLOURS.iter().cycle()) {
        root.draw_text(
            name,
            &font(15, HPos::Left).color(colour),
            (420 + 130 * at, middle),
        )?;
    }
    for (column, case) in (0..).zip(cases) {
        let runs = || runs.iter().filter(|(record, _)| record.case == *case);
        let frames = runs().map(|(_, times)| times.len()).max().unwrap_or(1);
        let area = root.clone().shrink((PANEL.0 * column, TITLE), PANEL);
        let mut chart = ChartBuilder::on(&area)
            .caption(case, ("sans-serif", 16))
            .margin_right(20)
            .x_label_area_size(30)
            .y_label_area_size(50)
            .build_cartesian_2d(0.0..frames as f64, (0.001..100.0).log_scale())?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(GRID)
            .x_labels(5)
            .x_label_formatter(&|frame| format!("{frame}"))
            .label_style(("sans-serif", 13))
            .y_label_formatter(&|value: &f64| format!("{}", (value * 1e3).round() / 1e3))
            .draw()?;
        for (record, times) in runs() {
            let at = contenders
                .iter()
                .take_while(|name| ***name != record.contender)
                .count();
            let points: Vec<_> = (0..).map(f64::from).zip(times.iter().copied()).collect();
            chart.draw_series([PathElement::new(
                points,
                COLOURS[at % COLOURS.len()].mix(0.7),
            )])?;
        }
    }
    root.present()?;
    drop(root);
    Ok(Some(svg))
}
