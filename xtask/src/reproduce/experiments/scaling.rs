//! The claims of section 4 about the whole Enron tensor, with figures from stand-ins of its shape.

use std::collections::HashMap;

use anyhow::Result;
use tid_cli::plot::Series;
use tid_decomp::{Kind, synthetic};

use super::sparse::{ESTIMATE, LARGE_NETWORK, LARGE_SKETCHES};
use crate::reproduce::claims::Basis;
use crate::reproduce::figures::Measured;
use crate::reproduce::findings::Findings;
use crate::reproduce::journal::{Journal, Outcome};
use crate::reproduce::settings::Settings;
use crate::reproduce::trial::{fit, sketched, timed};

const NAME: &str = "synthetic stand-in for Enron";
const SHAPE: [usize; 4] = [6066, 5699, 244_268, 1176];
const NONZEROS: usize = 54_202_099;
const REASON: &str = "it is about the full tensors";

/// The two steps of one run.
#[derive(Clone, Copy)]
struct Steps {
    decomposing: Outcome,
    estimating: Outcome,
}

fn run_on(events: usize, rank: usize, sketch: &str) -> Result<Steps> {
    let tensor = synthetic::counts(&SHAPE, events, 0)?;
    let run = fit(&sketched(Kind::Core, "max", sketch, &LARGE_NETWORK), &tensor, rank, 0)?;
    let estimate = timed(|| run.value.accuracy(&tensor, ESTIMATE))?;
    let error = estimate.value.relative();
    Ok(Steps { decomposing: run.with_error(error), estimating: estimate.with_error(error) })
}

pub fn run(settings: &Settings, journal: &mut Journal) -> Result<Findings> {
    let rank = settings.sized(100, 10);
    let events = settings.sized([100, 10, 1], [10_000, 5000, 2500]).map(|part| NONZEROS / part);
    let sketch = settings.sketch(LARGE_SKETCHES);
    let mut done: HashMap<usize, Steps> = HashMap::new();
    let mut seconds_of = |name: &str, step: fn(Steps) -> Outcome| -> Result<Series> {
        let curve = journal.curve(NAME, name, &events, 1, |count, _| {
            let steps = match done.get(&count) {
                Some(&steps) => steps,
                None => run_on(count, rank, sketch)?,
            };
            done.insert(count, steps);
            Ok(step(steps))
        })?;
        Ok(curve.seconds)
    };
    let decomposing = seconds_of("CoreID", |steps| steps.decomposing)?;
    let estimating = seconds_of("its estimate", |steps| steps.estimating)?;

    let mut findings = Findings::new(format!(
        "Counts of {events:?} events in the shape {SHAPE:?}; Enron has {NONZEROS} nonzeros. CoreID at rank \
         {rank} by norm maximization, with the network and the estimate of the large tensors."
    ));
    let mut claims = findings.about(NAME, Basis::StandIn);
    let seconds = decomposing.points.iter().map(|point| (point.x as usize, point.y)).collect();
    let figure = Measured::by("size", "seconds", seconds);
    claims.not_tested("CoreID scales to the whole of Enron and NELL-2", figure.text(), REASON);
    let mut figure =
        Measured::ratio("its time over that of the estimate", &decomposing, &estimating);
    figure.unit = "size";
    let claim = "There, decomposing is much faster than estimating the error";
    claims.not_tested(claim, figure.text(), REASON);
    Ok(findings)
}
