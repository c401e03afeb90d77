//! Appendix A.1: a matrix on which the independent approach fails.

use anyhow::Result;
use tid_cli::plot::Panel;
use tid_decomp::colselect::Nuclear;
use tid_decomp::{Baseline, CoreId, Decomposition, DenseTensor, Tensor};

use crate::reproduce::claims::{growth, largest};
use crate::reproduce::findings::Findings;
use crate::reproduce::journal::Journal;
use crate::reproduce::settings::Settings;
use crate::reproduce::trial::timed;

const NAME: &str = "the paper's synthetic matrix";
const SIZE: usize = 100;
/// The exponents of M = 10ˣ.
const EXPONENTS: [usize; 4] = [1, 2, 3, 4];

type Approach<'a> = &'a dyn Fn(&dyn Tensor) -> tid_decomp::Result<Decomposition>;

/// Ones in the first row and column, zeros on the rest of the diagonal, and M elsewhere.
fn matrix(large: f64) -> tid_decomp::Result<DenseTensor<'static>> {
    DenseTensor::from_fn(&[SIZE; 2], |index| match index {
        [0, _] | [_, 0] => 1.0,
        _ if index[0] == index[1] => 0.0,
        _ => large,
    })
}

pub fn run(_: &Settings, journal: &mut Journal) -> Result<Findings> {
    let baseline = Baseline::with_rank(1).rule(Nuclear);
    let adaptive = CoreId::with_rank(1).rule(Nuclear);
    let approaches: [(&str, Approach<'_>); 4] = [
        ("independent", &|a| baseline.independent(a)),
        ("simple sequential", &|a| baseline.simple_sequential(a)),
        ("adaptive", &|a| adaptive.fit(a)),
        ("the matrix ID alone", &|a| adaptive.fit_columns(a)),
    ];
    let mut series = Vec::new();
    for (method, approach) in approaches {
        let curve = journal.curve(NAME, method, &EXPONENTS, 1, |exponent, _| {
            let a = matrix(10f64.powi(exponent as i32))?;
            let run = timed(|| approach(&a))?;
            Ok(run.with_error(run.value.error(&a)?))
        })?;
        series.push(curve.error);
    }
    let mut findings =
        Findings::new(format!("A {SIZE}×{SIZE} matrix; nuclear maximization at rank 1."));
    let mut claims = findings.about(NAME);
    let span = 10f64.powi(EXPONENTS.len() as i32 - 1);
    claims.at_least(
        "The independent approach's relative error grows as M",
        "its growth over that of M",
        growth(&series[0]) / span,
        0.5,
    );
    let alone = || series[3].points.iter().map(|point| point.y);
    claims.at_most(
        "Although the matrix IDs are accurate",
        "their largest relative error times √n",
        largest(alone()) * (SIZE as f64).sqrt(),
        2.0,
    );
    let against = series[2].points.iter().zip(alone()).map(|(adaptive, alone)| adaptive.y / alone);
    claims.at_most(
        "The adaptive approach stays within the sum of their errors",
        "its error over a matrix ID's, at worst",
        largest(against),
        2.0,
    );
    let panel = Panel {
        title: NAME.into(),
        x_label: "log₁₀ M".into(),
        y_label: "relative error".into(),
        series,
    };
    findings.add_figure("counterexample", vec![panel]);
    Ok(findings)
}
