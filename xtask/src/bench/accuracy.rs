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

/// An input at a rank, with a bound for each of [`COLUMNS`] that has one.
struct Row {
    name: &'static str,
    file: &'static str,
    rank: usize,
    bounds: [Option<f64>; 4],
}

const COLUMNS: [(Kind, usize); 4] =
    [(Kind::Core, 0), (Kind::Core, REFINED), (Kind::Sat, 0), (Kind::Sat, REFINED)];
const HEADINGS: &str = "CoreID | Refined | SatID | Refined";

const fn sparse(name: &'static str, file: &'static str, floors: [f64; 4]) -> Row {
    let bounds = [Some(floors[0]), Some(floors[1]), Some(floors[2]), Some(floors[3])];
    Row { name, file, rank: 20, bounds }
}

const fn dense(name: &'static str, file: &'static str, rank: usize, refined: [f64; 2]) -> Row {
    Row { name, file, rank, bounds: [None, Some(refined[0]), None, Some(refined[1])] }
}

/// These are judged by the share that they explain, 1 − error², over Tucker's.
const BY_SHARE: [Row; 4] = [
    sparse("CoDEx-M", "codex-m.tsv", [0.80, 0.96, 0.85, 0.87]),
    sparse("FB15k-237", "fb15k-237.tns", [0.86, 0.97, 0.75, 0.81]),
    sparse("Kinship", "kinship.tns", [0.83, 0.90, 0.88, 0.88]),
    sparse("ICEWS14", "icews14.tns", [0.70, 0.85, 0.70, 0.90]),
];

/// And these by their error over Tucker's.
const BY_ERROR: [Row; 4] = [
    dense("Indian Pines", "indian_pines.npy", 10, [1.05, 1.19]),
    dense("Indian Pines", "indian_pines.npy", 20, [1.09, 1.23]),
    dense("NYC taxi", "nyc_taxi.npy", 10, [1.04, 1.12]),
    Row { name: "`mixture-cp`", file: "mixture-cp.npz", rank: 16, bounds: [None; 4] },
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
    println!("The share that is explained over Tucker's, with the floor in brackets.\n");
    table(&BY_SHARE, "Tucker's share", folder, share, |ratio, floor| ratio >= floor)?;
    println!("The error over Tucker's, with the most that is allowed in brackets.\n");
    table(&BY_ERROR, "Tucker's error", folder, |error| error, |ratio, most| ratio <= most)
}

/// Prints the `figure` of each error over that of Tucker's. `holds` says whether a ratio meets its bound.
fn table(
    rows: &[Row],
    heading: &str,
    folder: &Path,
    figure: impl Fn(f64) -> f64,
    holds: impl Fn(f64, f64) -> bool,
) -> Result<()> {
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
        let mut cells = Vec::new();
        for (&error, bound) in measured.errors.iter().zip(row.bounds) {
            let ratio = figure(error) / tucker;
            cells.push(match bound {
                Some(bound) if holds(ratio, bound) => format!("{ratio:.3} ({bound:.2})"),
                Some(bound) => format!("{ratio:.3} ({bound:.2}, missed)"),
                None => format!("{ratio:.3}"),
            });
        }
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
