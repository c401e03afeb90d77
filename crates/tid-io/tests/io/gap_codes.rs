//! Codes that stand for gaps: `--na`, and the warning without it.

use tid_io::{Content as Goal, Missing, Reader};

use crate::common::*;

/// A table of two columns, in the first of which every fifth cell is this.
fn table(code: &str, other: impl Fn(usize) -> usize) -> String {
    let first = |row: usize| if row % 5 == 4 { code.into() } else { format!("{}.5", row * 3 % 7) };
    (0..40).fold("a,b\n".to_string(), |text, row| format!("{text}{},{}\n", first(row), other(row)))
}

#[test]
fn a_value_far_out_in_its_column_is_named() {
    // The other column spans far more than the distance of most of these.
    for code in ["-9999", "-200", "99.9", "999", "9.97e36"] {
        let input = read(&wide(), "x.csv", table(code, |row| 600 + row * 37 % 2000));
        assert_warns(&input, &format!("give --na {code} --missing fit"));
    }
    assert_warns(&read(&wide(), "x.csv", table("3000", |_| 0).replace(",0", ",-200")), "-200");
    let values: Vec<u8> =
        [1.0f32, 2.0, -999.9, 4.0, 3.0, 1.0].iter().flat_map(|x| x.to_le_bytes()).collect();
    let array = npy("<f4", 'C', &[1, 2, 3], &values);
    assert_warns(&read(&Reader::new(), "x", &array), "--na -999.9 ");
    let cleared = dense(&[1, 2, 3], &[1.0, 2.0, 0.0, 4.0, 3.0, 1.0]);
    assert_reads(&Reader::new().na([-999.9]).missing(Missing::Zero), "x", &array, &cleared);
    let samples = Reader::new().read_bytes_as(
        "x.csv",
        table("-9999", |row| row % 3).as_bytes(),
        Goal::Moment(2),
    );
    assert_warns(&samples.unwrap(), "--na -9999");
}

#[test]
fn zeros_classes_and_saturated_pixels_are_no_codes() {
    let pixels = table("255", |row| 255 - row * 17 % 256);
    let classes = (0..40).fold("a,b\n".to_string(), |text, row| {
        format!("{text}{},{}\n", [0, 1, 50][row % 3], [0, 1000, 1001, 1003][row % 4])
    });
    for text in [pixels, classes] {
        assert_eq!(read(&wide(), "x.csv", text).warnings(), [""; 0]);
    }
}

#[test]
fn a_code_is_a_gap_in_any_spelling_and_every_format() {
    let zero = Reader::new().na(["-99", "ND"]).missing(Missing::Zero);
    let expected = dense(&[2, 2], &[1.0, 0.0, 0.0, 4.0]);
    assert_reads(&zero, "x.csv", "i,j,value\n1,1,1\n1,2,ND\n2,1,-9.9e1\n2,2,4\n", &expected);
    assert_reads(&zero, "x.tns", "1 1 1\n1 2 -99\n2 2 4\n", &expected);
    assert_reads(&zero, "x.npy", npy("|i1", 'C', &[2, 2], &[1, 157, 157, 4]), &expected);
    // Codes do not make a column of numbers one of text.
    let mostly = "a;b\nND;1,5\nND;-99,0\n2,5;ND\n";
    assert_reads(
        &zero.table(tid_io::Table::Wide),
        "x",
        mostly,
        &dense(&[3, 2], &[0.0, 1.5, 0.0, 0.0, 2.5, 0.0]),
    );
    assert_refused(
        &wide().na([-99]),
        "x",
        "a,b\n1,2\n-99,4\n",
        &["line 3", "\"-99\"", "--missing"],
    );
}
