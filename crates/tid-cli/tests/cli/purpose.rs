//! `--target`, `--cost`, `--weights` and `--join`, and constant columns.

use serde_json::json;

use crate::common::*;

/// Sugar is 2b + 1, the kind goes by c, and a is loud and tells nothing.
const FRUIT: &str = "a,b,sugar,kind,c\n90,1,3,pear,0\n-70,2,5,plum,1\n10,4,9,pear,0\n55,3,7,plum,1\n-20,7,15,plum,1\n-45,5,11,pear,0\n";

fn with_fruit(name: &str) -> Folder {
    let folder = Folder::new(name);
    folder.write("fruit.csv", FRUIT);
    folder
}

fn text_of(folder: &Folder, name: &str) -> String {
    String::from_utf8(folder.read(name)).unwrap()
}

#[test]
fn a_column_is_predicted_for_new_rows_and_its_error_reported_apart() {
    let folder = with_fruit("target-column");
    let fitted =
        folder.json("columns fruit.csv --rank 1 --target sugar --center 1 --validate 2 -o r.npz");
    assert_eq!((&fitted["labels"][1], &fitted["shape"]), (&json!(["b"]), &json!([6, 3])));
    assert!(fitted["target"]["held_out_error"].as_f64().unwrap() < 1e-9);
    assert_eq!(folder.json("info r.npz")["target"], fitted["target"]);
    assert!(
        (folder.error("error fruit.csv r.npz") - fitted["error"]["relative"].as_f64().unwrap())
            .abs()
            < 1e-12
    );
    assert!(folder.json("apply r.npz fruit.csv")["target_error"].as_f64().unwrap() < 1e-9);

    folder.write("new.csv", "id,b\nx,10\ny,0.5\n").text("apply r.npz new.csv --predict out.csv");
    let table = text_of(&folder, "out.csv");
    let (header, rows) = table.split_once('\n').unwrap();
    assert_eq!(header, "id,sugar");
    for (row, expected) in rows.lines().zip([21.0, 2.0]) {
        assert!((row[2..].parse::<f64>().unwrap() - expected).abs() < 1e-9, "{table}");
    }
    assert!(
        folder
            .text("sweep fruit.csv --kind columns --rank 1:2 --target sugar --validate 2")
            .contains("target held out")
    );
}

#[test]
fn classes_come_from_a_column_of_text_or_a_file_and_numbers_from_a_file() {
    let folder = with_fruit("target-classes");
    folder
        .write("kinds.txt", "kind\npear\nplum\npear\nplum\nplum\npear\n")
        .write("numbers.csv", "0\n5\n0\n5\n5\n0\n");
    folder
        .write("old-mac.txt", "pear\rplum\rpear\rplum\rplum\rpear")
        .write("by-row.csv", "row,kind\n1,plum\n3,plum\n4,plum\n0,pear\n2,pear\n5,pear\n")
        .write("names.txt", "u\nv\nw\nx\ny\nz\n");
    folder.fails("columns fruit.csv --rank 1 --target names.txt", 1, "a class of its own");
    for target in ["numbers.csv", "kinds.txt", "old-mac.txt", "by-row.csv", "kind"] {
        let fitted = folder
            .json(&format!("columns fruit.csv --rank 1 --target {target} --center 1 -o r.npz"));
        assert_eq!(fitted["labels"][1], json!(["c"]), "{target}");
    }
    folder.write("new.csv", "c\n1\n0\n").text("apply r.npz new.csv --predict out.csv");
    assert_eq!(text_of(&folder, "out.csv"), "class\nplum\npear\n");
}

#[test]
fn costs_and_weights_are_read_in_order_or_by_label() {
    let folder = with_fruit("costs");
    folder
        .write("ordered.txt", "10\n1\n3\n2\n")
        .write("labelled.csv", "sensor,price\nc,2\nsugar,3\nb,1\na,10\n")
        .write("label-last.csv", "price,sensor\n2,c\n3,sugar\n1,b\n10,a\n");
    for file in ["ordered.txt", "labelled.csv", "label-last.csv"] {
        let fitted = folder.json(&format!("columns fruit.csv --cost {file} --budget 3"));
        assert_eq!((fitted["ranks"][1].as_u64(), fitted["cost"].as_f64()), (Some(2), Some(3.0)));
    }
    folder.write("weights.csv", "a,0\nb,0\nsugar,0\nc,1\n");
    let fitted = folder.json("columns fruit.csv --rank 1 --weights 1=weights.csv -o r.npz");
    assert_eq!(fitted["labels"][1], json!(["c"]));
    assert!(folder.error("error fruit.csv r.npz") < 1e-6);
}

/// A long table of a field on 3 × 4 points, of which [20, 5] is land. It has two patterns.
fn field(times: std::ops::Range<usize>) -> String {
    let mut table = String::from("time,lat,lon,value\n");
    for (time, point) in times.flat_map(|time| (0..12).map(move |point| (time, point))) {
        let value = ((time * time % 7 + 1) * (point + 1) + time % 3 * (point % 5)).to_string();
        let value = if point == 5 { "NA" } else { &value };
        table += &format!("t{time},{}N,{}E,{value}\n", 10 * (1 + point / 4), 5 * (point % 4));
    }
    table
}

