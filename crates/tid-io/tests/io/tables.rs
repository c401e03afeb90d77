//! Long and wide tables.

use std::fmt::Write;

use tid_io::{Delimiter, IndexBase, Reader, Table};

use crate::common::*;

#[test]
fn a_table_as_people_save_it_gives_the_same_tensor_and_labels() {
    let texts: [&[u8]; 10] = [
        "who,word,value\nZoë,gas,1.5\nBob,oil,2\n".as_bytes(),
        "\u{feff}who\tword\tvalue\r\nZoë\tgas\t1.5\r\n\r\nBob\toil\t2".as_bytes(),
        b"who;word;value\nZo\xeb;gas;1,5\n;;\nBob;oil;2\n",
        "sep=;\nwho;word;value;\nZoë;gas;1,5;\nBob;oil;2;\n".as_bytes(),
        "Mail, by word\n\nwho,word,value\nZoë,gas,1.5\nBob,oil,2\n".as_bytes(),
        "Mail,,\nwho,word,value\nZoë , gas, \"1,5\"\nBob,oil,2\n".as_bytes(),
        "\"who\" \"word\" \"value\"\n\"1\" \"Zoë\" \"gas\" 1.5\n\"2\" \"Bob\" \"oil\" 2\n"
            .as_bytes(),
        ",who,word,value\n0,Zoë,gas,1.5\n1,Bob,oil,2\n".as_bytes(),
        "# who,word,value\nZoë,gas,1.5\n# a note\nBob,oil,2\n".as_bytes(),
        "amount|who|word\n1.5|Zoë|gas\n2|Bob|oil\n".as_bytes(),
    ];
    for text in texts {
        assert_reads(&Reader::new(), "x", text, &dense(&[2, 2], &[1.5, 0.0, 0.0, 2.0]));
        let input = read(&Reader::new(), "x", text);
        assert_eq!(input.labels().labels(0).unwrap(), ["Zoë", "Bob"]);
        assert_eq!((input.labels().name(0), input.labels().get(1, 1)), (Some("who"), Some("oil")));
    }
}

#[test]
fn rows_are_counted_without_a_value_column() {
    let text = "ann,gas,3\nann,gas,3\nbob,gas,1\n";
    let input = read(&Reader::new(), "x.csv", text);
    assert_eq!(content(input.tensor()), dense(&[2, 1, 3], &[0.0, 0.0, 2.0, 1.0, 0.0, 0.0]));
    assert_warns(&input, "--value");
    assert_warns(&input, "--index-base");
    assert_reads(&Reader::new().value("2"), "x", text, &dense(&[2, 1], &[6.0, 1.0]));
    assert_reads(&Reader::new().columns(["1", "0"]), "x", text, &dense(&[1, 2], &[2.0, 1.0]));
    let zero = Reader::new().value("none").index_base(IndexBase::Zero);
    assert_reads(&zero, "x", "value\n1\n1\n", &dense(&[2], &[0.0, 2.0]));
}

#[test]
fn options_override_guesses() {
    let new = Reader::new;
    let text = "who,word\nann,gas\nann,oil\n";
    assert_warns(&read(&new(), "x", text), "as the header (--header)");
    assert_warns(&read(&new(), "x", &text[9..]), "not a header (--header)");
    assert_eq!(read(&new().header(false), "x", text).labels().get(0, 0), Some("who"));
    let commas = new().delimiter(Delimiter::Comma).header(false);
    assert_eq!(read(&commas, "x", "a;b,c\n").labels().get(0, 0), Some("a;b"));

    let cyrillic = b"\xc4\xe0,1.5\n";
    assert_warns(&read(&new(), "x", cyrillic), "windows-1252 (--encoding)");
    let reader = new().encoding("cp1251".parse().unwrap());
    assert_eq!(read(&reader, "x", cyrillic).labels().get(0, 0), Some("Да"));
    assert_refused(&new().encoding("utf-8".parse().unwrap()), "x", cyrillic, &["--encoding"]);
}

