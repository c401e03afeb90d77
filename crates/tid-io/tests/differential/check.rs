//! What must hold of every result.

use tid_decomp::{Accuracy, AnyTensor, Decomposition, Kind, Mat, Scaling, c64};
use tid_io::ResultFile;

use crate::case::{Case, Subject};
use crate::naive::{Array, indices, matrix_of, projector, singular_values};
use crate::purpose::{check_budget, check_prediction, weight_at};

/// Errors agree to this share of the tensor's magnitude, however small they are.
pub const ROUNDING: f64 = 1e-12;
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
    /// The input cannot serve the options, or the memory limit is too small.
    Refused,
}

pub type Check<T = ()> = Result<T, String>;

macro_rules! require {
    ($holds:expr, $($fault:tt)*) => {
        let holds: bool = $holds;
        if !holds {
            return Err(format!($($fault)*));
        }
    };
}

pub(crate) use require;

pub fn judge(case: &Case, result: &Decomposition) -> Check<Verdict> {
    let describe = |fault| format!("{fault}; ranks {:?}, {:?}", result.ranks(), result.warnings());
    let mut judge =
        Judge { case, result, whole: case.tensor.whole.clone(), magnitude: case.tensor.magnitude };
    judge.take_scaling().and_then(|()| judge.all()).map_err(describe)
}

/// The least and the most that an exact `error` may really be, beside the tensor's own rounding.
pub fn around(error: f64) -> (f64, f64) {
    let share = if error < SMALL { WHERE_SMALL } else { SHARE };
    (error * (1.0 - share), error * (1.0 + share))
}

fn mean_of(scaling: &Scaling, slice: usize) -> c64 {
    c64::new(scaling.means()[slice], scaling.imaginary_means().map_or(0.0, |means| means[slice]))
}

fn rebuilt(result: &Decomposition) -> tid_decomp::Result<AnyTensor> {
    if result.is_complex() {
        return Ok(result.complex_section(&vec![None; result.input_shape().len()])?.into());
    }
    Ok(result.reconstruct()?.into())
}

struct Judge<'a> {
    case: &'a Case,
    result: &'a Decomposition,
    /// The tensor that was decomposed: after centring, and with 0 in its gaps.
    whole: Array,
    /// The size to which its rounding is in proportion.
    magnitude: f64,
}

