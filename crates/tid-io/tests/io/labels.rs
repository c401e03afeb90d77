//! Labels that are whole numbers, and results that meet data by label.

use std::fmt::Write;

use tid_decomp::{CoreId, Tensor};
use tid_io::{Content, Input, Reader, ResultFile, Table, write_tensor};

use crate::common::*;

fn fitted(input: &Input) -> ResultFile {
    let result = CoreId::with_rank(1).fit(input.tensor()).unwrap();
    let file = ResultFile::new(result).with_labels(input.labels().clone());
    ResultFile::from_bytes(file.to_bytes().unwrap()).unwrap()
}

/// The entries of a text's tensor in the order of a result, or the reason why they have none.
fn aligned(
    file: &ResultFile,
    reader: &Reader,
    text: &str,
) -> Result<crate::common::Content, String> {
    let input = read(reader, "x.csv", text);
    let tensor = file.align(input.tensor(), input.labels()).map_err(|error| error.to_string())?;
    Ok(content(&tensor.as_deref().unwrap_or(input.tensor()).to_any().unwrap()))
}

#[test]
fn whole_numbers_keep_their_spelling_in_every_file() {
    let folder = Folder::new();
    for label in ["7", "0", "7.0", "50000000000"] {
        let input = read(&Reader::new(), "x.csv", format!("id,kind,value\n{label},a,2\n"));
        let last = input.tensor().shape()[0] - 1;
        assert_eq!(input.labels().label(0, last).unwrap(), label);
        assert_eq!(input.labels().position(0, label), Some(last));
        assert_eq!(fitted(&input).labels(), input.labels());
        for name in ["x.csv", "x.npz"] {
            write_tensor(folder.path(name), input.tensor(), input.labels()).unwrap();
            assert_eq!(Reader::new().read(folder.path(name)).unwrap().labels(), input.labels());
        }
    }
}

#[test]
fn bare_rows_have_labels_unless_they_are_called_frostt() {
    let input = read(&Reader::new(), "ratings.txt", "3 0 4.5\n");
    assert_eq!(
        [input.labels().label(0, 2).unwrap(), input.labels().label(1, 0).unwrap()],
        ["3", "0"]
    );
    assert!(read(&Reader::new(), "ratings.tns", "3 0 4.5\n").labels().is_empty());
}

#[test]
fn one_number_is_one_label_wherever_the_first_fraction_comes() {
    for before in [1, 100_000] {
        let text = format!("dose,value\n{}0.5,1\n1.0,1\n", "1.0,1\n".repeat(before));
        let input = read(&Reader::new(), "x.csv", text);
        assert_eq!(input.labels().labels(0).unwrap(), ["1.0", "0.5"]);
    }
}

#[test]
fn a_long_table_is_aligned_by_names_and_labels() {
    let new = Reader::new();
    let file = fitted(&read(&new, "x.csv", "who,id,value\nann,1,1\nann,3,2\nbob,1,3\nbob,3,4\n"));
    let cases: [(&str, [f64; 6]); 4] = [
        ("who,id,value\nbob,3,4\nann,1,1\n", [1.0, 0.0, 0.0, 0.0, 0.0, 4.0]),
        ("id,who,value\n3,bob,4\n1,ann,1\n", [1.0, 0.0, 0.0, 0.0, 0.0, 4.0]),
        ("who,id,value\nbob,2,4\n", [0.0, 0.0, 0.0, 0.0, 4.0, 0.0]),
        // A 0 makes the ids count from 0, which moves every index and no label.
        ("who,id,value\nann,0,0\nbob,2,4\n", [0.0, 0.0, 0.0, 0.0, 4.0, 0.0]),
    ];
    for (text, values) in cases {
        assert_eq!(aligned(&file, &new, text), Ok(dense(&[2, 3], &values)), "{text}");
    }
    for (row, label) in
        [("cy,1", "\"cy\""), ("ann,4", "\"4\""), ("ann,0", "\"0\""), ("ann,x", "\"x\"")]
    {
        let refusal = aligned(&file, &new, &format!("who,id,value\n{row},1\n")).unwrap_err();
        assert!(refusal.contains(&format!("the result lacks the label {label}")), "{refusal}");
    }
}

#[test]
fn a_wide_table_is_aligned_and_must_have_every_label() {
    let wide = Reader::new().table(Table::Wide);
    let file = fitted(&read(&wide, "x.csv", "kind,a,b\nx,1,2\ny,3,4\nx,5,6\n"));
    let expected = Ok(dense(&[3, 2], &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0]));
    assert_eq!(aligned(&file, &wide, "kind,b,a\ny,4,3\nx,2,1\nx,6,5\n"), expected);
    assert_eq!(aligned(&file, &wide.clone().header(false), "1,2\n3,4\n5,6\n"), expected);
    let refusal = aligned(&file, &wide, "kind,b\nx,2\ny,4\nx,6\n").unwrap_err();
    assert!(refusal.contains("the data lack the label \"a\""), "{refusal}");
}

#[test]
fn a_streamed_table_is_aligned_on_disk() {
    let table = |rows: &mut dyn Iterator<Item = usize>| {
        let mut text = String::from("a,b,value\n");
        for row in rows {
            writeln!(text, "a{},b{},{}", row / 100, row % 100, row * row % 11 + 1).unwrap();
        }
        text
    };
    let input = read(&Reader::new(), "x.csv", table(&mut (0..20_000)));
    let file = fitted(&input);
    let folder = Folder::new();
    let path = folder.put("x.csv", table(&mut (0..20_000).rev()));
    let streamed = Reader::new().max_memory(500_000).stream(path, Content::Tensor).unwrap();
    assert!(streamed.is_streamed());
    let tensor = file.align(&**streamed.tensor(), streamed.labels()).unwrap().unwrap();
    let errors =
        [&*tensor, input.tensor()].map(|tensor| file.decomposition().error(tensor).unwrap());
    assert!((errors[0] - errors[1]).abs() < 1e-12);
}
