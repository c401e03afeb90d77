//! One run of tid or of a peer, each in a process of its own.

use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};

use super::rows::Row;
use crate::places;

/// What a run measured.
#[derive(Clone, Copy, Debug)]
pub struct Run {
    /// From arrays in memory to the result, without the error.
    pub seconds: f64,
    /// Bytes, the input and its reading included.
    pub peak: f64,
}

/// What all runs share.
pub struct Runner {
    pub threads: usize,
    pub python: Option<PathBuf>,
    /// Where the last run's result is.
    pub result: PathBuf,
}

/// Runs the command `tid` in this process, and then prints the peak memory in bytes, where the system tells it.
pub fn tid_with_peak(arguments: Vec<String>) -> ExitCode {
    let status = tid_cli::run_arguments(["tid".to_owned()].into_iter().chain(arguments));
    eprintln!("{}", peak_of("self").unwrap_or(f64::NAN));
    status
}

/// The most bytes that a process has held so far.
pub fn peak_of(process: &str) -> Option<f64> {
    let report = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let kilobytes = report.split_whitespace().skip_while(|&word| word != "VmHWM:").nth(1)?;
    Some(1024.0 * kilobytes.parse::<f64>().ok()?)
}

/// The JSON that a command prints last, and the last line of its standard error.
fn json_of(command: &mut Command) -> Result<(Value, String)> {
    let output = command.output().with_context(|| format!("cannot run {command:?}"))?;
    let [out, errors] =
        [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    ensure!(output.status.success(), "{command:?} failed ({}):\n{errors}", output.status);
    Ok((
        serde_json::from_str(out.lines().last().unwrap_or_default())?,
        errors.lines().last().unwrap_or_default().into(),
    ))
}

fn number(json: &Value) -> Result<f64> {
    json.as_f64().with_context(|| format!("{json} is not a number"))
}

impl Runner {
    /// The JSON of a command of `tid`, and its peak memory.
    pub fn tid(
        &self,
        threads: usize,
        arguments: impl FnOnce(&mut Command) -> &mut Command,
    ) -> Result<(Value, f64)> {
        let mut command = Command::new(std::env::current_exe()?);
        let (json, peak) = json_of(arguments(command.args([
            "tid",
            "--json",
            "--quiet",
            "--threads",
            &threads.to_string(),
        ])))?;
        Ok((json, peak.parse()?))
    }

    pub fn ours(&self, row: &Row, input: &Path, seed: u64, threads: usize) -> Result<Run> {
        let (json, peak) = self.tid(threads, |command| {
            command
                .arg(row.command)
                .arg(input)
                .args(["--rank", &row.rank.to_string(), "--select", row.rule])
                .args(row.options);
            command.args(["--seed", &seed.to_string(), "--error", "none", "-o"]).arg(&self.result)
        })?;
        Ok(Run { seconds: number(&json["seconds"]["decompose"])?, peak })
    }

    /// The peer's run, or `None` if Python cannot import it.
    pub fn peer(&self, row: &Row, input: &Path, seed: u64) -> Result<Option<Run>> {
        let Some(python) = &self.python else { return Ok(None) };
        let job = json!({
            "peer": row.peer, "input": input, "output": self.result, "rank": row.rank, "rule": row.rule, "seed": seed,
            "sketch": row.peer_sketch, "core": !row.options.contains(&"--no-core"),
            "moment": row.option("--moment").map(str::parse::<usize>).transpose()?,
        });
        let mut command = Command::new(python);
        command.arg(places::xtask().join("python/peers.py")).arg(job.to_string());
        // Settings that pin OpenBLAS to an old kernel would slow the peer.
        command.env_remove("OPENBLAS_CORETYPE").env_remove("OPENBLAS_L2_SIZE");
        let (json, _) = json_of(
            command.envs(
                ["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"]
                    .map(|name| (name, self.threads.to_string())),
            ),
        )?;
        json.get("seconds")
            .map(|seconds| Ok(Run { seconds: number(seconds)?, peak: number(&json["peak"])? }))
            .transpose()
    }

    /// The error of the last result, and the seconds that it took. It is NaN if the result is not finite or repeats an index.
    pub fn error(&self, row: &Row, input: &Path) -> Result<(f64, f64)> {
        let moment = row.option("--moment").map(|order| ["--moment", order]);
        match self.tid(self.threads, |command| {
            command.arg("error").arg(input).arg(&self.result).args(moment.iter().flatten())
        }) {
            Ok((json, _)) => {
                Ok((number(&json["error"]["relative"])?, number(&json["seconds"]["error"])?))
            }
            Err(error)
                if ["finite", "twice"].iter().any(|word| error.to_string().contains(word)) =>
            {
                Ok((f64::NAN, f64::NAN))
            }
            Err(error) => Err(error),
        }
    }
}
