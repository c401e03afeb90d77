//! What must hold of every result.

use std::ops::ControlFlow;

use tid_decomp::{Accuracy, Decomposition, Error, Kind, Mat, Tensor};
use tid_io::{Content, Labels, Reader, ResultFile, write_tensor};

use crate::case::Case;
use crate::naive::{Array, indices};

/// Errors agree to this share of the tensor's magnitude, however small they are.
const ROUNDING: f64 = 1e-12;
/// They agree to this share of themselves, or below `SMALL` to `WHERE_SMALL`, since rounding is then a part
/// of the error.
const SHARE: f64 = 1e-4;
const SMALL: f64 = 1e-2;
const WHERE_SMALL: f64 = 0.15;
/// An estimate's interval misses one time in twenty, but never by this factor.
const WIDENING: f64 = 1.5;

#[derive(Debug, PartialEq)]
pub enum Verdict {
    Right,
    /// The format cannot serve the options, or the memory limit is too small.
    Refused,
}

type Check<T = ()> = Result<T, String>;

macro_rules! require {
    ($holds:expr, $($fault:tt)*) => {
        let holds: bool = $holds;
        if !holds {
            return Err(format!($($fault)*));
        }
    };
}

pub fn check(case: &Case) -> Check<Verdict> {
    let Some(tensor) = input(case) else { return Ok(Verdict::Refused) };
    let result = match case.recipe.fit(&*tensor, |_| ControlFlow::Continue(())) {
        Ok(result) => case.recipe.measure(result, &*tensor),
        Err(Error::Unsupported(_)) => return Ok(Verdict::Refused),
        Err(Error::TooLarge { .. }) if case.streamed.is_some() => return Ok(Verdict::Refused),
        Err(other) => return Err(format!("it failed: {other}")),
    };
    let judge = Judge { case, whole: &case.tensor.whole, result: &result };
    let describe = |fault| format!("{fault}; ranks {:?}, {:?}", result.ranks(), result.warnings());
    judge.all().map_err(describe)
}

/// The tensor in memory, or streamed from a file, unless the limit is too small for that.
fn input(case: &Case) -> Option<Box<dyn Tensor>> {
    let tensor = case.tensor.in_format(case.format);
    let Some(limit) = case.streamed else { return Some(Box::new(tensor)) };
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("tensor.npz");
    write_tensor(&path, &tensor, &Labels::new()).unwrap();
    Some(Reader::new().max_memory(limit).stream(&path, Content::Tensor).ok()?.into_tensor())
}

struct Judge<'a> {
    case: &'a Case,
    whole: &'a Array,
    result: &'a Decomposition,
}

