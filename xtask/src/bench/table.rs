//! The speed table: tid against its peers, or against another build of itself.

use std::collections::HashMap;
use std::path::Path;

use anyhow::Result;
use tid_cli::short;

use super::inputs;
use super::rows::Row;
use super::runs::{Run, Runner, fastest};

/// The fewest runs of tid for a row.
const FEWEST_RUNS: u64 = 3;

/// The runs of one side, and their errors.
#[derive(Default)]
struct Side {
    runs: Vec<Run>,
    errors: Vec<f64>,
}

impl Side {
    fn seconds(&self) -> f64 {
        fastest(&self.runs).seconds
    }

    fn mean_error(&self) -> String {
        let mean = self.errors.iter().sum::<f64>() / self.errors.len() as f64;
        if mean.is_nan() { "no valid result".into() } else { short(mean) }
    }

    fn cell(&self) -> String {
        let gigabytes = fastest(&self.runs).peak / 1e9;
        format!("{}, {gigabytes:.2}, {}", short(self.seconds()), self.mean_error())
    }
}

/// Prints the table against the peers that Python can import.
pub fn against_peers(runner: &Runner, rows: &[&Row], folder: &Path) -> Result<()> {
    let columns =
        ["tid: seconds, GB, error", "Its error's seconds", "Peer: seconds, GB, error", "Ratio"];
    // Rows with one name have one peer's job, whose direction is found once.
    let mut directions = HashMap::new();
    print(columns, rows, folder, |row, input| {
        if !directions.contains_key(row.name) {
            directions.insert(row.name, runner.is_faster_backwards(row, input)?);
        }
        peer_cells(runner, row, input, directions[row.name])
    })
}

/// Prints the table against the `tid` at `other`.
pub fn against_build(runner: &Runner, rows: &[&Row], folder: &Path, other: &Path) -> Result<()> {
    let columns = ["Seconds", "The other's", "Its time over ours", "Error", "The other's"];
    print(columns, rows, folder, |row, input| build_cells(runner, row, input, other))
}

fn print<const N: usize>(
    columns: [&str; N],
    rows: &[&Row],
    folder: &Path,
    mut cells: impl FnMut(&Row, &Path) -> Result<[String; N]>,
) -> Result<()> {
    println!("| Job | {} |\n|---|{}", columns.join(" | "), "---|".repeat(N));
    for row in rows {
        match inputs::find(row.input, folder)? {
            Some(input) => println!("| {} | {} |", row.title(), cells(row, &input)?.join(" | ")),
            None => {
                println!("| {} | not run: TID_DATA has no {} |", row.title(), row.input)
            }
        }
    }
    Ok(())
}

/// The two sides take turns, seed by seed.
fn peer_cells(runner: &Runner, row: &Row, input: &Path, backwards: bool) -> Result<[String; 4]> {
    let mut ours = Side::default();
    let mut peer = Side::default();
    let mut error_seconds = f64::INFINITY;
    for seed in 0..row.seeds.max(FEWEST_RUNS) {
        ours.runs.push(runner.ours(row, input, seed, runner.threads)?);
        if seed < row.seeds.max(1) {
            let measured = runner.error(row, input)?;
            ours.errors.push(measured.error);
            error_seconds = error_seconds.min(measured.seconds);
        }
        if seed < row.seeds
            && let Some(run) = runner.peer(row, input, seed, backwards)?
        {
            peer.runs.push(run);
            peer.errors.push(runner.error(row, input)?.error);
        }
    }
    if peer.runs.is_empty() {
        return Ok([ours.cell(), short(error_seconds), "not run".into(), "".into()]);
    }
    let ratio = peer.seconds() / ours.seconds();
    Ok([ours.cell(), short(error_seconds), peer.cell(), format!("{ratio:.2}×")])
}

/// The two builds take turns on the same seeds, and this one finds the errors of both.
fn build_cells(runner: &Runner, row: &Row, input: &Path, other: &Path) -> Result<[String; 5]> {
    let mut ours = Side::default();
    let mut theirs = Side::default();
    for seed in 0..row.seeds.max(FEWEST_RUNS) {
        // An error can take longer than its decomposition, so long rows find only one.
        let wants_error = seed < row.seeds.max(1);
        ours.runs.push(runner.ours(row, input, seed, runner.threads)?);
        if wants_error {
            ours.errors.push(runner.error(row, input)?.error);
        }
        theirs.runs.push(runner.other_build(other, row, input, seed)?);
        if wants_error {
            theirs.errors.push(runner.error(row, input)?.error);
        }
    }
    Ok([
        short(ours.seconds()),
        short(theirs.seconds()),
        format!("{:.2}×", theirs.seconds() / ours.seconds()),
        ours.mean_error(),
        theirs.mean_error(),
    ])
}
