//! The machine's limits, and how close the headline jobs come to them.

use std::hint::black_box;
use std::path::Path;
use std::time::Instant;

use anyhow::{Context, Result};
use tid_cli::short;
use tid_decomp::{Mat, Seed};

use super::inputs;
use super::rows::{self, Row};
use super::runs::{Run, Runner, fastest, number, our_tid, printed_by};

/// What bounds a job from below: the operations in its matrix products, or one pass over its input.
enum Bound {
    Operations(f64),
    Bytes(f64),
}

/// The jobs, each with its bound. Zero slices, a quarter of the mixture's, are not counted.
/// A mode of exact CP costs p² times the sum of the sizes; a sketched
/// one 2mnp, with p = 488,765 distinct samples for RNA; a sparse entry takes 8 bytes and 4 a mode.
const HEADLINES: [(&str, Bound); 9] = [
    ("cp-exact", Bound::Operations(3300.0 * 3300.0 * (416.0 + 336.0 + 256.0 + 176.0))),
    ("rna", Bound::Operations(4.0 * 2.0 * 256.0 * 128.0 * 488_765.0)),
    ("cp-sat", Bound::Operations(4.0 * 16.0 * 2.0 * (128.0 + 128.0 + 96.0) * 96.0 * 3300.0)),
    ("matrix-square", Bound::Operations(2.0 * 4000.0 * 4000.0 * 100.0)),
    ("graded-1500", Bound::Operations(4000.0 * (4000.0 * 4000.0 + 2.0 * 1500.0 * 1500.0))),
    ("cube-40", Bound::Bytes(8.0 * 64e6)),
    ("matrix-tall", Bound::Bytes(8.0 * 50e6)),
    ("nell-like", Bound::Bytes(20.0 * 71e6)),
    ("enron-like", Bound::Bytes(24.0 * 57e6)),
];

/// A job on an input, and on one that has ten times as much of `what`.
struct Growth {
    job: &'static str,
    what: &'static str,
    inputs: [&'static str; 2],
}

const SPARSE_INPUTS: [&str; 2] = ["nell-like-tenth.npz", "nell-like.npz"];
const GROWTHS: [Growth; 4] = [
    Growth { job: "tenth", what: "nonzeros", inputs: SPARSE_INPUTS },
    Growth { job: "tenth-sat", what: "nonzeros", inputs: SPARSE_INPUTS },
    Growth {
        job: "cp-sketched",
        what: "terms, from 33,000",
        inputs: ["mixture-33000.npz", "mixture-330000.npz"],
    },
    Growth {
        job: "cube-40",
        what: "entries, from 400×100×400",
        inputs: ["dense-100.npy", "dense-1000.npy"],
    },
];

/// What the machine does in a second.
struct Limits {
    /// In faer's matrix product.
    operations: f64,
    /// Read from memory.
    bytes: f64,
}

impl Limits {
    fn on(threads: usize) -> Result<Self> {
        /// A product of this size runs at the full rate.
        const SIZE: usize = 2048;
        /// Far more numbers than any cache holds.
        const NUMBERS: usize = 1 << 26;
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build()?;
        Ok(pool.install(|| {
            let numbers = vec![1.0; NUMBERS];
            let a = Seed::new(0).gaussian(SIZE, SIZE);
            let mut out = Mat::zeros(SIZE, SIZE);
            let product = best_seconds(|| {
                tid_linalg::add_product_parallel(out.as_mut(), 1.0, a.as_ref(), a.as_ref())
            });
            let pass = best_seconds(|| _ = black_box(tid_linalg::range::norm(&numbers, 1.0)));
            Self {
                operations: 2.0 * (SIZE as f64).powi(3) / product,
                bytes: 8.0 * NUMBERS as f64 / pass,
            }
        }))
    }
}

fn best_seconds(mut work: impl FnMut()) -> f64 {
    let mut best = f64::INFINITY;
    for _ in 0..5 {
        let start = Instant::now();
        work();
        best = best.min(start.elapsed().as_secs_f64());
    }
    best
}

fn row_named(name: &str) -> Result<Row> {
    rows::all()
        .into_iter()
        .find(|row| row.title() == name)
        .with_context(|| format!("no row is named {name}"))
}

fn best_of_two(runner: &Runner, row: &Row, input: &Path, threads: usize) -> Result<Run> {
    Ok(fastest(&[runner.ours(row, input, 0, threads)?, runner.ours(row, input, 1, threads)?]))
}

pub fn report(runner: &Runner, folder: &Path) -> Result<()> {
    let limits = Limits::on(runner.threads)?;
    let one = Limits::on(1)?;
    let two = Limits::on(2)?;
    println!(
        "\nTwo threads against one: {:.2}× in matrix products, {:.2}× from memory.",
        two.operations / one.operations,
        two.bytes / one.bytes
    );
    println!(
        "\nOn {} threads: {:.0} GFLOP/s in matrix products, {:.1} GB/s from memory.\n",
        runner.threads,
        limits.operations / 1e9,
        limits.bytes / 1e9
    );
    report_headlines(runner, folder, &limits)?;
    report_growth(runner, folder)?;
    report_parsing(runner, folder)
}

fn report_headlines(runner: &Runner, folder: &Path, limits: &Limits) -> Result<()> {
    println!("| Job | Seconds | Bound | Share of the limit | Two threads against one |");
    println!("|---|---|---|---|---|");
    for (name, bound) in HEADLINES {
        let row = row_named(name)?;
        let Some(input) = inputs::find(row.input, folder)? else { continue };
        let seconds_on =
            |threads| best_of_two(runner, &row, &input, threads).map(|run| run.seconds);
        let one = seconds_on(1)?;
        let two = seconds_on(2)?;
        let own = if runner.threads == 2 { two } else { seconds_on(runner.threads)? };
        let (what, least) = match bound {
            Bound::Operations(count) => ("products", count / limits.operations),
            Bound::Bytes(count) => ("one pass", count / limits.bytes),
        };
        let percent = 100.0 * least / own;
        println!("| {name} | {} | {what} | {percent:.0}% | {:.2}× |", short(own), one / two);
    }
    Ok(())
}

fn report_growth(runner: &Runner, folder: &Path) -> Result<()> {
    println!("\n| Ten times the size | Time | Memory |\n|---|---|---|");
    for Growth { job, what, inputs: [small, large] } in GROWTHS {
        let run_on = |name| {
            let input = inputs::find(name, folder)?.context("the input cannot be generated")?;
            best_of_two(runner, &row_named(job)?, &input, runner.threads)
        };
        let small = run_on(small)?;
        let large = run_on(large)?;
        let time = large.seconds / small.seconds;
        println!("| {job}: {what} | {time:.1}× | {:.1}× |", large.peak / small.peak);
    }
    Ok(())
}

fn report_parsing(runner: &Runner, folder: &Path) -> Result<()> {
    let Some(text) = inputs::find("nell-like-tenth.tns", folder)? else { return Ok(()) };
    let mut seconds = f64::INFINITY;
    for _ in 0..3 {
        let mut tid = our_tid(runner.threads)?;
        tid.arg("core").arg(&text).args(["--rank", "1", "--error", "none"]);
        seconds = seconds.min(number(&printed_by(&mut tid)?.json["seconds"]["read"])?);
    }
    let megabytes = std::fs::metadata(&text)?.len() as f64 / 1e6;
    println!("\nFROSTT text is parsed at {:.0} MB/s.", megabytes / seconds);
    Ok(())
}
