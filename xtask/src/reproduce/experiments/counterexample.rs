//! Appendix A.1: a matrix on which the independent approach fails.

use anyhow::Result;
use tid_cli::plot::{Panel, Point, Series};
use tid_decomp::colselect::Nuclear;
use tid_decomp::{Baseline, CoreId, Decomposition, DenseTensor, Tensor};

use crate::reproduce::claims::Basis;
use crate::reproduce::figures::Measured;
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
    let mut findings = Findings::new(format!(
        "A {SIZE}×{SIZE} matrix with M = 10ˣ for x in {EXPONENTS:?}; nuclear maximization at rank 1."
    ));
    let [independent, _, adaptive, alone] = &series[..] else { unreachable!("there are four") };
    let by_exponent = |what: &str, curve: &Series, value: fn(&Point) -> f64| {
        let parts = curve.points.iter().map(|point| (point.x as usize, value(point)));
        Measured::by("x", what, parts.collect())
    };
    let mut claims = findings.about(NAME, Basis::Papers);
    claims.describe(
        "The independent approach's relative error grows as M",
        &by_exponent("that error over M", independent, |point| point.y / 10f64.powf(point.x)),
    );
    claims.describe(
        "The matrix IDs are accurate to the order of 1/√n",
        &by_exponent("their relative error times √n", alone, |point| {
            point.y * (SIZE as f64).sqrt()
        }),
    );
    // The matrix is symmetric, so both modes have the same error.
    let shares = adaptive
        .points
        .iter()
        .zip(&alone.points)
        .map(|(own, one)| (own.x as usize, own.y / (2.0 * one.y)));
    claims.below_one(
        "The adaptive approach stays within the sum of their errors",
        &Measured::by("x", "its error over that sum", shares.collect()),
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
