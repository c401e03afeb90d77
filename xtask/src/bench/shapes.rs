//! Default CoreID and the matrix ID against NumPy, at random shapes and ranks.

use std::path::Path;

use anyhow::{Context, Result};
use tid_cli::{joined, short};
use tid_decomp::colselect::Rng;
use tid_decomp::{AnyTensor, Seed, synthetic};
use tid_io::{Labels, write_tensor};

use super::inputs::graded;
use super::rows::{DENSE, MATRIX, Row};
use super::runs::Runner;

/// Shorter runs are not judged.
const NOTICED_SECONDS: f64 = 0.05;
/// A case in which tid seems slower is run this many times in all, since the machine may be noisy.
const MOST_RUNS: u64 = 3;

#[derive(Clone, Copy, Debug)]
enum Data {
    /// 200 terms, so that high ranks are exact.
    Decaying,
    Graded,
    Hilbert,
}

struct Case {
    row: Row,
    shape: Vec<usize>,
    data: Data,
}

impl Case {
    /// Two in five are matrix IDs. Each has 1 to 30 million entries, and a rank from 5 to 2000.
    fn draw(number: u64) -> Self {
        let mut rng = Seed::new(number).rng();
        let is_matrix_id = rng.below(5) < 2;
        let order = if is_matrix_id { 2 } else { 2 + rng.below(5) };
        let entries = log_uniform(&mut rng, 1e6, 3e7);
        let shares: Vec<f64> = (0..order).map(|_| log_uniform(&mut rng, 1.0, 3.0)).collect();
        let size = |share: &f64| entries.powf(share / shares.iter().sum::<f64>()).round() as usize;
        let shape: Vec<usize> = shares.iter().map(size).collect();

        let mut sorted = shape.clone();
        sorted.sort_unstable();
        let highest = sorted[order - 2].clamp(5, 2000);
        let rank = log_uniform(&mut rng, 5.0, highest as f64) as usize;
        let data = [Data::Decaying, Data::Decaying, Data::Graded, Data::Graded, Data::Hilbert]
            [rng.below(5)];
        Self {
            row: Row { rank: rank.max(5), ..if is_matrix_id { MATRIX } else { DENSE } },
            shape,
            data,
        }
    }

    fn tensor(&self, seed: u64) -> Result<AnyTensor> {
        Ok(AnyTensor::from(match self.data {
            Data::Decaying => synthetic::decaying(&self.shape, 200, seed)?.to_dense()?,
            Data::Graded => graded(&self.shape, seed)?,
            Data::Hilbert => synthetic::hilbert(&self.shape)?,
        }))
    }
}

fn log_uniform(rng: &mut Rng, low: f64, high: f64) -> f64 {
    low * (high / low).powf(rng.uniform())
}

pub fn report(runner: &Runner, folder: &Path, cases: u64) -> Result<()> {
    let input = folder.join("shape.npy");
    let mut ratios = Vec::new();
    let mut losses = 0;
    println!(
        "| Case | Job | Data | Shape | Rank | tid | NumPy | Ratio |\n|---|---|---|---|---|---|---|---|"
    );
    for number in 0..cases {
        let case = Case::draw(number);
        write_tensor(&input, &case.tensor(number)?, &Labels::new())?;
        let (ours, theirs) = seconds_of_both(runner, &case.row, &input)?;
        let is_lost = is_lost(ours, theirs);
        losses += usize::from(is_lost);
        ratios.push(theirs / ours);
        println!(
            "| {number} | {} | {:?} | {} | {} | {} | {} | {:.2}×{} |",
            case.row.command,
            case.data,
            joined(&case.shape, "×"),
            case.row.rank,
            short(ours),
            short(theirs),
            theirs / ours,
            if is_lost { ", slower" } else { "" }
        );
    }
    ratios.sort_by(f64::total_cmp);
    let median = ratios.get(ratios.len() / 2).context("there are no cases")?;
    println!(
        "\nThe median ratio is {median:.1}×. In {losses} of {cases} cases tid is slower, and takes over 50 ms."
    );
    Ok(())
}

fn is_lost(ours: f64, theirs: f64) -> bool {
    ours > theirs && ours > NOTICED_SECONDS
}

/// The least seconds of tid and of its peer. The truncated HOSVD is run in both directions.
fn seconds_of_both(runner: &Runner, row: &Row, input: &Path) -> Result<(f64, f64)> {
    let directions = if row.peer == DENSE.peer { &[false, true][..] } else { &[false] };
    let mut ours = f64::INFINITY;
    let mut theirs = f64::INFINITY;
    for seed in 0..MOST_RUNS {
        ours = ours.min(runner.ours(row, input, seed, runner.threads)?.seconds);
        for &backwards in directions {
            let run = runner.peer(row, input, seed, backwards)?.context("NumPy is missing")?;
            theirs = theirs.min(run.seconds);
        }
        if !is_lost(ours, theirs) {
            break;
        }
    }
    Ok((ours, theirs))
}
