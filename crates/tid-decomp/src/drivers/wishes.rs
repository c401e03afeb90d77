//! The slices that a CoreID must choose, and those that it must not.

use std::collections::BTreeSet;

use tid_linalg::{Error, Result};
use tid_tensor::with_numbers;

use super::draft::Draft;
use super::options::Options;
use super::warning::Warning;
use crate::algorithms::matrix_id::Wishes;

/// Each mode's wishes, if they can be granted at these ranks when the `compressed` modes choose.
pub(crate) fn checked_wishes(
    options: &Options,
    shape: &[usize],
    compressed: &[usize],
    ranks: &[Option<usize>],
) -> Result<Vec<Wishes>> {
    let mut all = vec![Wishes::default(); shape.len()];
    for (&mode, list) in &options.required {
        let required = checked_list("required", mode, list, shape, compressed)?;
        all[mode].required = required;
    }
    for (&mode, list) in &options.excluded {
        let excluded = checked_list("excluded", mode, list, shape, compressed)?;
        all[mode].excluded = excluded;
    }
    for (mode, Wishes { required, excluded }) in all.iter().enumerate() {
        let both: Vec<usize> = required.iter().copied().filter(|i| excluded.contains(i)).collect();
        let complaint = if !both.is_empty() {
            format!("{} cannot be both required and excluded", options.describe(mode, &both))
        } else if let Some(rank) = ranks[mode].filter(|&rank| rank < required.len()) {
            format!("{} slices of mode {mode} are required, but its rank is {rank}", required.len())
        } else if excluded.len() == shape[mode] {
            format!("every slice of mode {mode} is excluded")
        } else {
            continue;
        };
        return Err(Error::Invalid(complaint));
    }
    Ok(all)
}

/// The list without its repeats, if it names slices of a compressed mode.
fn checked_list(
    wish: &str,
    mode: usize,
    list: &[usize],
    shape: &[usize],
    compressed: &[usize],
) -> Result<Vec<usize>> {
    let complaint = if mode >= shape.len() {
        format!("slices of mode {mode} are {wish}, but the modes are 0 to {}", shape.len() - 1)
    } else if !compressed.contains(&mode) && !list.is_empty() {
        format!("slices of mode {mode} are {wish}, but that mode is left whole")
    } else if let Some(index) = list.iter().find(|&&index| index >= shape[mode]) {
        format!("slice {index} is {wish}, but those of mode {mode} are 0 to {}", shape[mode] - 1)
    } else {
        let mut seen = BTreeSet::new();
        return Ok(list.iter().copied().filter(|&index| seen.insert(index)).collect());
    };
    Err(Error::Invalid(complaint))
}

/// Gives the required slices that added nothing the places that were kept for them, and says whether there were
/// any. The approximation stays as it is, but the core is then out of date.
pub(crate) fn add_idle_slices(draft: &mut Draft, options: &Options, wishes: &[Wishes]) -> bool {
    let mut has_added = false;
    for (mode, wishes) in wishes.iter().enumerate() {
        let Some(factor) = &mut draft.result.factors[mode] else { continue };
        let idle = wishes.required_beyond(&factor.indices);
        if idle.is_empty() {
            continue;
        }
        let others = factor.indices.iter().filter(|index| !wishes.required.contains(index));
        let indices = wishes.required.iter().chain(others).copied().collect();
        with_numbers!(factor.is_complex(), T => {
            *factor = factor.with_indices::<T>(indices);
            if options.sweeps == 0 {
                *factor = factor.interpolating::<T>(&idle);
            }
        });
        draft.warnings.push(Warning::RequiredInVain(options.describe(mode, &idle)));
        has_added = true;
    }
    has_added
}
