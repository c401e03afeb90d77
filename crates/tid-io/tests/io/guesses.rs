//! The guesses for real tables, and the options that choose, drop and group their parts.

use std::fmt::Write;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tid_io::{Bin, Content, Format, Input, Missing, Reader, Table};

use crate::common::*;

fn names(input: &Input) -> Vec<&str> {
    let order = content(input.tensor()).0.len();
    (0..order).map(|mode| input.labels().name(mode).unwrap_or_default()).collect()
}

/// 3000 ratings in order of user, with whole or half stars, at times in 2016.
fn ratings(header: &str, step: f64) -> String {
    let mut text = format!("{header}\n");
    for row in 0..3000 {
        let user = row / 30 + 1;
        let item = (row * 7 + user) % 211 + 1;
        let stars = step * f64::from(row * row % 5 + 1);
        writeln!(text, "{user},{item},{stars},{}", 1_451_606_400 + 10_000 * row).unwrap();
    }
    text
}

#[test]
fn a_clean_table_gives_no_warning() {
    for text in [
        "user,item,value\n1,10,5\n2,20,3\n",
        "day,hour,count\n1,0,5\n1,23,3\n",
        "site,day,temp\na,mon,1.5\nb,tue,2\n",
        "cell,dose,value\nA,0.5,1\nA,1.0,2\nB,0.5,3\nB,1.0,6\n",
    ] {
        assert_eq!(read(&Reader::new(), "x.csv", text).warnings(), [""; 0], "{text}");
    }
    for text in ["gene,a,b\nx,1,2\ny,3,4\n", "1,2,3\n2,4,6\n3,6,9\n", "0.5,0.1,0.7\n3,1,2\n"] {
        assert_eq!(read(&wide(), "x.csv", text).warnings(), [""; 0], "{text}");
    }
}

#[test]
fn the_value_column_is_found_wherever_it_stands() {
    let cases: [(&str, &[&str]); 8] = [
        ("cell,dose,reads\nA,0.5,10\nA,1,20\nB,0.5,30\n", &["cell", "dose"]),
        ("reads,cell,dose\n10,A,0.5\n20,A,1\n30,B,0.5\n60,B,1\n", &["cell", "dose"]),
        ("s,nm,abs\n1,0.5,0.1\n1,1.5,0.2\n2,0.5,0.3\n2,1.5,0.4\n", &["s", "nm"]),
        ("user,item,rating\n1,10,5\n1,20,5\n2,30,4\n", &["user", "item"]),
        ("user,item,x\n1,10,4.5\n1,20,4.5\n2,30,3\n", &["user", "item"]),
        // Nothing shows that the last column is a value, so rows are counted.
        ("i,j,k\n1,1,1\n1,1,2\n1,2,1\n1,2,2\n", &["i", "j", "k"]),
        ("i,j,k\n1,2,3\n2,3,1\n3,1,2\n", &["i", "j", "k"]),
        ("shop,item,year\na,x,2001\nb,y,2002\nc,x,2001\n", &["shop", "item", "year"]),
    ];
    for (text, modes) in cases {
        let input = read(&Reader::new(), "x.csv", text);
        assert_eq!(names(&input), modes);
        assert_warns(&input, "--value");
    }
    for step in [1.0, 0.5] {
        let input = read(&Reader::new(), "x.csv", ratings("u,m,r,t", step));
        assert_eq!(names(&input), ["u", "m", "t"]);
        assert_warns(&input, "column \"t\" is nearly unique to each row; group it with --bin");
        let input = read(&Reader::new().drop(["t"]), "x.csv", ratings("u,m,r,t", step));
        assert_eq!(names(&input), ["u", "m"]);
    }
}

#[test]
fn a_column_that_is_unique_to_each_row_is_named() {
    let mut text = String::from("order,shop,value\n");
    for row in 0..50 {
        writeln!(text, "{},{},1", 1000 - 3 * row, row % 2).unwrap();
    }
    let input = read(&Reader::new(), "x.csv", text);
    assert_warns(&input, "column \"order\" is nearly unique");
    assert_eq!(input.warnings().len(), 1);
}