impl Judge<'_> {
    /// Checks the means and the scales, and applies them to the tensor.
    fn take_scaling(&mut self) -> Check {
        let recipe = &self.case.recipe;
        let mode = self.result.scaling().map(|scaling| scaling.mode());
        require!(mode == recipe.center.or(recipe.standardize), "it has scaled the mode {mode:?}");
        if let Some(scaling) = self.result.scaling() {
            for slice in 0..scaling.means().len() {
                let mean = mean_of(scaling, slice);
                let seen = self.observed_in(scaling.mode(), slice);
                let count =
                    seen.iter().map(|(_, weight)| weight).sum::<f64>().max(f64::MIN_POSITIVE);
                let slack = ROUNDING * seen.iter().fold(0.0, |most, (x, _)| x.norm().max(most));
                let own = seen.iter().map(|(x, weight)| x * weight).sum::<c64>() / count;
                require!(
                    (mean - own).norm() <= slack,
                    "slice {slice} has the mean {own}, not {mean}"
                );
                let Some(scales) = scaling.scales().filter(|_| !seen.is_empty()) else { continue };
                let own =
                    (seen.iter().map(|(x, weight)| weight * (x - own).norm_sqr()).sum::<f64>()
                        / count)
                        .sqrt();
                let is_constant = own <= 1e-6 * mean.norm() && self.warns("is constant");
                require!(
                    is_constant || (scales[slice] - own).abs() <= slack,
                    "slice {slice} has the scale {own}"
                );
            }
            let scale =
                |index: &[usize]| scaling.scales().map_or(1.0, |all| all[index[scaling.mode()]]);
            let sizes =
                Array::from_fn(&self.whole.shape, |index| self.whole.get(index) / scale(index));
            self.magnitude = sizes.norm();
        }
        self.whole = self.observed(&self.scaled(&self.whole));
        Ok(())
    }

    /// An array in the data's units, after the result's centring.
    fn scaled(&self, array: &Array) -> Array {
        let Some(scaling) = self.result.scaling() else { return array.clone() };
        Array::from_fn(&array.shape, |index| {
            let slice = index[scaling.mode()];
            (array.get(index) - mean_of(scaling, slice))
                / scaling.scales().map_or(1.0, |all| all[slice])
        })
    }

    fn is_observed(&self, index: &[usize]) -> bool {
        self.case.is_observed.as_ref().is_none_or(|all| all[self.whole.place(index)])
    }

    /// The array with 0 in the gaps.
    fn observed(&self, array: &Array) -> Array {
        let entry =
            |index: &[usize]| if self.is_observed(index) { array.get(index) } else { c64::ZERO };
        Array::from_fn(&array.shape, entry)
    }

    /// The array whose plain norm is this one's weighted norm, up to a constant that leaves the size of its rounding.
    fn weighted(&self, array: &Array) -> Array {
        let heaviest: f64 = self
            .case
            .recipe
            .weights
            .values()
            .map(|own| own.iter().copied().fold(0.0, f64::max))
            .product();
        Array::from_fn(&array.shape, |index| {
            array.get(index) * (weight_at(self.case, index, None) / heaviest).sqrt()
        })
    }

    /// The observed entries of a slice, with their weights.
    fn observed_in(&self, mode: usize, slice: usize) -> Vec<(c64, f64)> {
        let inside = indices(&self.whole.shape).filter(|index| index[mode] == slice);
        inside
            .filter(|index| self.is_observed(index))
            .map(|index| (self.whole.get(&index), weight_at(self.case, &index, Some(mode))))
            .collect()
    }

    fn all(&self) -> Check<Verdict> {
        self.own_entries()?;
        self.wishes()?;
        check_budget(self.case, self.result)?;
        check_prediction(self.case, self.result)?;
        self.claims_of_rank()?;
        let saved =
            ResultFile::new(self.result.clone()).to_bytes().and_then(ResultFile::from_bytes);
        let saved = saved.map_err(|error| format!("it cannot be saved and read: {error}"))?;
        let again = saved.decomposition();
        require!(
            (again.noise(), again.validation()) == (self.result.noise(), self.result.validation()),
            "saving has changed its noise or its validation"
        );
        require!(
            (again.prediction(), again.join()) == (self.result.prediction(), self.result.join())
                && (0..again.shape().len())
                    .all(|mode| again.weights(mode) == self.result.weights(mode)),
            "saving has changed what it was chosen for"
        );

        let Some(reported) = self.result.known_accuracy() else {
            require!(self.case.streamed.is_some() && self.warns("needs"), "it has no error");
            return Ok(Verdict::Refused);
        };
        let is_bad = self.warns("above 1") || self.warns("worse than none");
        require!(reported.relative() <= 1.00001 || is_bad, "no warning of {reported}");
        let is_projection = self.result.kind() == Kind::Sat && self.case.is_observed.is_none();
        require!(!is_projection || self.bounds(reported).0 <= 1.00001, "a SatID with {reported}");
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
                let whole = rebuilt(result).map_err(|error| format!("{form}: {error}"))?;
                // Modes that are joined stand side by side, so their entries are in the same order.
                let whole = Array { shape: self.whole.shape.clone(), ..Array::of(&whole) };
                self.agrees(form, self.error_of(&self.scaled(&whole)), reported)?;
            }
        }
        Ok(Verdict::Right)
    }

    fn warns(&self, words: &str) -> bool {
        self.result.warnings().iter().any(|warning| warning.contains(words))
    }

    /// The relative size of the tensor's own rounding.
    fn rounding(&self) -> f64 {
        ROUNDING * self.magnitude / self.weighted(&self.whole).norm().max(f64::MIN_POSITIVE)
    }

    fn error_of(&self, approximation: &Array) -> f64 {
        let whole = self.weighted(&self.whole);
        whole.distance(&self.weighted(&self.observed(approximation)))
            / whole.norm().max(f64::MIN_POSITIVE)
    }

    /// The index in the tensor of an entry of a CoreID's core.
    fn original(&self, index: &[usize]) -> Vec<usize> {
        let of_mode = |(mode, &i): (usize, &usize)| match self.result.factor(mode) {
            Some(_) => self.result.indices(mode)[i],
            None => i,
        };
        index.iter().enumerate().map(of_mode).collect()
    }

    /// The subtensor on a CoreID's indices.
    fn subtensor(&self) -> Array {
        Array::from_fn(&self.result.ranks(), |index| self.whole.get(&self.original(index)))
    }

    /// Required slices are chosen unless a warning says why not, and excluded ones never are.
    fn wishes(&self) -> Check {
        for (&mode, slices) in &self.case.recipe.require {
            let is_kept = slices.iter().all(|slice| self.result.indices(mode).contains(slice));
            require!(is_kept || self.warns("is left out"), "it lacks a required slice");
        }
        for (&mode, slices) in &self.case.recipe.exclude {
            let is_kept = slices.iter().any(|slice| self.result.indices(mode).contains(slice));
            require!(!is_kept, "it has an excluded slice");
        }
        Ok(())
    }

    /// The core of a CoreID, or the factors of a SatID, are the tensor's own entries where those are observed.
    fn own_entries(&self) -> Check {
        let slack = 0.1 * ROUNDING * self.magnitude;
        if self.result.kind() != Kind::Sat {
            let Some(core) = self.result.core().map(Array::of) else { return Ok(()) };
            let observed = Array::from_fn(&core.shape, |index| {
                if self.is_observed(&self.original(index)) { core.get(index) } else { c64::ZERO }
            });
            let distance = observed.distance(&self.subtensor());
            require!(distance <= slack, "the core is {distance:e} from the subtensor");
            return Ok(());
        }
        for (mode, &size) in self.whole.shape.iter().enumerate() {
            let Some(factor) = self.result.factor(mode) else { continue };
            let factor = matrix_of(factor, size);
            for (j, head) in self.result.choices(mode).enumerate() {
                for i in indices(&[size]) {
                    let index = [&head[..mode], &i, &head[mode..]].concat();
                    let is_own = (factor[(i[0], j)] - self.whole.get(&index)).norm() <= slack;
                    require!(
                        is_own || !self.is_observed(&index),
                        "column {j} of factor {mode} is no fibre"
                    );
                }
            }
        }
        Ok(())
    }

    /// A warning that a mode has no more rank is true.
    fn claims_of_rank(&self) -> Check {
        // The claim is about the completed tensor, or about the entries of a function that were seen.
        if self.case.is_observed.is_some() || self.case.subject == Subject::Cross {
            return Ok(());
        }
        for (mode, rank) in self.result.ranks().into_iter().enumerate() {
            if self.warns(&format!("mode {mode} has rank {rank},")) && self.whole.norm() > 0.0 {
                let left = self.weighted(&self.whole).least_error(mode, rank);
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
        if self.case.is_observed.is_some() {
            return Ok(None);
        }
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
            let fibres = matrix_of(factor, size);
            let unit =
                Mat::from_fn(size, factor.rank(), |i, j| fibres[(i, j)] / fibres.col(j).norm_l2());
            if singular_values(&unit)[factor.rank() - 1] < 1e-9 {
                return None;
            }
            projection = projection.times(mode, &projector(unit));
        }
        Some(projection)
    }

    /// The least and the most that the real error may be.
    fn bounds(&self, reported: Accuracy) -> (f64, f64) {
        let (low, high) = match reported.interval() {
            Some((low, high)) => (low / WIDENING, high * WIDENING),
            None => around(reported.relative()),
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
