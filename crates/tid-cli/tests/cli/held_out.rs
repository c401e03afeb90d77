//! `--validate` and `--noise`, and what `apply` makes of dead sensors and unknown labels.

use tid_decomp::Seed;

use crate::common::*;

/// A wide table of sensors that share two signals. The columns are named s0, s1, ….
fn readings(rows: usize, columns: usize, seed: u64) -> String {
    let mixing = Seed::new(0).gaussian(2, columns);
    let draws = Seed::new(seed).gaussian(rows, columns + 2);
    let header: Vec<String> = (0..columns).map(|j| format!("s{j}")).collect();
    let mut text = header.join(",") + "\n";
    for i in 0..rows {
        let signal = |j| draws[(i, 0)] * mixing[(0, j)] + draws[(i, 1)] * mixing[(1, j)];
        let cells: Vec<String> =
            (0..columns).map(|j| (signal(j) + 0.4 * draws[(i, j + 2)]).to_string()).collect();
        text += &(cells.join(",") + "\n");
    }
    text
}

fn with_tables(name: &str) -> Folder {
    let folder = Folder::new(name);
    folder.write("old.csv", &readings(20, 60, 1)).write("new.csv", &readings(200, 60, 2));
    folder
}

fn warnings(folder: &Folder, command: &str) -> String {
    let output = folder.run(command);
    let text = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{text}");
    text
}

#[test]
fn new_data_get_a_warning_whose_remedy_works() {
    let folder = with_tables("overfitted");
    assert_eq!(warnings(&folder, "columns old.csv --rank 17 -o close.npz"), "");
    assert_eq!(warnings(&folder, "apply close.npz old.csv"), "");
    assert!(warnings(&folder, "apply close.npz new.csv").contains("--noise auto"));

    let fitted = folder.json("columns old.csv --rank 17 --noise auto --validate 5 -o r.npz");
    assert_eq!(warnings(&folder, "apply r.npz new.csv"), "");
    let on_new = folder.error("apply r.npz new.csv");
    assert!(on_new < 0.8 * folder.error("apply close.npz new.csv"));
    let held_out = fitted["validation"]["error"].as_f64().unwrap();
    assert!((held_out / on_new - 1.0).abs() < 0.3, "{held_out} for {on_new}");
    assert!(
        (folder.error("error old.csv r.npz") - fitted["error"]["relative"].as_f64().unwrap()).abs()
            < 1e-12
    );

    let saved = folder.json("info r.npz");
    assert_eq!([&saved["noise"], &saved["validation"]], [&fitted["noise"], &fitted["validation"]]);
    assert!(folder.text("info r.npz").contains("also picked in"));
    folder.text("plot r.npz -o r.svg");
    assert!(String::from_utf8(folder.read("r.svg")).unwrap().contains("standard error"));
}

#[test]
fn a_sweep_shows_both_errors_and_a_file_gives_the_folds() {
    let folder = with_tables("sweep-held-out");
    let sweep = "sweep old.csv --kind columns --rank 2,14 --validate 2";
    assert!(folder.text(&format!("{sweep} -o plot.svg")).contains("held out"));
    let runs = &folder.json(sweep)["runs"];
    assert!(runs[1]["error"]["relative"].as_f64() < runs[0]["error"]["relative"].as_f64());
    assert!(runs[1]["held_out_error"].as_f64() > runs[1]["error"]["relative"].as_f64());

    folder.write("folds.txt", &("early\r\n".repeat(10) + &"late\r\n".repeat(10)));
    let given = folder.json("columns old.csv --rank 2 --validate folds.txt");
    assert_eq!(given["validation"]["error"], runs[0]["held_out_error"]);
}

#[test]
fn dead_sensors_are_estimated_unknown_labels_passed_over_and_a_wide_table_written() {
    let folder = Folder::new("dead-sensors");
    // b is a within 1%, and c = a + b.
    folder.write(
        "old.csv",
        "day,a,b,c\nmo,1,1.01,2.01\ntu,2,1.99,3.99\nwe,3,3.02,6.02\nth,4,3.98,7.98\n",
    );
    folder.text("columns old.csv --rank 2 --require a,b -o r.npz");
    folder
        .write("gap.csv", "day,a,b\nfr,5,\nsa,6,6\n")
        .write("absent.csv", "day,a,z\nfr,5,1\nsa,6,1\n");
    folder.write("none.csv", "day,a,b\nfr,NA,NA\n");
    for input in ["gap.csv", "absent.csv"] {
        folder.fails(&format!("apply r.npz {input} -o out.csv"), 1, "--missing");
        let text =
            warnings(&folder, &format!("apply r.npz {input} --missing fit --wide -o out.csv"));
        assert_eq!(text.contains("passed over the label \"z\""), input == "absent.csv");
        let table = String::from_utf8(folder.read("out.csv")).unwrap();
        let rows: Vec<Vec<&str>> = table.lines().map(|line| line.split(',').collect()).collect();
        assert_eq!((&rows[0][..], rows[1][0], rows.len()), (&["day", "a", "b", "c"][..], "fr", 3));
        assert!((rows[1][3].parse::<f64>().unwrap() - 10.0).abs() < 0.05, "{table}");
    }
    folder.fails("apply r.npz none.csv --missing fit -o out.csv", 1, "not one chosen slice");
    folder.fails("apply r.npz old.csv --wide -o out.npy", 2, ".csv");
}

#[test]
fn bad_noise_and_bad_folds_are_named() {
    let folder = with_tables("bad-folds");
    folder.write("short.txt", "a\nb\n").write("blank.txt", "a\n\nb\n");
    for (options, status, expected) in [
        ("columns --noise -1", 2, "from 0 up"),
        ("columns --noise loud", 2, "\"loud\""),
        ("columns --validate 1", 2, "2 or more folds"),
        ("columns --validate nowhere.txt", 2, "a number of folds"),
        ("columns --validate blank.txt", 2, "line 2"),
        ("columns --validate 21", 1, "more folds than samples"),
        ("columns --validate short.txt", 1, "given for 2 samples"),
        ("core --table wide --validate 2", 1, "no samples to hold out"),
        ("sat --noise auto", 2, "use CoreID"),
    ] {
        folder.fails(&format!("{options} old.csv --rank 2"), status, expected);
    }
}
