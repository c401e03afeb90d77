//! The target `result`.

use tid_io::ResultFile;
use zip::CompressionMethod;

use crate::{archive, exercise, fixtures};

pub fn run(input: &[u8]) {
    let Ok(file) = ResultFile::from_bytes(archive::zipped(input, CompressionMethod::Stored)) else {
        return;
    };
    exercise::decomposition(file.decomposition());
    exercise::round_trip(&file).unwrap();
}

pub fn seeds() -> Vec<Vec<u8>> {
    let mut seeds = vec![fixtures::bytes("columns-dense.npz")];
    for result in fixtures::results() {
        seeds.push(archive::listed(&result.to_bytes().unwrap()));
    }
    seeds
}
