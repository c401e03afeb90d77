//! Whole commands with default options, from the start of the process to its end.

use std::path::Path;
use std::process::Command;
use std::time::Instant;

use anyhow::Result;
use tid_cli::short;

use super::inputs;
use super::runs::{Printed, Runner, number, our_tid, printed_by, with_general_options};

/// The runs of each side, of which the fastest counts.
const RUNS: usize = 3;

/// What follows `tid`. The second word is the input.
const COMMANDS: [&str; 15] = [
    "core enron_compressed.npz --rank 100",
    "core nell-like.npz --rank 100",
    "core enron-like.npz --rank 100",
    "sat nell-like.npz --rank 100",
    "core rna_pairing.npz --moment 4 --rank 32",
    "core cube.npy --rank 40",
    "core cube-float32.npy --rank 40",
    "sat cube.npy --rank 40",
    "columns matrix-square.npy --rank 100",
    "core fb15k-237.tns --rank 20 --refine 3",
    "core codex-m.tsv --rank 20 --refine 3",
    "core icews14.tns --rank 20 --refine 3",
    "core enron_compressed.npz --rank 100 --refine 3",
    "columns matrix-small.npy --rank 40",
    "columns matrix-small.npy --rank 40 --refine 3",
];

struct Whole {
    seconds: f64,
    printed: Printed,
}

impl Whole {
    fn of(mut tid: Command, words: &[&str], input: &Path) -> Result<Self> {
        tid.arg(words[0]).arg(input).args(&words[2..]);
        let start = Instant::now();
        let printed = printed_by(&mut tid)?;
        Ok(Self { seconds: start.elapsed().as_secs_f64(), printed })
    }

    /// The error, with how far its interval reaches if it is an estimate.
    fn error(&self) -> Result<String> {
        let found = &self.printed.json["error"];
        let error = number(&found["relative"])?;
        let Some([low, high]) = found["interval"].as_array().map(Vec::as_slice) else {
            return Ok(format!("{error:.4}"));
        };
        Ok(format!("{error:.4} ± {:.1}%", 50.0 * (number(high)? - number(low)?) / error))
    }

    fn cells(&self) -> Result<Vec<String>> {
        let stage = |name| number(&self.printed.json["seconds"][name]).map(short);
        let stages = [stage("read")?, stage("decompose")?, stage("error")?].join(", ");
        let gigabytes = self.printed.last_message.parse::<f64>()? / 1e9;
        Ok(vec![short(self.seconds), stages, format!("{gigabytes:.2}"), self.error()?])
    }
}

fn fastest(runs: Vec<Whole>) -> Option<Whole> {
    runs.into_iter().min_by(|a, b| a.seconds.total_cmp(&b.seconds))
}

/// Prints the table, with the `other` build of `tid` beside this one if there is one.
pub fn report(runner: &Runner, folder: &Path, other: Option<&Path>) -> Result<()> {
    let mut columns = vec!["Command", "Seconds", "Reading, decomposing, the error", "GB", "Error"];
    if other.is_some() {
        columns.extend(["The other's seconds", "Its time over ours", "Its error"]);
    }
    println!("| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
    for command in COMMANDS {
        let words: Vec<&str> = command.split(' ').collect();
        let Some(input) = inputs::find(words[1], folder)? else {
            println!("| `{command}` | not run: TID_DATA has no {} |", words[1]);
            continue;
        };
        let mut ours = Vec::new();
        let mut theirs = Vec::new();
        for _ in 0..RUNS {
            ours.push(Whole::of(our_tid(runner.threads)?, &words, &input)?);
            if let Some(path) = other {
                let tid = with_general_options(Command::new(path), runner.threads);
                theirs.push(Whole::of(tid, &words, &input)?);
            }
        }
        let Some(ours) = fastest(ours) else { continue };
        let mut cells = ours.cells()?;
        if let Some(theirs) = fastest(theirs) {
            let ratio = format!("{:.2}×", theirs.seconds / ours.seconds);
            cells.extend([short(theirs.seconds), ratio, theirs.error()?]);
        }
        println!("| `{command}` | {} |", cells.join(" | "));
    }
    println!();
    Ok(())
}
