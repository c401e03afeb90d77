//! Tables as people have them: the files in `tests/tables`, each of which stands for a kind.

use std::fmt::Write;

use serde_json::{Value, json};

use crate::common::*;

fn folder(name: &str) -> Folder {
    Folder::with_copy_of(&format!("tables-{name}"), "tables")
}

/// Whether one warning holds all of these parts.
fn warns(json: &Value, parts: &[&str]) -> bool {
    let mut warnings = json["warnings"].as_array().unwrap().iter();
    warnings.any(|warning| parts.iter().all(|part| warning.as_str().unwrap().contains(part)))
}

#[track_caller]
fn assert_fit(json: &Value, shape: [usize; 2], error: f64) {
    assert_eq!(json["shape"], json!(shape), "{json}");
    assert!((json["error"]["relative"].as_f64().unwrap() - error).abs() < 1e-6, "{json}");
}

#[test]
fn whole_numbers_are_their_own_labels() {
    let folder = folder("numbers");
    let made = folder.json("core yyyymmdd.csv -r 1 -o r.npz");
    for json in [&made, &folder.json("info r.npz")] {
        assert_eq!(json["labels"], json!([["b"], ["20240301"]]));
        assert_eq!(json["indices"], json!([[1], [20240300]]));
        assert_eq!(json["shape"], json!([2, 20240302]));
        assert_eq!(json["warnings"], json!([]));
    }
    let text = folder.text("core yyyymmdd.csv -r 1");
    assert!(text.contains("20240301") && !text.contains("from 0"), "{text}");
    assert!(folder.read("r.npz").len() < 10_000);
    assert_eq!(folder.json("sat yyyymmdd.csv -r 1")["labels"], json!([[["20240301"]], [["b"]]]));
    folder.text("convert yyyymmdd.csv copy.npz");
    assert_eq!(folder.json("core copy.npz -r 1")["labels"], made["labels"]);
}

#[test]
fn an_entry_is_found_by_its_labels() {
    let folder = folder("at");
    folder.text("core yyyymmdd.csv -r 1 -o r.npz");
    for at in ["shop=b,day=20240301", "day=20240301,shop=b", "b,day=20240301", "0=b,1=20240301"] {
        let json = folder.json(&format!("reconstruct r.npz --at {at}"));
        assert_eq!((&json["value"], &json["warnings"]), (&json!(10.0), &json!([])), "{at}");
    }
    let by_position = folder.json("reconstruct r.npz --at b,20240301");
    assert_eq!(by_position["index"], json!([1, 20240301]));
    assert!(warns(&by_position, &["position", "label 20240302", "day=20240301"]));
    folder.text("reconstruct r.npz --at day=20240301 -o day.csv");
    assert!(folder.read("day.csv").ends_with(b"\nb,10\n"));
    folder.fails("reconstruct r.npz --at shop=b,day=20240303", 1, "no label \"20240303\"");
    folder.fails("reconstruct r.npz --at shop=b,week=1", 1, "no mode \"week\"");
    folder.fails("reconstruct r.npz --at shop=b,shop=a", 1, "twice");
}

#[test]
fn a_summary_without_labels_says_that_it_counts_from_zero() {
    let folder = Folder::new("tables-unlabelled");
    let text = folder.write("x.tns", "1 1 3\n2 2 4\n").text("core x.tns -r 1");
    assert!(text.contains("count from 0") && text.contains("64.00% of the squared norm"), "{text}");
    assert!((folder.json("core x.tns -r 1")["explained"].as_f64().unwrap() - 0.64).abs() < 1e-12);
}

#[test]
fn a_result_meets_data_by_label() {
    let folder = folder("order");
    for kind in ["core", "sat"] {
        folder.text(&format!("{kind} order_a.csv -r 1 -o r.npz"));
        let json = folder.json("error order_b.csv r.npz");
        assert_fit(&json, [2, 2], 0.0);
        assert_eq!(json["warnings"], json!([]));
        folder.fails("error order_other.csv r.npz", 1, "lacks the label \"cy\"");
    }
}

