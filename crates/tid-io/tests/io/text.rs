//! FROSTT, Tensor Toolbox text and Matrix Market.

use std::fmt::Write;

use tid_io::{Decimal, Format, IndexBase, MatrixOrder, Reader};

use crate::common::*;

#[test]
fn a_file_as_people_save_it_gives_the_same_tensor() {
    let clean = "1 2 1.5\n2 1 -1200.25\n";
    let expected = dense(&[2, 2], &[0.0, 1.5, -1200.25, 0.0]);
    let texts = [
        clean,
        "\u{feff}1 2 1.5\r\n2 1 -1200.25\r\n",
        "1 2 1.5\r2 1 -1200.25",
        "\n  1\t2   1.5 \n\n# note\n2\t1\t-1200.25 # more\n\x1a",
        "1;2;1,5\n;;\n2;1;-1.200,25\n",
        "1,2,1.5\n2,1,-1200.25\n",
        "1, 2, 1.5\n2, 1, \u{2212}1200.25\n",
        "1 2 1,5\n2 1 -1200,25\n",
        "Results of May\n\n1 2 1.5\n2 1 -1200.25\n",
        "1.0 2.0 1.5D+00\n2e0 +1 -0.120025+004\n",
        "2\n2 2\n1 2 1.5\n2 1 -1200.25\n",
        "; extended\n2 2\n2 2\n1 2 1.5\n2 1 -1200.25\n",
        "// GenTen\nsptensor\n2\n2 2\n2\n0 1 1.5\n1 0 -1200.25\n",
        "sptensor;;\n2;;\n2;2;\n2;;\n1;2;1,5\n2;1;-1200,25\n",
        "tensor\n2\n2 2\n0\n-1200.25\n1.5\n0\n",
        "matrix\n2\n2 2\n0 1.5\n-1200.25 0\n",
        "ktensor\n2\n2 2\n2\n1.5 -1200.25\nmatrix\n2\n2 2\n1 0\n0 1\nfacmatrix\n2\n2 2\n0 1\n1 0\n",
        "%%MatrixMarket\u{a0}matrix coordinate real general\n % note\n\n2 2 2\n1 2 1.5\n2 1 -1200.25\n",
        "%%MatrixMarket matrix array real general\n2 2\n0\n-1200,25\n1,5\n0\n",
    ];
    texts.iter().for_each(|text| assert_reads(&Reader::new(), "x", text, &expected));
    for marked in [clean.to_string(), format!("\u{feff}{clean}")] {
        for order in [u16::to_le_bytes, u16::to_be_bytes] {
            let bytes: Vec<u8> = marked.encode_utf16().flat_map(order).collect();
            assert_reads(&Reader::new(), "x", bytes, &expected);
        }
    }
}

#[test]
fn matrix_market_fills_in_the_other_triangle() {
    let cases: [(&str, [f64; 4]); 4] = [
        ("coordinate pattern symmetric\n2 2 2\n1 1\n2 1", [1.0, 1.0, 1.0, 0.0]),
        ("coordinate integer skew-symmetric\n2 2 1\n2 1 3", [0.0, -3.0, 3.0, 0.0]),
        ("array real symmetric\n2 2\n1\n2\n3", [1.0, 2.0, 2.0, 3.0]),
        ("array real skew-symmetric\n2 2\n4", [0.0, -4.0, 4.0, 0.0]),
    ];
    for (text, values) in cases {
        let text = format!("%%MatrixMarket matrix {text}");
        assert_reads(&Reader::new(), "x", text, &dense(&[2, 2], &values));
    }
}

#[test]
fn guesses_are_reported_and_options_override_them() {
    let new = Reader::new;
    assert!(read(&new(), "x", "1 2 3\n").warnings().is_empty());
    let input = read(&new(), "x", "1 1 3\n2 0 4\n");
    assert_eq!(content(input.tensor()), dense(&[2, 2], &[0.0, 3.0, 4.0, 0.0]));
    assert_warns(&input, "modes [1] as starting at 0, since line 2");
    assert_warns(&read(&new(), "x", "1 1 3\n1 1 4\n"), "duplicate");
    assert_warns(&read(&new(), "x", "My tensor\n1 1 3\n"), "My tensor");
    assert_reads(&new().index_base(IndexBase::Zero), "x", "1 3", &dense(&[2], &[0.0, 3.0]));
    assert_reads(&new().shape([3]), "x", "1 3", &dense(&[3], &[3.0, 0.0, 0.0]));

    assert_refused(&new(), "x", "1 1,234", &["line 1", "1,234", "--decimal"]);
    assert_reads(&new().decimal(Decimal::Comma), "x", "1 1,234", &dense(&[1], &[1.234]));
    assert_reads(&new().decimal(Decimal::Point), "x", "1 1,234", &dense(&[1], &[1234.0]));

    let matrix = "matrix\n2\n2 2\n1\n2\n3\n4\n";
    assert_refused(&new(), "x", matrix, &["--matrix-order"]);
    for (order, values) in
        [(MatrixOrder::Rows, [1.0, 2.0, 3.0, 4.0]), (MatrixOrder::Columns, [1.0, 3.0, 2.0, 4.0])]
    {
        assert_reads(&new().matrix_order(order), "x", matrix, &dense(&[2, 2], &values));
    }
    assert_eq!(read(&new().format(Format::Frostt), "x.csv", "1,2,3").format(), Format::Frostt);
}