impl Judge<'_> {
    fn all(&self) -> Check<Verdict> {
        self.own_entries()?;
        self.claims_of_rank()?;
        let saved =
            ResultFile::new(self.result.clone()).to_bytes().and_then(ResultFile::from_bytes);
        let saved = saved.map_err(|error| format!("it cannot be saved and read: {error}"))?;

        let Some(reported) = self.result.known_accuracy() else {
            require!(self.case.streamed.is_some() && self.warns("needs"), "it has no error");
            return Ok(Verdict::Refused);
        };
        require!(
            reported.relative() <= 1.00001 || self.warns("above 1"),
            "no warning of {reported}"
        );
        require!(
            self.result.kind() != Kind::Sat || self.bounds(reported).0 <= 1.00001,
            "a SatID with {reported}"
        );
        let Some(real) = self.real_error()? else { return Ok(Verdict::Right) };
        self.agrees("rebuilt naively", real, reported)?;
        self.tolerance(real, reported)?;

        if self.result.core().is_some() {
            let dense = self.result.clone().with_dense_core().map_err(|error| error.to_string())?;
            for (form, result) in [
                ("as it is", self.result),
                ("saved", saved.decomposition()),
                ("with a dense core", &dense),
            ] {
                let whole = result.reconstruct().map_err(|error| format!("{form}: {error}"))?;
                self.agrees(form, self.error_of(&Array::of(&whole.into())), reported)?;
            }
        }
        Ok(Verdict::Right)
    }

    fn warns(&self, words: &str) -> bool {
        self.result.warnings().iter().any(|warning| warning.contains(words))
    }

    /// The relative size of the tensor's own rounding.
    fn rounding(&self) -> f64 {
        ROUNDING * self.case.tensor.magnitude / self.whole.norm().max(f64::MIN_POSITIVE)
    }

    fn error_of(&self, approximation: &Array) -> f64 {
        self.whole.distance(approximation) / self.whole.norm().max(f64::MIN_POSITIVE)
    }

    /// The subtensor on a CoreID's indices.
    fn subtensor(&self) -> Array {
        let original = |mode: usize, i: usize| match self.result.factor(mode) {
            Some(_) => self.result.indices(mode)[i],
            None => i,
        };
        Array::from_fn(&self.result.ranks(), |index| {
            self.whole.get(
                &index.iter().enumerate().map(|(mode, &i)| original(mode, i)).collect::<Vec<_>>(),
            )
        })
    }

    /// The core of a CoreID, or the factors of a SatID, are the tensor's own entries.
    fn own_entries(&self) -> Check {
        let slack = 0.1 * ROUNDING * self.case.tensor.magnitude;
        if self.result.kind() != Kind::Sat {
            let distance =
                self.result.core().map_or(0.0, |core| Array::of(core).distance(&self.subtensor()));
            require!(distance <= slack, "the core is {distance:e} from the subtensor");
            return Ok(());
        }
        for (mode, &size) in self.whole.shape.iter().enumerate() {
            let Some(factor) = self.result.factor(mode) else { continue };
            let factor = factor.to_matrix(size).map_err(|error| error.to_string())?;
            for (j, head) in self.result.choices(mode).enumerate() {
                for i in indices(&[size]) {
                    let entry = self.whole.get(&[&head[..mode], &i, &head[mode..]].concat());
                    require!(
                        (factor[(i[0], j)] - entry).abs() <= slack,
                        "column {j} of factor {mode} is no fibre"
                    );
                }
            }
        }
        Ok(())
    }

    /// A warning that a mode has no more rank is true.
    fn claims_of_rank(&self) -> Check {
        for (mode, rank) in self.result.ranks().into_iter().enumerate() {
            if self.warns(&format!("mode {mode} has rank {rank},")) && self.whole.norm() > 0.0 {
                let left = self.whole.least_error(mode, rank);
                require!(
                    left <= 1e-5 + self.rounding(),
                    "rank {rank} leaves {left:e} in mode {mode}"
                );
            }
        }
        Ok(())
    }

    /// The error of the stored core times the factors. Without a core, it is that of the core which the
    /// tensor gives; `None` where rounding leaves that open.
    fn real_error(&self) -> Check<Option<f64>> {
        if let Some(core) = self.result.core() {
            return Ok(Some(self.error_of(&Array::of(core).times_factors(self.result))));
        }
        // A SatID's core scales as the tensor to the power 1 − d.
        let exponent = self.whole.norm().log10().abs() * (self.whole.shape.len() - 1) as f64;
        let is_out_of_range = exponent > 200.0 && self.warns("range of f64");
        let is_too_large = self.case.streamed.is_some() && self.warns("needs");
        require!(
            self.case.recipe.no_core || is_out_of_range || is_too_large,
            "the core is missing"
        );
        if self.result.kind() != Kind::Sat {
            return Ok(Some(self.error_of(&self.subtensor().times_factors(self.result))));
        }
        Ok(self.projection().map(|projection| self.error_of(&projection)))
    }

    /// The projection of the tensor on the span of each factor, unless fibres are too nearly dependent to
    /// fix that span.
    fn projection(&self) -> Option<Array> {
        let mut projection = self.whole.clone();
        for (mode, &size) in self.whole.shape.iter().enumerate() {
            let Some(factor) = self.result.factor(mode) else { continue };
            if factor.rank() == 0 {
                return None;
            }
            let fibres = factor.to_matrix(size).unwrap();
            let unit =
                Mat::from_fn(size, factor.rank(), |i, j| fibres[(i, j)] / fibres.col(j).norm_l2());
            let svd = unit.thin_svd().unwrap();
            if svd.S()[factor.rank() - 1] < 1e-9 {
                return None;
            }
            projection = projection.times(mode, &(svd.U() * svd.U().transpose()));
        }
        Some(projection)
    }

    /// The least and the most that the real error may be.
    fn bounds(&self, reported: Accuracy) -> (f64, f64) {
        let error = reported.relative();
        let share = if error < SMALL { WHERE_SMALL } else { SHARE };
        let (low, high) = match reported.interval() {
            Some((low, high)) => (low / WIDENING, high * WIDENING),
            None => (error * (1.0 - share), error * (1.0 + share)),
        };
        (low - self.rounding(), high + self.rounding())
    }

    fn agrees(&self, form: &str, real: f64, reported: Accuracy) -> Check {
        let (low, high) = self.bounds(reported);
        require!((low..=high).contains(&real), "{form} the error is {real:e}, not {reported}");
        Ok(())
    }

    /// The tolerance is met unless a warning says otherwise, and such a warning is true.
    fn tolerance(&self, real: f64, reported: Accuracy) -> Check {
        let Some(tolerance) = self.case.recipe.tol else { return Ok(()) };
        if !self.warns("tolerance") {
            require!(reported.relative() <= tolerance, "no warning of {reported}");
            let (_, most) = self.bounds(Accuracy::new(tolerance, None));
            require!(real <= most, "no warning that the error is {real:e}");
        }
        let (least, _) = self.bounds(Accuracy::new(tolerance, None));
        require!(
            !self.warns("was not met") || real >= least,
            "the error {real:e} meets the tolerance"
        );
        Ok(())
    }
}