#[test]
fn an_error_is_measured_on_the_data_as_the_fit_read_them() {
    let folder = folder("as-fitted");
    let error = folder
        .error("columns two_headers.csv -r 1 --skip-rows 1 --header yes --error exact -o r.npz");
    let same = folder.json("error two_headers.csv r.npz");
    assert_eq!((&same["error"]["relative"], &same["warnings"]), (&json!(error), &json!([])));
    folder.write("other.csv", "zone,1,1\nside,l,r\nt0,0.5,0.2\nt1,0.7,0.3\n");
    assert!(warns(&folder.json("error other.csv r.npz"), &["options of the fit", "skip_rows=1"]));
    // The options of a table do not keep the same tensor in another format from being read.
    let error = folder.error("core neg_lag.csv -r 1 --format csv --value spikes -o r.npz");
    folder.text("convert neg_lag.csv copy.tns");
    assert_eq!(folder.error("error copy.tns r.npz"), error);
    folder.write("ids.csv", "a,b,c\n1,1,2\n1,2,3\n2,1,5\n2,2,4\n");
    let error = folder.error("core ids.csv -r 1 --header yes --value 2 -o r.npz");
    folder.text("convert ids.csv copy.tns");
    assert_eq!(folder.error("error copy.tns r.npz"), error);
}

#[test]
fn the_case_of_an_extension_changes_nothing() {
    let folder = folder("case");
    std::fs::copy(folder.0.join("class_last.csv"), folder.0.join("upper.CSV")).unwrap();
    folder.text("convert class_last.csv a.tsv --table wide");
    folder.text("convert upper.CSV b.TSV --table wide");
    assert!(folder.read("a.tsv").starts_with(b"mode_0\tmode_1\tvalue\n1\ta\t1.5\n"));
    assert_eq!(folder.read("a.tsv"), folder.read("b.TSV"));
}

#[test]
fn a_wide_table_finds_its_header_and_its_numbers() {
    let folder = folder("wide");
    for file in ["wavelengths.csv", "wavelengths_named.csv"] {
        let json = folder.json(&format!("columns {file} -r 1"));
        assert_fit(&json, [3, 3], 0.019575);
        assert_eq!(json["labels"][1], json!(["400"]));
        assert!(warns(&json, &["as the header", "--header"]));
    }
    let pandas = folder.json("columns pandas_mixed_header.csv -r 1");
    assert_eq!((&pandas["shape"], &pandas["labels"][1]), (&json!([2, 3]), &json!(["label"])));

    let classes = folder.json("columns class_last.csv -r 1");
    assert_eq!(classes["shape"], json!([3, 2]));
    assert!(warns(&classes, &["left out", "\"kind\""]));
    assert_eq!(folder.json("columns class_last.csv -r 1 --drop kind")["warnings"], json!([]));

    folder.fails("columns two_headers.csv -r 1", 1, "--skip-rows 1 --header yes");
    let second = folder.json("columns two_headers.csv -r 1 --skip-rows 1 --header yes");
    assert_eq!((&second["shape"], &second["labels"][1]), (&json!([2, 2]), &json!(["l"])));
}

#[test]
fn a_slice_that_holds_nearly_all_of_the_norm_is_named() {
    let folder = folder("dominant");
    for options in ["", "--no-core", "--error none"] {
        let json = folder.json(&format!("columns epoch.csv -r 1 {options}"));
        assert!(
            warns(
                &json,
                &["column \"time\" holds nearly all of the norm", "--standardize 1", "--drop"]
            ),
            "{json}"
        );
    }
    // A moment cannot be standardized, so that is no remedy there.
    let moment = folder.json("core epoch.csv --moment 3 -r 1");
    assert!(warns(&moment, &["--drop"]) && !warns(&moment, &["--standardize"]), "{moment}");
    assert_eq!(folder.json("columns epoch.csv -r 1 --drop time")["warnings"], json!([]));

    let mut text = String::from("shop,item,value\n");
    for shop in 1..=30 {
        for item in 1..=30 {
            let scale = if shop == 17 { 1e4 } else { 1.0 };
            writeln!(text, "{shop},{item},{}", scale * f64::from(1 + shop * item % 7)).unwrap();
        }
    }
    folder.write("sales.csv", &text);
    for command in ["core sales.csv", "sat sales.csv", "core sales.csv --modes 1"] {
        let json = folder.json(&format!("{command} -r 2"));
        assert!(warns(&json, &["slice \"17\" of mode 0 (\"shop\") holds nearly all"]), "{json}");
        assert_eq!(json["warnings"].as_array().unwrap().len(), 1, "{json}");
    }
}

