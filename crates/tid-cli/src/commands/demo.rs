//! `tid demo`.

use anyhow::Result;
use serde_json::json;
use tid_decomp::{CoreId, Kind, SatId, Tensor};

use super::generate::Family;
use super::timed;
use crate::console::Console;
use crate::summary::{accuracy_json, joined, short};

const RANK: usize = 32;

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
            let (result, seconds) = timed(|| {
                if kind == Kind::Core {
                    CoreId::with_rank(RANK).fit(&tensor)
                } else {
                    SatId::with_rank(RANK).fit(&tensor)
                }
            });
            let result = result?;
            let accuracy = result.accuracy(&tensor, Default::default())?;
            let first = match kind {
                Kind::Core => format!("slices {}", joined(result.indices(0).iter().take(6), ", ")),
                _ => format!(
                    "fibres {}",
                    joined(
                        result
                            .choices(0)
                            .take(2)
                            .map(|fibre| format!("[:, {}]", joined(fibre, ", "))),
                        ", "
                    )
                ),
            };
            text += &row([&about, name, &short(accuracy.relative()), &short(seconds), &first]);
            runs.push(json!({"format": tensor.format(), "shape": tensor.shape(), "kind": kind.name(), "error": accuracy_json(Some(accuracy)), "seconds": seconds}));
        }
    }
    text += "\nThe error is relative, in the Frobenius norm. On a file of your own: tid core FILE --rank 20";
    console.report(json!({"runs": runs}), &text)
}