#[test]
fn points_of_a_map_are_picked_and_new_fields_rebuilt_with_their_coordinates() {
    let folder = Folder::new("join");
    folder.write("old.csv", &field(0..9)).write("new.csv", &field(9..11));
    let fitted =
        folder.json("core old.csv --rank 2 --join lat,lon --require lat=30N,lon=0E -o r.npz");
    assert_eq!(
        (&fitted["points"][0], &fitted["labels"][1][0]),
        (&json!([2, 0]), &json!(["30N", "0E"]))
    );
    assert_eq!((&fitted["shape"], &fitted["ranks"]), (&json!([9, 3, 4]), &json!([9, 2])));
    assert!(folder.text("info r.npz").contains("[30N, 0E]"));
    assert!(
        folder.error("error old.csv r.npz") < 1e-9
            && folder.error("apply r.npz new.csv -o out.csv") < 1e-9
    );
    assert!(text_of(&folder, "out.csv").contains("t10,20N,5E,NaN"));
    assert!(
        (folder.json("reconstruct r.npz --at t0,30N,0E")["value"].as_f64().unwrap() - 9.0).abs()
            < 1e-9
    );
    folder.text("plot r.npz -o map.svg");
    assert!(text_of(&folder, "map.svg").contains("lat against lon"));

    folder.write("gap.csv", &field(0..9).replacen("0E,1\n", "0E,NA\n", 1));
    folder.fails("core gap.csv --rank 2 --join lat,lon", 1, "--missing fit");
    assert_eq!(
        folder.json("core gap.csv --rank 2 --join lat,lon --missing fit")["gaps"]["missing"],
        1
    );
}

#[test]
fn a_map_with_land_is_written_as_an_array_with_nan() {
    let folder = Folder::new("land");
    folder.write("old.csv", &field(0..9)).write("new.csv", &field(9..11));
    let by_name = folder.json("core old.csv --rank 2 --join lat,lon --center point -o r.npz");
    let by_mode = folder.json("core old.csv --rank 2 --join lat,lon --center lon");
    assert!(by_name["scaling"].is_object() && by_name["scaling"] == by_mode["scaling"]);
    for name in ["out.npy", "out.npz"] {
        for (command, times) in [("apply r.npz new.csv", 2), ("reconstruct r.npz", 9)] {
            folder.text(&format!("{command} -o {name}"));
            assert_eq!(folder.json(&format!("info {name} --missing fit"))["missing"], times);
            assert!(folder.error(&format!("apply r.npz {name}")) < 1e-9);
        }
    }
    folder.write("list.csv", "1,1,5\n1,2,6\n");
    folder.fails("core old.csv --join lat,lon --rank 2 --cost list.csv", 1, "[3, 4] of the points");
}

#[test]
fn samples_that_a_table_only_skips_in_its_numbers_get_a_warning() {
    let folder = Folder::new("numbered-samples");
    folder.write("old.csv", "day,place,value\n1,a,1\n1,b,2\n2,a,2\n2,b,4\n");
    folder.write("new.csv", "day,place,value\n7,a,3\n7,b,6\n");
    folder.text("core old.csv --modes place --rank 1 -o r.npz");
    let warnings = |name: &str| folder.json(&format!("apply r.npz {name}"))["warnings"].to_string();
    assert!(warnings("new.csv").contains("nor in 5 more; what is rebuilt there is no estimate"));
    assert!(!warnings("old.csv").contains("no estimate"));
}

#[test]
fn whole_numbers_are_classes_if_they_label_the_rows() {
    let folder = Folder::new("numbered-classes");
    folder.write("wine.csv", "kind,a,b\n0,1,5\n0,2,6\n1,7,1\n1,8,2\n");
    for (option, has_classes) in [("", false), ("--index kind", true)] {
        let fitted = folder.json(&format!("columns wine.csv --rank 1 --target kind {option}"));
        assert_eq!(fitted["target"]["has_classes"], has_classes);
    }
}

#[test]
fn a_constant_column_is_named_and_rebuilt() {
    let folder = Folder::new("constant");
    folder.write("plant.csv", "flow,valve\n1,5\n2,5\n4,5\n");
    let fitted = folder.json("columns plant.csv --rank 1 --standardize 1 -o r.npz");
    assert!(fitted["warnings"][0].as_str().unwrap().contains("\"valve\""));
    assert_eq!(folder.text("reconstruct r.npz --at 1,valve").trim(), "5.0");
}

#[test]
fn bad_purposes_are_named() {
    let folder = with_fruit("bad-purposes");
    folder
        .write("short.txt", "1\n2\n")
        .write("free.txt", "1\n0\n1\n1\n")
        .write("ones.txt", "1\n1\n1\n1\n");
    folder.write("gap.txt", "1\n2\nNA\n3\n4\n5\n").write("some.csv", "a,1\nb,1\nc,1\n");
    folder.write("holed.csv", &FRUIT.replace("4,9,", "4,,"));
    for (command, status, expected) in [
        ("columns fruit.csv --target salt", 1, "\"salt\" is neither a file nor"),
        ("columns fruit.csv --target short.txt", 1, "2 rows, but there are 6 samples"),
        ("columns fruit.csv --target gap.txt", 1, "--target"),
        ("columns holed.csv --target sugar --missing fit", 1, "gap in sample 2"),
        ("columns fruit.csv --cost free.txt", 1, "slice \"b\" of mode 1 is 0"),
        ("columns fruit.csv --cost some.csv", 1, "nothing for \"sugar\""),
        ("columns fruit.csv --cost ones.txt --budget 1 --require a,b", 1, "above the budget"),
        ("columns fruit.csv --mix 0.5", 2, "needs --target"),
        ("core fruit.csv --table wide --cost ones.txt", 2, "needs its mode"),
        ("sat fruit.csv --table wide --weights 1=ones.txt", 2, "use CoreID"),
        ("sat fruit.csv --table wide --join 0,1", 2, "use CoreID"),
    ] {
        folder.fails(&format!("{command} --rank 2"), status, expected);
    }
}
