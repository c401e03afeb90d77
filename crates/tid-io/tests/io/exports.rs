//! Finding the table in what an instrument or a spreadsheet exports.

use std::fmt::Write;

use tid_io::{Bin, Labels, Missing, Reader, write_tensor};

use crate::common::*;

/// A matrix in which no column is in order.
fn value(row: usize, column: usize) -> f64 {
    ((row * 7 + column * 3) % 11) as f64 + 0.5
}

fn matrix(height: usize, width: usize) -> Content {
    let values: Vec<f64> = (0..height * width).map(|at| value(at / width, at % width)).collect();
    dense(&[height, width], &values)
}

fn rows(height: usize, width: usize, delimiter: &str) -> String {
    let row =
        |row| (0..width).map(|at| value(row, at).to_string()).collect::<Vec<_>>().join(delimiter);
    lines(height, row)
}

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(|at| line(at) + "\n").collect()
}

#[test]
fn a_table_is_found_between_any_preamble_and_any_footer() {
    for (delimiter, width, height) in
        [("\t", 2, 6), ("\t", 4, 40), (",", 3, 6), (";", 3, 30_000), (" ", 5, 9)]
    {
        let padding = delimiter.repeat(width - 2);
        let notes = [
            String::new(),
            lines(25, |at| format!("Setting_{at}:{delimiter}on")),
            lines(25, |at| format!("#Setting_{at}={delimiter}on")),
            lines(12, |at| format!("Note {at} on the old scan")),
            lines(7, |at| format!("Gain_{at}{delimiter}{at}{padding}")),
            format!("Scan\n\n1{0}2{0}3{0}4{0}5{0}6\nOperator: \"A\"\nEnd\n", delimiter),
        ];
        let names: Vec<String> = (0..width).map(|at| format!("s{at}")).collect();
        let table = format!("{}\n{}", names.join(delimiter), rows(height, width, delimiter));
        for (at, above) in notes.iter().enumerate() {
            for (gap, below) in
                [("\n", &notes[(at + 1) % notes.len()]), ("", &notes[(at + 2) % notes.len()])]
            {
                let input = read(&wide(), "x.txt", format!("{above}{table}{gap}{below}"));
                assert!(
                    content(input.tensor()) == matrix(height, width),
                    "{above}{delimiter:?}{width}{below}"
                );
                assert_eq!(input.labels().labels(1).unwrap(), names, "{above}{delimiter:?}");
                if below.starts_with(char::is_alphabetic) {
                    assert_warns(&input, "as a footer");
                }
            }
        }
    }
}

#[test]
fn a_fault_is_never_taken_for_the_start_or_the_end_of_a_table() {
    let sound: Vec<String> = rows(30_000, 3, ",").lines().map(String::from).collect();
    for place in [0, 1, 2, 15_000, 29_998, 29_999] {
        for fault in ["1.5,2.5", "1.5,2.5,3.5,4.5", "1.5", "1.5,x,3.5"] {
            for header in ["", "a,b,c\n"] {
                let mut damaged = sound.clone();
                damaged[place] = fault.into();
                let line = format!("line {}:", place + 1 + header.lines().count());
                assert_refused(
                    &wide(),
                    "x.csv",
                    format!("{header}{}", damaged.join("\n")),
                    &[&line],
                );
            }
        }
    }
    // Whatever breaks it, more of the table follows.
    let broken = format!("a,b,c\n{}\nPaused\nResumed\n{}", sound.join("\n"), rows(3, 3, ","));
    assert_refused(&wide(), "x.csv", broken, &["line 30002", "--max-rows 30000"]);
    assert_refused(&wide(), "x.csv", "site,a,b\nx,1,2\ny,3,4\nz,ND,ND\nw,ND,ND\n", &["line 4"]);
}

#[test]
fn a_header_of_numbers_is_found_below_settings() {
    let mut text = lines(25, |at| format!("Setting {at}:\ton")) + "\t250\t260\t270\n";
    for (at, row) in rows(40, 3, "\t").lines().enumerate() {
        writeln!(text, "{}\t{row}", 400 + at).unwrap();
    }
    let input = read(&wide(), "x.txt", text);
    assert_eq!(content(input.tensor()), matrix(40, 3));
    assert_eq!((input.labels().get(0, 1), input.labels().get(1, 1)), (Some("401"), Some("260")));
}

#[test]
fn settings_with_numbers_are_no_second_table_and_an_axis_may_step_back() {
    let mut text = lines(4, |at| format!("gain_{at}= 1 2")) + "site= here\ndata=\n";
    for (at, row) in rows(600, 2, " ").lines().enumerate() {
        writeln!(text, "{} {row}", if at < 300 { at } else { at - 5 }).unwrap();
    }
    assert_warns(&read(&wide(), "x.sig", &text), "give --index \"0\"");
    assert_reads(&wide().index("0"), "x.sig", text, &matrix(600, 2));
}

#[test]
fn headers_between_blanks_keep_their_names() {
    let body = rows(6, 3, "  ");
    for (header, last) in
        [("  North  East  Depth (m)\n", "Depth (m)"), ("# run 4\n# roof cellar hall\n", "hall")]
    {
        let input = read(&wide(), "x.txt", format!("{header}{body}"));
        assert_eq!((content(input.tensor()), input.labels().get(1, 2)), (matrix(6, 3), Some(last)));
    }
    assert!(read(&wide(), "x.txt", format!("# run of 4\n{body}")).labels().is_empty());
}

