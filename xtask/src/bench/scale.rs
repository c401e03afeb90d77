//! Streaming under a cap on memory, and two processes against one. Linux alone tells what these need.

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use tid_cli::short;

use super::inputs;
use crate::places;

const RUNS: usize = 2;
/// Each input, with the arguments after it, and the memory limit in MiB under which it is streamed.
const JOBS: [(&str, &str, u64); 3] = [
    ("nell-like.npz", "--rank 100", 1024),
    ("dense-400.npy", "--rank 40", 256),
    ("rna_pairing.npz", "--moment 4 --rank 16", 256),
];

#[derive(Clone, Copy)]
struct Run {
    /// From the start of the command to its end.
    seconds: f64,
    /// The bytes of its largest process.
    peak: f64,
    error: f64,
}

pub fn report(folder: &Path) -> Result<()> {
    let build = "build --release --workspace --exclude tid-benches --bin tid --bin tid-mpi";
    places::run(Command::new(env!("CARGO")).args(build.split(' ')).current_dir(places::xtask()))?;
    let [tid, tid_mpi] = ["tid", "tid-mpi"]
        .map(|name| places::xtask().with_file_name("target").join("release").join(name));
    println!("| Input | Run | Seconds | GB in a process | Error |\n|---|---|---|---|---|");
    for (name, options, limit) in JOBS {
        let Some(input) = inputs::find(name, folder)? else { continue };
        let ranks = |count| {
            format!(
                "exec mpirun --allow-run-as-root --oversubscribe -n {count} \"$1\" core \"$2\" --threads 1"
            )
        };
        let mut ways = vec![
            ("in memory".to_owned(), "exec \"$0\" core \"$2\"".to_owned()),
            (
                format!("under a cap of {limit} MiB"),
                format!(
                    "ulimit -d {} && exec \"$0\" core \"$2\" --max-memory {limit}M",
                    limit << 10
                ),
            ),
        ];
        if !name.starts_with("dense") {
            ways.extend([("1 rank".into(), ranks(1)), ("2 ranks".into(), ranks(2))]);
        }
        // The ways take turns, and the fastest run of each counts.
        let mut runs = vec![Vec::new(); ways.len()];
        for way in (0..RUNS).flat_map(|_| 0..ways.len()) {
            let mut command = Command::new("sh");
            command
                .args(["-c", &format!("{} {options} --json --quiet", ways[way].1)])
                .args([&tid, &tid_mpi, &input]);
            runs[way].push(watch(&mut command)?);
        }
        for ((way, _), runs) in ways.iter().zip(runs) {
            let (seconds, peak) = runs
                .iter()
                .fold((f64::INFINITY, 0.0), |(s, p), run| (run.seconds.min(s), run.peak.max(p)));
            println!(
                "| {name} | {way} | {} | {:.2} | {} |",
                short(seconds),
                peak / 1e9,
                short(runs[0].error)
            );
        }
    }
    Ok(())
}

/// Runs a command, looking at the peak memory of it and of its children as it goes.
fn watch(command: &mut Command) -> Result<Run> {
    let (start, mut child) = (Instant::now(), command.stdout(Stdio::piped()).spawn()?);
    let (own, mut peak) = (child.id().to_string(), 0.0);
    while child.try_wait()?.is_none() {
        let children =
            String::from_utf8(Command::new("pgrep").args(["-P", &own]).output()?.stdout)?;
        peak = children
            .split_whitespace()
            .chain([&*own])
            .filter_map(super::runs::peak_of)
            .fold(peak, f64::max);
        std::thread::sleep(Duration::from_millis(200));
    }
    let (seconds, output) = (start.elapsed().as_secs_f64(), child.wait_with_output()?);
    ensure!(output.status.success(), "{command:?} failed ({})", output.status);
    let json: serde_json::Value = serde_json::from_slice(&output.stdout)?;
    Ok(Run {
        seconds,
        peak,
        error: json["error"]["relative"].as_f64().context("there is no error in the result")?,
    })
}
