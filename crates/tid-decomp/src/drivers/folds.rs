//! Which samples are held out.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use tid_linalg::{Error, Result};

/// The samples that validation holds out, fold by fold. They are the slices of the first mode that is left whole, is not
/// centred, and fits the folds.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "lowercase")
)]
pub enum Folds {
    /// So many runs of consecutive samples. Neighbours in time or space are alike, so drawing them at random would flatter.
    Contiguous(usize),
    /// A number for each sample. Those with the same number are held out together.
    Groups(Vec<usize>),
    /// For each fold, the samples to fit and those to hold out.
    Splits(Vec<(Vec<usize>, Vec<usize>)>),
}

impl From<usize> for Folds {
    fn from(count: usize) -> Self {
        Self::Contiguous(count)
    }
}

impl fmt::Display for Folds {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Contiguous(count) => write!(f, "{count}"),
            _ => write!(f, "{} given folds", self.count()),
        }
    }
}

/// The samples of one fold. Both lists ascend.
pub(crate) struct Split {
    /// `None` stands for all that are not held out.
    fitted: Option<Arc<[usize]>>,
    pub held_out: Vec<usize>,
}

impl Split {
    /// The samples to fit, among so many.
    pub fn fitted(&self, samples: usize) -> Arc<[usize]> {
        let is_fitted = |sample: &usize| self.held_out.binary_search(sample).is_err();
        self.fitted.clone().unwrap_or_else(|| (0..samples).filter(is_fitted).collect())
    }
}

impl Folds {
    fn count(&self) -> usize {
        match self {
            Self::Contiguous(count) => *count,
            Self::Groups(groups) => members(groups).len(),
            Self::Splits(splits) => splits.len(),
        }
    }

    /// Checks what can be checked without a tensor.
    pub(crate) fn check(&self) -> Result<()> {
        let least = if matches!(self, Self::Splits(_)) { 1 } else { 2 };
        if self.count() < least {
            let count = self.count();
            return Err(Error::Invalid(format!(
                "validation needs {least} or more folds, not {count}"
            )));
        }
        let Self::Splits(splits) = self else { return Ok(()) };
        for (number, (fitted, held_out)) in splits.iter().enumerate() {
            let fitted = ascending(fitted);
            let complaint = if fitted.is_empty() || held_out.is_empty() {
                "needs samples both to fit and to hold out".into()
            } else if let Some(both) = held_out.iter().find(|i| fitted.binary_search(i).is_ok()) {
                format!("both fits and holds out sample {both}")
            } else {
                continue;
            };
            return Err(Error::Invalid(format!("fold {number} {complaint}")));
        }
        Ok(())
    }

    /// Whether they can be the folds of so many samples.
    fn fit(&self, samples: usize) -> bool {
        match self {
            Self::Contiguous(count) => *count <= samples,
            Self::Groups(groups) => groups.len() == samples,
            Self::Splits(splits) => highest_in(splits) < samples,
        }
    }

    /// The first of these modes that the folds fit.
    pub(crate) fn mode_among(&self, modes: &[usize], shape: &[usize]) -> Result<usize> {
        if let Some(&mode) = modes.iter().find(|&&mode| self.fit(shape[mode])) {
            return Ok(mode);
        }
        let Some(&mode) = modes.iter().max_by_key(|&&mode| shape[mode]) else {
            return Err(Error::Invalid(
                "there are no samples to hold out: those are the slices of a mode that is left whole and is not centred; --modes names the modes to compress".into(),
            ));
        };
        let samples = format!("mode {mode} has {} samples", shape[mode]);
        Err(Error::Invalid(match self {
            Self::Contiguous(count) => {
                format!("there are more folds than samples: {count} folds, but {samples}")
            }
            Self::Groups(groups) => {
                format!("the folds are given for {} samples, but {samples}", groups.len())
            }
            Self::Splits(splits) => {
                format!("a fold names sample {}, but {samples}", highest_in(splits))
            }
        }))
    }

    /// The folds of so many samples, which they fit. Where contiguous ones cannot be equal, the first are longer.
    pub(crate) fn splits(&self, samples: usize) -> Vec<Split> {
        let of_the_rest = |held_out| Split { fitted: None, held_out };
        match self {
            Self::Contiguous(count) => {
                let start = |fold: usize| fold * (samples / count) + fold.min(samples % count);
                let run = |fold: usize| Vec::from_iter(start(fold)..start(fold + 1));
                (0..*count).map(run).map(of_the_rest).collect()
            }
            Self::Groups(groups) => members(groups).into_values().map(of_the_rest).collect(),
            Self::Splits(splits) => {
                let split = |(fitted, held_out): &(Vec<usize>, Vec<usize>)| Split {
                    fitted: Some(ascending(fitted).into()),
                    held_out: ascending(held_out),
                };
                splits.iter().map(split).collect()
            }
        }
    }
}

/// The samples of each group.
fn members(groups: &[usize]) -> BTreeMap<usize, Vec<usize>> {
    let mut members: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
    for (sample, &group) in groups.iter().enumerate() {
        members.entry(group).or_default().push(sample);
    }
    members
}

fn highest_in(splits: &[(Vec<usize>, Vec<usize>)]) -> usize {
    let samples = splits.iter().flat_map(|(fitted, held_out)| fitted.iter().chain(held_out));
    samples.copied().max().unwrap_or(0)
}

fn ascending(samples: &[usize]) -> Vec<usize> {
    let mut list = samples.to_vec();
    list.sort_unstable();
    list.dedup();
    list
}
