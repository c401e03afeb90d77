//! The arrays that say what a result expects of new data: its noise, and its validation.

use std::io::{Seek, Write};

use tid_arrays::numpy::archive::Archive;
use tid_decomp::{Decomposition, SliceFigures, Validation};
use tid_parse::Result;

use super::arrays::{list, single};
use crate::write::archive::ArchiveWriter;

pub(super) fn write(
    archive: &mut ArchiveWriter<impl Write + Seek>,
    result: &Decomposition,
) -> Result<()> {
    if let Some(noise) = result.noise() {
        archive.values("noise", &[], [noise])?;
        archive.indices("noise_is_auto", &[], [usize::from(result.has_auto_noise())])?;
    }
    let Some(validation) = result.validation() else { return Ok(()) };
    archive.values("validation_error", &[], [validation.error])?;
    archive.indices("validation_folds", &[], [validation.folds])?;
    archive.indices("validation_mode", &[], [validation.mode])?;
    for (mode, figures) in validation.slices.iter().enumerate() {
        let Some(figures) = figures else { continue };
        let shape = [figures.std.len()];
        archive.values(&format!("frequency_{mode}"), &shape, figures.frequency.iter().copied())?;
        archive.values(&format!("std_{mode}"), &shape, figures.std.iter().copied())?;
        if let Some(rows) = &figures.rows {
            archive.index_list(&format!("validation_rows_{mode}"), rows)?;
        }
    }
    Ok(())
}

/// The result with what an archive says of both.
pub(super) fn read(archive: &Archive, mut result: Decomposition) -> Result<Decomposition> {
    // A key that a released version passed over may be someone else's, unless ours stands beside it.
    if archive.contains("noise_is_auto") {
        let is_auto = single("noise_is_auto", archive.indices("noise_is_auto")?)? != 0;
        result = result.with_noise(single("noise", archive.values("noise")?)?, is_auto)?;
    }
    if !archive.contains("validation_folds") {
        return Ok(result);
    }
    let mut validation = Validation::default();
    validation.error = single("validation_error", archive.values("validation_error")?)?;
    validation.folds = single("validation_folds", archive.indices("validation_folds")?)?;
    validation.mode = single("validation_mode", archive.indices("validation_mode")?)?;
    for mode in 0..result.shape().len() {
        validation.slices.push(result.factor(mode).map(|_| figures(archive, mode)).transpose()?);
    }
    Ok(result.with_validation(Some(validation))?)
}

fn figures(archive: &Archive, mode: usize) -> Result<SliceFigures> {
    let values = |key: String| list(&key, archive.values(&key)?);
    let mut figures = SliceFigures::default();
    figures.frequency = values(format!("frequency_{mode}"))?;
    figures.std = values(format!("std_{mode}"))?;
    let key = format!("validation_rows_{mode}");
    if archive.contains(&key) {
        figures.rows = Some(list(&key, archive.indices(&key)?)?);
    }
    Ok(figures)
}
