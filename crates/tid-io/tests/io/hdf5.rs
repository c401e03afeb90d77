//! HDF5, NetCDF-4 and MATLAB 7.3. The Python package's tests compare many more files with their writers.

use tid_decomp::{CoreId, DenseTensor};
use tid_io::{Missing, Reader};

use crate::common::*;

const EARLIEST: &[u8] = include_bytes!("../samples/earliest.h5");
const LATEST: &[u8] = include_bytes!("../samples/latest.h5");
const NETCDF: &[u8] = include_bytes!("../samples/packed.nc");
const MATLAB: &[u8] = include_bytes!("../samples/version73.mat");
const GROWING: &[u8] = include_bytes!("../samples/growing.h5");
const RECORDS: &[u8] = include_bytes!("../samples/records.nc");

pub const SAMPLES: [&[u8]; 6] = [EARLIEST, LATEST, NETCDF, MATLAB, GROWING, RECORDS];

fn cube() -> Content {
    dense(&[2, 3, 4], &(1..=24).map(f64::from).collect::<Vec<_>>())
}

#[test]
fn each_file_holds_the_cube() {
    for file in [EARLIEST, LATEST, NETCDF, MATLAB, GROWING] {
        assert_reads(&Reader::new(), "x", file, &cube());
    }
    assert_reads(&Reader::new().key("/run/cube"), "x", LATEST, &cube());
    assert_refused(&Reader::new().key("cube"), "x", LATEST, &["\"run/cube\" (2 × 3 × 4)"]);
    assert_refused(&Reader::new().key("run/note"), "x", LATEST, &["real or complex numbers"]);
}

#[test]
fn coordinates_become_labels() {
    let input = read(&Reader::new(), "x", NETCDF);
    let labels = input.labels();
    assert_eq!([0, 1, 2].map(|mode| labels.name(mode).unwrap()), ["time", "site", "band"]);
    assert_eq!(labels.labels(0).unwrap(), ["2000-02-29", "2000-03-01T06:00:00"]);
    assert_eq!(labels.labels(1).unwrap(), ["Oslo", "Bern", "Åre"]);
    assert_eq!(labels.labels(2), None);
    assert!(input.warnings().is_empty());
}

#[test]
fn an_implicit_index_counts_the_chunks_of_the_maximal_shape() {
    let slice = dense(&[3, 4], &(1..=12).map(f64::from).collect::<Vec<_>>());
    assert_reads(&Reader::new().key("S"), "x", GROWING, &slice);
}

#[test]
fn default_fill_values_and_unwritten_records_are_missing() {
    assert_refused(&Reader::new(), "x", RECORDS, &["[0, 0]", "--missing"]);
    let input = read(&Reader::new().missing(Missing::Zero), "x", RECORDS);
    assert_eq!(content(input.tensor()), dense(&[3, 2], &[0.0, 2.0, 3.0, 4.0, 0.0, 0.0]));
    let labels = input.labels();
    assert_eq!(labels.labels(0).unwrap(), ["0000-01-01", "0000-01-01T01:00:00", "0000-01-02"]);
    assert_eq!(labels.labels(1).unwrap(), ["0.1", "4000"]);
}

#[test]
fn version_7_3_holds_sparse_matrices_and_objects() {
    let sparse = dense(&[2, 3], &[0.0, 5.0, 6.0, 7.0, 0.0, 0.0]);
    assert_reads(&Reader::new().key("S"), "x", MATLAB, &sparse);
    let terms = dense(&[2, 3], &[1.0, 20.0, 21.0, 3.0, 40.0, 43.0]);
    assert_reads(&Reader::new().key("K"), "x", MATLAB, &terms);
}

#[test]
fn the_memory_limit_refuses_or_streams() {
    let tight = Reader::new().max_memory(160);
    for file in [EARLIEST, LATEST, MATLAB] {
        assert_refused(&tight, "x", file, &["--max-memory"]);
    }
    let folder = Folder::new();
    // Its rows repeat after seven, so this result is exact.
    let whole =
        DenseTensor::new(&[300, 30], (0..9000).map(|i| f64::from(i % 7)).collect::<Vec<_>>());
    let fit = CoreId::with_rank(7).fit(&whole.unwrap()).unwrap();
    for file in [EARLIEST, LATEST] {
        let reader = Reader::new().key("long").max_memory(40_000);
        let input = reader.stream(folder.put("x", file), tid_io::Content::Tensor).unwrap();
        assert!(input.is_streamed());
        assert!(fit.error(&**input.tensor()).unwrap() < 1e-6);
    }
}
