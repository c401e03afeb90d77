use std::process::Child;
use std::time::{Duration, Instant};

use tempfile::TempDir;
use tid_decomp::{AnyTensor, Seed, SparseTensor, synthetic};
use tid_io::{Labels, write_tensor};

/// A folder with a sparse, a CP and a sample file, none with ties, and a folder for temporary files.
pub fn inputs() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let mut rng = Seed::new(0).rng();
    let counts = synthetic::counts(&[120, 100, 200], 20_000, 0).unwrap();
    let values = counts.values().iter().map(|x| x * (1.0 + rng.uniform())).collect();
    let coords = (0..3).map(|mode| counts.coords(mode).collect()).collect();
    let tensors: [(&str, AnyTensor); 3] = [
        ("events.tns", SparseTensor::new(counts.shape(), coords, values).unwrap().into()),
        ("cp.npz", synthetic::mixture(&[50, 60, 55], 200, 5, 0).unwrap().into()),
        (
            "samples.npy",
            synthetic::decaying(&[2000, 16], 16, 0).unwrap().to_dense().unwrap().into(),
        ),
    ];
    for (name, tensor) in &tensors {
        write_tensor(folder.path().join(name), tensor, &Labels::new()).unwrap();
    }
    std::fs::create_dir(folder.path().join("tmp")).unwrap();
    folder
}

/// How a job ended, and what it printed.
pub struct Ending {
    pub status: Option<i32>,
    pub out: String,
    pub errors: String,
}

/// Waits for a job, which must not hang or leave a file behind.
pub fn finish(folder: &TempDir, mut job: Child) -> Ending {
    let deadline = Instant::now() + Duration::from_secs(120);
    while job.try_wait().unwrap().is_none() {
        assert!(Instant::now() < deadline || job.kill().is_err(), "the job hangs");
        std::thread::sleep(Duration::from_millis(20));
    }
    let is_ours = |entry: &std::fs::DirEntry| entry.file_name().to_string_lossy().starts_with('.');
    assert!(
        !["", "tmp"]
            .iter()
            .flat_map(|sub| folder.path().join(sub).read_dir().unwrap())
            .any(|entry| is_ours(&entry.unwrap()))
    );
    let output = job.wait_with_output().unwrap();
    Ending {
        status: output.status.code(),
        out: String::from_utf8(output.stdout).unwrap(),
        errors: String::from_utf8(output.stderr).unwrap(),
    }
}