#[test]
fn units_never_make_a_mode_in_silence() {
    let table = |name: &str, [a, b]: [&str; 2]| format!("who;what;{name}\nx;y;{a}\nz;w;{b}\n");
    let expected = dense(&[2, 2], &[1200.5, 0.0, 0.0, -2.0]);
    for cells in [["$1,200.50", "-$2"], ["1.200,5 €", "-2 €"], ["1.2005e3 kg", "-2kg"]] {
        assert_reads(&Reader::new(), "x", table("sum", cells), &expected);
        assert_warns(&read(&Reader::new(), "x", table("sum", cells)), "without their unit");
    }
    let mixed = ["5 kg", "300 g"];
    assert_warns(&read(&Reader::new(), "x", table("mass", mixed)), "if column \"mass\" holds");
    assert_refused(&Reader::new(), "x", table("value", mixed), &["\"value\"", "\"5 kg\""]);
    let priced = "who,what,price,count\nx,y,$5,1\nx,z,$7,2\nw,y,$6,1\n";
    assert_warns(&read(&Reader::new(), "x", priced), "numbers of column \"price\" as labels");
    // A dose with its unit is a label where another column holds the values.
    let doses = "cell,dose,reads\nA,5mg,1\nA,10mg,2\nB,5mg,3\nB,10mg,7\n";
    assert_eq!(read(&Reader::new(), "x", doses).labels().labels(1).unwrap(), ["5mg", "10mg"]);
}

#[test]
fn a_first_row_is_a_header_only_if_it_is_plainly_an_axis() {
    for (text, first) in [
        ("2001,2002,2003\n1500,2500,2600\n900,4000,4100\n", "2001"),
        ("0,1,2\n0.5,0.1,0.7\n0.2,0.3,0.1\n", "0"),
        ("900,800,700,600,500,kind\n640,3,1200,8,90,a\n7,950,20,4,1,b\n", "900"),
        ("y,400.5,402.1,405.9\n1,0.5,0.1,0.7\n2,0.2,0.3,0.1\n", "y"),
    ] {
        let input = read(&wide(), "x.csv", text);
        assert_eq!((input.labels().get(1, 0), content(input.tensor()).0[0]), (Some(first), 2));
        assert_warns(&input, "as the header (--header)");
    }
    let open = read(&wide(), "x.csv", "1,2,3\n4,1,7\n2,9,5\n");
    assert_eq!(content(open.tensor()).0, [3, 3]);
    assert_warns(&open, "not a header (--header)");
}

#[test]
fn further_headers_are_skipped_or_named() {
    let rows = "s,0.5,0.1,0.7\nt,0.2,0.3,0.1\nu,0.9,0.4,0.6\n";
    let units =
        read(&wide(), "x.csv", format!("site,wind,rain,sun\n,m/s,mm,\n,mean,sum,sum\n{rows}"));
    assert_eq!(content(units.tensor()).0, [3, 3]);
    assert_eq!(units.labels().get(1, 0), Some("wind"));
    assert_warns(&units, "skipped line 3");

    let axes = read(&wide(), "x.csv", format!("band,a,b,c\nnm,400,410,420\n{rows}"));
    assert_eq!(content(axes.tensor()).0, [4, 3]);
    assert_warns(&axes, "if line 2 is the header, give --skip-rows 1 --header yes");

    let levels = "zone,1,1\nnode,1,2\nside,l,r\n0,0.5,0.1\n1,0.7,0.3\n2,0.1,0.2\n";
    assert_refused(&wide(), "x.csv", levels, &["--skip-rows 2 --header yes"]);
}

#[test]
fn a_matrix_that_is_read_as_a_long_table_is_pointed_out() {
    let counts = "gene,a,b,c\nx,5,1,2\ny,3,4,8\nz,2,9,6\n";
    assert_warns(&read(&Reader::new(), "x.csv", counts), "a matrix needs --table wide");
}

