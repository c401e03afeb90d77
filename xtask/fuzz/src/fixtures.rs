//! The repository's small tensors and results, from which the seeds are made.

use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use tempfile::TempDir;
use tid_decomp::{Accuracy, AnyTensor};
use tid_io::{Labels, Reader, ResultFile};

fn folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../crates/tid-cli/tests/version-1")
}

/// A path in a folder of this process's own.
pub fn scratch(name: &str) -> PathBuf {
    static FOLDER: LazyLock<TempDir> = LazyLock::new(|| TempDir::with_prefix("tid-fuzz-").unwrap());
    FOLDER.path().join(name)
}

/// A dense, a sparse and a CP tensor, and a dense and a sparse matrix.
pub fn tensors() -> &'static [AnyTensor] {
    static TENSORS: LazyLock<Vec<AnyTensor>> = LazyLock::new(|| {
        let reader = Reader::new();
        let tensors =
            ["dense.npy", "sparse.tns", "cp.npz"].map(|name| reader.read(folder().join(name)));
        let matrices =
            ["matrix.csv", "matrix.mtx"].map(|name| reader.read_matrix(folder().join(name)));
        tensors.into_iter().chain(matrices).map(|input| input.unwrap().into_tensor()).collect()
    });
    &TENSORS
}

pub fn bytes(name: &str) -> Vec<u8> {
    std::fs::read(folder().join(name)).unwrap()
}

/// A file in a format that we do not write.
pub fn sample(name: &str) -> Vec<u8> {
    std::fs::read(folder().join("../../../tid-io/tests/samples").join(name)).unwrap()
}

/// A name for the first mode, and a label for each of its indices.
pub fn labels(shape: &[usize]) -> Labels {
    let mut labels = Labels::new();
    labels.set_name(0, "who");
    labels.set_labels(0, (0..shape[0]).map(|i| format!("é, {i}")).collect::<Vec<_>>());
    labels
}

/// A result of each kind, and one with every optional part.
pub fn results() -> Vec<ResultFile> {
    let mut paths: Vec<_> =
        folder().read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    let mut results: Vec<_> = paths.iter().filter_map(|path| ResultFile::read(path).ok()).collect();
    let first = results[0].decomposition().clone();
    let labels = labels(first.shape());
    let steps = first.steps().to_vec();
    let full = first
        .with_history(steps, vec!["a warning".into()])
        .with_accuracy(Some(Accuracy::new(0.5, Some((0.25, 0.75)))));
    results.push(ResultFile::new(full).with_labels(labels));
    results
}
