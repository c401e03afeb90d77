//! Result files that are damaged or malformed, and results that must not be saved.

use std::io::{Cursor, Read};

use tid_decomp::{
    Accuracy, CoreId, CpTensor, Decomposition, DenseTensor, Kind, Mat, Step, synthetic,
};
use tid_io::{Labels, Output, Reader, ResultFile, write_tensor};
use zip::CompressionMethod;

use crate::common::*;

/// A CoreID of modes 0 and 1 of three, with an estimated error.
fn result() -> Decomposition {
    let tensor = synthetic::hilbert(&[4, 4, 3]).unwrap();
    let id = CoreId::with_rank(2).modes([0, 1]).fit(&tensor).unwrap();
    id.with_accuracy(Some(Accuracy::new(0.5, Some((0.25, 0.75)))))
}

fn sound() -> Vec<u8> {
    let mut labels = Labels::new();
    labels.set_labels(2, ["a", "b", "c"].map(String::from));
    ResultFile::new(result()).with_labels(labels).to_bytes().unwrap()
}

/// The sound file with one array replaced, added or removed.
fn with_array(key: &str, array: Option<Vec<u8>>) -> Vec<u8> {
    let mut zip = zip::ZipArchive::new(Cursor::new(sound())).unwrap();
    let names: Vec<String> =
        zip.file_names().map(|name| name.unwrap().replace(".npy", "")).collect();
    let mut arrays = Vec::new();
    for name in names.iter().filter(|&name| name != key) {
        let mut bytes = Vec::new();
        zip.by_name(&format!("{name}.npy")).unwrap().read_to_end(&mut bytes).unwrap();
        arrays.push((name.as_str(), bytes));
    }
    arrays.extend(array.map(|array| (key, array)));
    npz(CompressionMethod::Stored, &arrays)
}

fn numbers(shape: &[usize], items: &[f64]) -> Option<Vec<u8>> {
    let bytes: Vec<u8> = items.iter().flat_map(|item| item.to_le_bytes()).collect();
    Some(npy("<f8", 'C', shape, &bytes))
}

fn letters(shape: &[usize], items: &str) -> Option<Vec<u8>> {
    Some(npy("|S1", 'C', shape, items.as_bytes()))
}

#[track_caller]
fn assert_result_refused(bytes: Vec<u8>, part: &str) {
    let message = ResultFile::from_bytes(bytes).unwrap_err().to_string();
    assert!(message.contains(part), "{message:?} lacks {part:?}");
}

/// Replaces every `old` from the `skip`-th on.
fn renamed(mut bytes: Vec<u8>, old: &str, new: &str, skip: usize) -> Vec<u8> {
    let starts = (0..bytes.len()).filter(|&at| bytes[at..].starts_with(old.as_bytes()));
    for at in starts.skip(skip).collect::<Vec<_>>() {
        bytes[at..][..new.len()].copy_from_slice(new.as_bytes());
    }
    bytes
}

#[test]
fn no_damaged_byte_changes_a_result_in_silence() {
    let sound = sound();
    for at in 0..sound.len() {
        let mut bytes = sound.clone();
        bytes[at] ^= 1 << (at % 8);
        if let Ok(file) = ResultFile::from_bytes(bytes) {
            assert!(file.to_bytes().unwrap() == sound, "byte {at} of {}", sound.len());
        }
    }
}

#[test]
fn a_damaged_directory_is_refused() {
    assert_result_refused(renamed(sound(), "error_interval", "error_interwal", 1), "listed as");
    assert_result_refused(renamed(sound(), "labels_2.npy", "labels_2.npx", 1), "listed as");
    assert_result_refused(renamed(sound(), "labels_2", "warnings", 0), "two members");
    // The last record of the file counts the members twice.
    let mut bytes = sound();
    let end = bytes.len() - 22;
    bytes[end + 8] -= 1;
    bytes[end + 10] -= 1;
    assert_result_refused(bytes, "counts");

    let factor = numbers(&[1, 1], &[2.0]).unwrap();
    let arrays = [("weights", numbers(&[1], &[3.0]).unwrap()), ("factor_0", factor)];
    let tensor = renamed(npz(CompressionMethod::Stored, &arrays), "weights", "weighty", 1);
    assert_refused(&Reader::new(), "x", tensor, &["listed as"]);
}