#[test]
fn a_first_column_of_values_never_labels_the_rows_in_silence() {
    assert_warns(&read(&wide(), "x.csv", "price,sold\n$1,5\n$2,3\n"), "as the labels of the rows");
    assert_refused(
        &wide(),
        "x.csv",
        "wind,rain\nNA,5\nNA,3\n",
        &["\"wind\"", "--missing", "--drop"],
    );
}

#[test]
fn a_message_points_to_the_likely_values() {
    let input = read(&Reader::new(), "x.csv", "who,pulse,day\na,85,1\na,85,1\nb,90,2\n");
    assert_warns(&input, "if column \"pulse\" holds the values");
    assert_refused(&Reader::new(), "x.txt", "1 7 3.5 881250949\n", &["\"3.5\"", "--value"]);
}

#[test]
fn totals_are_pointed_out() {
    let input = read(&wide(), "x.csv", "shop,a,b,Sum\nx,1,2,3\ny,4,1,5\nTotal,5,3,8\n");
    assert_warns(&input, "\"Total\" as data; if it sums the others, give --max-rows 2");
    assert_warns(&input, "\"Sum\" as data; if it sums the others, give --drop");
}

#[test]
fn a_first_column_that_counts_the_rows_is_named() {
    let rows: String = (0..9).map(|row| format!("{row},{},{}\n", row % 2, row % 3)).collect();
    assert_warns(&read(&wide(), "x.csv", format!("nm,a,b\n{rows}")), "column \"nm\" as data");
    assert_eq!(read(&wide().drop(["nm"]), "x.csv", format!("nm,a,b\n{rows}")).warnings(), [""; 0]);
}

#[test]
fn columns_are_chosen_and_dropped_by_ranges() {
    let text = "name,a,b-c,1.0,2.0,3.0\nx,1,2,3,4,5\n";
    let cases: [(&[&str], &[&str], &[&str]); 6] = [
        (&["a:b-c"], &[], &["a", "b-c"]),
        (&["b-c"], &[], &["b-c"]),
        (&["4-5", "a"], &[], &["2.0", "3.0", "a"]),
        (&["3:1"], &[], &["3.0", "2.0", "1.0"]),
        (&["b-c:"], &["2.0"], &["b-c", "1.0", "3.0"]),
        (&["1:"], &["b-c-2.0"], &["a", "3.0"]),
    ];
    for (chosen, dropped, expected) in cases {
        let reader = wide().header(true).columns(chosen.to_vec()).drop(dropped.to_vec());
        assert_eq!(read(&reader, "x", text).labels().labels(1).unwrap(), expected);
    }
    assert_refused(&wide().header(true).drop(["a:z"]), "x", text, &["--drop", "\"a:z\""]);
    assert_refused(&wide().header(true).drop([":"]), "x", text, &["no column"]);
    // Without a header, the columns that are left keep their places in the file.
    let input = read(&wide().drop(["1"]), "x", "5,1,3\n2,8,4\n");
    assert_eq!(input.labels().labels(1).unwrap(), ["0", "2"]);
}

#[test]
fn skipped_rows_keep_the_numbers_of_the_lines() {
    let reader = Reader::new().skip_rows(3);
    assert_reads(&reader, "x", "1,\"2\n\n3\nwho,value\na,2\n", &dense(&[1], &[2.0]));
    assert_reads(&reader, "x.tns", "9 9\n\n9 9\n1 2\n", &dense(&[1], &[2.0]));
    assert_refused(&reader, "x", "1\n2\n3\nwho,value\na,2\nb,3\nc,?\n", &["line 7"]);
    assert_refused(&reader, "x", "1\n2\n", &["--skip-rows 3", "2 lines"]);
}

