//! What options cost, against tid's own plain run.

use std::path::Path;
use std::time::Instant;

use anyhow::{Context, Result};
use serde_json::Value;
use tid_cli::{joined, short};
use tid_decomp::{AnyTensor, CoreId, Seed, Tensor};
use tid_io::Reader;

use super::inputs;
use super::runs::{Runner, number, our_tid, printed_by};

/// The seconds of a job with an option and without.
struct Cost {
    with: f64,
    without: f64,
}

type Measure = fn(&Runner, &Path) -> Result<Cost>;

const JOBS: [(&str, &str, Measure); 6] = [
    ("SatID, `--tol 0.52` over its ranks", "nell-like-tenth.npz", |runner, input| {
        tolerance(runner, "sat", input, "0.52")
    }),
    ("CoreID, `--tol 0.7` over its ranks", "fb15k-237.tns", |runner, input| {
        tolerance(runner, "core", input, "0.7")
    }),
    ("CoreID at rank 100, `--refine 3` over none", "nell-like-tenth.npz", refinement),
    ("Matrix ID at rank 500, the default over `max`", "matrix-graded.npy", default_rule),
    ("CoreID at rank 100, the error over the decomposition", "enron-like.npz", error),
    ("CoreID at rank 20, with 30% missing over none", "indian_pines.npy", gaps),
];

pub fn report(runner: &Runner, folder: &Path) -> Result<()> {
    println!("\n| Job | Input | Seconds | Ratio |\n|---|---|---|---|");
    for (job, name, measure) in JOBS {
        let Some(input) = inputs::find(name, folder)? else {
            println!("| {job} | not run: TID_DATA has no {name} | | |");
            continue;
        };
        let Cost { with, without } = measure(runner, &input)?;
        let ratio = with / without;
        println!("| {job} | {name} | {}, {} | {ratio:.1}× |", short(with), short(without));
    }
    Ok(())
}

/// What the faster of two runs printed.
fn faster_run(runner: &Runner, command: &str, input: &Path, options: &[&str]) -> Result<Value> {
    let run = || printed_by(our_tid(runner.threads)?.arg(command).arg(input).args(options));
    let first = run()?.json;
    let second = run()?.json;
    Ok(if with_error(&first)? <= with_error(&second)? { first } else { second })
}

fn without_error(run: &Value) -> Result<f64> {
    number(&run["seconds"]["decompose"])
}

fn with_error(run: &Value) -> Result<f64> {
    Ok(without_error(run)? + run["seconds"]["error"].as_f64().unwrap_or(0.0))
}

fn tolerance(runner: &Runner, command: &str, input: &Path, tolerance: &str) -> Result<Cost> {
    let searched = faster_run(runner, command, input, &["--tol", tolerance])?;
    let ranks = searched["ranks"].as_array().context("the result has no ranks")?;
    let given = faster_run(runner, command, input, &["--rank", &joined(ranks, ",")])?;
    Ok(Cost { with: with_error(&searched)?, without: with_error(&given)? })
}

fn refinement(runner: &Runner, input: &Path) -> Result<Cost> {
    let seconds = |sweeps| {
        let options = ["--rank", "100", "--refine", sweeps, "--error", "none"];
        without_error(&faster_run(runner, "core", input, &options)?)
    };
    Ok(Cost { with: seconds("3")?, without: seconds("0")? })
}

fn default_rule(runner: &Runner, input: &Path) -> Result<Cost> {
    let seconds = |rule| {
        let options = ["--rank", "500", "--select", rule, "--error", "none"];
        without_error(&faster_run(runner, "columns", input, &options)?)
    };
    Ok(Cost { with: seconds("auto")?, without: seconds("max")? })
}

fn error(runner: &Runner, input: &Path) -> Result<Cost> {
    let run = faster_run(runner, "core", input, &["--rank", "100", "--select", "max"])?;
    Ok(Cost { with: number(&run["seconds"]["error"])?, without: without_error(&run)? })
}

fn gaps(runner: &Runner, input: &Path) -> Result<Cost> {
    let file = Reader::new().read(input)?;
    let whole = file.tensor().to_dense()?;
    let mut rng = Seed::new(0).rng();
    let values = whole.values().iter().map(|&x| if rng.uniform() < 0.3 { f64::NAN } else { x });
    let holed = AnyTensor::with_missing(whole.shape(), values.collect(), whole.layout())?;
    let pool = rayon::ThreadPoolBuilder::new().num_threads(runner.threads).build()?;
    let once = |tensor: &dyn Tensor| -> Result<f64> {
        let start = Instant::now();
        pool.install(|| CoreId::with_rank(20).fit(tensor)?.error(tensor))?;
        Ok(start.elapsed().as_secs_f64())
    };
    let seconds = |tensor| -> Result<f64> { Ok(once(tensor)?.min(once(tensor)?)) };
    Ok(Cost { with: seconds(&holed)?, without: seconds(&whole)? })
}