#[test]
fn a_result_that_explains_almost_nothing_says_so() {
    let folder = Folder::new("tables-nothing");
    let diagonal: String = (1..=100).map(|i| format!("{i} {i} 1\n")).collect();
    folder.write("x.tns", &diagonal);
    assert!(warns(&folder.json("core x.tns -r 2"), &["explains almost nothing", "2.00%"]));
    assert_eq!(folder.json("core x.tns -r 10")["warnings"], json!([]));
}

#[test]
fn the_values_are_the_column_that_the_others_identify() {
    let folder = folder("value");
    for (file, column, shape, error) in [
        ("dose.csv", "reads", [2, 2], 0.0),
        ("neg_lag.csv", "spikes", [2, 3], 0.018636),
        ("r_freq.csv", "Freq", [2, 2], 0.0),
    ] {
        let json = folder.json(&format!("core {file} -r 1"));
        assert_fit(&json, shape, error);
        assert!(warns(&json, &[column, "as the values (--value)"]), "{json}");
    }
    assert_eq!(folder.json("core dose.csv -r 1")["labels"], json!([["B"], ["1.0"]]));
}

#[test]
fn units_are_dropped_from_the_values_with_a_warning() {
    let folder = folder("units");
    for (file, cell, squares) in [("money.csv", "$1.50", 24.75), ("percent.csv", "12%", 10003.0)] {
        let json = folder.json(&format!("info {file}"));
        assert_eq!(json["shape"], json!([2, 2]));
        assert!((json["norm"].as_f64().unwrap().powi(2) - squares).abs() < 1e-9);
        assert!(warns(&json, &["without their unit", cell]), "{json}");
    }
}

#[test]
fn a_missing_value_is_refused_with_its_remedy() {
    let folder = folder("missing");
    folder.fails(
        "core na_value.csv -r 1",
        1,
        "line 3: column \"temp\": \"NA\" is not a number; --missing",
    );
    folder.fails("columns gap.csv -r 1", 1, "line 3: column \"b\": a value is missing; --missing");
    for (input, squares) in [("na_value.csv", 20.75), ("gap.csv --table wide", 180.0)] {
        let norm = folder.json(&format!("info {input} --missing zero"))["norm"].as_f64().unwrap();
        assert!((norm * norm - squares).abs() < 1e-9, "{input}");
    }
}

#[test]
fn bare_rows_of_whole_numbers_are_an_open_reading() {
    let folder = folder("bare");
    assert!(warns(&folder.json("core u.data -r 1"), &["bare rows", "FROSTT", "--value"]));
    assert_eq!(
        folder.json("core u.data -r 1 --value 2 --drop 3")["labels"],
        json!([["1"], ["10"]])
    );
    for (file, shape) in [("intmatrix.txt", [4, 3]), ("savetxt_counts.txt", [3, 3])] {
        assert!(warns(&folder.json(&format!("core {file} -r 1")), &["--table wide"]));
        let json = folder.json(&format!("columns {file} -r 1"));
        assert_eq!((&json["shape"], &json["warnings"]), (&json!(shape), &json!([])));
    }
}

#[test]
fn ratings_become_user_by_item_by_month() {
    let folder = folder("ratings");
    let plain = folder.json("core ml1m.dat -r 1");
    assert_eq!(plain["labels"], json!([["1"], ["10"], ["978300760"]]));
    assert!(warns(&plain, &["column 3", "nearly unique", "--bin", "--drop"]), "{plain}");
    let binned = folder.json("core ml1m.dat -r 1 --bin 3=month");
    assert_eq!(binned["shape"], json!([2, 20, 1]));
    assert_eq!(binned["labels"], json!([["1"], ["10"], ["2000-12"]]));
    folder.fails("core ml1m.dat -r 1 --bin 3=fortnight", 2, "\"fortnight\" is not year");
}

#[test]
fn modes_and_their_order_are_given_by_name_or_by_number() {
    let folder = Folder::new("modes-by-name");
    folder.write("sales.csv", "shop,item,day,value\na,x,mon,1\nb,y,mon,2\na,y,tue,4\nc,x,tue,3\n");
    let picks = |options: &str| {
        let report = folder.json(&format!("core sales.csv --rank 1 {options}"));
        [report["indices"].clone(), report["steps"].clone()]
    };
    let by_name = picks("--modes shop,day --order day,0");
    assert_eq!(by_name, picks("--modes 0,2 --order 2,0"));
    assert_eq!(by_name[1][0]["mode"], 2);
    folder.fails("core sales.csv --rank 1 --modes week", 1, "week");
}
