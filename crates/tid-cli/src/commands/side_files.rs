//! The files of `--target`, `--cost` and `--weights`, which have something for each sample or slice.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use tid_decomp::{DenseTensor, Layout, MatRef, Target};
use tid_io::{Labels, Reader, Table, lines_of};

use crate::console::Console;

/// A reader's message may advise an option.
const OWN_OPTIONS: &str = "mend this file, since options for reading apply to the input alone";

/// A mode of the input.
#[derive(Clone, Copy)]
pub struct Mode<'a> {
    pub labels: &'a Labels,
    pub number: usize,
    pub size: usize,
}

impl Mode<'_> {
    fn has(self, label: &str) -> bool {
        self.labels.position(self.number, label).is_some()
    }
}

/// The numbers of a file, in row-major order.
struct Numbers {
    array: DenseTensor<'static>,
    labels: Labels,
    warnings: Vec<String>,
}

impl Numbers {
    fn read(path: &Path, reader: Reader) -> Result<Self> {
        let input = reader.table(Table::Wide).read(path).context(OWN_OPTIONS)?;
        let labels = input.labels().clone();
        let warnings = input.warnings().to_vec();
        let array = input.into_tensor().into_dense()?.into_layout(Layout::RowMajor);
        Ok(Self { array, labels, warnings })
    }

    /// Those of a file whose rows are the slices of a mode. Their labels may stand before or after one column of numbers.
    fn of_slices(path: &Path, mode: Option<Mode<'_>>) -> Result<Self> {
        let found = Self::read(path, Reader::new())?;
        if let Some(mode) = mode
            && !found.labels.is_labelled(0)
            && matches!(found.array.shape(), [_, 1])
            && let Ok(labelled) = Self::read(path, Reader::new().index("1"))
            && labelled.labels.labels(0).is_some_and(|names| names.iter().any(|own| mode.has(own)))
        {
            return Ok(labelled);
        }
        Ok(found)
    }
}

/// A number for each slice of a mode: in order, or beside its label. An array of the shape `grid` is taken as it is.
pub fn numbers(
    path: &Path,
    mode: Mode<'_>,
    grid: Option<&[usize]>,
    console: &Console,
) -> Result<Vec<f64>> {
    let mut found = Numbers::of_slices(path, Some(mode))?;
    let is_grid = Some(found.array.shape()) == grid;
    // The first of two columns holds labels, even if those are numbers.
    if !is_grid
        && matches!(found.array.shape(), &[rows, 2] if rows > 1)
        && !found.labels.is_labelled(0)
    {
        found = Numbers::read(path, Reader::new().index("0"))?;
    }
    let Numbers { array, labels, warnings } = found;
    console.warn(&warnings);
    if is_grid {
        return Ok(array.into_values());
    }
    let own = match array.shape() {
        [_] | [_, 1] => 0,
        [1, _] => 1,
        shape => {
            let wanted = match grid {
                Some(grid) => format!("the shape {grid:?} of the points"),
                None => "one number for each slice".into(),
            };
            bail!("{} has the shape {shape:?}, and not {wanted}", path.display())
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
pub fn target(
    path: &Path,
    samples: usize,
    mode: Option<Mode<'_>>,
    console: &Console,
) -> Result<Target> {
    let Numbers { array, labels, warnings } = match Numbers::of_slices(path, mode) {
        Ok(numbers) => numbers,
        Err(error) => return classes(path, samples, mode).ok_or(error)?,
    };
    // Beside classes, the numbers that were found only count the samples.
    if !warnings.is_empty()
        && let Some(Ok(target)) = classes(path, samples, mode)
    {
        return Ok(target);
    }
    console.warn(&warnings);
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

/// The classes in a file, if it is one column of text, perhaps after a column of labels. A line more than there are samples is a header.
fn classes(path: &Path, samples: usize, mode: Option<Mode<'_>>) -> Option<Result<Target>> {
    const DELIMITERS: [char; 3] = [',', ';', '\t'];
    let lines = lines_of(path).ok()?;
    let mut labels = Vec::new();
    let mut names = Vec::new();
    for line in &lines[usize::from(lines.len() == samples + 1)..] {
        let cells = line.trim_end_matches(DELIMITERS).split(DELIMITERS);
        match cells.map(|cell| cell.trim().trim_matches('"')).collect::<Vec<_>>()[..] {
            [name] => names.push(name),
            [label, name] => {
                labels.push(label.to_owned());
                names.push(name);
            }
            _ => return None,
        }
    }
    if names.iter().any(|name| name.parse::<f64>().is_ok_and(f64::is_finite)) {
        return None;
    }
    if labels.is_empty() {
        return Some(of_classes(&names));
    }
    let rows = rows_by_label(&labels, mode.filter(|_| labels.len() == names.len())?, path);
    Some(rows.and_then(|rows| of_classes(&Vec::from_iter(rows.into_iter().map(|row| names[row])))))
}

/// The target of these classes, unless one is missing.
pub fn of_classes(names: &[impl AsRef<str>]) -> Result<Target> {
    let is_gap = |name: &str| ["", "NA", "NaN", "nan"].contains(&name);
    if let Some(sample) = names.iter().position(|name| is_gap(name.as_ref())) {
        bail!("the target has a gap: sample {sample} has no class; leave such samples out");
    }
    if names.len() > 2
        && HashSet::<&str>::from_iter(names.iter().map(AsRef::as_ref)).len() == names.len()
    {
        bail!("every sample has a class of its own, so the target holds labels and no classes");
    }
    Ok(Target::of_classes(names.iter().map(AsRef::as_ref)))
}
