//! Streaming under a cap on memory, and two processes against one. Linux alone tells what these need.

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use tid_cli::short;

use super::inputs;
use super::runs::{Run, fastest, number, peak_of};
use crate::places;

const RUNS: usize = 2;
/// How often the memory of a command is looked at.
const TICK: Duration = Duration::from_millis(200);

struct Job {
    input: &'static str,
    /// The arguments after the input.
    options: &'static str,
    /// The memory limit under which it is streamed, in MiB.
    limit: u64,
    /// `tid-mpi` takes no dense tensor.
    runs_over_mpi: bool,
}

const JOBS: [Job; 3] = [
    Job { input: "nell-like.npz", options: "--rank 100", limit: 1024, runs_over_mpi: true },
    Job { input: "dense-1000.npy", options: "--rank 40", limit: 256, runs_over_mpi: false },
    Job {
        input: "rna_pairing.npz",
        options: "--moment 4 --rank 16",
        limit: 256,
        runs_over_mpi: true,
    },
];

/// One way to run a job, and what it has measured.
struct Way {
    name: String,
    /// The start of a shell's command, in which `$0` is `tid`, `$1` is `tid-mpi` and `$2` the input.
    script: String,
    /// Each from the start of the command to its end, with the peak of its largest process.
    runs: Vec<Run>,
    error: f64,
}

impl Job {
    fn ways(&self) -> Vec<Way> {
        let way =
            |name: &str, script| Way { name: name.into(), script, runs: Vec::new(), error: 0.0 };
        let limit = self.limit;
        let capped =
            format!("ulimit -d {} && exec \"$0\" core \"$2\" --max-memory {limit}M", limit << 10);
        let mut ways = vec![
            way("in memory", "exec \"$0\" core \"$2\"".into()),
            way(&format!("under a cap of {limit} MiB"), capped),
        ];
        if self.runs_over_mpi {
            for (name, count) in [("1 process", 1), ("2 processes", 2)] {
                let mpirun = format!("mpirun --allow-run-as-root --oversubscribe -n {count}");
                ways.push(way(name, format!("exec {mpirun} \"$1\" core \"$2\" --threads 1")));
            }
        }
        ways
    }
}

pub fn report(folder: &Path) -> Result<()> {
    let build = "build --release --workspace --exclude tid-benches --bin tid --bin tid-mpi";
    places::run(Command::new(env!("CARGO")).args(build.split(' ')).current_dir(places::xtask()))?;
    let built = places::target("release")?;
    println!("| Input | Run | Seconds | GB in a process | Error |\n|---|---|---|---|---|");
    for job in JOBS {
        let Some(input) = inputs::find(job.input, folder)? else { continue };
        // The ways take turns, and the fastest run of each counts.
        let mut ways = job.ways();
        for _ in 0..RUNS {
            for way in &mut ways {
                let mut shell = Command::new("sh");
                shell.args(["-c", &format!("{} {} --json --quiet", way.script, job.options)]);
                shell.arg(built.join("tid")).arg(built.join("tid-mpi")).arg(&input);
                way.watch(&mut shell)?;
            }
        }
        for Way { name, runs, error, .. } in ways {
            let best = fastest(&runs);
            let seconds = short(best.seconds);
            let gigabytes = best.peak / 1e9;
            println!("| {} | {name} | {seconds} | {gigabytes:.2} | {} |", job.input, short(error));
        }
    }
    Ok(())
}

impl Way {
    /// Adds a run of a command, looking at the peak memory of it and of its children as it goes.
    fn watch(&mut self, command: &mut Command) -> Result<()> {
        let start = Instant::now();
        let mut child = command.stdout(Stdio::piped()).spawn()?;
        let own = child.id().to_string();
        let mut peak: f64 = 0.0;
        while child.try_wait()?.is_none() {
            let children = Command::new("pgrep").args(["-P", &own]).output()?.stdout;
            for process in String::from_utf8(children)?.split_whitespace().chain([&*own]) {
                peak = peak.max(peak_of(process).unwrap_or(0.0));
            }
            std::thread::sleep(TICK);
        }
        self.runs.push(Run { seconds: start.elapsed().as_secs_f64(), peak });

        let output = child.wait_with_output()?;
        ensure!(output.status.success(), "{command:?} failed ({})", output.status);
        let json: serde_json::Value = serde_json::from_slice(&output.stdout)?;
        self.error = number(&json["error"]["relative"])?;
        Ok(())
    }
}
