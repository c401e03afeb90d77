//! The targets `text` and `binary`. The first bytes choose the options, and the rest is the file.

use std::io::Write;

use flate2::Compression;
use flate2::write::{GzEncoder, ZlibEncoder};
use tid_decomp::{AnyTensor, Layout, Tensor};
use tid_io::{Content, Input, Labels, Reader, write_tensor};
use zip::CompressionMethod;

use crate::exercise::{self, is_small};
use crate::{archive, fixtures};

/// The bytes that choose: what is done, the file's name or wrapping, and two options.
const CHOICES: usize = 4;

/// Keeps a header that claims much from taking long.
const MEMORY: u64 = 1 << 20;
/// Under this limit all but the smallest tensors are streamed.
const STREAMING_MEMORY: u64 = 2 << 10;

const EXTENSIONS: [&str; 6] = ["npz", "txt", "mtx", "npy", "tns", "csv"];

const OPTIONS: &[&str] = &[
    r#""format": "tns""#,
    r#""format": "toolbox""#,
    r#""format": "mtx""#,
    r#""format": "csv""#,
    r#""format": "mat""#,
    r#""format": "hdf5""#,
    r#""index_base": "0""#,
    r#""index_base": "1""#,
    r#""shape": [3, 4]"#,
    r#""shape": [5, 5, 5]"#,
    r#""value": {"name": "none"}"#,
    r#""value": {"position": 1}"#,
    r#""columns": [{"position": 1}, {"position": 0}]"#,
    r#""header": true"#,
    r#""header": false"#,
    r#""delimiter": "space""#,
    r#""delimiter": "tab""#,
    r#""delimiter": "semicolon""#,
    r#""decimal": "comma""#,
    r#""decimal": "point""#,
    r#""encoding": "utf-16le""#,
    r#""encoding": "shift_jis""#,
    r#""key": "x""#,
    r#""key": "S""#,
    r#""key": "K""#,
    r#""table": "wide""#,
    r#""table": "long""#,
    r#""matrix_order": "columns""#,
    r#""max_rows": 2"#,
    r#""skip_rows": 1"#,
    r#""index": {"position": 1}"#,
    r#""na": ["2", "x"]"#,
    r#""missing": "zero""#,
];

pub fn text(input: &[u8]) {
    let Some((choices, file)) = input.split_first_chunk::<CHOICES>() else { return };
    read(["x", "x.tns", "x.csv"][usize::from(choices[1]) % 3], file, choices);
}

pub fn binary(input: &[u8]) {
    let Some((choices, file)) = input.split_first_chunk::<CHOICES>() else { return };
    let file = match choices[1] {
        b'g' => gzipped(&archive::zipped(file, CompressionMethod::Stored)),
        b'z' => archive::zipped(file, CompressionMethod::Deflated),
        b'm' => compressed_mat(file),
        _ => archive::zipped(file, CompressionMethod::Stored),
    };
    read("x", &file, choices);
}

fn read(name: &str, file: &[u8], &[action, _, first, second]: &[u8; CHOICES]) {
    let options: Vec<&str> =
        [first, second].iter().filter_map(|&at| OPTIONS.get(usize::from(at)).copied()).collect();
    // An option that is chosen twice is refused.
    let Ok(reader) = serde_json::from_str::<Reader>(&format!("{{{}}}", options.join(","))) else {
        return;
    };
    let reader = reader.max_memory(MEMORY);
    let on_disk = || {
        let path = fixtures::scratch(name);
        std::fs::write(&path, file).unwrap();
        path
    };
    let input = match action {
        b'M' => reader.read_matrix(on_disk()),
        b'S' => reader.read_moment(on_disk(), 2),
        _ => reader.read_bytes(name, file),
    };
    let Ok(input) = input else { return };
    exercise::tensor(input.tensor());
    if !is_small(input.tensor().shape()) {
        return;
    }
    if let Some(extension) = EXTENSIONS.get(usize::from(action)) {
        write_and_read_back(&input, extension);
    } else if action == b'T' || action == b'S' {
        let content = if action == b'T' { Content::Tensor } else { Content::Moment(2) };
        if let Ok(streamed) = reader.max_memory(STREAMING_MEMORY).stream(on_disk(), content) {
            assert_eq!(streamed.tensor().shape(), input.tensor().shape());
            if let Ok(norm) = streamed.tensor().norm() {
                assert!(norm >= 0.0, "the norm is {norm}");
            }
        }
    }
}

