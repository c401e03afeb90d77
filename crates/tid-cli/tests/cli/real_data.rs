//! Errors on real tensors, against those of a NumPy prototype of the exact algorithms.

use std::io::Write;

use crate::common::*;

const ENRON: &str = "$DATA/enron_compressed.npz";
const NELL: &str = "$DATA/nell_compressed.npz";
const FB15K: &str = "$DATA/fb15k-237.tns";
const PINES: &str = "$DATA/indian_pines.npy";

fn folder(name: &str) -> Option<Folder> {
    let is_there =
        std::env::var_os("TID_DATA").is_some_and(|folder| std::path::Path::new(&folder).is_dir());
    if !is_there {
        // Written past the test harness, which would hide it.
        _ = writeln!(std::io::stderr(), "skipped {name}: TID_DATA does not name a folder");
    }
    is_there.then(|| Folder::new(name))
}

#[track_caller]
fn assert_at_most(folder: &Folder, command: &str, bound: f64) {
    let error = folder.error(command);
    assert!(error <= bound, "tid {command}: {error} is above {bound}");
}

#[test]
fn core_id_reaches_the_prototypes_errors() {
    let Some(folder) = folder("real-core") else { return };
    let rows = [
        (ENRON, "2,0,1", 20, [0.1797, 0.1499, 0.1422]),
        (ENRON, "2,0,1", 50, [0.0908, 0.0800, 0.0768]),
        (ENRON, "2,0,1", 100, [0.0389, 0.0356, 0.0348]),
        (NELL, "2,0,1", 20, [0.1115, 0.1111, 0.1106]),
        (NELL, "2,0,1", 50, [0.0653, 0.0650, 0.0643]),
        (NELL, "2,0,1", 100, [0.0406, 0.0405, 0.0400]),
        (FB15K, "2,0,1", 100, [0.897, 0.836, 0.836]),
        (PINES, "0,1,2", 20, [0.0755, 0.0712, 0.0616]),
        (PINES, "0,1,2", 50, [0.0480, 0.0474, 0.0418]),
    ];
    for (input, order, rank, [max, nuclear, refined]) in rows {
        let (command, slack) =
            (format!("core {input} --rank {rank}"), if input == FB15K { 1.05 } else { 1.02 });
        assert_at_most(
            &folder,
            &format!("{command} --order {order} --sketch none --select max"),
            1.02 * max,
        );
        assert_at_most(
            &folder,
            &format!("{command} --order {order} --sketch none --select nuclear"),
            1.02 * nuclear,
        );
        assert_at_most(&folder, &command, slack * f64::min(max, nuclear));
        assert_at_most(&folder, &format!("{command} --refine 3"), slack * refined);
    }
}

#[test]
fn sat_id_reaches_the_prototypes_errors() {
    let Some(folder) = folder("real-sat") else { return };
    let rows = [
        (ENRON, 20, [0.1861, 0.1543, 0.1501]),
        (ENRON, 100, [0.0402, 0.0361, 0.0354]),
        (NELL, 20, [0.1125, 0.1178, 0.1118]),
        (NELL, 100, [0.0435, 0.0423, 0.0419]),
        (PINES, 50, [0.0528, 0.0457, 0.0461]),
    ];
    for (input, rank, [max, nuclear, swept]) in rows {
        let command = format!("sat {input} --rank {rank}");
        assert_at_most(&folder, &format!("{command} --select max"), 1.02 * max);
        assert_at_most(&folder, &format!("{command} --select nuclear"), 1.02 * nuclear);
        assert_at_most(&folder, &command, 1.001 * max);
        assert_at_most(&folder, &format!("{command} --refine 3"), 1.02 * swept);
    }
}

#[test]
fn tolerances_are_met() {
    let Some(folder) = folder("real-tolerance") else { return };
    for (kind, input) in
        ["core", "sat"].into_iter().flat_map(|kind| [ENRON, NELL, PINES].map(|input| (kind, input)))
    {
        [0.3, 0.1, 0.03].into_iter().for_each(|tolerance| {
            assert_at_most(&folder, &format!("{kind} {input} --tol {tolerance}"), tolerance)
        });
    }
}

#[test]
fn a_tensor_of_order_four_works_on_both_routes() {
    let Some(folder) = folder("real-order-4") else { return };
    let exact = folder.error("core $DATA/icews14.tns --rank 50 --select max --sketch none");
    assert!(exact < 0.97);
    assert_at_most(
        &folder,
        "core $DATA/icews14.tns --rank 50 --select max --sketch-dim 2000",
        1.03 * exact,
    );
}

#[test]
fn files_give_their_names_and_agree_across_formats() {
    let Some(folder) = folder("real-files") else { return };
    assert!(folder.text("core $DATA/umls-train.tsv --rank 10").contains("affects"));
    let [mat, npy] = ["mat", "npy"]
        .map(|extension| folder.json(&format!("core $DATA/nyc_taxi.{extension} --rank 10")));
    assert_eq!(mat["indices"], npy["indices"]);
    assert!(
        (mat["error"]["relative"].as_f64().unwrap() - npy["error"]["relative"].as_f64().unwrap())
            .abs()
            < 1e-12
    );
}
