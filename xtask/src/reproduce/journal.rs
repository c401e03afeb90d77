//! The runs of an experiment. Each is written down as it ends, so that an interrupted experiment resumes.

use std::fs::File;
use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};
use tid_cli::plot::{Point, Series};

/// One decomposition.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Run {
    /// Its name says if it is synthetic.
    pub tensor: String,
    pub method: String,
    /// The rank, or whatever else the experiment varies.
    pub x: usize,
    pub seed: u64,
    pub error: f64,
    /// `None` for a result that was cut from one of higher rank.
    pub seconds: Option<f64>,
}

/// What a method gives at one x and seed.
#[derive(Clone, Copy)]
pub struct Outcome {
    pub error: f64,
    pub seconds: Option<f64>,
}

pub struct Journal {
    file: File,
    earlier: Vec<Run>,
    /// The runs that the experiment has asked for.
    runs: Vec<Run>,
}

impl Journal {
    /// The journal at `path`. A line that an interruption cut short is dropped.
    pub fn open(path: &Path, fresh: bool) -> Result<Self> {
        let text =
            if fresh { String::new() } else { std::fs::read_to_string(path).unwrap_or_default() };
        let earlier = text.lines().filter_map(|line| serde_json::from_str(line).ok()).collect();
        let file = File::options().create(true).append(true).open(path);
        let file = file.with_context(|| format!("cannot write {}", path.display()))?;
        file.set_len(text.rfind('\n').map_or(0, |end| end + 1) as u64)?;
        Ok(Self { file, earlier, runs: Vec::new() })
    }

    /// The curve of a method over `xs`, with `repeats` seeds. `run(x, seed)` is called only
    /// for what no earlier call has found, seed by seed and from the largest x down.
    pub fn curve(
        &mut self,
        tensor: &str,
        method: &str,
        xs: &[usize],
        repeats: u64,
        mut run: impl FnMut(usize, u64) -> Result<Outcome>,
    ) -> Result<Curve> {
        eprintln!("{tensor}: {method}");
        let first = self.runs.len();
        for seed in 0..repeats {
            for &x in xs.iter().rev() {
                let is_it = |run: &&Run| {
                    run.tensor == tensor && run.method == method && run.x == x && run.seed == seed
                };
                if let Some(known) = self.earlier.iter().find(is_it) {
                    self.runs.push(known.clone());
                    continue;
                }
                let Outcome { error, seconds } =
                    run(x, seed).with_context(|| format!("{method} on {tensor}, at {x}"))?;
                let new =
                    Run { tensor: tensor.into(), method: method.into(), x, seed, error, seconds };
                writeln!(self.file, "{}", serde_json::to_string(&new)?)?;
                self.runs.push(new);
            }
        }
        let series = |value: fn(&Run) -> Option<f64>| {
            let point = |&x: &usize| {
                summary(x, self.runs[first..].iter().filter(|run| run.x == x).filter_map(value))
            };
            Series { name: method.into(), points: xs.iter().filter_map(point).collect() }
        };
        Ok(Curve { error: series(|run| Some(run.error)), seconds: series(|run| run.seconds) })
    }

    pub fn into_runs(self) -> Vec<Run> {
        self.runs
    }
}

/// A method's means, with the least and the greatest as their bands.
#[derive(Clone, Debug)]
pub struct Curve {
    pub error: Series,
    pub seconds: Series,
}

fn summary(x: usize, values: impl Iterator<Item = f64> + Clone) -> Option<Point> {
    let least = values.clone().reduce(f64::min)?;
    let greatest = values.clone().reduce(f64::max)?;
    let mean = values.clone().sum::<f64>() / values.count() as f64;
    Some(Point { x: x as f64, y: mean, low: least, high: greatest })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_interrupted_curve_resumes_where_it_stopped() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("runs.jsonl");
        let attempt = |fresh, allowed: usize| {
            let mut journal = Journal::open(&path, fresh).unwrap();
            let mut calls = 0;
            let curve = journal.curve("t", "m", &[1, 2], 3, |x, seed| {
                calls += 1;
                anyhow::ensure!(calls <= allowed, "interrupted");
                Ok(Outcome { error: x as f64 + seed as f64, seconds: None })
            });
            (curve, calls)
        };
        assert!(attempt(false, 4).0.is_err());
        write!(File::options().append(true).open(&path).unwrap(), "{{\"tensor\": \"cut sh")
            .unwrap();
        let (curve, calls) = attempt(false, 9);
        let last = curve.unwrap().error.points[1];
        assert_eq!((calls, last.x, last.y, last.low, last.high), (2, 2.0, 3.0, 2.0, 4.0));
        assert_eq!((attempt(false, 9).1, attempt(true, 9).1), (0, 6));
    }
}
