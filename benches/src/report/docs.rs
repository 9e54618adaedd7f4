//! Rewrites the figures of the manual's performance page.

use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::plot::plot;
use super::timeline::timeline;
use super::{hardware, targets, write};
use crate::record::Record;

const START: &str = "<!-- tools/bench --docs writes from here -->\n";
const END: &str = "<!-- to here -->\n";
const PLOTTED: &str = "draw-set";

pub fn update_docs(docs: &Path, records: &[Record]) -> Result<()> {
    ensure!(
        records.iter().any(|record| record.case == PLOTTED),
        "the run has no `{PLOTTED}` to plot"
    );
    let mut figures: String = hardware(records)
        .iter()
        .map(|line| format!("\n- {line}"))
        .collect();
    figures += "\n";
    figures += &targets::table(records).markdown();

    let path = docs.join("performance.md");
    let page =
        std::fs::read_to_string(&path).with_context(|| format!("can't read {}", path.display()))?;
    let page = splice(&page, &figures)
        .with_context(|| format!("{} lacks the lines {START:?} and {END:?}", path.display()))?;
    write(&docs.join("performance.svg"), &plot(records, PLOTTED)?)?;
    let disturbed = records.iter().find(|record| record.disturbance.is_some());
    if let Some(plot) = disturbed.map_or(Ok(None), |record| timeline(records, &record.driver))? {
        write(&docs.join("disturbances.svg"), &plot)?;
    }
    write(&path, &page)
}

fn splice(page: &str, figures: &str) -> Option<String> {
    let (head, rest) = page.split_once(START)?;
    let (_, tail) = rest.split_once(END)?;
    Some(format!("{head}{START}{figures}\n{END}{tail}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_text_between_the_markers_is_replaced() {
        let page = format!("before\n{START}old\n{END}after\n");
        assert_eq!(
            splice(&page, "new\n").unwrap(),
            format!("before\n{START}new\n\n{END}after\n")
        );
        assert_eq!(splice(&format!("before\n{START}old\n"), "new\n"), None);
    }
}
