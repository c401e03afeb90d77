//! Following the options that a message names gives the right tensor.

use std::collections::BTreeMap;

use tid_io::{Content as Goal, Reader};

use crate::common::*;

/// The options that have a value in a message, up to its first alternative.
fn advised(message: &str) -> BTreeMap<String, String> {
    let mut options = BTreeMap::new();
    let mut words = message.split(' ');
    while let Some(word) =
        words.next().filter(|&word| !["or", "if"].contains(&word) || options.is_empty())
    {
        if let Some(name) = word.strip_prefix("--")
            && let Some(value) = words.next()
        {
            // Zeros can be compared, and gaps cannot.
            let value = match value.trim_end_matches([',', ';']).trim_matches('"') {
                "yes" => "true",
                "fit" => "zero",
                other => other,
            };
            options.insert(name.replace('-', "_"), value.to_string());
        }
    }
    options
}

#[test]
fn each_message_names_options_that_work() {
    let square = dense(&[2, 2], &[1.0, 2.0, 3.0, 4.0]);
    let with_gap = dense(&[2, 2], &[1.0, 2.0, 3.0, 0.0]);
    let tall = dense(&[3, 2], &[1.0, 2.0, 4.0, 3.0, 5.0, 9.0]);
    let long = "site,gas,value\nn,o,1\nn,d,2\ns,o,3\n";
    let cases = [
        (
            Goal::Tensor,
            "a,b\n1.5,2.5\n3.5,4.5\n0.5,9.5\n".into(),
            dense(&[3, 2], &[1.5, 2.5, 3.5, 4.5, 0.5, 9.5]),
        ),
        (Goal::Matrix, format!("{long}s,d,4\n"), square.clone()),
        (Goal::Tensor, format!("{long}s,d,4\nTotal,,10\n"), square.clone()),
        (Goal::Tensor, format!("{long}s,d,#DIV/0!\n"), with_gap.clone()),
        (Goal::Tensor, format!("{long}s,d,<LOD\n"), with_gap.clone()),
        (Goal::Matrix, "a,b\n1,2\n3,1.79769313486232e+308\n".into(), with_gap.clone()),
        (Goal::Matrix, "a,b\n1,2\n3,NA\n".into(), with_gap),
        (Goal::Matrix, "a\n1\n2\n4\n3\n-9999\n".into(), dense(&[5, 1], &[1.0, 2.0, 4.0, 3.0, 0.0])),
        (Goal::Matrix, "year,a,b\n1990,1,2\n1991,3,4\n".into(), square.clone()),
        (Goal::Matrix, "em,2,1\n300,1,2\n310,4,3\n320,5,9\n".into(), tall.clone()),
        (Goal::Matrix, "year,a,lot_id,b\n24,1,7,2\n24,3,7,4\n".into(), square.clone()),
        (
            Goal::Matrix,
            (0..9).map(|day| format!("24,{},{},{}\n", 1 + day / 5, 1 + day % 5, day % 2)).collect(),
            dense(&[9, 1], &[0.0, 1.0].repeat(5)[..9]),
        ),
        (Goal::Matrix, "nm,Abs,nm,Abs\n400,1,400,2\n410,3,410,4\n".into(), square.clone()),
        (Goal::Matrix, "a,on,b,off\n1,,2,\n3,,4,\n".into(), square.clone()),
        (Goal::Matrix, "site,id,a,b\nx,7,1,2\ny,9,3,4\n".into(), square.clone()),
        (Goal::Matrix, "code,a,b\n17,1,2\n18,4,3\nX1,5,9\n".into(), tall.clone()),
        (Goal::Matrix, "shop,a,b\nx,1,2\ny,3,4\nTotal,4,6\n".into(), square.clone()),
        (Goal::Matrix, "shop,a,b,Sum\nx,1,2,3\ny,3,4,7\n".into(), square.clone()),
        (Goal::Matrix, "a,b\n1,2\n3,4\n5\n".into(), square.clone()),
        (Goal::Matrix, "North Depth (m)\n1 2\n4 3\n5 9\n".into(), tall.clone()),
        (Goal::Matrix, "2 3 0\n1 2\n4 3\n5 9\n".into(), tall.clone()),
        (Goal::Matrix, "a,b\n1,2\n4,3\n5,9\n\na,b\n7,7\n8,8\n".into(), tall.clone()),
        (
            Goal::Matrix,
            "a,b\n7,7\n8,8\n6,6\n\nRun 2\na,b\n1,2\n4,3\n5,9\n0,0\n".into(),
            (vec![4, 2], tall.1),
        ),
        (Goal::Matrix, "zone,1,1\nside,l,r\nx,1,2\ny,3,4\n".into(), square),
    ];
    for (goal, text, expected) in cases {
        let read = |reader: Reader| reader.read_bytes_as("x.csv", text.as_bytes(), goal);
        let message = match read(Reader::new()) {
            Ok(input) => input.warnings().last().cloned().unwrap_or_default(),
            Err(error) => error.to_string(),
        };
        let options = advised(&message);
        assert!(!options.is_empty(), "no advice in {message:?} on {text:?}");
        let followed = read(Reader::new().or_recorded(&options));
        let input = followed.unwrap_or_else(|error| panic!("{message}\nleads to {error}"));
        assert_eq!(content(input.tensor()), expected, "{message}");
    }
}
