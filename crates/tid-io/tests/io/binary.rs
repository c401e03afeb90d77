//! NumPy's and MATLAB's files.

use std::io::Write;

use tid_io::{AnyTensor, Reader};
use zip::CompressionMethod;

use crate::common::*;

fn ints(order: char, shape: &[usize], items: &[i64]) -> Vec<u8> {
    npy("<i8", order, shape, &items.iter().flat_map(|i| i.to_le_bytes()).collect::<Vec<_>>())
}

fn list(items: &[i64]) -> Vec<u8> {
    ints('C', &[items.len()], items)
}

fn word(text: &str) -> Vec<u8> {
    npy(&format!("|S{}", text.len()), 'C', &[], text.as_bytes())
}

#[test]
fn every_type_is_read_in_both_byte_orders() {
    let cases: [(&str, &[u8], f64); 13] = [
        ("b1", &[1], 1.0),
        ("u1", &[200], 200.0),
        ("i1", &[0xfe], -2.0),
        ("u2", &60_000u16.to_le_bytes(), 6e4),
        ("i2", &(-300i16).to_le_bytes(), -300.0),
        ("u4", &4_000_000_000u32.to_le_bytes(), 4e9),
        ("i4", &(-70_000i32).to_le_bytes(), -7e4),
        ("u8", &10u64.pow(19).to_le_bytes(), 1e19),
        ("i8", &(-10i64).pow(11).to_le_bytes(), -1e11),
        ("f2", &0xc100u16.to_le_bytes(), -2.5),
        ("f2", &1u16.to_le_bytes(), 2f64.powi(-24)),
        ("f4", &0.375f32.to_le_bytes(), 0.375),
        ("f8", &0.1f64.to_le_bytes(), 0.1),
    ];
    for (code, little, value) in cases {
        let big: Vec<u8> = little.iter().rev().copied().collect();
        for (mark, bytes) in [('<', little), ('>', &big)] {
            let file = npy(&format!("{mark}{code}"), 'C', &[1], bytes);
            assert_reads(&Reader::new(), "x", file, &dense(&[1], &[value]));
        }
    }
}

