//! The target `serde`. The first byte chooses the type, and the rest is JSON.

use std::hint::black_box;
use std::ops::ControlFlow;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::json;
use tid_decomp::colselect::{ColumnId, Cur, Selector};
use tid_decomp::{
    Accuracy, AnyTensor, Decomposition, ErrorMethod, Factor, FibreMethod, Kind, Mat, Recipe, Step,
};
use tid_io::{
    Column, Content, Decimal, Delimiter, Encoding, Format, IndexBase, MatrixOrder, Reader,
    ResultFile, Table,
};

use crate::exercise::{self, assert_finite_matrix};
use crate::fixtures;

pub fn run(input: &[u8]) {
    let Some((&choice, json)) = input.split_first() else { return };
    match choice {
        b't' => with(json, exercise::tensor),
        b'f' => with(json, |factor: &Factor| exercise::factor(factor, 5)),
        b'd' => with(json, decomposition),
        b'i' => with(json, column_id),
        b'c' => with(json, cur),
        b'r' => with(json, recipe),
        b'o' => with(json, reader),
        _ => small_types(json),
    }
}

/// Reads a value, checks that it can be stored again, and uses it.
fn with<T: Serialize + DeserializeOwned>(json: &[u8], exercise: impl FnOnce(&T)) {
    let Ok(value) = serde_json::from_slice::<T>(json) else { return };
    let stored = serde_json::to_string(&value).unwrap();
    let again: T = serde_json::from_str(&stored).unwrap();
    assert_eq!(serde_json::to_string(&again).unwrap(), stored);
    exercise(&value);
}

fn small_types(json: &[u8]) {
    macro_rules! each {
        ($($type:ty),*) => {
            $(with(json, |value: &$type| drop(black_box(format!("{value:?}"))));)*
        };
    }
    each!(Accuracy, ErrorMethod, FibreMethod, Kind, Step, Column, Content);
    each!(Decimal, Delimiter, Encoding, Format, IndexBase, MatrixOrder, Table);
}

fn decomposition(result: &Decomposition) {
    exercise::decomposition(result);
    // A file has limits of its own, so the writer may refuse.
    _ = exercise::round_trip(&ResultFile::new(result.clone()));
}

fn column_id(id: &ColumnId) {
    assert_eq!(id.coefficients().nrows(), id.rank());
    assert_finite_matrix(id.coefficients());
    // Their scale can overflow.
    let sizes = [id.residuals(), vec![id.norm(), id.relative_error()]].concat();
    assert!(sizes.iter().all(|&size| size >= 0.0), "{sizes:?}");
    assert!(!id.cholesky_factor().has_nan());
}

fn cur(cur: &Cur) {
    column_id(cur.columns());
    column_id(cur.rows());
    assert_finite_matrix(cur.middle());
    assert!(cur.relative_error() >= 0.0);
}

fn recipe(recipe: &Recipe) {
    /// Up to these, work is quick. Above the last, a size must be refused at once.
    const FEW_SWEEPS: usize = 3;
    const FEW_ROWS: usize = 300;
    const IMPOSSIBLE_ROWS: usize = 1 << 40;

    black_box(recipe.record());
    let mut rows = recipe.sketch_dim.clone().unwrap_or_default();
    if let Some(ErrorMethod::Kfjlt(count)) = recipe.error {
        rows.push(count);
    }
    let is_slow = |rows: &usize| (FEW_ROWS..IMPOSSIBLE_ROWS).contains(rows);
    if recipe.refine > FEW_SWEEPS || rows.iter().any(is_slow) {
        return;
    }
    let tensors = fixtures::tensors();
    let tensor = &tensors[(recipe.seed % tensors.len() as u64) as usize];
    if let Ok(result) = recipe.fit(tensor, |_| ControlFlow::Continue(())) {
        exercise::round_trip(&ResultFile::new(recipe.measure(result, tensor))).unwrap();
    }
}

fn reader(reader: &Reader) {
    for text in ["a,b,value\nx,1,2.5\ny,2,3\n", "1 2 0.5\n2 1 4\n", "matrix\n2\n2 2\n1\n2\n3\n4\n"]
    {
        if let Ok(input) = reader.read_bytes("x", text.as_bytes()) {
            exercise::tensor(input.tensor());
        }
    }
}

fn seed(choice: u8, value: &impl Serialize) -> Vec<u8> {
    [vec![choice], serde_json::to_vec(value).unwrap()].concat()
}

pub fn seeds() -> Vec<Vec<u8>> {
    let mut seeds = Vec::new();
    for file in fixtures::results() {
        let result = file.decomposition();
        seeds.push(seed(b'd', result));
        seeds.extend(result.core().map(|core: &AnyTensor| seed(b't', core)));
        seeds.extend(result.factor(1).map(|factor| seed(b'f', factor)));
    }
    let matrix = Mat::from_fn(3, 4, |i, j| 1.0 / (1 + i + j) as f64);
    let selector = Selector::with_rank(2);
    seeds.push(seed(b'i', &selector.columns(&matrix).unwrap()));
    seeds.push(seed(b'c', &selector.cur(&matrix).unwrap()));
    seeds.extend(recipe_seeds());
    let options = json!({
        "format": "csv", "index_base": "1", "shape": [2, 2], "value": {"name": "value"},
        "columns": [{"position": 0}, {"name": "b"}], "header": true, "delimiter": "comma",
        "decimal": "point", "encoding": "utf-8", "key": "x", "table": "long",
        "matrix_order": "rows", "max_memory": 1000, "skip_rows": 0, "missing": "zero",
        "drop": [], "bin": [{"column": {"name": "b"}, "bin": "0.5"}],
    });
    seeds.push(seed(b'o', &options));
    seeds.push(seed(b'o', &Reader::new()));
    seeds.push(seed(b's', &Accuracy::new(0.5, Some((0.25, 1.0)))));
    seeds.push(seed(b's', &Step::new(0, "max", "exact")));
    seeds.push(seed(b's', &Content::Moment(3)));
    seeds.push(seed(b's', &Format::Npz));
    seeds
}

fn recipe_seeds() -> Vec<Vec<u8>> {
    let options = [
        json!({"rank": [2], "select": "nuclear", "sketch": "none", "order": [2, 0, 1], "refine": 1}),
        json!({"tol": 0.5, "select": "sample", "modes": [0, 1], "error": "estimate", "refit": true}),
        json!({"rank": [2, 3, 2], "sketch": "kfjlt", "sketch_dim": [8], "error": {"kfjlt": 16}}),
        json!({"rank": [3], "select": "uniform", "sketch_dim": [8, 8, 8], "max_memory": 100_000}),
        json!({"rank": [2], "method": "marginalized", "core_terms": 2, "dense_core": true}),
        json!({"rank": [2], "select": "max", "no_core": true, "error": "exact"}),
    ];
    let mut seeds = Vec::new();
    for mut recipe in options {
        // A recipe's seed also chooses the tensor, and the last two are matrices.
        let kinds = [("core", 0..3), ("sat", 0..3), ("columns", 3..5)];
        for (kind, tensors) in kinds {
            for tensor in tensors {
                recipe["seed"] = tensor.into();
                recipe["kind"] = kind.into();
                seeds.push(seed(b'r', &recipe));
            }
        }
    }
    seeds
}
