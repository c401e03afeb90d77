//! How CoreID drives the sketch network of a sparse tensor. tid-sparse tests the network itself.

use std::ops::ControlFlow;

use tid_decomp::sketch::{Fjlt, Gaussian, Kfjlt, TensorSketch};
use tid_decomp::*;

use crate::common::*;

#[test]
fn a_network_larger_than_the_nonempty_part_is_exact() {
    // The shape has far more fibres than m₃, and fewer than 300 hold an entry.
    let tensor = synthetic::counts(&[400, 500, 600], 300, 1).unwrap();
    let builder = CoreId::with_rank(12).rule(rule("nuclear")).order([0, 1, 2]);
    let exact = builder.clone().exact().fit(&tensor).unwrap().error(&tensor).unwrap();
    for seed in 0..5 {
        let result =
            builder.clone().sketch_network(4000, 400, 400).seed(seed).fit(&tensor).unwrap();
        assert!(result.steps().iter().all(|step| step.route == "exact"), "{:?}", result.steps());
        assert!((result.error(&tensor).unwrap() / exact - 1.0).abs() < 1e-9);
    }
}

#[test]
fn each_of_two_named_sketches_takes_its_own_place() {
    let tensor = synthetic::counts(&[60, 50, 70], 8000, 1).unwrap();
    let fit = |names: &str| {
        let mut recipe = Recipe::new(Kind::Core);
        recipe.rank = Some(vec![8]);
        recipe.select = Some("max".into());
        recipe.order = Some(vec![0, 1, 2]);
        recipe.sketch = Some(names.into());
        recipe.sketch_dim = Some(vec![40, 40, 200]);
        recipe.fit(&tensor, |_| ControlFlow::Continue(())).unwrap()
    };
    let agree = |a: &Decomposition, b: &Decomposition| {
        [0, 2].map(|mode| a.factor(mode).unwrap().values() == b.factor(mode).unwrap().values())
    };
    let pair = fit("fjlt,kfjlt");
    // S₁ serves every mode, and S₂ only the last, where its input has more than m₂ rows.
    assert_eq!(agree(&pair, &fit("fjlt,tensorsketch")), [true, false]);
    assert_eq!(agree(&pair, &fit("gaussian,kfjlt")), [false, false]);
    assert_eq!(agree(&fit("kfjlt"), &fit("stack,kfjlt")), [true, true]);
    assert_eq!(pair.steps()[0].route, "fjlt sketch of 40 rows");
    assert_eq!(pair.steps()[2].route, "fjlt and kfjlt sketch of 40 rows");
}

#[test]
fn a_second_sketch_that_cannot_serve_is_refused() {
    let [dense, _, sparse, _] = formats(&[9, 8, 7], 1);
    let complaint =
        |builder: CoreId, tensor: &AnyTensor| builder.fit(tensor).unwrap_err().to_string();
    let builder = CoreId::with_rank(2);
    assert!(
        complaint(builder.clone().sketch_pair(Fjlt, TensorSketch), &dense)
            .contains("of a sparse tensor")
    );
    assert!(complaint(builder.sketch_pair(Kfjlt, Gaussian), &sparse).contains("gaussian is not"));
}