#[test]
fn a_malformed_part_is_refused_by_its_key() {
    let cases = [
        ("error", numbers(&[], &[-0.5])),
        ("error", numbers(&[0], &[])),
        ("error", numbers(&[2], &[0.5, 0.5])),
        ("error", None),
        ("error_interval", numbers(&[1], &[0.5])),
        ("error_interval", numbers(&[3], &[0.1, 0.5, 0.6])),
        ("error_interval", numbers(&[2], &[0.6, 0.4])),
        ("error_interval", numbers(&[2], &[0.4, f64::NAN])),
        ("step_modes", numbers(&[1], &[0.0])),
        ("step_modes", numbers(&[2], &[0.0, 3.0])),
        ("step_rules", letters(&[3], "abc")),
        ("step_routes", None),
        ("options", letters(&[3], "abc")),
        ("options", letters(&[2, 2], "abac")),
        ("warnings", letters(&[1, 1], "a")),
        ("kind", letters(&[4], "core")),
        ("indices_0", numbers(&[1, 2], &[0.0, 1.0])),
        ("factor_3", numbers(&[1, 1], &[1.0])),
        ("labels_3", letters(&[1], "a")),
        ("labels_0", numbers(&[4], &[1.0; 4])),
        ("mode_names", letters(&[1, 2], "ab")),
    ];
    for (key, array) in cases {
        assert_result_refused(with_array(key, array), key);
    }
    assert_result_refused(with_array("rows_2", numbers(&[1], &[0.0])), "indices_2");
    assert_result_refused(with_array("core_data", numbers(&[1], &[1.0])), "more than one");
}

#[test]
fn a_stored_error_that_is_not_finite_is_left_out() {
    for error in [f64::NAN, f64::INFINITY] {
        let file = ResultFile::from_bytes(with_array("error", numbers(&[], &[error]))).unwrap();
        let read = file.decomposition();
        assert!(read.known_accuracy().is_none());
        assert!(read.warnings()[0].contains("the stored error is not finite"));
        assert_eq!(read.indices(0), result().indices(0));
    }
}

#[test]
fn an_optional_part_may_be_absent_and_an_unknown_one_present() {
    for key in ["error_interval", "options", "warnings", "labels_2", "core"] {
        ResultFile::from_bytes(with_array(key, None)).unwrap();
    }
    let file = ResultFile::from_bytes(with_array("later_addition", letters(&[], "a"))).unwrap();
    assert!(file.to_bytes().unwrap() == sound());
}

#[test]
fn a_shape_that_could_not_be_opened_is_never_saved() {
    let factors = vec![result().factor(0).cloned(), None];
    let empty = Decomposition::from_parts(Kind::Core, &[4, 0], factors, None).unwrap();
    let refusal = ResultFile::new(empty).to_bytes().unwrap_err().to_string();
    assert!(refusal.contains("each mode needs a size from 1"), "{refusal}");
}

#[test]
fn a_value_that_is_not_finite_is_never_saved() {
    let folder = Folder::new();
    let path = folder.put("out.npz", "earlier");
    let factors = (0..3).map(|mode| result().factor(mode).cloned()).collect();
    let core = DenseTensor::new(&[2, 2, 3], vec![f64::MAX; 12]).unwrap().scaled(1);
    let cases = [
        (
            Decomposition::from_parts(Kind::Core, &[4, 4, 3], factors, Some(core.into())).unwrap(),
            "core",
        ),
        (result().with_accuracy(Some(Accuracy::new(f64::NAN, None))), "error"),
        (result().with_accuracy(Some(Accuracy::new(1.0, Some((0.0, f64::INFINITY))))), "interval"),
        (result().with_history(vec![Step::new(3, "max", "exact")], Vec::new()), "step_modes"),
    ];
    for (result, key) in cases {
        let refusal = ResultFile::new(result).write(&Output::create(&path, &[]).unwrap());
        assert!(refusal.unwrap_err().to_string().contains(key), "{key}");
    }
    let huge = Mat::full(2, 1, 1e200);
    let overflowing = CpTensor::new(&[huge.as_ref(), huge.as_ref()], None).unwrap().into();
    for name in ["x.npy", "x.tns", "x.mtx", "x.csv"] {
        let refusal = write_tensor(folder.path(name), &overflowing, &Labels::new());
        assert!(refusal.unwrap_err().to_string().contains("inf"), "{name}");
    }
    assert_eq!(folder.names(), ["out.npz"]);
    assert_eq!(std::fs::read(&path).unwrap(), b"earlier");
}
