//! Files of other programs, in the folder that `TID_DATA` names.

use std::io::Write;
use std::path::PathBuf;

use tid_io::{AnyTensor, Reader};

use crate::common::*;

fn data(test: &str) -> Option<PathBuf> {
    let folder = std::env::var_os("TID_DATA").map(PathBuf::from).filter(|path| path.is_dir());
    if folder.is_none() {
        // The harness would hide what a passing test prints with eprintln.
        _ = writeln!(std::io::stderr(), "skipped {test}: TID_DATA names no folder");
    }
    folder
}

/// A file, its shape, its nonzeros and its Frobenius norm, where these are published.
type Answer = (&'static str, &'static [usize], Option<usize>, Option<f64>);

const ANSWERS: &[Answer] = &[
    ("enron_compressed.npz", &[405, 380, 9771], Some(6131), None),
    ("nell_compressed.npz", &[807, 613, 1922], Some(19_841), None),
    ("fb15k-237.tns", &[14541, 237, 14541], Some(310_116), None),
    ("kinship.tns", &[104, 25, 104], Some(10_686), None),
    ("umls-train.tsv", &[135, 46, 132], Some(5216), None),
    ("icews14.tns", &[3856, 176, 3855, 365], Some(17_904), None),
    ("indian_pines.npy", &[145, 145, 200], None, None),
    ("formats/splatt/small.tns", &[2, 3, 2], Some(6), Some(9.539392)),
    ("formats/splatt/small4.tns", &[2, 2, 3, 3], Some(8), Some(9.848858)),
    ("formats/splatt/small4_zeroidx.tns", &[2, 2, 3, 3], Some(8), Some(9.848858)),
    ("formats/splatt/med5.tns", &[60114, 83826, 23034, 1132, 100], Some(100_000), Some(182.510605)),
    ("formats/parti/3d_7.tns", &[4, 4, 3], Some(9), Some(17.435596)),
    ("formats/parti/3D_12031.tns", &[100, 80, 60], Some(12_031), Some(278.240903)),
    ("formats/parti/4d_3_16.tns", &[3, 3, 3, 3], Some(16), Some(38.678159)),
    ("formats/taco/3tensor.tns", &[1073, 1, 7], Some(3), Some(1.791647)),
    ("formats/taco/d567.ttx", &[5, 6, 7], Some(4), Some(5.477226)),
    ("formats/taco/ds33.mtx", &[3, 3], Some(5), Some(4.898979)),
    ("formats/taco/rua_32.mtx", &[32, 32], Some(126), Some(20258.020757)),
    ("formats/pyttb/sptensor.tns", &[5, 4, 3], Some(18), Some(45.923850)),
    ("formats/pyttb/sptensor_0_based.tns", &[5, 4, 3], Some(18), Some(45.923850)),
    ("formats/pyttb/tensor.tns", &[3, 3, 3], None, Some(83.246622)),
    ("formats/pyttb/ktensor.tns", &[4, 5, 3], None, Some(7614.312838)),
    ("formats/genten/A_tensor.txt", &[4, 3, 2], None, Some(70.0)),
    ("formats/genten/C_sptensor.txt", &[4, 3, 2], Some(5), Some(7.416198)),
    ("formats/aminoacids.mat", &[5, 201, 61], Some(61_282), Some(47991.950132)),
    ("formats/genten/aminoacid_data.txt", &[5, 201, 61], Some(61_282), Some(47991.950132)),
];

#[test]
fn each_file_gives_its_right_answer() {
    let Some(folder) = data("each_file_gives_its_right_answer") else { return };
    for &(file, shape, nnz, norm) in ANSWERS {
        let (found, entries) = content(Reader::new().read(folder.join(file)).unwrap().tensor());
        let found_norm = entries.iter().map(|(_, x)| x * x).sum::<f64>().sqrt();
        assert_eq!((&found[..], nnz.map(|_| entries.len())), (shape, nnz), "{file}");
        assert!(norm.is_none_or(|norm| (found_norm - norm).abs() < 1e-6), "{file}: {found_norm}");
    }
    for (file, part) in [
        ("formats/pyttb/invalid_dims.tns", "[4, 2, 1]"),
        ("formats/pyttb/invalid_type.tns", "\"list\""),
        // TACO's own test file lists 32 values under the shape 4 × 3 × 2.
        ("formats/taco/d432.ttx", "announces 24 values, but the file holds 32"),
    ] {
        let message = Reader::new().read(folder.join(file)).unwrap_err().to_string();
        assert!(message.contains(part), "{message}");
    }
}

#[test]
fn one_tensor_in_two_files_is_the_same() {
    let Some(folder) = data("one_tensor_in_two_files_is_the_same") else { return };
    for pair in [
        ["nyc_taxi.npy", "nyc_taxi.mat"],
        ["formats/genten/aminoacid_data.txt", "formats/genten/aminoacid_data_dense.txt"],
        ["formats/pyttb/sptensor.tns", "formats/pyttb/sptensor_0_based.tns"],
        ["formats/splatt/small4.tns", "formats/splatt/small4_zeroidx.tns"],
    ] {
        let [a, b] =
            pair.map(|file| content(Reader::new().read(folder.join(file)).unwrap().tensor()));
        assert!(a == b, "{pair:?}");
    }
}

#[test]
fn names_and_distinct_samples_come_through() {
    let Some(folder) = data("names_and_distinct_samples_come_through") else { return };
    let umls = Reader::new().read(folder.join("umls-train.tsv")).unwrap();
    assert_eq!(umls.labels().get(1, 0), Some("location_of"));
    // As f64 the samples would take 1,024 MB, and the distinct ones take 500 MB.
    let reader = Reader::new().max_memory(600_000_000);
    let rna = reader.read_moment(folder.join("rna_pairing.npz"), 4).unwrap();
    assert!(matches!(rna.tensor(), AnyTensor::Cp(cp) if cp.terms() == 488_765));
}
