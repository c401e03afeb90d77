//! The feature `serde`, used from outside.

use std::ops::ControlFlow;

use serde_json::{from_str, from_value, json, to_string, to_value};
use tid_decomp::colselect::{ColumnId, Cur, Selector};
use tid_decomp::{AnyTensor, Decomposition, Kind, Recipe, Seed, synthetic};

#[test]
fn a_recipe_needs_only_what_is_not_the_default_and_its_result_comes_back_whole() {
    let tensors: [AnyTensor; 3] = [
        synthetic::hilbert(&[6, 7, 8]).unwrap().into(),
        synthetic::counts(&[30, 20, 40], 300, 0).unwrap().into(),
        synthetic::decaying(&[6, 7, 8], 9, 0).unwrap().into(),
    ];
    for (tensor, kind) in tensors.iter().flat_map(|tensor| [(tensor, "core"), (tensor, "sat")]) {
        let recipe: Recipe =
            from_value(json!({"kind": kind, "rank": [3], "error": "exact"})).unwrap();
        assert_eq!(from_str::<Recipe>(&to_string(&recipe).unwrap()).unwrap(), recipe);
        let result =
            recipe.measure(recipe.fit(tensor, |_| ControlFlow::Continue(())).unwrap(), tensor);
        let back: Decomposition = from_str(&to_string(&result).unwrap()).unwrap();
        assert_eq!(
            (back.kind().name(), back.steps(), back.known_accuracy()),
            (kind, result.steps(), result.known_accuracy())
        );
        assert_eq!(back.reconstruct().unwrap().values(), result.reconstruct().unwrap().values());

        for (place, bad) in [("/shape/0", json!(1)), ("/factors/1/values/shape/1", json!(2))] {
            let mut damaged = to_value(&result).unwrap();
            *damaged.pointer_mut(place).unwrap() = bad;
            assert!(from_value::<Decomposition>(damaged).is_err());
        }
    }
    assert_eq!(from_value::<Recipe>(json!({})).unwrap(), Recipe::new(Kind::Core));
    assert!(from_value::<Recipe>(json!({"rnak": [3]})).is_err());
}

#[test]
fn a_matrix_id_comes_back_whole() {
    let cur = Selector::with_rank(3).cur(Seed::new(0).gaussian(6, 8)).unwrap();
    let back: Cur = from_str(&to_string(&cur).unwrap()).unwrap();
    assert_eq!((back.middle(), back.relative_error()), (cur.middle(), cur.relative_error()));
    let (a, b) = (back.columns(), cur.columns());
    assert_eq!(
        (a.indices(), a.coefficients(), a.residuals()),
        (b.indices(), b.coefficients(), b.residuals())
    );
    let mut damaged = to_value(b).unwrap();
    damaged["indices"] = json!([1, 2, 8]);
    assert!(from_value::<ColumnId>(damaged).is_err());
}
