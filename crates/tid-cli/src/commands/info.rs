//! `tid info`.

use anyhow::Result;
use clap::Args;
use serde_json::json;
use tid_decomp::{AnyTensor, Tensor};
use tid_io::{Input, ResultFile};

use crate::args::{Common, InputArgs};
use crate::console::{Console, printable};
use crate::summary::{joined, line, result_json, result_text, short};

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
        return describe_input(&args.input.read(common)?, console);
    }
    let file = ResultFile::read_within(&args.input.path, common.max_memory)?;
    console.warn(file.decomposition().warnings());
    let mut json = result_json(&file);
    (json["options"], json["core"]) =
        (json!(file.options()), file.decomposition().core().map(AnyTensor::format).into());
    let options = joined(
        file.options().iter().map(|(name, value)| printable(&format!("{name}={value}"))),
        " ",
    );
    console.report(json, &(result_text(&file, None) + &line("options", options)))
}

fn describe_input(input: &Input, console: &Console) -> Result<()> {
    console.warn(input.warnings());
    let (tensor, shape) = (input.tensor(), input.tensor().shape());
    let norm = (tensor.costs().norm <= NORM_WORK).then(|| tensor.norm()).transpose()?;
    if norm.is_none() {
        console.warn(&["the norm was not found: with so many terms it would take too long".into()]);
    }
    let empty: Vec<usize> = (0..shape.len()).map(|mode| empty_slices(tensor, mode)).collect();
    let mut json = json!({"format": tensor.format(), "file_format": input.format().to_string(), "shape": shape, "norm": norm, "empty_slices": empty});
    let mut text = line("format", format!("{} ({})", tensor.format(), input.format()))
        + &line("shape", joined(shape, " × "));
    text += &line("norm", norm.map_or("not found".into(), |norm| format!("{norm:?}")));
    let nonzeros = match tensor {
        AnyTensor::Dense(dense) => Some(dense.values().iter().filter(|&&x| x != 0.0).count()),
        AnyTensor::Sparse(sparse) => {
            (json["nnz"], json["duplicates"]) = (sparse.nnz().into(), sparse.duplicates().into());
            text += &line("duplicates", sparse.duplicates());
            Some(sparse.nnz())
        }
        AnyTensor::Cp(cp) => {
            (json["terms"], json["samples"]) = (cp.terms().into(), input.samples().into());
            text += &line(
                "terms",
                input.samples().map_or(cp.terms().to_string(), |all| {
                    format!("{} distinct samples of {all}", cp.terms())
                }),
            );
            None
        }
        _ => None,
    };
    if let Some(count) = nonzeros {
        let density = shape.iter().fold(count as f64, |density, &size| density / size as f64);
        json["density"] = density.into();
        text += &line("nonzeros", format!("{count} (density {})", short(density)));
    }
    text += &line("empty slices", joined(&empty, ", "));
    for mode in 0..shape.len() {
        let (name, labels) =
            (input.labels().name(mode), input.labels().labels(mode).unwrap_or_default());
        if name.is_some() || !labels.is_empty() {
            let first = labels
                .iter()
                .take(SHOWN)
                .map(String::as_str)
                .chain((labels.len() > SHOWN).then_some("…"));
            let parts = name
                .map(str::to_owned)
                .into_iter()
                .chain((!labels.is_empty()).then(|| joined(first, ", ")));
            text += &line(&format!("mode {mode}"), printable(&joined(parts, ": ")));
        }
    }
    console.report(json, &text)
}

/// The slices of a mode that hold only zeros; of a CP tensor, those whose row of the factor does.
fn empty_slices(tensor: &AnyTensor, mode: usize) -> usize {
    let size = tensor.shape()[mode];
    match tensor {
        AnyTensor::Dense(dense) => {
            let faster = if dense.layout() == tid_decomp::Layout::RowMajor {
                &dense.shape()[mode + 1..]
            } else {
                &dense.shape()[..mode]
            };
            let mut empty = vec![true; size];
            for (run, i) in dense
                .values()
                .chunks(faster.iter().product::<usize>().max(1))
                .zip((0..size).cycle())
            {
                empty[i] = empty[i] && run.iter().all(|&x| x == 0.0);
            }
            empty.into_iter().filter(|&empty| empty).count()
        }
        AnyTensor::Cp(cp) => {
            cp.factors()[mode].row_iter().filter(|row| row.iter().all(|&x| x == 0.0)).count()
        }
        _ => size - tensor.support(mode).map_or(size, <[_]>::len),
    }
}
