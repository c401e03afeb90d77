//! The accuracy tables: CoreID and SatID beside an unconstrained Tucker decomposition of the same rank.

use std::ops::ControlFlow;
use std::path::Path;
use std::time::Instant;

use anyhow::Result;
use tid_cli::short;
use tid_decomp::{AnyTensor, Baseline, Kind, Recipe, Tensor};
use tid_io::Reader;

use super::inputs;

/// The sweeps of HOOI, and of refinement.
const TUCKER_SWEEPS: usize = 8;
const REFINED: usize = 3;
/// The runs of which the fastest counts.
const TIMED_RUNS: usize = 5;

/// An input at a rank.
struct Row {
    name: &'static str,
    file: &'static str,
    rank: usize,
}

const COLUMNS: [(Kind, usize); 4] =
    [(Kind::Core, 0), (Kind::Core, REFINED), (Kind::Sat, 0), (Kind::Sat, REFINED)];
const HEADINGS: &str = "CoreID | Refined | SatID | Refined";

/// These are judged by the share that they explain, 1 − error², over Tucker's.
const BY_SHARE: [Row; 4] = [
    Row { name: "CoDEx-M", file: "codex-m.tsv", rank: 20 },
    Row { name: "FB15k-237", file: "fb15k-237.tns", rank: 20 },
    Row { name: "Kinship", file: "kinship.tns", rank: 20 },
    Row { name: "ICEWS14", file: "icews14.tns", rank: 20 },
];

/// And these by their error over Tucker's.
const BY_ERROR: [Row; 4] = [
    Row { name: "Indian Pines", file: "indian_pines.npy", rank: 10 },
    Row { name: "Indian Pines", file: "indian_pines.npy", rank: 20 },
    Row { name: "NYC taxi", file: "nyc_taxi.npy", rank: 10 },
    Row { name: "`mixture-cp`", file: "mixture-cp.npz", rank: 16 },
];

/// What a row measured.
struct Measured {
    tucker: f64,
    /// The error for each of [`COLUMNS`].
    errors: Vec<f64>,
    /// The seconds of CoreID and of SatID, by default and with the rule `max`.
    times: String,
}

pub fn report(folder: &Path) -> Result<()> {
    let share = |error: f64| 1.0 - error * error;
    println!("The share that is explained over Tucker's.\n");
    table(&BY_SHARE, "Tucker's share", folder, share)?;
    println!("The error over Tucker's.\n");
    table(&BY_ERROR, "Tucker's error", folder, |error| error)
}

/// Prints the `figure` of each error over that of Tucker's.
fn table(rows: &[Row], heading: &str, folder: &Path, figure: impl Fn(f64) -> f64) -> Result<()> {
    println!(
        "| Tensor | Rank | {heading} | {HEADINGS} | CoreID: s, s of `max` | SatID: s, s of `max` |"
    );
    println!("|{}", "---|".repeat(9));
    for row in rows {
        let Some(path) = inputs::find(row.file, folder)? else {
            println!("| {} | {} | Not in TID_DATA |", row.name, row.rank);
            continue;
        };
        let measured = measure(Reader::new().read(&path)?.tensor(), row.rank)?;
        let tucker = figure(measured.tucker);
        let cell = |&error: &f64| format!("{:.3}", figure(error) / tucker);
        let cells: Vec<String> = measured.errors.iter().map(cell).collect();
        let Row { name, rank, .. } = row;
        println!(
            "| {name} | {rank} | {} | {} | {} |",
            short(tucker),
            cells.join(" | "),
            measured.times
        );
    }
    println!();
    Ok(())
}

fn measure(tensor: &AnyTensor, rank: usize) -> Result<Measured> {
    let recipe = |kind: Kind, sweeps: usize, rule: &str| {
        let mut recipe = Recipe::new(kind);
        recipe.rank = Some(vec![rank]);
        recipe.refine = sweeps;
        recipe.select = Some(rule.into());
        recipe
    };
    let fit = |recipe: &Recipe| recipe.fit(tensor, |_| ControlFlow::Continue(()));
    let mut errors = Vec::new();
    for (kind, sweeps) in COLUMNS {
        errors.push(fit(&recipe(kind, sweeps, "auto"))?.error(tensor)?);
    }

    let mut times = Vec::new();
    for kind in [Kind::Core, Kind::Sat] {
        let mut fastest = [f64::INFINITY; 2];
        for _ in 0..TIMED_RUNS {
            for (seconds, rule) in fastest.iter_mut().zip(["auto", "max"]) {
                let start = Instant::now();
                fit(&recipe(kind, 0, rule))?;
                *seconds = seconds.min(start.elapsed().as_secs_f64());
            }
        }
        times.push(format!("{:.2}, {:.3}", fastest[0], fastest[1]));
    }
    // HOOI can settle in a poor optimum, so each mode gets a turn at going first.
    let modes = tensor.shape().len();
    let mut tucker = f64::INFINITY;
    for first in 0..modes {
        let builder =
            Baseline::with_rank(rank).order((0..modes).map(|mode| (first + mode) % modes));
        tucker = tucker.min(builder.hooi(tensor, TUCKER_SWEEPS)?.error(tensor)?);
    }
    Ok(Measured { tucker, errors, times: times.join(" | ") })
}
