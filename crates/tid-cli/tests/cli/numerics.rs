//! Inputs that are hard on rounding: the error that is printed must be the real one.

use std::path::Path;

use serde_json::{Value, json};
use tid_decomp::Layout;

use crate::common::*;

fn with_input(name: &str) -> Folder {
    let folder = Folder::new(&format!("numerics-{name}"));
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/numerics").join(name);
    std::fs::copy(source, folder.0.join(name)).unwrap();
    folder
}

fn entries(folder: &Folder, name: &str) -> Vec<f64> {
    let tensor = tid_io::Reader::new().read(folder.0.join(name)).unwrap().into_tensor();
    tensor.to_dense().unwrap().to_layout(Layout::RowMajor).into_values()
}

fn relative(result: &Value) -> f64 {
    result["error"]["relative"].as_f64().unwrap()
}

fn warnings(result: &Value) -> String {
    result["warnings"].to_string()
}

/// The JSON of a SatID, whose saved core has the printed error both as it is and written out densely.
#[track_caller]
fn checked_sat_id(folder: &Folder, input: &str, options: &str) -> Value {
    folder.text(&format!("convert {input} whole.npy"));
    let whole = entries(folder, "whole.npy");
    let result = folder.json(&format!("sat {input} {options} -o result.npz"));
    let dense = folder.json(&format!("sat {input} {options} --dense-core -o dense.npz"));
    for saved in ["result.npz", "dense.npz"] {
        folder.text(&format!("reconstruct {saved} -o rebuilt.npy"));
        let rebuilt = entries(folder, "rebuilt.npy");
        let distance: f64 = whole.iter().zip(rebuilt).map(|(x, y)| (x - y).powi(2)).sum();
        let real = (distance / whole.iter().map(|x| x * x).sum::<f64>()).sqrt();
        for printed in [relative(&result), relative(&dense)] {
            assert!((printed - real).abs() <= 0.15 * real + 1e-13, "{saved}: {printed} for {real}");
        }
    }
    result
}

#[test]
fn a_moment_of_rounded_samples_has_the_error_of_the_dense_tensor() {
    let folder = with_input("rounded_samples.npy");
    let result = checked_sat_id(&folder, "rounded_samples.npy --moment 4", "-r 6");
    let of_dense = folder.error("sat whole.npy -r 6");
    assert!(of_dense < 3e-10 && relative(&result) < 1.5 * of_dense, "{result}");
    assert_eq!(folder.json("info result.npz")["core"], "cp");
}

#[test]
fn smooth_terms_get_their_real_error() {
    let result = checked_sat_id(&with_input("exponentials.npz"), "exponentials.npz", "-r 8");
    assert!(relative(&result) < 1e-9, "{result}");
}

#[test]
fn terms_that_cancel_add_no_rank() {
    for name in ["cancelling.npz", "cancelling_nan.npz"] {
        let result = checked_sat_id(&with_input(name), name, "-r 6");
        assert!(result["ranks"] == json!([1, 1, 1]) && relative(&result) < 2e-13, "{result}");
        assert!(warnings(&result).contains("no further fibre adds anything above rounding"));
    }
}

#[test]
fn fibres_that_add_only_rounding_are_not_chosen() {
    let result = checked_sat_id(&with_input("nearly_rank_2.npy"), "nearly_rank_2.npy", "-r 8");
    assert!(result["ranks"] == json!([2, 2, 2]) && relative(&result) < 1e-12, "{result}");
}

#[test]
fn the_printed_error_agrees_with_what_is_said_of_the_tolerance() {
    let folder = with_input("tolerance.npz");
    for tolerance in [1e-6, 1e-5, 1e-4] {
        let options = format!("--tol {tolerance} --select nuclear --error estimate --seed 96");
        let result = checked_sat_id(&folder, "tolerance.npz", &options);
        assert_eq!(
            relative(&result) > tolerance,
            warnings(&result).contains("tolerance"),
            "{result}"
        );
    }
}

#[test]
fn an_exact_fit_of_a_streamed_tensor_is_not_refused() {
    let folder = Folder::new("numerics-ones");
    let entry = |n: usize| format!("{} {} {} 1\n", 1 + n / 180, 1 + n / 15 % 12, 1 + n % 15);
    folder.write("ones.tns", &(0..17 * 12 * 15).map(entry).collect::<String>());
    let result = folder.json("core ones.tns --tol 0.5 --max-memory 200K");
    assert!(result["streamed"] == true && result["ranks"] == json!([1, 1, 1]), "{result}");
    assert!(relative(&result) < 1e-14 && result["error"]["method"] == "exact", "{result}");
}

#[test]
fn an_estimate_that_is_too_large_does_not_lose_the_fit() {
    let folder = with_input("tolerance.npz");
    let result = folder.json("core tolerance.npz -r 3 --error kfjlt:900000000 -o result.npz");
    assert!(warnings(&result).contains("not kfjlt:900000000"), "{result}");
    assert_eq!(relative(&result), folder.error("error tolerance.npz result.npz"));
}

#[test]
fn a_core_from_another_tensor_is_noticed() {
    let folder = Folder::new("numerics-foreign");
    for family in ["decaying", "counts", "mixture"] {
        for seed in [1, 2] {
            folder.text(&format!(
                "generate {family} --shape 9,8,7 --size 300 --seed {seed} -o {seed}.npz"
            ));
        }
        folder.text("core 1.npz -r 3 -o result.npz");
        folder.text("convert 1.npz dense.npy");
        for (input, is_foreign) in [("1.npz", false), ("dense.npy", false), ("2.npz", true)] {
            let measured = folder.json(&format!("error {input} result.npz"));
            assert_eq!(
                warnings(&measured).contains("another tensor"),
                is_foreign,
                "{family}: {measured}"
            );
            assert_eq!(warnings(&measured).contains("above 1"), relative(&measured) > 1.0);
        }
    }
}

#[test]
fn a_result_records_the_options_that_shaped_it() {
    let folder = with_input("exponentials.npz");
    folder
        .text("sat exponentials.npz -r 2 --max-memory 64M --dense-core --error estimate -o a.npz");
    let options = &folder.json("info a.npz")["options"];
    assert!(options["max_memory"] == "67108864" && options["dense_core"] == "true", "{options}");
    assert_eq!(options["error"], "estimate");
}

#[test]
fn the_papers_estimator_is_rough_but_never_from_too_few_numbers() {
    let folder = with_input("exponentials.npz");
    let exact =
        relative(&folder.json("core exponentials.npz -r 3 --select exchange --error exact"));
    for numbers in [2, 3, 8] {
        let result = folder
            .json(&format!("core exponentials.npz -r 3 --select exchange --error kfjlt:{numbers}"));
        let [low, high] = [0, 1].map(|end| result["error"]["interval"][end].as_f64().unwrap());
        assert!(exact / 2.0 < low && 1.2 * low < high && high < 2.0 * exact, "{exact}: {result}");
    }
}

/// These two files were written by the first release.
#[test]
fn a_saved_result_with_values_that_are_not_finite_opens() {
    let result = with_input("saved_nan_core.npz").json("info saved_nan_core.npz");
    assert_eq!(result["ranks"], json!([6, 6, 6]));
    assert!(warnings(&result).contains("the stored core is not finite"), "{result}");

    let result = with_input("saved_unbounded_error.npz").json("info saved_unbounded_error.npz");
    assert!((relative(&result) - 1.5674e-4).abs() < 1e-8, "{result}");
    assert!(result["error"]["interval"][1].as_f64().unwrap() > 1e300, "{result}");
}