fn write_and_read_back(input: &Input, extension: &str) {
    let path = fixtures::scratch(&format!("out.{extension}"));
    // A table does not keep the order of labels.
    let labels = if extension == "csv" { &Labels::new() } else { input.labels() };
    let is_cp = matches!(input.tensor(), AnyTensor::Cp(_));
    match write_tensor(&path, input.tensor(), labels) {
        Ok(()) => {}
        // Its entries can overflow.
        Err(_) if is_cp => return,
        Err(error) => panic!("{error}"),
    }
    let again = Reader::new().read(&path).unwrap();
    assert_eq!(again.tensor().shape(), input.tensor().shape());
    // The entries of a CP tensor depend on the order of the sums.
    if !is_cp {
        assert_eq!(entries(again.tensor()), entries(input.tensor()));
    }
}

fn entries(tensor: &AnyTensor) -> Vec<f64> {
    tensor.to_dense().unwrap().to_layout(Layout::RowMajor).into_values()
}

fn gzipped(bytes: &[u8]) -> Vec<u8> {
    let mut gzip = GzEncoder::new(Vec::new(), Compression::fast());
    gzip.write_all(bytes).unwrap();
    gzip.finish().unwrap()
}

/// The bytes of the header of a `.mat`.
const MAT_HEADER: usize = 128;

/// A `.mat` with all that follows its header compressed, as one variable.
fn compressed_mat(file: &[u8]) -> Vec<u8> {
    let (header, variable) = file.split_at(file.len().min(MAT_HEADER));
    let mut zlib = ZlibEncoder::new(Vec::new(), Compression::fast());
    zlib.write_all(variable).unwrap();
    let data = zlib.finish().unwrap();
    [header, &15u32.to_le_bytes(), &(data.len() as u32).to_le_bytes(), &data].concat()
}

/// Each fixture, as we write it with this extension.
fn written(extension: &str) -> Vec<Vec<u8>> {
    let path = fixtures::scratch(&format!("seed.{extension}"));
    let mut files = Vec::new();
    for tensor in fixtures::tensors() {
        write_tensor(&path, tensor, &fixtures::labels(tensor.shape())).unwrap();
        files.push(std::fs::read(&path).unwrap());
    }
    files
}

/// Each file under each action and each of these second choices, with no option.
fn with_choices(files: &[Vec<u8>], seconds: &[u8]) -> Vec<Vec<u8>> {
    let mut seeds = Vec::new();
    for file in files {
        for action in [0, 1, 2, 3, 4, 5, b'M', b'S', b'T'] {
            for &second in seconds {
                seeds.push([&[action, second, u8::MAX, u8::MAX], &file[..]].concat());
            }
        }
    }
    seeds
}

pub fn text_seeds() -> Vec<Vec<u8>> {
    let mut files = ["tns", "txt", "mtx", "csv", "tsv"].map(written).concat();
    files.push(fixtures::bytes("matrix.csv"));
    files.extend(["octave.txt", "octave-nested.txt"].map(fixtures::sample));
    // What other programs write, and we do not.
    let others = [
        "3 2\n2 2 2\n1 1 1 1.0D+00\n2 2 2 3\n",
        "A title\n\nsep=;\n\"a\";b;count\r\n\"x\"\"y\";007;1.234,5\r\nz;2;3,5\r\n",
        "%%MatrixMarket matrix coordinate pattern symmetric\n% c\n2 2 1\n2 1\n",
        "%%MatrixMarket matrix array real skew-symmetric\n3 3\n1\n2\n3\n",
        "\u{feff}matrix\n2\n2 2\n1 2\n3 4\n",
        "# name: x\n# type: matrix\n# rows: 2\n# columns: 2\n 1 2\n 3 4\n",
        ",a,b\nx,1,2\ny,3,4\n",
        "Gain 5\nMode on\n# a b\n1 2\n3 -999\n5 6\n\nEnd\nof scan\n",
        "#1.3\n1\t2\t1\t1\nid\tname\ts\tt\ndose\tna\t1\t2\ng\tG\t3\t4\n",
    ];
    files.extend(others.map(Vec::from));
    with_choices(&files, &[0])
}

