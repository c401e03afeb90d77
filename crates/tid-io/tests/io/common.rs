//! What the tests share.

use std::io::{Cursor, Write};
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};

use tid_decomp::{AnyTensor, DenseTensor};
use tid_io::{Input, Reader, Table};
use zip::CompressionMethod;
use zip::write::SimpleFileOptions;

/// A shape, and the nonzero entries in lexicographic order.
pub type Content = (Vec<usize>, Vec<(Vec<usize>, f64)>);

pub fn content(tensor: &AnyTensor) -> Content {
    let dense = match tensor {
        AnyTensor::Sparse(sparse) => {
            let mut entries: Vec<_> = sparse.values().iter().map(|&x| (Vec::new(), x)).collect();
            for mode in 0..sparse.shape().len() {
                entries.iter_mut().zip(sparse.coords(mode)).for_each(|(entry, i)| entry.0.push(i));
            }
            return (sparse.shape().to_vec(), entries);
        }
        AnyTensor::Dense(dense) => dense.clone(),
        AnyTensor::Cp(cp) => DenseTensor::from_fn(cp.shape(), |at| cp.get(at).unwrap()).unwrap(),
        other => panic!("unknown format: {other:?}"),
    };
    content(&AnyTensor::Sparse(tid_decomp::SparseTensor::from_dense(&dense).unwrap()))
}

/// The content of the tensor with these entries, the last index running fastest.
pub fn dense(shape: &[usize], values: &[f64]) -> Content {
    content(&AnyTensor::Dense(DenseTensor::new(shape, values.to_vec()).unwrap()))
}

pub fn wide() -> Reader {
    Reader::new().table(Table::Wide)
}

#[track_caller]
pub fn read(reader: &Reader, name: &str, bytes: impl AsRef<[u8]>) -> Input {
    let bytes = bytes.as_ref();
    let start = || String::from_utf8_lossy(&bytes[..bytes.len().min(200)]);
    reader.read_bytes(name, bytes).unwrap_or_else(|error| panic!("{error}\nin {:?}", start()))
}

#[track_caller]
pub fn assert_reads(reader: &Reader, name: &str, bytes: impl AsRef<[u8]>, expected: &Content) {
    let found = content(read(reader, name, &bytes).tensor());
    assert_eq!(&found, expected, "{:?}", String::from_utf8_lossy(bytes.as_ref()));
}

/// Asserts that the message starts with the file's name and holds each of `parts`.
#[track_caller]
pub fn assert_refused(reader: &Reader, name: &str, bytes: impl AsRef<[u8]>, parts: &[&str]) {
    let message = match reader.read_bytes(name, bytes.as_ref()) {
        Ok(input) => panic!("expected an error with {parts:?}, not {input:?}"),
        Err(error) => error.to_string(),
    };
    let named = message.starts_with(name) && parts.iter().all(|part| message.contains(part));
    assert!(named, "{message:?} lacks one of {parts:?}");
}

#[track_caller]
pub fn assert_warns(input: &Input, part: &str) {
    assert!(input.warnings().iter().any(|w| w.contains(part)), "{:?}", input.warnings());
}

/// A new folder that is removed afterwards.
pub struct Folder(PathBuf);

impl Folder {
    pub fn new() -> Self {
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        let count = COUNT.fetch_add(1, Ordering::Relaxed);
        let path = std::env::temp_dir().join(format!("tid-io-{}-{count}", std::process::id()));
        std::fs::create_dir_all(&path).unwrap();
        Self(path)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.join(name)
    }

    pub fn put(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        std::fs::write(self.path(name), bytes).unwrap();
        self.path(name)
    }

    pub fn names(&self) -> Vec<String> {
        let entries = self.0.read_dir().unwrap();
        let mut names: Vec<_> =
            entries.map(|e| e.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        _ = std::fs::remove_dir_all(&self.0);
    }
}

/// A `.npy` file. `order` is `'C'` or `'F'`.
pub fn npy(descr: &str, order: char, shape: &[usize], data: &[u8]) -> Vec<u8> {
    let sizes: String = shape.iter().map(|n| format!("{n}, ")).collect();
    let fortran = if order == 'F' { "True" } else { "False" };
    let header =
        format!("{{'descr': '{descr}', 'fortran_order': {fortran}, 'shape': ({sizes})}}\n");
    [b"\x93NUMPY\x01\0", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data].concat()
}

/// An `.npz` file of `.npy` files.
pub fn npz(method: CompressionMethod, arrays: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (key, bytes) in arrays {
        zip.start_file(format!("{key}.npy"), SimpleFileOptions::DEFAULT.compression_method(method))
            .unwrap();
        zip.write_all(bytes).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

/// A variable of a `.mat` file.
pub struct Variable<'a> {
    pub name: &'a str,
    /// The class and flags: 6 is double, 5 sparse.
    pub class: i32,
    pub shape: &'a [usize],
    /// For a sparse matrix, its rows and the start of each column.
    pub indices: &'a [&'a [i32]],
    pub values: &'a [f64],
}

/// A MATLAB file of version 5.
pub fn mat(variables: &[Variable], big_endian: bool, compressed: bool) -> Vec<u8> {
    let word = |x: i32| if big_endian { x.to_be_bytes() } else { x.to_le_bytes() };
    let element = |kind: i32, data: &[u8]| {
        let length = data.len() as i32;
        let mut bytes = match length {
            1..=4 => [&word(length << 16 | kind), data].concat(),
            _ => [&word(kind), &word(length), data].concat(),
        };
        bytes.resize(bytes.len().next_multiple_of(if kind == 15 { 1 } else { 8 }), 0);
        bytes
    };
    let words = |list: &[i32]| element(5, &list.iter().flat_map(|&x| word(x)).collect::<Vec<_>>());
    let mut file = format!("{:124}", "MATLAB 5.0 MAT-file").into_bytes();
    file.extend(if big_endian { b"\x01\0MI" } else { b"\0\x01IM" });
    for variable in variables {
        let shape: Vec<i32> = variable.shape.iter().map(|&n| n as i32).collect();
        let real = |x: &f64| if big_endian { x.to_be_bytes() } else { x.to_le_bytes() };
        let mut parts =
            vec![words(&[variable.class, 0]), words(&shape), element(1, variable.name.as_bytes())];
        parts.extend(variable.indices.iter().map(|list| words(list)));
        parts.push(element(9, &variable.values.iter().flat_map(real).collect::<Vec<_>>()));
        let mut bytes = element(14, &parts.concat());
        if compressed {
            let mut zlib = flate2::write::ZlibEncoder::new(Vec::new(), Default::default());
            zlib.write_all(&bytes).unwrap();
            bytes = element(15, &zlib.finish().unwrap());
        }
        file.extend(bytes);
    }
    file
}
