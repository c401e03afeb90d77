//! What `tid apply` predicts of a target.

use std::io::Write;

use anyhow::Result;
use tid_decomp::{Decomposition, MatRef, Tensor};
use tid_front::show::{input_mode, joined};
use tid_io::{Labels, Output, csv_cell};

use super::problem::values_of;

/// The error of predicting the target from the readings `kept`, if the `given` table has all of its columns, and without a gap.
pub fn error_in(
    result: &Decomposition,
    kept: &dyn Tensor,
    given: &dyn Tensor,
    labels: &Labels,
) -> Result<Option<f64>> {
    let Some(prediction) =
        result.prediction().filter(|own| !own.has_classes && given.shape().len() == 2)
    else {
        return Ok(None);
    };
    // A target from a file has its positions as names, which are not those of the input's columns.
    let column = |name: &String| {
        labels
            .labels(1)?
            .iter()
            .position(|own| own == name)
            .filter(|_| name.parse::<usize>().is_err())
    };
    let columns: Option<Vec<usize>> = prediction.names.iter().map(column).collect();
    let Some(actual) = columns.and_then(|columns| values_of(given, &columns).ok()) else {
        return Ok(None);
    };
    let actual =
        MatRef::from_row_major_slice(actual.values(), actual.shape()[0], actual.shape()[1]);
    Ok(prediction.error_of(result.predict_from_kept(kept)?.as_ref(), actual).ok())
}

/// Writes a row for each sample: its label if the samples are one mode that has them, and then its numbers or its class.
pub fn write(
    result: &Decomposition,
    kept: &dyn Tensor,
    labels: &Labels,
    output: &Output,
) -> Result<()> {
    let predicted = result.predict_from_kept(kept)?;
    let Some(prediction) = result.prediction() else { return Ok(()) };
    let whole: Vec<usize> =
        (0..result.shape().len()).filter(|&mode| result.factor(mode).is_none()).collect();
    let labelled = if let [mode] = whole[..] {
        input_mode(result, mode).filter(|&mode| labels.is_labelled(mode))
    } else {
        None
    };
    let line = |label: Option<&str>, cells: String| match label {
        Some(label) => format!("{},{cells}\n", csv_cell(label)),
        None => cells + "\n",
    };

    let names = if prediction.has_classes {
        "class".into()
    } else {
        joined(prediction.names.iter().map(|name| csv_cell(name)), ",")
    };
    let mut text = line(labelled.map(|mode| labels.name(mode).unwrap_or_default()), names);
    let classes = prediction.classes_in(predicted.as_ref());
    for (sample, row) in predicted.row_iter().enumerate() {
        let cells = if prediction.has_classes {
            csv_cell(classes[sample]).into()
        } else {
            joined(row.iter().map(|value| format!("{value:?}")), ",")
        };
        text += &line(labelled.and_then(|mode| labels.label(mode, sample)).as_deref(), cells);
    }
    Ok(output.write(|file| Ok(file.write_all(text.as_bytes())?))?)
}