#[test]
fn errors_name_the_line_and_the_value() {
    let market = |rest: &str| format!("%%MatrixMarket matrix {rest}");
    let cases: [(&str, &[&str]); 22] = [
        ("", &["empty"]),
        ("# nothing\n", &["no entries"]),
        ("1 1 2\n1 2\n", &["line 2", "expected 3 fields", "\"1 2\""]),
        ("1 1 2\n;1;2\n", &["line 2", "expected 3 fields"]),
        ("1 1 2\n1 2 nan\n", &["line 2", "\"nan\"", "not finite"]),
        ("1 1 2\n1 2 1e999\n", &["line 2", "1e999"]),
        ("1 1 2\n1 -2 1\n", &["line 2", "\"-2\""]),
        ("1 1 2\n1 2.5 1\n", &["line 2", "\"2.5\""]),
        ("x 1 2\n1 2 1\n", &["line 1", "\"x\""]),
        ("1 1 2\n1 2 \x1b[31m\n", &["line 2", "\\u{1b}"]),
        ("1 9223372036854775808 2\n", &["line 1", "9223372036854775808"]),
        ("2\n2 2\n1 1 1\n1 3 1\n", &["line 4", "index 3", "[2, 2]"]),
        ("2\n2 2\n0 1 1\n1 2 1\n", &["line 4", "line 3", "--index-base"]),
        ("3 2\n2 2 2\n1 1 1 1\n", &["announces 2", "holds 1"]),
        ("3 1000000000000000\n2 2 2\n1 1 1 1\n", &["1000000000000000", "--max-memory"]),
        ("tensor\n3\n100000 100000 100000\n1\n", &["100000", "--max-memory"]),
        ("tensor\n1\n2\n1\n2\n3\n", &["announces 2", "holds 3"]),
        ("ktensor\n1\n2\n1\n1\nmatrix\n2\n2 1\n1\n", &["truncated"]),
        (&market("coordinate complex general\n1 1 0"), &["line 1", "complex"]),
        (&market("coordinate real general\n2 2 1\n0 1 1"), &["line 3", "index 0"]),
        (&market("coordinate real symmetric\n2 2 1\n2 0 1"), &["line 3", "index 0"]),
        (&market("array real symmetric\n2 3\n"), &["line 2", "square"]),
    ];
    cases.iter().for_each(|(text, parts)| assert_refused(&Reader::new(), "x.tns", text, parts));
    assert_refused(&Reader::new(), "x.tns", "1 ".repeat(70), &["line 1", "1 to 64"]);
    assert_refused(&Reader::new().shape([2, 3]), "x", "2\n2 2\n1 1 1", &["--shape", "[2, 2]"]);
    assert_refused(&Reader::new().max_memory(100), "x", "1 1\n".repeat(9), &["--max-memory"]);
    assert_refused(&Reader::new(), "x", vec![b'1'; 65 << 20], &["line 1", "64 MiB"]);
}

#[test]
fn a_huge_shape_costs_nothing() {
    let text = "1 1 1 1 2\n50000000 50000000000 100 50000 3\n";
    let (shape, entries) = content(read(&Reader::new().max_memory(100), "x", text).tensor());
    assert_eq!(shape, [50_000_000, 50_000_000_000, 100, 50_000]);
    assert_eq!(entries[1], (shape.iter().map(|n| n - 1).collect(), 3.0));
}

#[test]
fn many_blocks_keep_their_entries_and_line_numbers() {
    let (count, mut text) = (300_000, String::new());
    // The last index needs more than 32 bits, so the sink must widen what it holds.
    let index = |e: usize| vec![e, if e + 1 == count { 1 << 40 } else { e % 97 }];
    for e in 0..count {
        writeln!(text, "{} {} {e}.5", e + 1, index(e)[1] + 1).unwrap();
    }
    let (_, entries) = content(read(&Reader::new(), "x", &text).tensor());
    assert!(entries.into_iter().eq((0..count).map(|e| (index(e), e as f64 + 0.5))));
    let faulty = format!("{text}1 1 first\n{text}1 1 second\n");
    assert_refused(&Reader::new(), "x", faulty, &["line 300001", "first"]);
}

#[cfg(feature = "serde")]
#[test]
fn a_reader_is_stored_by_the_words_of_its_options() {
    let json = r#"{"index_base": "0", "encoding": "utf-16le", "delimiter": "pipe", "value": {"position": 2}}"#;
    let stored = serde_json::to_string(&serde_json::from_str::<Reader>(json).unwrap()).unwrap();
    let text: Vec<u8> = "1|2|5\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_reads(
        &serde_json::from_str(&stored).unwrap(),
        "x",
        text,
        &(vec![2, 3], vec![(vec![1, 2], 5.0)]),
    );
}