#[test]
fn gct_keeps_its_genes_and_samples_alone() {
    for text in [
        "#1.2\n2\t2\nName\tDescription\ts1\ts2\n7\t70\t1\t2\n9\t90\t3\t4\n",
        "#1.3\n2\t2\t2\t2\nid\tsymbol\tentrez\ts1\ts2\ndose\tna\tna\t1\t10\nplate\tna\tna\t5\t6\n7\tA\t70\t1\t2\n9\tB\t90\t3\t4\n",
    ] {
        assert_refused(
            &Reader::new(),
            "x.gct",
            text.replace("\n2\t2", "\n3\t2"),
            &["announces 3 rows"],
        );
        let input = read(&Reader::new(), "x.gct", text);
        assert_eq!(content(input.tensor()), dense(&[2, 2], &[1.0, 2.0, 3.0, 4.0]));
        assert_eq!(
            [0, 1].map(|mode| input.labels().labels(mode).unwrap()),
            [["7", "9"], ["s1", "s2"]]
        );
    }
}

#[test]
fn rows_of_units_are_skipped_with_a_warning() {
    let dashes = read(&wide(), "x.csv", "site,a,b\n,-,-\ns0,1,2\ns1,3,4\n");
    let long = read(&Reader::new(), "x.csv", "site,gas,value\n,,ppb\nn,o,1\nn,d,2\ns,o,3\ns,d,4\n");
    for input in [dashes, long] {
        assert_eq!(content(input.tensor()), dense(&[2, 2], &[1.0, 2.0, 3.0, 4.0]));
        assert_warns(&input, "as units");
    }
}

#[test]
fn empty_margins_are_no_columns() {
    let input =
        read(&wide(), "x.csv", "Title,,,,\n,,site,a,b\n,,s0,1,2\n,,s1,3,4\n,,,,\nSource: us,,,,\n");
    assert_eq!(content(input.tensor()), dense(&[2, 2], &[1.0, 2.0, 3.0, 4.0]));
    assert_eq!(input.labels().labels(0).unwrap(), ["s0", "s1"]);
    let late = format!("a,,b\n{}1,2,3\n", rows(3000, 2, ",,"));
    assert_refused(&wide(), "x.csv", late, &["line 3002", "was empty above"]);
    let notes =
        read(&wide().missing(Missing::Zero), "x.csv", "site,a,b\ns0,1,2\ns1,3,4\nSource: us,,\n");
    assert_warns(&notes, "--max-rows 2");
}

#[test]
fn max_rows_counts_rows_of_data_and_looks_no_further() {
    let text =
        format!("Title\na,b,c\n{}\"never closed", rows(30_000, 3, ",").replace('\n', "\n\n"));
    for count in [1, 7, 29_999, 30_000] {
        assert!(content(read(&wide().max_rows(count), "x", &text).tensor()) == matrix(count, 3));
    }
    assert_reads(
        &Reader::new().max_rows(2),
        "x",
        "k,value\na,1\nb,2\nc,3\n",
        &dense(&[2], &[1.0, 2.0]),
    );
    assert_refused(&wide().max_rows(0), "x", text, &["--max-rows 0"]);
    assert_warns(
        &read(&Reader::new().max_rows(1), "x", npy("|u1", 'C', &[2], &[1, 2])),
        "for tables",
    );
}

#[test]
fn a_header_alone_is_no_table() {
    assert_refused(&Reader::new(), "x.csv", "site,gas,value\n", &["no rows"]);
}

#[test]
fn labels_that_nearly_agree_stay_apart_with_a_warning() {
    for [first, second] in [["Ozone", "ozone"], ["caf\u{e9}", "cafe\u{301}"], ["ＡＢ", "AB"]] {
        let input =
            read(&Reader::new(), "x.csv", format!("gas,value\n{first},1\ndust,2\n{second},3\n"));
        assert_eq!(input.labels().labels(0).unwrap(), [first, "dust", second]);
        assert_warns(&input, "differ only in case or in Unicode's form");
    }
}

#[test]
fn a_day_above_12_tells_the_order_of_a_date() {
    let by_month = Reader::new().bin("date", Bin::Month);
    for dates in [["13.03.2024", "01.04.2024"], ["3/13/2024 9:30", "4/1/2024 23:59"]] {
        let input =
            read(&by_month, "x.csv", format!("date,value\n{},1\n{},2\n", dates[0], dates[1]));
        assert_eq!(input.labels().labels(0).unwrap(), ["2024-03", "2024-04"]);
    }
    assert_refused(&by_month, "x.csv", "date,value\n13/03/2024,1\n03/13/2024,2\n", &["line 3"]);
}

#[test]
fn labels_that_a_spreadsheet_would_run_read_back_as_they_were() {
    let names = ["@ann", "=1+1", "'@ann", "-x", "'tis", "-1.5"].map(String::from);
    let mut labels = Labels::new();
    labels.set_name(0, "+who");
    labels.set_labels(0, names.to_vec());
    let tensor = tid_decomp::DenseTensor::new(&[6], vec![1.0; 6]).unwrap().into();
    let folder = Folder::new();
    write_tensor(folder.path("x.csv"), &tensor, &labels).unwrap();
    assert_eq!(Reader::new().read(folder.path("x.csv")).unwrap().labels(), &labels);
}
