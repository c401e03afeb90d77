//! Progress never goes back, whatever a fit tries on its way.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

use tid_decomp::*;

use crate::common::*;

/// The stages that a recipe goes through, after checking that the share of each only rises.
fn stages(recipe: &Recipe, tensor: &AnyTensor) -> Vec<&'static str> {
    let reports = Arc::new(Mutex::new(Vec::<Progress>::new()));
    let own = reports.clone();
    let note = move |progress| {
        own.lock().unwrap().push(progress);
        ControlFlow::Continue(())
    };
    on_threads(3, || recipe.fit(tensor, note).unwrap());
    let reports = reports.lock().unwrap();
    let mut stages = Vec::new();
    for stage in reports.chunk_by(|a, b| a.stage == b.stage) {
        assert!(stage.is_sorted_by_key(|progress| progress.done));
        assert!(stage[0].done >= 0.0 && stage[stage.len() - 1].done <= 1.0);
        stages.push(stage[0].stage);
    }
    stages
}

#[test]
fn stages_come_in_their_order_and_their_shares_only_rise() {
    let graph = synthetic::counts(&[90, 70, 80], 6000, 1).unwrap();
    let mut tensors = vec![AnyTensor::from(graph)];
    tensors.extend(formats(&[12, 9, 10], 1));
    let mut seen = Vec::new();
    for tensor in &tensors {
        for (kind, refine) in [(Kind::Core, 0), (Kind::Core, 2), (Kind::Sat, 0), (Kind::Sat, 2)] {
            let mut recipe = Recipe::new(kind);
            recipe.rank = Some(vec![5]);
            recipe.refine = refine;
            let found = stages(&recipe, tensor);
            let mut in_order = vec!["select", "improve", "refine", "core"];
            in_order.retain(|stage| found.contains(stage));
            assert_eq!(found, in_order);
            seen.extend(found);

            recipe.rank = None;
            recipe.tol = Some(0.3);
            assert_eq!(stages(&recipe, tensor), ["search"]);
        }
    }
    assert!(["select", "improve", "refine", "core"].iter().all(|stage| seen.contains(stage)));
}
