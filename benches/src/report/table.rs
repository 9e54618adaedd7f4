//! A table, as plain text, Markdown or HTML. Backquotes in any of its text mark code.

pub struct Table {
    pub title: &'static str,
    pub notes: Vec<String>,
    /// How many columns hold words. The others hold figures, and are set to the right.
    pub labels: usize,
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

/// Ends the cell of a target that holds.
pub const MET: &str = "met";
/// Ends the cell of a target that does not.
pub const MISSED: &str = "MISSED";

impl Table {
    /// The rows, with the first column blank where it repeats the row above.
    fn body(&self) -> impl Iterator<Item = Vec<&str>> {
        self.rows.iter().enumerate().map(|(at, row)| {
            let mut cells: Vec<_> = row.iter().map(String::as_str).collect();
            if at > 0 && self.rows[at - 1][0] == row[0] {
                cells[0] = "";
            }
            cells
        })
    }

    pub fn text(&self) -> String {
        let header = self.header.iter().map(String::as_str).collect();
        let rows: Vec<Vec<_>> = std::iter::once(header)
            .chain(self.body())
            .map(|row: Vec<&str>| row.iter().map(|cell| cell.replace('`', "")).collect())
            .collect();
        let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
        let widths: Vec<_> = (0..self.header.len()).filter_map(width).collect();
        let mut text = format!("\n{}\n", self.title.to_uppercase());
        for row in &rows {
            let mut line = String::new();
            for (column, (cell, &width)) in row.iter().zip(&widths).enumerate() {
                line += &if column < self.labels {
                    format!("  {cell:width$}")
                } else {
                    format!("   {cell:>width$}")
                };
            }
            text += line.trim_end();
            text += "\n";
        }
        self.notes.iter().fold(text, |text, note| {
            text + "  * " + &note.replace('`', "") + "\n"
        })
    }

    pub fn markdown(&self) -> String {
        let line = |cells: Vec<&str>| format!("| {} |\n", cells.join(" | "));
        let rule =
            (0..self.header.len()).map(|column| if column < self.labels { "---" } else { "---:" });
        let mut text = format!("\n### {}\n\n", self.title);
        text += &line(self.header.iter().map(String::as_str).collect());
        text += &line(rule.collect());
        text.extend(self.body().map(line));
        text += "\n";
        self.notes
            .iter()
            .fold(text, |text, note| text + "- " + note + "\n")
    }

    pub fn html(&self) -> String {
        let line = |tag: &str, cells: Vec<&str>| {
            let cell = |(column, cell): (usize, &str)| {
                let class = match cell.rsplit(' ').next() {
                    _ if column < self.labels => "label",
                    Some(MET) => "met",
                    Some(MISSED) => "missed",
                    _ => "figure",
                };
                format!("<{tag} class=\"{class}\">{}</{tag}>", escape(cell))
            };
            format!(
                "<tr>{}</tr>\n",
                cells.into_iter().enumerate().map(cell).collect::<String>()
            )
        };
        let mut text = format!("<h2>{}</h2>\n<table>\n", self.title);
        text += &line("th", self.header.iter().map(String::as_str).collect());
        text.extend(self.body().map(|row| line("td", row)));
        text += "</table>\n";
        text.extend(
            self.notes
                .iter()
                .map(|note| format!("<p class=\"note\">{}</p>\n", escape(note))),
        );
        text
    }
}

/// Makes text safe for HTML, and turns its backquotes into code.
pub fn escape(text: &str) -> String {
    let safe = text
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;");
    let part = |(at, part): (usize, &str)| {
        if at % 2 == 1 {
            format!("<code>{part}</code>")
        } else {
            part.to_owned()
        }
    };
    safe.split('`').enumerate().map(part).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn all_three_forms_show_the_same_cells() {
        let strings = |cells: [&str; 2]| cells.map(String::from).to_vec();
        let table = Table {
            title: "T",
            notes: vec!["a < b".into()],
            labels: 1,
            header: strings(["Case", "radv"]),
            rows: vec![strings(["`x`", "1.0 met"]), strings(["`x`", "9"])],
        };
        assert_eq!(
            table.text(),
            "\nT\n  Case      radv\n  x      1.0 met\n               9\n  * a < b\n"
        );
        let markdown =
            "\n### T\n\n| Case | radv |\n| --- | ---: |\n| `x` | 1.0 met |\n|  | 9 |\n\n- a < b\n";
        assert_eq!(table.markdown(), markdown);
        let row = r#"<tr><td class="label"><code>x</code></td><td class="met">1.0 met</td></tr>"#;
        assert!(table.html().contains(row) && table.html().contains("a &lt; b"));
    }
}
