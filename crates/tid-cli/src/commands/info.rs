//! `tid info`.

use anyhow::Result;
use clap::Args;
use serde_json::json;
use tid_decomp::{AnyTensor, DenseTensor, Scalar, Tensor, c64};
use tid_front::show::{joined, printable, short};
use tid_io::{Input, Labels, ResultFile};

use crate::args::{Common, InputArgs};
use crate::console::Console;
use crate::summary::{line, options_text, result_json, result_text};

/// The most work spent on the norm of a CP tensor: some seconds.
const NORM_WORK: f64 = 1e12;
/// The labels of a mode that are shown.
const SHOWN: usize = 5;

#[derive(Debug, Args)]
pub struct InfoArgs {
    #[command(flatten)]
    input: InputArgs,
}

pub fn run(args: &InfoArgs, common: &Common, console: &Console) -> Result<()> {
    if !ResultFile::is_at(&args.input.path) {
        return describe_input(&console.during("reading", || args.input.read(common))?, console);
    }
    let file = ResultFile::read_within(&args.input.path, common.max_memory)?;
    console.warn(file.decomposition().warnings());
    let mut json = result_json(&file);
    json["options"] = json!(file.options());
    json["core"] = file.decomposition().core().map(AnyTensor::format).into();
    if file.decomposition().is_complex() {
        json["complex"] = true.into();
    }
    let options = options_text(file.options());
    console.report(json, &(result_text(&file, None) + &line("options", options)))
}

fn describe_input(input: &Input, console: &Console) -> Result<()> {
    console.warn(input.warnings());
    let tensor = input.tensor();
    let shape = tensor.shape();
    let norm = if tensor.costs().norm <= NORM_WORK {
        Some(tensor.norm()?)
    } else {
        console.warn(&["the norm was not found: with so many terms it would take too long".into()]);
        None
    };
    let empty: Vec<usize> = (0..shape.len()).map(|mode| empty_slices(tensor, mode)).collect();
    let mut json = json!({
        "format": tensor.format(),
        "file_format": input.format().to_string(),
        "shape": shape,
        "norm": norm,
        "empty_slices": empty,
    });
    let mut text = line("format", format!("{} ({})", tensor.format(), input.format()));
    text += &line("shape", joined(shape, " × "));
    text += &line("norm", norm.map_or("not found".into(), |norm| format!("{norm:?}")));

    let mut nonzeros = None;
    match tensor {
        AnyTensor::Dense(dense) => {
            nonzeros = Some(dense.values().iter().filter(|&&x| x != 0.0).count());
        }
        AnyTensor::Complex(complex) => {
            json["complex"] = true.into();
            text += &line("numbers", "complex");
            nonzeros = Some(complex.values().iter().filter(|&&x| x != c64::ZERO).count());
        }
        AnyTensor::Sparse(sparse) => {
            nonzeros = Some(sparse.nnz());
            json["nnz"] = sparse.nnz().into();
            json["duplicates"] = sparse.duplicates().into();
            text += &line(
                "duplicates",
                format!("{} (added to an entry at the same place)", sparse.duplicates()),
            );
        }
        AnyTensor::Cp(cp) => {
            json["terms"] = cp.terms().into();
            json["samples"] = input.samples().into();
            text += &match input.samples() {
                Some(all) => line("terms", format!("{} distinct samples of {all}", cp.terms())),
                None => line("terms", cp.terms()),
            };
        }
        AnyTensor::Incomplete(gaps) => {
            json["missing"] = gaps.missing().into();
            text += &line("missing", gaps.missing());
        }
        _ => {}
    }
    if let Some(count) = nonzeros {
        // Mode by mode, since the number of entries may overflow.
        let mut density = count as f64;
        for &size in shape {
            density /= size as f64;
        }
        json["density"] = density.into();
        text += &line("nonzeros", format!("{count} (density {})", short(density)));
    }
    text += &line("empty slices", joined(&empty, ", "));
    for (mode, &size) in shape.iter().enumerate() {
        text += &labels_line(input.labels(), mode, size);
    }
    console.report(json, &text)
}

/// The line with a mode's name and first labels; empty if it has neither.
fn labels_line(labels: &Labels, mode: usize, size: usize) -> String {
    let mut parts = Vec::new();
    if let Some(name) = labels.name(mode) {
        parts.push(name.to_owned());
    }
    let all = labels.labels(mode).unwrap_or_default();
    if all.len() > SHOWN {
        parts.push(all[..SHOWN].join(", ") + ", …");
    } else if !all.is_empty() {
        parts.push(all.join(", "));
    } else if let (Some(first), Some(last)) =
        (labels.label(mode, 0), labels.label(mode, size.saturating_sub(1)))
    {
        parts.push(format!("{first} to {last}"));
    }
    if parts.is_empty() {
        return String::new();
    }
    line(&format!("mode {mode}"), printable(&parts.join(": ")))
}

/// The slices of a mode that hold only zeros; of a CP tensor, those whose row of the factor does.
fn empty_slices(tensor: &AnyTensor, mode: usize) -> usize {
    match tensor {
        AnyTensor::Dense(dense) => empty_dense_slices(dense, mode),
        AnyTensor::Complex(complex) => empty_dense_slices(complex, mode),
        AnyTensor::Incomplete(gaps) => empty_dense_slices(gaps.zero_filled(), mode),
        AnyTensor::Cp(cp) => {
            cp.factors()[mode].row_iter().filter(|row| row.iter().all(|&x| x == 0.0)).count()
        }
        _ => tensor.support(mode).map_or(0, |used| tensor.shape()[mode] - used.len()),
    }
}

fn empty_dense_slices<T: Scalar>(dense: &DenseTensor<'_, T>, mode: usize) -> usize {
    let mut is_empty = vec![true; dense.shape()[mode]];
    for (slice, run) in dense.slice_runs(mode) {
        is_empty[slice] = is_empty[slice] && dense.values()[run].iter().all(|&x| x == T::ZERO);
    }
    is_empty.into_iter().filter(|&is_empty| is_empty).count()
}
