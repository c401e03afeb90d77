//! Result files: written, read back, and kept readable for good.

use crate::common::*;

/// Each kind with each format of core, and the shape of its input.
const KINDS: [(&str, &str); 9] = [
    ("core-dense", "core dense.npy"),
    ("core-sparse", "core sparse.tns"),
    ("core-cp", "core cp.npz"),
    ("sat-dense", "sat dense.npy"),
    ("sat-sparse", "sat sparse.tns --modes 0"),
    ("sat-cp", "sat cp.npz"),
    ("sat-no-core", "sat sparse.tns --no-core"),
    ("columns-dense", "columns matrix.csv"),
    ("columns-sparse", "columns matrix.mtx"),
];

fn with_inputs(name: &str) -> Folder {
    Folder::with_copy_of(name, "version-1")
}

#[test]
fn a_saved_result_gives_the_error_that_was_reported() {
    let folder = with_inputs("round-trip");
    for (_, command) in KINDS {
        let made = folder.json(&format!("{command} --rank 2 -o out.npz"));
        let saved = folder.json("info out.npz");
        let input = command.split(' ').nth(1).unwrap();
        assert!(
            ["kind", "shape", "ranks", "indices", "error", "steps"]
                .iter()
                .all(|key| made[key] == saved[key]),
            "{command}"
        );
        assert!(
            (folder.error(&format!("error {input} out.npz"))
                - made["error"]["relative"].as_f64().unwrap())
            .abs()
                < 1e-12
        );
    }
}

/// The files in `version-1` were written by the commands of `KINDS` at rank 2. They must never change.
#[test]
fn version_1_files_open_whole() {
    let folder = with_inputs("version-1");
    for (name, command) in KINDS {
        let saved = folder.json(&format!("info {name}.npz"));
        let input = command.split(' ').nth(1).unwrap();
        assert!(
            name.starts_with(saved["kind"].as_str().unwrap())
                && name.ends_with(saved["core"].as_str().unwrap_or("no-core"))
        );
        let stored = saved["error"]["relative"].as_f64().unwrap();
        assert!(
            stored > 1e-3
                && (folder.error(&format!("error {input} {name}.npz")) - stored).abs() < 1e-10,
            "{name}"
        );
    }
}

/// The files in `version-2` were written from `gaps.csv` at rank 2, with `--missing fit`. They must never change.
#[test]
fn version_2_files_open_whole() {
    let folder = Folder::with_copy_of("version-2", "version-2");
    for (name, is_standardized) in [("columns-standardized", true), ("sat-centred", false)] {
        let saved = folder.json(&format!("info {name}.npz"));
        assert_eq!(saved["scaling"]["mode"], 1);
        assert_eq!(saved["scaling"]["scales"].is_array(), is_standardized);
        assert_eq!(saved["gaps"]["missing"], 3);
        let stored = saved["error"]["relative"].as_f64().unwrap();
        let found = folder.error(&format!("error gaps.csv {name}.npz"));
        assert!(stored > 1e-3 && (found - stored).abs() < 1e-10, "{name}");
    }
}

/// The files in `version-3` were written from `field.csv` at rank 2. They must never change.
#[test]
fn version_3_files_open_whole() {
    let folder = Folder::with_copy_of("version-3", "version-3");
    for name in ["joined", "weighted"] {
        let stored = folder.error(&format!("info {name}.npz"));
        let found = folder.error(&format!("error field.csv {name}.npz"));
        assert!(stored > 1e-3 && (found - stored).abs() < 1e-10, "{name}");
    }
    let saved = folder.json("info joined.npz");
    assert_eq!(saved["labels"][1][0], serde_json::json!(["30N", "0E"]));
    assert!(
        saved["target"]["held_out_error"].is_number() && saved["validation"]["std"][1].is_array()
    );
    assert_eq!(folder.text("reconstruct joined.npz --at 0,1,1").trim(), "NaN");
}

#[test]
fn a_result_records_the_reading_options_that_were_given() {
    let folder = with_inputs("reading-options");
    folder.write("mail.csv", MAIL);
    let table = "--value count --columns word,0 --header yes --delimiter , --decimal point \
        --encoding utf-8 --table long --format csv";
    let of_table = serde_json::json!({
        "value": "count", "columns": "word,0", "header": "true", "delimiter": "comma",
        "decimal": "point", "encoding": "UTF-8", "table": "long", "format": "csv", "key": null,
    });
    let entries = "--index-base 0 --shape 9,9,9 --key x --matrix-order rows";
    let of_entries = serde_json::json!({
        "index_base": "0", "shape": "9,9,9", "key": "x", "matrix_order": "rows", "value": null,
    });
    for (file, given, expected) in
        [("mail.csv", table, of_table), ("sparse.tns", entries, of_entries)]
    {
        folder.text(&format!("core {file} {given} --rank 1 -o out.npz"));
        let recorded = &folder.json("info out.npz")["options"];
        for (name, value) in expected.as_object().unwrap() {
            assert_eq!(&recorded[name], value, "{name}");
        }
    }
}

#[test]
fn a_result_has_the_same_bytes_at_any_thread_count() {
    let folder = Folder::new("threads");
    folder.text("generate counts --shape 300,200,500 --size 60000 -o x.npz");
    let [one, three] = [1, 3].map(|threads| {
        folder.text(&format!(
            "core x.npz --rank 20 --select sample --seed 5 --threads {threads} -o out.npz"
        ));
        folder.read("out.npz")
    });
    assert!(one == three);
}

#[test]
fn a_damaged_result_or_a_later_version_is_refused() {
    let folder = with_inputs("damaged");
    let whole = folder.read("core-dense.npz");
    std::fs::write(folder.0.join("cut.npz"), &whole[..whole.len() / 2]).unwrap();
    folder.fails("error dense.npy cut.npz", 1, "cut.npz");
    folder.fails("info version-99.npz", 1, "version is [99]");
    folder.fails("error sparse.tns core-dense.npz", 1, "shape");
    folder.fails("reconstruct sat-no-core.npz -o out.npy", 1, "without its core");
}
