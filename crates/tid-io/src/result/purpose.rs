//! The arrays that say what a result was chosen for: its weights, its target, and its joined modes.

use std::collections::BTreeMap;
use std::io::{Seek, Write};

use tid_arrays::numpy::archive::Archive;
use tid_decomp::{Decomposition, Join, Prediction};
use tid_parse::Result;

use super::arrays::{list, misshapen, single};
use crate::write::archive::ArchiveWriter;

pub(super) fn write(
    archive: &mut ArchiveWriter<impl Write + Seek>,
    result: &Decomposition,
) -> Result<()> {
    for mode in 0..result.shape().len() {
        if let Some(weights) = result.weights(mode) {
            archive.values(
                &format!("weights_{mode}"),
                &[weights.len()],
                weights.iter().copied(),
            )?;
        }
    }
    if let Some((join, points)) = result.join().zip(result.points()) {
        archive.index_list("joined_modes", join.modes())?;
        archive.index_list("joined_sizes", join.sizes())?;
        if let Some(observed) = join.observed() {
            archive.index_list("joined_observed", observed)?;
        }
        archive.indices("points", &[points.len(), join.modes().len()], points.concat())?;
    }
    let Some(prediction) = result.prediction() else { return Ok(()) };
    let width = prediction.names.len();
    archive.strings("target_names", &[width], &prediction.names)?;
    archive.indices("target_has_classes", &[], [usize::from(prediction.has_classes)])?;
    let shape = [prediction.weights.len() / width, width];
    archive.values("target_weights", &shape, prediction.weights.iter().copied())?;
    archive.values("target_means", &[width], prediction.means.iter().copied())?;
    archive.values("target_error", &[], [prediction.error])?;
    if let Some(error) = prediction.held_out_error {
        archive.values("target_held_out_error", &[], [error])?;
    }
    Ok(())
}

/// The result with what an archive of this version says of those.
pub(super) fn read(
    archive: &Archive,
    version: usize,
    mut result: Decomposition,
) -> Result<Decomposition> {
    if archive.contains("target_has_classes") {
        result = result.with_prediction(Some(prediction(archive)?))?;
    }
    // Earlier versions pass over the other keys, as they do any unknown one.
    if version < 3 {
        return Ok(result);
    }
    let mut weights = BTreeMap::new();
    for mode in 0..result.shape().len() {
        let key = format!("weights_{mode}");
        if archive.contains(&key) {
            weights.insert(mode, list(&key, archive.values(&key)?)?);
        }
    }
    let is_joined = archive.contains_any(&["joined_modes", "joined_sizes", "joined_observed"]);
    let join = is_joined.then(|| join(archive, result.shape().len())).transpose()?;
    Ok(result.with_weights(weights)?.with_join(join)?)
}

fn join(archive: &Archive, order: usize) -> Result<Join> {
    let indices = |key: &str| list(key, archive.indices(key)?);
    let modes = indices("joined_modes")?;
    let observed =
        archive.contains("joined_observed").then(|| indices("joined_observed")).transpose()?;
    Ok(Join::checked(order + modes.len() - 1, modes, indices("joined_sizes")?, observed)?)
}

fn prediction(archive: &Archive) -> Result<Prediction> {
    let mut prediction = Prediction::default();
    prediction.names = list("target_names", archive.strings("target_names")?)?;
    prediction.has_classes =
        single("target_has_classes", archive.indices("target_has_classes")?)? != 0;
    let weights = archive.values("target_weights")?;
    if !matches!(weights.shape[..], [_, width] if width == prediction.names.len()) {
        return Err(misshapen("target_weights", &weights.shape, "a column for each name"));
    }
    prediction.weights = weights.data;
    prediction.means = list("target_means", archive.values("target_means")?)?;
    prediction.error = single("target_error", archive.values("target_error")?)?;
    let key = "target_held_out_error";
    prediction.held_out_error =
        archive.contains(key).then(|| single(key, archive.values(key)?)).transpose()?;
    Ok(prediction)
}