pub fn binary_seeds() -> Vec<Vec<u8>> {
    let mut files = written("npy");
    files.extend(written("npz").iter().map(|file| archive::listed(file)));
    files.push(written("npy.gz").remove(0));
    files.push(fixtures::bytes("cp.npz"));
    files.extend(other_archives());
    let mut seeds = with_choices(&files, b"sgz");
    let sparse = [words(&[1, 0]), words(&[0, 1, 2])].concat();
    seeds.extend(with_choices(&[mat(6, &[], 4), mat(5, &sparse, 2)], b"sm"));
    seeds.extend(with_choices(&[toolbox_object(), version_4()], b"sm"));
    let hdf5 =
        ["earliest.h5", "latest.h5", "growing.h5", "packed.nc", "records.nc", "version73.mat"];
    seeds.extend(with_choices(&hdf5.map(fixtures::sample), b"s"));
    let others = ["cells.h5ad", "cells.h5", "classic.nc", "table.parquet", "table.xls"];
    seeds.extend(with_choices(&others.map(fixtures::sample), b"s"));
    let workbooks =
        ["table.xlsx", "table.ods"].map(|name| archive::listed(&fixtures::sample(name)));
    seeds.extend(with_choices(&workbooks, b"s"));
    seeds
}

/// The layouts of SciPy and TensorID, which we do not write.
fn other_archives() -> [Vec<u8>; 4] {
    let array = |key: &str, descr: &str, shape: &str, items: &[u8]| {
        let header = format!("{{'descr':'{descr}','fortran_order':True,'shape':({shape})}}\n");
        let npy = [b"\x93NUMPY\x01\0", &[header.len() as u8, 0][..], header.as_bytes(), items];
        archive::member(key, &npy.concat())
    };
    let list = |key: &str, items: &[u8]| array(key, "|u1", &format!("{},", items.len()), items);
    let start = [list("shape", &[2, 3]), list("data", &[5, 6])].concat();
    let compressed = [start.clone(), list("indices", &[2, 0]), list("indptr", &[0, 1, 2])].concat();
    [
        [start.clone(), list("row", &[0, 1]), list("col", &[2, 0])].concat(),
        [compressed, array("format", "|S3", "", b"csr"), list("compressed_axes", &[0])].concat(),
        [start, list("value", &[5, 6]), array("key", "|i1", "2,2", &[0, 1, 2, 0])].concat(),
        array("factors", "<f2", "2,2,1", &[0, 60, 0, 64, 0, 66, 0, 68]),
    ]
}

/// A `.mat` with a 2 × 2 matrix `x` of this class, whose `count` values follow its `indices`.
fn mat(class: u32, indices: &[u8], count: usize) -> Vec<u8> {
    let values = element(9, &1.5f64.to_le_bytes().repeat(count));
    mat_file(&variable(class, &[2, 2], &[indices, &values].concat()))
}

/// A `.mat` with an `sptensor` of one entry.
fn toolbox_object() -> Vec<u8> {
    let row = |items: &[u32]| variable(6, &[1, items.len() as u32], &words(items));
    let names = [element(1, b"sptensor"), words(&[5]), element(1, b"subs\0vals\0size\0")];
    let fields = [row(&[1, 2]), row(&[7]), row(&[2, 2])];
    mat_file(&variable(3, &[1, 1], &[names, fields].concat().concat()))
}

/// A matrix of 2 × 2 bytes.
fn version_4() -> Vec<u8> {
    [&[50, 2, 2, 0, 2].map(u32::to_le_bytes).concat()[..], b"x\0", &[1, 2, 3, 4]].concat()
}

fn mat_file(variable: &[u8]) -> Vec<u8> {
    [format!("{:124}\0\x01IM", "MATLAB 5.0 MAT-file").as_bytes(), variable].concat()
}

fn variable(class: u32, shape: &[u32], body: &[u8]) -> Vec<u8> {
    element(14, &[&words(&[class, 0]), &words(shape), &element(1, b"x"), body].concat())
}

fn words(words: &[u32]) -> Vec<u8> {
    element(5, &words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>())
}

fn element(kind: u32, data: &[u8]) -> Vec<u8> {
    let mut bytes = [&kind.to_le_bytes(), &(data.len() as u32).to_le_bytes(), data].concat();
    bytes.resize(bytes.len().next_multiple_of(8), 0);
    bytes
}
