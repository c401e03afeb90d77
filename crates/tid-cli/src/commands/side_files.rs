//! The files of `--target`, `--cost` and `--weights`, which have something for each sample or slice.

use std::collections::HashMap;
use std::path::Path;

use anyhow::{Result, anyhow, bail, ensure};
use tid_decomp::{DenseTensor, Layout, MatRef, Target};
use tid_io::{Labels, Reader, Table};

/// A mode of the input.
#[derive(Clone, Copy)]
pub struct Mode<'a> {
    pub labels: &'a Labels,
    pub number: usize,
    pub size: usize,
}

/// The numbers of a file, in row-major order, with its labels.
fn read(path: &Path, reader: Reader) -> Result<(DenseTensor<'static>, Labels)> {
    let input = reader.table(Table::Wide).read(path)?;
    let labels = input.labels().clone();
    Ok((input.into_tensor().into_dense()?.into_layout(Layout::RowMajor), labels))
}

/// A number for each slice of a mode: in order, or beside its label. An array of the shape `grid` is taken as it is.
pub fn numbers(path: &Path, mode: Mode<'_>, grid: Option<&[usize]>) -> Result<Vec<f64>> {
    let (mut array, mut labels) = read(path, Reader::new())?;
    if Some(array.shape()) == grid {
        return Ok(array.into_values());
    }
    // The first of two columns holds labels, even if those are numbers.
    if matches!(array.shape(), &[rows, 2] if rows > 1) && !labels.is_labelled(0) {
        (array, labels) = read(path, Reader::new().labelled_by("0"))?;
    }
    let own = match array.shape() {
        [_] | [_, 1] => 0,
        [1, _] => 1,
        shape => {
            bail!("{} has the shape {shape:?}, and not one number for each slice", path.display())
        }
    };
    Ok(match labels.labels(own) {
        Some(names) => {
            rows_by_label(names, mode, path)?.into_iter().map(|row| array.values()[row]).collect()
        }
        None => array.into_values(),
    })
}

/// For each slice of a mode, the row of a file that has its label, or else its index.
fn rows_by_label(names: &[String], mode: Mode<'_>, path: &Path) -> Result<Vec<usize>> {
    let label = |slice: usize| {
        mode.labels.label(mode.number, slice).unwrap_or_else(|| slice.to_string().into())
    };
    if names.len() == mode.size
        && names.iter().enumerate().all(|(slice, name)| *name == label(slice))
    {
        return Ok(Vec::from_iter(0..mode.size));
    }
    let mut rows = HashMap::new();
    for (row, name) in names.iter().enumerate() {
        ensure!(
            rows.insert(&name[..], row).is_none(),
            "{} has the label {name:?} twice",
            path.display()
        );
    }
    let row = |slice| {
        rows.get(&*label(slice))
            .copied()
            .ok_or_else(|| anyhow!("{} has nothing for {:?}", path.display(), label(slice)))
    };
    (0..mode.size).map(row).collect()
}

/// The target in a file: rows of numbers, or a class on each line. If the samples are those of one mode, its labels are matched.
pub fn target(path: &Path, samples: usize, mode: Option<Mode<'_>>) -> Result<Target> {
    let (array, labels) = match read(path, Reader::new()) {
        Ok(numbers) => numbers,
        Err(error) => return classes(path, samples).ok_or(error)?,
    };
    // An array may have the shape of the samples' modes.
    let has_columns = array.values().len() != samples && array.shape().len() > 1;
    let width = if has_columns { array.shape()[array.shape().len() - 1] } else { 1 };
    let matrix =
        MatRef::from_row_major_slice(array.values(), array.values().len() / width.max(1), width);
    let target = match (labels.labels(0), mode.filter(|own| own.labels.is_labelled(own.number))) {
        (Some(names), Some(mode)) if names.len() == matrix.nrows() => Target::of_columns(
            tid_linalg::select_rows(matrix, &rows_by_label(names, mode, path)?).as_ref(),
        ),
        _ => Target::of_columns(matrix),
    };
    let names = labels.labels(1).filter(|names| names.len() == width);
    Ok(target.named(names.unwrap_or_default().to_vec()))
}

/// The classes in a file, if it is one column of text. A line more than there are samples is a header.
fn classes(path: &Path, samples: usize) -> Option<Result<Target>> {
    let text = std::fs::read_to_string(path).ok()?;
    let lines = text.trim_start_matches('\u{feff}').trim_end().lines();
    let mut names: Vec<&str> = lines.map(|line| line.trim().trim_matches('"')).collect();
    if names.iter().any(|name| {
        name.parse::<f64>().is_ok_and(f64::is_finite) || name.contains([',', ';', '\t'])
    }) {
        return None;
    }
    if names.len() == samples + 1 {
        names.remove(0);
    }
    Some(of_classes(&names))
}

/// The target of these classes, unless one is missing.
pub fn of_classes(names: &[impl AsRef<str>]) -> Result<Target> {
    let is_gap = |name: &str| ["", "NA", "NaN", "nan"].contains(&name);
    if let Some(sample) = names.iter().position(|name| is_gap(name.as_ref())) {
        bail!("the target has a gap: sample {sample} has no class; leave such samples out");
    }
    Ok(Target::of_classes(names.iter().map(AsRef::as_ref)))
}
