//! MATLAB's objects and structs, its version 4, and Octave's text.

use std::io::Write;

use tid_io::{AnyTensor, Format, Reader};

use crate::common::*;

const OCTAVE: &[u8] = include_bytes!("../samples/octave.txt");
const OCTAVE_NESTED: &[u8] = include_bytes!("../samples/octave-nested.txt");

fn element(kind: u32, data: &[u8]) -> Vec<u8> {
    let mut bytes = [&kind.to_le_bytes(), &(data.len() as u32).to_le_bytes(), data].concat();
    bytes.resize(bytes.len().next_multiple_of(8), 0);
    bytes
}

fn words(words: &[u32]) -> Vec<u8> {
    element(5, &words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>())
}

/// A variable of version 5 with this class and these flags. A part of one has no name.
fn variable(name: &str, class: u32, shape: &[u32], body: &[Vec<u8>]) -> Vec<u8> {
    let parts = [words(&[class, 0]), words(shape), element(1, name.as_bytes()), body.concat()];
    element(14, &parts.concat())
}

fn bytes_of(values: &[f64]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

fn array(name: &str, shape: &[u32], values: &[f64]) -> Vec<u8> {
    variable(name, 6, shape, &[element(9, &bytes_of(values))])
}

fn row(values: &[f64]) -> Vec<u8> {
    array("", &[1, values.len() as u32], values)
}

/// An object, or a struct if it has no class.
fn object(name: &str, class: &str, fields: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let names: String = fields.iter().map(|(name, _)| format!("{name:\0<8}")).collect();
    let mut body = vec![words(&[8]), element(1, names.as_bytes())];
    body.extend(fields.iter().map(|(_, field)| field.clone()));
    if class.is_empty() {
        return variable(name, 2, &[1, 1], &body);
    }
    body.insert(0, element(1, class.as_bytes()));
    variable(name, 3, &[1, 1], &body)
}

fn file(variables: &[Vec<u8>]) -> Vec<u8> {
    [format!("{:124}\0\x01IM", "MATLAB 5.0 MAT-file").into_bytes(), variables.concat()].concat()
}

fn compressed(variable: &[u8]) -> Vec<u8> {
    let mut zlib = flate2::write::ZlibEncoder::new(Vec::new(), Default::default());
    zlib.write_all(variable).unwrap();
    let data = zlib.finish().unwrap();
    [&15u32.to_le_bytes(), &(data.len() as u32).to_le_bytes(), &data[..]].concat()
}

/// A tensor of shape 2 × 3 × 1, whose data MATLAB stores as a matrix.
fn tensor(class: &str, size: &[f64]) -> Vec<u8> {
    let data = array("", &[2, 3], &[0.0, 7.0, 5.0, 0.0, 6.0, 0.0]);
    object("X", class, &[("data", data), ("size", row(size))])
}

fn sptensor(subs: &[f64], more: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let fields = [
        ("subs", array("", &[3, 3], subs)),
        ("vals", array("", &[3, 1], &[5.0, 6.0, 7.0])),
        ("size", row(&[2.0, 3.0, 1.0])),
    ];
    object("X", "sptensor", &[&fields, more].concat())
}

const SUBS: [f64; 9] = [1.0, 1.0, 2.0, 2.0, 3.0, 1.0, 1.0, 1.0, 1.0];

fn ktensor(weights: &[f64]) -> Vec<u8> {
    let factors = [
        array("", &[2, 2], &[1.0, 0.0, 0.0, 1.0]),
        array("", &[3, 2], &[0.0, 5.0, 6.0, 1.0, 0.0, 0.0]),
        array("", &[1, 2], &[1.0, 1.0]),
    ];
    object("X", "ktensor", &[("lambda", row(weights)), ("u", variable("", 1, &[3, 1], &factors))])
}

fn text(text: &str) -> Vec<u8> {
    variable("", 4, &[1, text.len() as u32], &[element(16, text.as_bytes())])
}

fn version4(name: &str, code: i32, shape: [i32; 2], values: &[f64]) -> Vec<u8> {
    let numbers = [code, shape[0], shape[1], 0, name.len() as i32 + 1];
    let header = numbers.map(i32::to_le_bytes).concat();
    [&header, name.as_bytes(), &[0], &bytes_of(values)].concat()
}

fn sparse_version4() -> Vec<u8> {
    version4("S", 2, [4, 3], &[2.0, 1.0, 1.0, 2.0, 1.0, 2.0, 3.0, 3.0, 7.0, 5.0, 6.0, 0.0])
}

fn matrix() -> Content {
    dense(&[2, 3], &[0.0, 5.0, 6.0, 7.0, 0.0, 0.0])
}

/// A sound file of each kind in this module.
pub fn samples() -> Vec<Vec<u8>> {
    vec![
        file(&[tensor("tensor", &[2.0, 3.0, 1.0])]),
        file(&[sptensor(&SUBS, &[("type", text("sparse"))])]),
        file(&[ktensor(&[1.0, 7.0])]),
        file(&[compressed(&ktensor(&[1.0, 7.0]))]),
        sparse_version4(),
        OCTAVE.into(),
        OCTAVE_NESTED.into(),
    ]
}

#[test]
fn tensor_toolbox_objects_keep_their_format() {
    let expected = dense(&[2, 3, 1], &[0.0, 5.0, 6.0, 7.0, 0.0, 0.0]);
    for (object, format) in [
        (tensor("tensor", &[2.0, 3.0, 1.0]), "dense"),
        (tensor("", &[2.0, 3.0, 1.0]), "dense"),
        (sptensor(&SUBS, &[]), "sparse"),
        (sptensor(&SUBS, &[("type", text("sparse"))]), "sparse"),
        (ktensor(&[1.0, 7.0]), "cp"),
    ] {
        for stored in [compressed(&object), object] {
            let input = read(&Reader::new(), "x", file(std::slice::from_ref(&stored)));
            assert_eq!(content(input.tensor()), expected);
            assert_eq!(AnyTensor::format(input.tensor()), format);
            assert!(input.warnings().is_empty());
            let beside_a_list = file(&[array("y", &[1, 2], &[1.0, 2.0]), stored]);
            assert_reads(&Reader::new(), "x", beside_a_list, &expected);
        }
    }
    let nothing = element(14, &[]);
    let fields = [("subs", nothing.clone()), ("vals", nothing), ("size", row(&[2.0, 2.0]))];
    let zeros = file(&[object("X", "sptensor", &fields)]);
    assert_reads(&Reader::new(), "x", zeros, &dense(&[2, 2], &[0.0; 4]));
}

#[test]
fn unsound_objects_are_refused() {
    let with_subscript = |index| sptensor(&[&[index], &SUBS[1..]].concat(), &[]);
    for (object, part) in [
        (tensor("tensor", &[3.0, 2.0]), "its size is [3, 2]"),
        (tensor("dataset", &[2.0, 3.0]), "\"dataset\", which holds \"X.data\" (2 × 3)"),
        (with_subscript(0.0), "indices start at 1"),
        (with_subscript(3.0), "outside"),
        (with_subscript(1.5), "1.5 is not an index"),
        (sptensor(&SUBS, &[("type", text("incomplete"))]), "incomplete"),
        (ktensor(&[1.0]), "is not size × 1 terms"),
    ] {
        assert_refused(&Reader::new(), "x", file(&[object]), &[part]);
    }
}

#[test]
fn fields_and_items_are_found_by_their_names() {
    let values = array("", &[2, 3], &[0.0, 7.0, 5.0, 0.0, 6.0, 0.0]);
    let inner = object("", "", &[("title", text("run")), ("X", values.clone())]);
    let nested = file(&[compressed(&object("s", "", &[("n", row(&[1.0])), ("run", inner)]))]);
    let input = read(&Reader::new(), "x", &nested);
    assert_eq!(content(input.tensor()), matrix());
    assert_warns(&input, "\"s.run.X\"");
    assert_reads(&Reader::new().key("s.n"), "x", &nested, &dense(&[1, 1], &[1.0]));
    assert_refused(&Reader::new().key("s.run.Y"), "x", &nested, &["\"s.run.X\" (2 × 3)"]);

    let cell = file(&[variable("c", 1, &[1, 2], &[text("a"), values])]);
    assert_refused(&Reader::new(), "x", &cell, &["cell array", "\"c{2}\" (2 × 3)", "--key"]);
    assert_reads(&Reader::new().key("c{2}"), "x", &cell, &matrix());
}

#[test]
fn a_cube_is_chosen_over_the_matrices_beside_it() {
    let cube = |name| array(name, &[2, 2, 2], &[1.0; 8]);
    let axes = array("y", &[2, 2], &[2.0; 4]);
    let both = file(&[axes.clone(), cube("X")]);
    let input = read(&Reader::new(), "x", &both);
    assert_eq!(content(input.tensor()), dense(&[2, 2, 2], &[1.0; 8]));
    assert_warns(&input, "\"X\", the only array with more than two modes (--key)");
    let as_matrix = Reader::new().read_matrix(Folder::new().put("x.mat", both)).unwrap();
    assert_eq!(content(as_matrix.tensor()), dense(&[2, 2], &[2.0; 4]));

    let listing = "\"X\" (2 × 2 × 2), \"Z\" (2 × 2 × 2), \"y\" (2 × 2)";
    assert_refused(&Reader::new(), "x", file(&[axes, cube("X"), cube("Z")]), &[listing, "--key"]);
}

#[test]
fn a_logical_sparse_matrix_may_be_tagged_as_doubles() {
    let identity = dense(&[3, 3], &[1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]);
    for values in [element(9, &[1; 3]), element(9, &bytes_of(&[1.0; 3])), element(2, &[1; 3])] {
        let body = [words(&[0, 1, 2]), words(&[0, 1, 2, 3]), values];
        assert_reads(
            &Reader::new(),
            "x",
            file(&[variable("A", 0x1205, &[3, 3], &body)]),
            &identity,
        );
    }
}

#[test]
fn version_4_is_read() {
    let full = version4("a", 0, [2, 3], &[0.0, 7.0, 5.0, 0.0, 6.0, 0.0]);
    assert_reads(&Reader::new(), "x", &full, &matrix());
    assert_reads(&Reader::new(), "x", sparse_version4(), &matrix());
    let both = [full.clone(), sparse_version4()].concat();
    assert_refused(&Reader::new(), "x", both, &["\"a\" (2 × 3), \"S\" (2 × 3)"]);
    assert_refused(&Reader::new(), "x", &full[..full.len() - 1], &["truncated"]);

    let header = [1030, 1, 2, 0, 2].map(i32::to_be_bytes).concat();
    let big_endian_shorts = [&header[..], b"a\0", &[1, 0, 0xff, 0xff]].concat();
    assert_reads(&Reader::new(), "x", big_endian_shorts, &dense(&[1, 2], &[256.0, -1.0]));
}

#[test]
fn octaves_text_is_read() {
    let key = |key| Reader::new().key(key);
    assert_reads(&key("A"), "x.mat", OCTAVE, &matrix());
    assert_reads(&key("S").format(Format::Matlab), "x.txt", OCTAVE, &matrix());
    assert_reads(&key("cube"), "x", OCTAVE, &dense(&[2, 1, 2], &[1.0, 3.0, 2.0, 4.0]));
    assert_reads(&key("s.both{2}"), "x", OCTAVE, &dense(&[2, 3], &[8.0, 0.0, 0.0, 0.0, 9.0, 0.0]));
    assert_refused(&key("s.gaps"), "x", OCTAVE, &["NaN"]);
    assert_refused(&key("s.title"), "x", OCTAVE, &["it is text"]);
    assert_refused(&Reader::new(), "x", OCTAVE, &["\"S\" (2 × 3)", "--key"]);

    let alone = "# name: A\n# type: matrix\n# rows: 2\n# columns: 3\n 0 5 6\n 7 0 0\n";
    assert_reads(&Reader::new(), "x.mat", alone, &matrix());
    assert_refused(&Reader::new(), "x", alone.replace(" 7 0 0\n", ""), &["6 numbers", "holds 3"]);
    assert_refused(&Reader::new(), "x", alone.replace('7', "x"), &["line 6", "\"x\""]);
    // Comments that merely look alike leave a list of entries as it is.
    assert_reads(
        &Reader::new(),
        "x",
        "# name: A\n# type: counts\n1 2 5\n1 3 6\n2 1 7\n",
        &matrix(),
    );
}

#[test]
fn what_an_octave_variable_holds_is_no_variable_of_its_own() {
    let key = |key| Reader::new().key(key);
    let expected = dense(&[2, 2], &[1.0, 2.0, 3.0, 4.0]);
    for reader in [key("x"), key("s.X"), key("s.items{2}"), Reader::new()] {
        assert_reads(&reader, "x", OCTAVE_NESTED, &expected);
    }
    assert_reads(&key("s.found"), "x", OCTAVE_NESTED, &dense(&[1, 2], &[1.0, 3.0]));
    for absent in ["captured", "index_value", "X"] {
        assert_refused(&key(absent), "x", OCTAVE_NESTED, &["no variable"]);
    }
}
