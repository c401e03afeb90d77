//! The commands on complex numbers.

use serde_json::json;

use crate::common::*;

/// `waves.mtx` holds exp(0.3ijk) / (1 + j + k), for 8 rows j and 6 columns k.
fn with_waves(name: &str) -> Folder {
    Folder::with_copy_of(name, "version-4")
}

/// The results in `version-4` were written from `waves.mtx` at rank 2. They must never change.
#[test]
fn version_4_files_open_whole() {
    let folder = with_waves("version-4");
    for name in ["core", "sat", "columns-standardized"] {
        assert_eq!(folder.json(&format!("info {name}.npz"))["complex"], true);
        let stored = folder.error(&format!("info {name}.npz"));
        let found = folder.error(&format!("error waves.mtx {name}.npz"));
        assert!(stored > 1e-3 && (found - stored).abs() < 1e-10, "{name}");
    }
    let scaling = &folder.json("info columns-standardized.npz")["scaling"];
    let mean: f64 = (0..8).map(|j| (0.3 * j as f64).sin() / (2 + j) as f64 / 8.0).sum();
    assert!((scaling["imaginary_means"][1].as_f64().unwrap() - mean).abs() < 1e-6);
}

#[test]
fn a_result_is_rebuilt_applied_and_drawn() {
    let folder = with_waves("complex-result");
    folder.text("columns waves.mtx --rank 6 --center 1 -o out.npz");
    let entry = &folder.json("reconstruct out.npz --at 2,3")["value"];
    for (part, expected) in [1.8f64.cos() / 6.0, 1.8f64.sin() / 6.0].into_iter().enumerate() {
        assert!((entry[part].as_f64().unwrap() - expected).abs() < 1e-6, "{entry}");
    }
    for name in ["rebuilt.npy", "rebuilt.npz", "rebuilt.mtx"] {
        folder.text(&format!("reconstruct out.npz -o {name}"));
        assert_eq!(folder.json(&format!("info {name}"))["complex"], true);
        assert!(folder.error(&format!("error {name} core.npz")) > 1e-3);
        folder.text(&format!("core {name} --rank 2 -o again.npz"));
        let [own, original] =
            [name, "waves.mtx"].map(|input| folder.error(&format!("error {input} again.npz")));
        assert!((own - original).abs() < 1e-10, "{name}");
    }
    let applied = folder.json("apply core.npz waves.mtx -o applied.npy");
    assert_eq!(applied["shape"], json!([8, 6]));
    let stored = folder.error("info core.npz");
    assert!((applied["error"]["relative"].as_f64().unwrap() - stored).abs() < 1e-10);
    folder.text("plot out.npz -o out.svg");
    assert!(folder.read("out.svg").starts_with(b"<svg"));
}

#[test]
fn what_needs_real_numbers_says_so() {
    let folder = with_waves("complex-refusals");
    for command in [
        "core waves.mtx --rank 2 --missing zero",
        "core waves.mtx --rank 2 --moment 3",
        "convert waves.mtx -o waves.tns",
        "convert waves.mtx -o waves.csv",
        "reconstruct core.npz -o rebuilt.txt",
    ] {
        folder.fails(command, 1, "complex");
    }
}
