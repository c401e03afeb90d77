//! `tid demo`.

use anyhow::Result;
use serde_json::json;
use tid_decomp::{CoreId, Decomposition, ErrorMethod, Kind, SatId, Tensor};
use tid_front::show::{joined, short};

use super::generate::Family;
use super::stopwatch::Stopwatch;
use crate::console::Console;
use crate::summary::accuracy_json;

const RANK: usize = 32;
/// As many choices as fit on a line.
const SHOWN_SLICES: usize = 6;
const SHOWN_FIBRES: usize = 2;

pub fn run(console: &Console) -> Result<()> {
    let row = |[tensor, kind, error, seconds, first]: [&str; 5]| {
        format!("{tensor:<32} {kind:<7} {error:>9} {seconds:>9}   {first}\n")
    };
    let mut text = format!(
        "Three generated tensors, each approximated from its own entries at rank {RANK}.\n\n"
    );
    text += &row(["tensor", "method", "error", "seconds", "first choices in mode 0"]);
    let mut runs = Vec::new();
    for family in [Family::Decaying, Family::Counts, Family::Mixture] {
        let tensor = family.tensor(None, None, 0)?;
        let about = format!("{} {}", tensor.format(), joined(tensor.shape(), " × "));
        for (kind, name) in [(Kind::Core, "CoreID"), (Kind::Sat, "SatID")] {
            let mut stopwatch = Stopwatch::start();
            let result = match kind {
                Kind::Sat => SatId::with_rank(RANK).fit(&tensor)?,
                _ => CoreId::with_rank(RANK).fit(&tensor)?,
            };
            let seconds = stopwatch.lap();
            let accuracy = result.accuracy(&tensor, ErrorMethod::Auto)?;
            let error = short(accuracy.relative());
            text += &row([&about, name, &error, &short(seconds), &first_choices(&result)]);
            runs.push(json!({
                "format": tensor.format(),
                "shape": tensor.shape(),
                "kind": kind.name(),
                "error": accuracy_json(Some(accuracy)),
                "seconds": seconds,
            }));
        }
    }
    text += "\nThe error is relative, in the Frobenius norm. On a file of your own: tid core FILE --rank 20";
    console.report(json!({"runs": runs}), &text)
}

fn first_choices(result: &Decomposition) -> String {
    if result.kind() != Kind::Sat {
        return format!("slices {}", joined(result.indices(0).iter().take(SHOWN_SLICES), ", "));
    }
    let fibres = result.choices(0).map(|fibre| format!("[:, {}]", joined(fibre, ", ")));
    format!("fibres {}", joined(fibres.take(SHOWN_FIBRES), ", "))
}