#[test]
fn every_layout_of_an_archive_gives_the_same_matrix() {
    let expected = dense(&[2, 3], &[0.0, 5.0, 6.0, 7.0, 0.0, 0.0]);
    let (by_entry, by_mode) = ([0, 1, 0, 2, 1, 0], [0, 0, 1, 1, 2, 0]);
    let sparse = |key, values: &[i64], rest: &[(&'static str, Vec<u8>)]| {
        [&[("shape", list(&[2, 3])), (key, list(values))], rest].concat()
    };
    let compressed = |format, values, indices, starts| {
        sparse(
            "data",
            values,
            &[("format", word(format)), ("indices", list(indices)), ("indptr", list(starts))],
        )
    };
    let layouts = [
        vec![("any", ints('F', &[2, 3], &[0, 7, 5, 0, 6, 0]))],
        vec![("any", ints('C', &[2, 3], &[0, 5, 6, 7, 0, 0])), ("seed", list(&[1]))],
        sparse("value", &[5, 6, 7], &[("key", ints('C', &[3, 2], &by_entry))]),
        sparse("value", &[5, 6, 7], &[("key", ints('F', &[3, 2], &by_mode))]),
        sparse("data", &[5, 6, 7], &[("coords", ints('C', &[2, 3], &by_mode))]),
        sparse("data", &[5, 6, 7], &[("coords", ints('F', &[2, 3], &by_entry))]),
        sparse(
            "data",
            &[5, 6, 3, 4],
            &[("row", list(&[0, 0, 1, 1])), ("col", list(&[1, 2, 0, 0]))],
        ),
        compressed("csr", &[5, 6, 7], &[1, 2, 0], &[0, 2, 3]),
        compressed("csc", &[7, 5, 6], &[1, 0, 0], &[0, 1, 2, 3]),
        vec![
            ("weights", list(&[1, 7])),
            ("factor_0", ints('C', &[2, 2], &[1, 0, 0, 1])),
            ("factor_1", ints('F', &[3, 2], &[0, 5, 6, 1, 0, 0])),
        ],
    ];
    for arrays in &layouts {
        for method in [CompressionMethod::STORE, CompressionMethod::DEFLATE] {
            assert_reads(&Reader::new(), "x", npz(method, arrays), &expected);
        }
    }
    let stacked =
        npz(CompressionMethod::STORE, &[("factors", ints('C', &[2, 2, 1], &[1, 2, 3, 4]))]);
    assert_reads(&Reader::new(), "x", stacked, &dense(&[2, 2], &[3.0, 4.0, 6.0, 8.0]));
}

#[test]
fn bad_arrays_are_refused() {
    let refused = |file: Vec<u8>, parts: &[&str]| assert_refused(&Reader::new(), "x", file, parts);
    refused(npy("<c16", 'C', &[2], &[0; 24]), &["truncated"]);
    refused(npy("|O", 'C', &[1], &[]), &["pickled"]);
    refused(npy("<f8", 'C', &[2], &[0; 15]), &["truncated"]);
    refused(npy("<f8", 'C', &[1 << 50], &[]), &["truncated"]);
    refused(npy("<f8", 'C', &[0, 1 << 50], &[]), &["size from 1"]);
    refused(npy("<f8", 'C', &[1], &f64::NAN.to_le_bytes()), &["NaN", "[0]"]);
    refused(b"\x93NUMPY\x09\0\0\0".to_vec(), &["version 9.0"]);

    let stored = |arrays: &[(&str, Vec<u8>)]| npz(CompressionMethod::STORE, arrays);
    let entry = |key| stored(&[("key", key), ("value", list(&[1])), ("shape", list(&[2, 2]))]);
    refused(entry(ints('C', &[1, 2], &[0, 2])), &["\"key\"", "[0, 2]", "outside"]);
    refused(entry(ints('C', &[1, 2], &[0, -1])), &["\"key\"", "-1"]);
    refused(entry(ints('C', &[2, 1], &[0, 1])), &["\"key\"", "[2, 1]"]);
    refused(stored(&[("format_version", list(&[1])), ("kind", word("core"))]), &["result"]);
    let two = stored(&[("a", ints('C', &[1, 1], &[1])), ("b", ints('C', &[1, 1], &[0x4242]))]);
    refused(two.clone(), &["\"a\" (1 × 1), \"b\" (1 × 1)", "--key"]);
    refused(two[..two.len() / 2].to_vec(), &["not a whole"]);
    assert_reads(&Reader::new().key("a"), "x", &two, &dense(&[1, 1], &[1.0]));
    let mut damaged = two.clone();
    damaged[two.windows(2).position(|pair| pair == b"BB").unwrap()] = 0;
    assert_refused(&Reader::new().key("b"), "x", damaged, &["\"b\"", "checksum"]);
}

#[test]
fn damage_to_the_indices_of_any_mode_is_found() {
    let indices = [0x41, 0x42, 0x43, 0x44, 0x45, 0x46];
    let key = ints('F', &[2, 3], &indices);
    let arrays = [("key", key.clone()), ("value", list(&[1, 2])), ("shape", list(&[99, 99, 99]))];
    let file = npz(CompressionMethod::STORE, &arrays);
    let input = read(&Reader::new(), "x", &file);
    let AnyTensor::Sparse(tensor) = input.tensor() else { panic!("it is sparse") };
    assert_eq!(tensor.get(&[0x42, 0x44, 0x46]), Some(2.0));

    let end = file.windows(key.len()).position(|bytes| bytes == key).unwrap() + key.len();
    for item in 1..=indices.len() {
        let mut damaged = file.clone();
        damaged[end - 8 * item] = 7;
        assert_refused(&Reader::new(), "x", damaged, &["\"key\"", "checksum"]);
    }
}

#[test]
fn a_type_may_be_a_letter_or_a_name() {
    let cases: [(&str, &[u8], f64); 6] = [
        ("<d", &0.1f64.to_le_bytes(), 0.1),
        (">f", &0.5f32.to_be_bytes(), 0.5),
        ("float64", &0.1f64.to_le_bytes(), 0.1),
        ("b", &[0xfe], -2.0),
        ("?", &[2], 1.0),
        ("<H", &[0, 0xff], 65280.0),
    ];
    for (descr, bytes, value) in cases {
        assert_reads(&Reader::new(), "x", npy(descr, 'C', &[1], bytes), &dense(&[1], &[value]));
    }
}

#[test]
fn zeros_may_follow_a_member_of_gzip() {
    let gzipped = |bytes: &[u8]| {
        let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
        gzip.write_all(bytes).unwrap();
        [gzip.finish().unwrap(), vec![0; 100_000]].concat()
    };
    let file = list(&[1, 2, 3]);
    let expected = dense(&[3], &[1.0, 2.0, 3.0]);
    assert_reads(&Reader::new(), "x", gzipped(&file), &expected);
    assert_reads(
        &Reader::new(),
        "x",
        [gzipped(&file[..9]), gzipped(&file[9..])].concat(),
        &expected,
    );
    assert_refused(
        &Reader::new(),
        "x",
        [gzipped(&file), b"more than a header".into()].concat(),
        &["gzip"],
    );
}

#[test]
fn an_array_named_data_is_not_always_part_of_a_sparse_tensor() {
    for data in [ints('C', &[2, 1], &[1, 2]), ints('C', &[2, 2], &[1, 2, 3, 4])] {
        let file = npz(CompressionMethod::STORE, &[("data", data), ("coords", list(&[7, 8]))]);
        assert_refused(&Reader::new(), "x", &file, &["--key data"]);
        assert_eq!(content(read(&Reader::new().key("data"), "x", &file).tensor()).0[0], 2);
    }
}

#[test]
fn other_formats_are_named_with_the_way_round() {
    let tar = [&[b'x'; 257][..], b"ustar\0"].concat();
    let zipped = |name: &str| {
        let mut zip = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
        zip.start_file(name, zip::write::SimpleFileOptions::DEFAULT).unwrap();
        zip.finish().unwrap().into_inner()
    };
    let cases: [(&[u8], [&str; 2]); 9] = [
        (&tar, ["tar", "extract"]),
        (b"ARROW1\0\0", ["Arrow", "Parquet"]),
        (b"\x80\x02}q", ["pickle", "numpy.save"]),
        (b"X\n\0\0\0\x03", ["RDS", "write.csv"]),
        (b"RDX3\nX\n", ["RData", "write.csv"]),
        (b"BZh51AY&SY", ["bzip2", "pipe"]),
        (b"version https://git-lfs", ["Git LFS", "pull"]),
        (&zipped("model/data.pkl"), ["PyTorch", "numpy.save"]),
        (&zipped("table.csv"), ["table.csv", "unpack"]),
    ];
    for (file, parts) in cases {
        assert_refused(&Reader::new(), "x", file, &parts);
    }
}

#[test]
fn matlab_variables_are_chosen_and_checked() {
    let x = || Variable {
        name: "x",
        class: 6,
        shape: &[2, 2],
        indices: &[],
        values: &[0.0, 3.0, 2.0, 0.0],
    };
    let sparse = || Variable {
        name: "sparse",
        class: 5,
        indices: &[&[1, 0], &[0, 1, 2]],
        values: &[3.0, 2.0],
        ..x()
    };
    let expected = dense(&[2, 2], &[0.0, 2.0, 3.0, 0.0]);
    let both = mat(&[x(), sparse()], false, true);
    assert_refused(&Reader::new(), "x", &both, &["\"sparse\"", "--key"]);
    assert_reads(&Reader::new().key("sparse"), "x", &both, &expected);
    assert_refused(&Reader::new(), "x", &both[..both.len() - 3], &["truncated"]);
    let scalar = Variable { name: "n", shape: &[1, 1], values: &[1.0], ..x() };
    assert_reads(&Reader::new(), "x", mat(&[scalar, x()], true, false), &expected);
    for (bad, part) in [
        // It is marked as complex, but has no imaginary parts.
        (Variable { class: 0x806, ..x() }, "truncated"),
        (Variable { class: 2, ..x() }, "struct"),
        (Variable { shape: &[3, 2], ..x() }, "4 values"),
        (Variable { indices: &[&[1, 0], &[0, 2, 1]], ..sparse() }, "ascend"),
    ] {
        assert_refused(&Reader::new(), "x", mat(&[bad], false, false), &[part]);
    }
}

#[test]
fn a_moment_is_the_same_from_every_kind_of_matrix() {
    let folder = Folder::new();
    let files = [
        folder.put("c.npy", npy("|u1", 'C', &[4, 2], &[1, 2, 0, 0, 1, 2, 0, 4])),
        folder.put("f.npy", npy("|u1", 'F', &[4, 2], &[1, 0, 1, 0, 2, 0, 2, 4])),
        folder.put("x.tns", "1 1 1\n1 2 2\n3 1 1\n3 2 2\n4 2 4\n"),
        folder.put("x.txt", "1 2\n0 0\n1 2\n0 4\n"),
        folder.put("x.csv", "id,a,b\np,1,2\nq,0,0\nr,1,2\ns,0,4\n"),
    ];
    for file in &files {
        let input = Reader::new().read_moment(file, 2).unwrap();
        assert_eq!(content(input.tensor()), dense(&[2, 2], &[0.5, 1.0, 1.0, 6.0]));
        assert!(matches!(input.tensor(), AnyTensor::Cp(cp) if cp.terms() == 3));
        assert_eq!(input.samples(), Some(4));
    }
    let input = Reader::new().read_moment(&files[4], 3).unwrap();
    assert!((0..3).all(|mode| input.labels().labels(mode).unwrap() == ["a", "b"]));

    // Equal samples take the room of one.
    let tight = Reader::new().max_memory(40);
    let equal = folder.put("equal.npy", npy("|u1", 'C', &[1000, 2], &[1; 2000]));
    assert_eq!(tight.read_moment(equal, 2).unwrap().samples(), Some(1000));
    assert!(tight.read_moment(&files[0], 2).unwrap_err().to_string().contains("--max-memory"));
    let cube = folder.put("cube.tns", "1 1 1 1");
    assert!(Reader::new().read_matrix(cube).unwrap_err().to_string().contains("[1, 1, 1]"));
}
