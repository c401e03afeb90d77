//! The arrays that say what was done to the tensor before it was decomposed: its scaling, and its gaps.

use std::io::{Seek, Write};

use tid_arrays::numpy::archive::Archive;
use tid_decomp::{Decomposition, Gaps, Scaling, c64};
use tid_parse::Result;

use super::arrays::{list, single};
use super::rules::is_complex;
use crate::write::archive::ArchiveWriter;

pub(super) fn write(
    archive: &mut ArchiveWriter<impl Write + Seek>,
    result: &Decomposition,
) -> Result<()> {
    if let Some(scaling) = result.scaling() {
        let shape = [scaling.means().len()];
        archive.indices("scaled_mode", &[], [scaling.mode()])?;
        let means = scaling.means().iter().copied();
        match scaling.imaginary_means() {
            Some(imaginary) => archive.values(
                "means",
                &shape,
                means.zip(imaginary).map(|(re, &im)| c64::new(re, im)),
            )?,
            None => archive.values("means", &shape, means)?,
        }
        if let Some(scales) = scaling.scales() {
            archive.values("scales", &shape, scales.iter().copied())?;
        }
    }
    let Some(gaps) = result.gaps() else { return Ok(()) };
    archive.indices("missing", &[], [gaps.missing])?;
    if let Some(error) = gaps.set_aside_error {
        archive.values("set_aside_error", &[], [error])?;
    }
    archive.index_list("filled_in_core", &gaps.filled_in_core)?;
    for (mode, places) in gaps.filled_in_factors.iter().enumerate() {
        archive.index_list(&format!("filled_in_factor_{mode}"), places)?;
    }
    Ok(())
}

/// The result with what an archive of this version says of both.
pub(super) fn read(
    archive: &Archive,
    version: usize,
    result: Decomposition,
) -> Result<Decomposition> {
    // Version 1 passes over the keys of a scaling, as it does any unknown one.
    let is_scaled =
        version == 2 || version > 2 && archive.contains_any(&["scaled_mode", "means", "scales"]);
    let scaling = if is_scaled { Some(scaling(archive, version)?) } else { None };
    let has_gaps = archive.contains("filled_in_core");
    let gaps = if has_gaps { Some(gaps(archive, result.shape().len())?) } else { None };
    Ok(result.with_scaling(scaling)?.with_gaps(gaps)?)
}

fn scaling(archive: &Archive, version: usize) -> Result<Scaling> {
    let mode = single("scaled_mode", archive.indices("scaled_mode")?)?;
    let mut scales = None;
    if archive.contains("scales") {
        scales = Some(list("scales", archive.values("scales")?)?);
    }
    if !is_complex(archive, version, "means")? {
        return Ok(Scaling::checked(mode, list("means", archive.values("means")?)?, scales)?);
    }
    let means: Vec<c64> = list("means", archive.numbers("means")?)?;
    let (real, imaginary) = means.iter().map(|mean| (mean.re, mean.im)).unzip();
    Ok(Scaling::checked(mode, real, scales)?.with_imaginary_means(Some(imaginary))?)
}

fn gaps(archive: &Archive, order: usize) -> Result<Gaps> {
    let mut gaps = Gaps::default();
    gaps.missing = single("missing", archive.indices("missing")?)?;
    if archive.contains("set_aside_error") {
        gaps.set_aside_error = Some(single("set_aside_error", archive.values("set_aside_error")?)?);
    }
    gaps.filled_in_core = list("filled_in_core", archive.indices("filled_in_core")?)?;
    for mode in 0..order {
        let key = format!("filled_in_factor_{mode}");
        gaps.filled_in_factors.push(list(&key, archive.indices(&key)?)?);
    }
    Ok(gaps)
}
