//! Keeps docs/valid-usage.md in step with the library and with the tests.

use std::{collections::BTreeSet, fs, path::Path};

use crate::{judge::EMULATED, support::lab};

const PAGES: [&str; 4] = [
    "VkWriteDescriptorSet",
    "VkCopyDescriptorSet",
    "vkCmdPushDescriptorSetKHR",
    "vkGetDescriptorEXT",
];

struct Row {
    id: String,
    how: String,
    test: String,
}

fn manual() -> String {
    fs::read_to_string(concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/../docs/valid-usage.md"
    ))
    .unwrap()
}

fn rows() -> Vec<Row> {
    let mut rows = Vec::new();
    for section in manual().split("\n## ") {
        let Some(page) = PAGES.iter().find(|page| section.starts_with(*page)) else {
            continue;
        };
        for line in section.lines().filter(|line| line.starts_with("| `")) {
            let cells: Vec<_> = line
                .split('|')
                .map(|cell| cell.trim_matches([' ', '`']))
                .collect();
            let [_, id, _, how, test, _] = cells[..] else {
                panic!("not four columns: {line}")
            };
            rows.push(Row {
                id: format!("VUID-{page}-{id}"),
                how: how.into(),
                test: test.into(),
            });
        }
    }
    rows
}

/// The text of every Rust file under one of the crate's folders.
fn sources(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)).unwrap();
    let texts =
        entries
            .map(|entry| entry.unwrap().path())
            .flat_map(|path| match path.extension() {
                _ if path.is_dir() => sources(&path),
                Some(extension) if extension == "rs" => vec![fs::read_to_string(path).unwrap()],
                _ => Vec::new(),
            });
    texts.collect()
}

#[test]
fn the_table_has_one_row_for_each_of_the_94_ids() {
    let rows = rows();
    let ids: BTreeSet<_> = rows.iter().map(|row| &*row.id).collect();
    assert_eq!((rows.len(), ids.len()), (94, 94));
    match std::env::var_os("BINDERY_SHARED") {
        Some(shared) => {
            let list =
                fs::read_to_string(Path::new(&shared).join("spec/valid-usage-ids.txt")).unwrap();
            assert_eq!(ids, list.split_whitespace().collect());
        }
        None => lab::skip(format_args!(
            "the specification's own list needs BINDERY_SHARED"
        )),
    }
}

#[test]
fn the_rows_marked_checked_are_the_ids_that_the_library_reports() {
    let code: String = sources("src".as_ref())
        .concat()
        .split_whitespace()
        .collect();
    let spellings = PAGES.map(|page| (page, format!("\"VUID-{page}-")));
    let macros = [
        (PAGES[0], "write_id!(\"".to_owned()),
        (PAGES[1], "copy_id!(\"".to_owned()),
    ];
    let mut reported = BTreeSet::new();
    for (page, start) in spellings.into_iter().chain(macros) {
        let ends = code
            .split(&start)
            .skip(1)
            .filter_map(|rest| rest.split('"').next());
        reported.extend(
            ends.filter(|end| !end.is_empty())
                .map(|end| format!("VUID-{page}-{end}")),
        );
    }
    let checked = rows()
        .into_iter()
        .filter(|row| row.how.starts_with("Checked"))
        .map(|row| row.id);
    let checked: BTreeSet<_> = checked.collect();
    assert_eq!(
        checked.symmetric_difference(&reported).collect::<Vec<_>>(),
        [""; 0]
    );
}

#[test]
fn each_row_names_a_test_and_that_of_a_checked_row_expects_its_id() {
    let code = sources("tests".as_ref()).concat();
    for Row { id, how, test } in rows() {
        assert!(
            ["Checked", "Impossible", "Emulated", "Contract"]
                .iter()
                .any(|word| how.starts_with(word)),
            "{id}"
        );
        let (_, rest) = code
            .split_once(&format!("#[test]\nfn {test}()"))
            .unwrap_or_else(|| panic!("{id}: no test {test}"));
        let body = rest.split("\n}\n").next().unwrap();
        let end = id.rsplit('-').next().unwrap();
        assert!(
            !how.starts_with("Checked") || body.contains(&format!("{end}\"")),
            "{test} does not expect {id}"
        );
    }
}

#[test]
fn the_manual_lists_what_the_judge_lets_bindery_emulate() {
    let manual = manual();
    let section = manual
        .split("\n## ")
        .find(|section| section.starts_with("What Bindery accepts"))
        .unwrap();
    let cells = section
        .lines()
        .filter(|line| line.starts_with('|'))
        .filter_map(|line| line.split('|').nth(2));
    let listed: BTreeSet<_> = cells
        .flat_map(|cell| cell.split('`').skip(1).step_by(2))
        .collect();
    assert_eq!(
        listed,
        EMULATED.iter().map(|id| &id[id.len() - 5..]).collect()
    );
    for row in rows().iter().filter(|row| row.how.starts_with("Emulated")) {
        assert!(EMULATED.contains(&&*row.id), "{}", row.id);
    }
}