#[test]
fn labels_keep_their_spelling() {
    let text =
        "name,value\n007,1\n7,1\n\"a,\"\"b\"\"\r\nc\",1\n\"Weird Al\" Y,1\n5\" disk,1\n#tag,1\n";
    let labels = ["007", "7", "a,\"b\"\nc", "\"Weird Al\" Y", "5\" disk", "#tag"];
    assert_eq!(read(&Reader::new(), "x", text).labels().labels(0).unwrap(), labels);
}

#[test]
fn a_late_label_turns_a_column_of_indices_into_labels() {
    let (count, mut text) = (60_000, String::from("code,note,value\n"));
    for row in 0..count {
        let code = if row == count / 2 { "A1".into() } else { (count - row).to_string() };
        writeln!(text, "{code},\"two\nlines {}\",{}", row % 3, row + 1).unwrap();
    }
    let input = read(&Reader::new(), "x.csv", text);
    let (_, entries) = content(input.tensor());
    assert!(entries.into_iter().eq((0..count).map(|row| (vec![row, row % 3], row as f64 + 1.0))));
    let labels = [0, count / 2, count - 1].map(|i| input.labels().get(0, i).unwrap());
    assert_eq!(labels, ["60000", "A1", "1"]);
    assert_warns(&input, "\"A1\" on line 60002");
}

#[test]
fn a_wide_table_is_a_matrix() {
    let (wide, expected) =
        (Reader::new().table(Table::Wide), dense(&[2, 2], &[1.0, 2.5, 3.0, 4.0]));
    for text in
        ["1,2.5\n3,4", "1 2,5\n3 4", "a,b\n1,2.5\n3,4", ",0,1\n0,1,2.5\n1,3,4", "r,1,2.5\ns,3,4"]
    {
        assert_reads(&wide, "x", text, &expected);
    }
    // These two rows would also do as the header of an empty FROSTT file.
    let matrix = Reader::new().read_matrix(Folder::new().put("x.csv", "2,0\n1,3")).unwrap();
    assert_eq!(content(matrix.tensor()), dense(&[2, 2], &[2.0, 0.0, 1.0, 3.0]));
    let text = "city,b,note,a\nOslo,2.5,cold,1\nRome,4,warm,3\n";
    assert_refused(&wide.clone().columns(["b", "note"]), "x", text, &["\"note\"", "--columns"]);
    assert_reads(&wide, "x", text, &dense(&[2, 2], &[2.5, 1.0, 4.0, 3.0]));
    assert_warns(&read(&wide, "x", text), "left out the text in column \"note\"");
    let input = read(&wide.columns(["a", "b"]), "x", text);
    assert_eq!(content(input.tensor()), expected);
    assert_eq!((input.labels().get(0, 1), input.labels().get(1, 1)), (Some("Rome"), Some("b")));
}

#[test]
fn errors_name_the_line_and_the_value() {
    let cases: [(&str, &[&str]); 9] = [
        ("a,b,value\nx,y,1\nx,2\n", &["line 3", "expected 3 fields, found 2"]),
        ("x,y\nx,y,z\nx,w,z\n", &["line 1", "expected 3 fields"]),
        ("a,value\nx,1\ny,2\nz,n/a\n", &["line 4", "\"value\"", "\"n/a\""]),
        ("a,value\nx,NaN\n", &["line 2", "\"NaN\""]),
        ("a,value\nx,1\n,2\n", &["line 3", "\"a\" is empty"]),
        ("a,value\nx,1\n\"y,2\nz,3\n", &["line 3", "not closed"]),
        ("a,value\nx,1\n\"y,2\n\"z\",3\n", &["line 3", "not closed"]),
        ("0.5,1.5\n2.5,3.5\n", &["--table wide"]),
        ("n/a,2,3\n1,2,3\n", &["line 1", "--header"]),
    ];
    cases.iter().for_each(|(text, parts)| assert_refused(&Reader::new(), "x.csv", text, parts));
    assert_refused(
        &Reader::new().value("c"),
        "x",
        "a,b\n1,2",
        &["--value", "\"c\"", "\"a\", \"b\""],
    );
    assert_refused(&Reader::new().value("a").columns(["a"]), "x", "a,b\n1,2", &["twice"]);
}
