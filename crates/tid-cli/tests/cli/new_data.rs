//! `apply`, `plot`, and the options for wishes, gaps and centring.

use serde_json::json;

use crate::common::*;

/// Readings in which c = a + b and d = 2a − b + 100.
const OLD: &str = "a,b,c,d\n1,2,3,100\n4,1,5,107\n2,7,9,97\n5,5,10,105\n0,3,3,97\n";

fn with_result(name: &str) -> Folder {
    let folder = Folder::new(name);
    folder.write("old.csv", OLD);
    folder.text("columns old.csv --rank 2 --require b --exclude c,d --standardize 1 -o r.npz");
    folder
}

/// The last column of a table that `tid` wrote.
fn values(folder: &Folder, name: &str) -> Vec<f64> {
    let text = String::from_utf8(folder.read(name)).unwrap();
    text.lines().skip(1).map(|line| line.rsplit(',').next().unwrap().parse().unwrap()).collect()
}

#[test]
fn new_rows_are_estimated_from_the_chosen_columns_in_any_order() {
    let folder = with_result("apply");
    assert_eq!(folder.json("info r.npz")["labels"][1], json!(["b", "a"]));
    folder.write("whole.csv", "d,c,b,a\n110,20,10,10\n").write("chosen.csv", "a,b\n10,10\n");
    for (input, has_error) in [("whole.csv", true), ("chosen.csv", false)] {
        let report = folder.json(&format!("apply r.npz {input} -o out.csv"));
        assert_eq!(report["error"]["relative"].as_f64().is_some_and(|e| e < 1e-9), has_error);
        let found = values(&folder, "out.csv");
        assert_eq!(found.len(), 4);
        assert!(found.iter().zip([10.0, 10.0, 20.0, 110.0]).all(|(x, y)| (x - y).abs() < 1e-9));
    }
    folder.write("off.csv", "a,b,c,d\n10,10,30,110\n");
    assert!(folder.error("apply r.npz off.csv") > 0.1);
}

#[test]
fn applying_a_result_to_its_own_input_gives_its_error_in_every_format() {
    let folder = Folder::with_copy_of("apply-formats", "version-1");
    for (result, input) in [
        ("core-dense", "dense.npy"),
        ("core-sparse", "sparse.tns"),
        ("core-cp", "cp.npz"),
        ("sat-dense", "dense.npy"),
        ("sat-no-core", "sparse.tns"),
        ("sat-cp", "cp.npz"),
        ("columns-dense", "matrix.csv"),
        ("columns-sparse", "matrix.mtx"),
    ] {
        let saved = folder.error(&format!("info {result}.npz"));
        let applied = folder.error(&format!("apply {result}.npz {input}"));
        assert!((saved - applied).abs() < 1e-9, "{result}: {applied} for {saved}");
    }
}

#[test]
fn bad_new_data_and_bad_wishes_are_named() {
    let folder = with_result("apply-refusals");
    folder.write("strange.csv", "a,b,z\n1,2,3\n").write("short.csv", "a,c,d\n1,2,3\n");
    folder.write("bare.csv", "1,2,3\n4,5,6\n");
    folder.write("empty.csv", "p,q\nNA,NA\nNA,NA\n").write("sparse.tns", "1 1 1 2.0\n2 2 2 1.0\n");
    for (command, expected) in [
        ("apply r.npz strange.csv", "\"z\""),
        ("apply r.npz short.csv", "\"b\""),
        ("apply r.npz bare.csv", "needs the length 4 or 2"),
        ("columns old.csv --rank 2 --require z", "\"z\" is neither an index nor a label"),
        ("columns old.csv --rank 2 --require a --exclude a", "\"a\" of mode 1 cannot be both"),
        ("columns old.csv --rank 1 --require a,b", "its rank is 1"),
        ("columns empty.csv --rank 1 --missing fit", "no entry"),
        ("core sparse.tns --rank 1 --missing fit", "this is a sparse tensor"),
        ("core sparse.tns --rank 1 --center 0", "must be dense"),
    ] {
        folder.fails(command, 1, expected);
    }
}

#[test]
fn what_a_long_table_does_not_list_is_missing_for_a_fit() {
    let folder = Folder::new("gaps");
    let mut table = String::from("station,day,value\n");
    for number in (0..400).filter(|number| number % 7 != 3) {
        let (station, day) = (number / 20, number % 20);
        table += &format!("s{station},d{day},{}\n", (1 + station) * (2 + day));
    }
    folder.write("readings.csv", &table);
    let fitted = folder.json("core readings.csv --rank 1 --missing fit -o r.npz");
    assert!(fitted["error"]["relative"].as_f64().unwrap() < 1e-8);
    assert!(fitted["gaps"]["set_aside_error"].as_f64().unwrap() < 1e-8);
    assert_eq!(fitted["gaps"]["missing"], 57);
    assert_eq!(folder.json("info r.npz")["gaps"], fitted["gaps"]);
    assert!(folder.error("error readings.csv r.npz") < 1e-8);
    assert!(folder.error("core readings.csv --rank 1") > 0.1);
}

#[test]
fn a_picture_has_the_labels_as_text() {
    let folder = Folder::new("plot");
    folder.write("mail.csv", &MAIL.replace("ann", "<b>&ann"));
    for method in ["core", "sat"] {
        folder.text(&format!("{method} mail.csv --rank 2 -o r.npz"));
        folder.text("plot r.npz -o r.svg");
        let picture = String::from_utf8(folder.read("r.svg")).unwrap();
        assert!(picture.contains("&lt;b&gt;&amp;ann") && !picture.contains("<b>"));
    }
    folder.fails("plot r.npz -o r.png", 2, ".svg");
}
