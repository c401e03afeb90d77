//! One run of tid or of a peer, each in a process of its own.

use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};

use super::rows::{DENSE, Row};
use crate::places;

/// What a run measured.
#[derive(Clone, Copy, Debug)]
pub struct Run {
    /// From arrays in memory to the result, without the error.
    pub seconds: f64,
    /// Bytes, the input and its reading included.
    pub peak: f64,
}

/// The fastest of some runs, with the largest peak.
pub fn fastest(runs: &[Run]) -> Run {
    let mut best = Run { seconds: f64::INFINITY, peak: 0.0 };
    for run in runs {
        best.seconds = best.seconds.min(run.seconds);
        best.peak = best.peak.max(run.peak);
    }
    best
}

/// The error of a result, and the time that it took to find.
pub struct Measured {
    pub error: f64,
    pub seconds: f64,
}

/// What a command printed.
pub struct Printed {
    /// The last line of its standard output.
    pub json: Value,
    /// The last line of its standard error.
    pub last_message: String,
}

/// What all runs share.
pub struct Runner {
    pub threads: usize,
    /// Where the last run's result is.
    pub result: PathBuf,
    /// `None` if no peer is run.
    pub pythons: Option<Pythons>,
}

/// The environments of the peers.
pub struct Pythons {
    /// With the newest NumPy, whose products are fastest.
    newest: PathBuf,
    for_sampling: PathBuf,
}

impl Pythons {
    pub fn installed() -> Result<Self> {
        let with = |name: &str| {
            let requirements = places::xtask().join(format!("python/{name}.txt"));
            places::python_with(name, &["--upgrade".as_ref(), "-r".as_ref(), requirements.as_ref()])
        };
        Ok(Self { newest: with("peers")?, for_sampling: with("peers-sampling")? })
    }
}

/// Runs the command `tid` in this process, and then prints the peak memory in bytes, where the system tells it.
pub fn tid_with_peak(arguments: Vec<String>) -> ExitCode {
    let status = ExitCode::from(tid_cli::main(["tid".to_owned()].into_iter().chain(arguments)));
    eprintln!("{}", peak_of("self").unwrap_or(f64::NAN));
    status
}

/// The most bytes that a process has held so far.
pub fn peak_of(process: &str) -> Option<f64> {
    let report = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let kilobytes = report.split_whitespace().skip_while(|&word| word != "VmHWM:").nth(1)?;
    Some(1024.0 * kilobytes.parse::<f64>().ok()?)
}

/// Runs a command, which must succeed and print JSON.
pub fn printed_by(command: &mut Command) -> Result<Printed> {
    let output = command.output().with_context(|| format!("cannot run {command:?}"))?;
    let out = String::from_utf8_lossy(&output.stdout);
    let messages = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "{command:?} failed ({}):\n{messages}", output.status);
    Ok(Printed {
        json: serde_json::from_str(out.lines().last().unwrap_or_default())?,
        last_message: messages.lines().last().unwrap_or_default().into(),
    })
}

pub fn number(json: &Value) -> Result<f64> {
    json.as_f64().with_context(|| format!("{json} is not a number"))
}

/// This build of `tid`, printing JSON, and as yet without a command.
pub fn our_tid(threads: usize) -> Result<Command> {
    let mut command = Command::new(std::env::current_exe()?);
    command.arg("tid");
    Ok(with_general_options(command, threads))
}

pub fn with_general_options(mut tid: Command, threads: usize) -> Command {
    tid.args(["--json", "--quiet", "--threads", &threads.to_string()]);
    tid
}

impl Runner {
    pub fn ours(&self, row: &Row, input: &Path, seed: u64, threads: usize) -> Result<Run> {
        let printed = self.decompose(our_tid(threads)?, row, input, seed)?;
        let seconds = number(&printed.json["seconds"]["decompose"])?;
        Ok(Run { seconds, peak: printed.last_message.parse()? })
    }

    /// The run of another build of `tid`, which does not tell its peak.
    pub fn other_build(&self, path: &Path, row: &Row, input: &Path, seed: u64) -> Result<Run> {
        let tid = with_general_options(Command::new(path), self.threads);
        let printed = self.decompose(tid, row, input, seed)?;
        Ok(Run { seconds: number(&printed.json["seconds"]["decompose"])?, peak: f64::NAN })
    }

    fn decompose(&self, mut tid: Command, row: &Row, input: &Path, seed: u64) -> Result<Printed> {
        tid.arg(row.command).arg(input);
        tid.args(["--rank", &row.rank.to_string(), "--select", row.rule]).args(row.options);
        tid.args(["--seed", &seed.to_string(), "--error", "none", "-o"]).arg(&self.result);
        printed_by(&mut tid)
    }

    /// The peer's run, or `None` if Python cannot import it. The truncated HOSVD may go `backwards`.
    pub fn peer(&self, row: &Row, input: &Path, seed: u64, backwards: bool) -> Result<Option<Run>> {
        let Some(pythons) = &self.pythons else { return Ok(None) };
        let python = if row.rule == "sample" { &pythons.for_sampling } else { &pythons.newest };
        let job = json!({
            "peer": row.peer,
            "input": input,
            "output": self.result,
            "rank": row.rank,
            "rule": row.rule,
            "seed": seed,
            "backwards": backwards,
            "sketch": row.peer_sketch,
            "core": !row.options.contains(&"--no-core"),
            "moment": row.option("--moment").map(str::parse::<usize>).transpose()?,
        });
        let mut command = Command::new(python);
        command.arg(places::xtask().join("python/peers.py")).arg(job.to_string());
        // Settings that pin OpenBLAS to an old kernel would slow the peer.
        command.env_remove("OPENBLAS_CORETYPE").env_remove("OPENBLAS_L2_SIZE");
        for name in ["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"] {
            command.env(name, self.threads.to_string());
        }
        let json = printed_by(&mut command)?.json;
        let Some(seconds) = json.get("seconds") else { return Ok(None) };
        Ok(Some(Run { seconds: number(seconds)?, peak: number(&json["peak"])? }))
    }

    /// Whether the row's peer is faster backwards, which only the truncated HOSVD can be.
    pub fn is_faster_backwards(&self, row: &Row, input: &Path) -> Result<bool> {
        if row.peer != DENSE.peer {
            return Ok(false);
        }
        let forwards = self.peer(row, input, 0, false)?.map(|run| run.seconds);
        let backwards = self.peer(row, input, 0, true)?.map(|run| run.seconds);
        Ok(backwards < forwards)
    }

    /// The error of the last result. It is NaN if the result is not finite or repeats an index.
    pub fn error(&self, row: &Row, input: &Path) -> Result<Measured> {
        let mut tid = our_tid(self.threads)?;
        tid.arg("error").arg(input).arg(&self.result);
        if let Some(order) = row.option("--moment") {
            tid.args(["--moment", order]);
        }
        match printed_by(&mut tid) {
            Ok(Printed { json, .. }) => Ok(Measured {
                error: number(&json["error"]["relative"])?,
                seconds: number(&json["seconds"]["error"])?,
            }),
            // Another process gives its reason only as a message.
            Err(error)
                if ["finite", "twice"].iter().any(|word| error.to_string().contains(word)) =>
            {
                Ok(Measured { error: f64::NAN, seconds: f64::NAN })
            }
            Err(error) => Err(error),
        }
    }
}