#[test]
fn two_colons_separate_fields_and_one_does_not() {
    let input = read(&Reader::new(), "x.dat", "a::Up: a film::1.5\nb::Jaws::2\n");
    assert_eq!(input.labels().labels(1).unwrap(), ["Up: a film", "Jaws"]);
    assert_eq!(content(input.tensor()), dense(&[2, 2], &[1.5, 0.0, 0.0, 2.0]));
    let names = read(&Reader::new(), "x", "Gene::1 binds Gene::2\nGene::3 binds Gene::2\n");
    assert_eq!(names.labels().get(0, 1), Some("Gene::3"));
}

#[test]
fn bins_ascend_and_are_labelled_in_utc() {
    let times = ["2016-01-03T23:30:00-02:00", "1451865599", "1969-12-31 23:59:59.5", "2016/01/04"];
    type Case<'a> = (&'a [&'a str], Bin, &'a [&'a str], &'a [f64]);
    let cases: [Case; 9] = [
        (&times, Bin::Year, &["1969", "2016"], &[1.0, 3.0]),
        (&times, Bin::Month, &["1969-12", "2016-01"], &[1.0, 3.0]),
        (&times, Bin::Week, &["1970-W01", "2015-W53", "2016-W01"], &[1.0, 1.0, 2.0]),
        (&times, Bin::Day, &["1969-12-31", "2016-01-03", "2016-01-04"], &[1.0, 1.0, 2.0]),
        (&times[..2], Bin::Hour, &["2016-01-03T23", "2016-01-04T01"], &[1.0, 1.0]),
        (&["20240401", "20240301", "20240331"], Bin::Month, &["2024-03", "2024-04"], &[2.0, 1.0]),
        (&["1451865599000"], Bin::Day, &["2016-01-03"], &[1.0]),
        (&["0.3", "-0.05", "0.39"], Bin::Width(0.1), &["-0.1", "0.3"], &[1.0, 2.0]),
        (&["1999", "1990", "2000"], Bin::Width(10.0), &["1990", "2000"], &[2.0, 1.0]),
    ];
    for (fields, bin, labels, counts) in cases {
        let input =
            read(&Reader::new().bin("t", bin), "x.csv", format!("t\n{}", fields.join("\n")));
        assert_eq!(input.labels().labels(0).unwrap(), labels);
        assert_eq!(content(input.tensor()), dense(&[labels.len()], counts));
    }
    let by_day = Reader::new().bin("t", Bin::Day);
    assert_warns(&read(&by_day, "x", "t,value\n1451865599000,1\n"), "as milliseconds");
    assert_warns(&read(&by_day, "x", "t,value\n45000,1\n"), "none is after 1973");
    assert_refused(&by_day, "x", "t,value\n01/02/2024,1\n", &["line 2", "\"t\"", "01/02/2024"]);
    assert_refused(
        &by_day.clone().value("t"),
        "x",
        "t,a\n1,1\n",
        &["--bin", "not one of the modes"],
    );
    assert_refused(&by_day.table(Table::Wide), "x", "t,a\n1,1\n", &["--bin", "long"]);
    assert_refused(
        &Reader::new().bin("t", Bin::Width(0.0)),
        "x",
        "t,a\n1,1\n",
        &["positive width"],
    );
}

#[test]
fn a_streamed_table_has_the_same_bins_and_labels() {
    let mut lines: Vec<String> = ratings("u,m,r,t", 0.5).lines().map(String::from).collect();
    lines[1..].reverse();
    let folder = Folder::new();
    let path = folder.put("x.csv", lines.join("\n"));
    let reader = Reader::new().bin("t", Bin::Month);
    let whole = reader.read(&path).unwrap();
    let streamed = reader.max_memory(200_000).stream(&path, Content::Tensor).unwrap();
    assert!(streamed.is_streamed());
    assert_eq!(whole.labels().labels(2).unwrap()[..2], ["2016-01", "2016-02"]);
    assert_eq!(streamed.labels(), whole.labels());
    let january = [None, None, Some(&[0][..])];
    let parts = [&**streamed.tensor(), whole.tensor()]
        .map(|tensor| content(&tensor.subtensor(&january).unwrap().to_any().unwrap()));
    assert_eq!(parts[0].1.len(), 268);
    assert_eq!(parts[0], parts[1]);
}

#[test]
fn missing_values_are_refused_or_zero_in_every_format() {
    let numbers: Vec<u8> = [1.0, f64::NAN, 3.0, 4.0].iter().flat_map(|x| x.to_le_bytes()).collect();
    let array = npy("<f8", 'C', &[2, 2], &numbers);
    let sparse = Variable {
        name: "x",
        class: 5,
        shape: &[2, 2],
        indices: &[&[0, 1, 0, 1], &[0, 2, 4]],
        values: &[1.0, 3.0, f64::NAN, 4.0],
    };
    let files: [(&str, &[u8]); 6] = [
        ("x.npy", &array),
        ("x.mat", &mat(&[sparse], false, false)),
        ("x.tns", b"1 1 1\n1 2 nan\n2 1 3\n2 2 4\n"),
        ("x.txt", b"matrix\n2\n2 2\n1 NaN\n3 4\n"),
        ("x.csv", b"i,j,value\n1,1,1\n1,2,\n2,1,3\n2,2,4\n"),
        ("x.csv", b"1,2,NA\n1,1,1\n2,1,3\n2,2,4.0\n"),
    ];
    let zero = Reader::new().missing(Missing::Zero);
    for (name, bytes) in files {
        assert_refused(&Reader::new(), name, bytes, &["--missing zero"]);
        assert_reads(&zero, name, bytes, &dense(&[2, 2], &[1.0, 0.0, 3.0, 4.0]));
    }
    let moment = zero.read_bytes_as("x.npy", &array, Content::Moment(2)).unwrap();
    assert_eq!(content(moment.tensor()), dense(&[2, 2], &[5.0, 6.0, 6.0, 8.0]));
    assert_refused(&zero, "x.tns", "1 1 inf\n", &["not finite"]);

    let folder = Folder::new();
    let path = folder.put("large.npy", npy("<f8", 'C', &[10_000, 4], &numbers.repeat(10_000)));
    let streamed = zero.max_memory(200_000).stream(path, Content::Tensor).unwrap();
    assert!(streamed.is_streamed());
    assert!((streamed.tensor().norm().unwrap().powi(2) - 260_000.0).abs() < 1e-6);
}

/// Cells of every kind that a guess looks at.
const CELL: &str =
    "|NA|a|b|value|0|1|2|007|3\\.0|0\\.5|-1|1e400|\\$2|5 kg|2016-04-05|20240301|1451865599|9{19}";

proptest! {
    #![proptest_config(ProptestConfig { cases: 3000, rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    /// Whatever is guessed, a table is refused with a reason, or each of its slices has a label that finds it.
    #[test]
    fn a_long_table_of_any_cells_is_refused_or_labelled(
        rows in proptest::collection::vec(proptest::collection::vec(CELL, 3), 1..6),
        option in 0..5,
    ) {
        let text: String = rows.iter().map(|row| row.join(",") + "\n").collect();
        let reader = match option {
            0 => Reader::new().bin("1", Bin::Week),
            1 => Reader::new().bin("0", Bin::Width(0.5)),
            2 => Reader::new().drop(["0:1"]),
            3 => Reader::new().missing(Missing::Zero).skip_rows(1),
            _ => Reader::new(),
        };
        match reader.format(Format::Csv).read_bytes("x.csv", text.as_bytes()) {
            Err(error) => prop_assert!(error.to_string().starts_with("x.csv: ")),
            Ok(input) => {
                for (index, _) in content(input.tensor()).1 {
                    for (mode, &at) in index.iter().enumerate() {
                        let label = input.labels().label(mode, at).unwrap();
                        prop_assert_eq!(input.labels().position(mode, &label), Some(at));
                        prop_assert!(option < 2 || text.contains(&*label), "{label}");
                    }
                }
            }
        }
    }
}
