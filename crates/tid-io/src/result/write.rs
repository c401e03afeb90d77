//! Writing the arrays of a result.

use std::collections::BTreeMap;
use std::io::{Seek, Write};

use tid_decomp::{Decomposition, Layout};
use tid_parse::view::View;
use tid_parse::{Labels, Result, limits};

use super::{preparation, purpose, rules, validation};
use crate::write::archive::ArchiveWriter;

pub(super) fn write(
    out: impl Write + Seek,
    result: &Decomposition,
    labels: &Labels,
    options: &BTreeMap<String, String>,
) -> Result<()> {
    limits::check_shape(result.shape()).map_err(|error| error.at_key("shape"))?;
    let mut archive = ArchiveWriter::new(out);
    archive.indices("format_version", &[], [rules::version_for(result)])?;
    archive.strings("kind", &[], [result.kind().name()])?;
    archive.index_list("shape", result.shape())?;
    write_factors(&mut archive, result)?;
    if let Some(core) = result.core() {
        write_core(&mut archive, View::of(core)?)?;
    }
    write_history(&mut archive, result)?;
    if let Some(count) = result.evaluations() {
        archive.indices("evaluations", &[], [count as usize])?;
    }
    preparation::write(&mut archive, result)?;
    validation::write(&mut archive, result)?;
    purpose::write(&mut archive, result)?;
    let pairs = options.iter().flat_map(|(name, value)| [name, value]);
    archive.strings("options", &[options.len(), 2], pairs)?;
    archive.labels(labels, &result.input_shape())?;
    archive.finish()?;
    Ok(())
}

fn write_factors(
    archive: &mut ArchiveWriter<impl Write + Seek>,
    result: &Decomposition,
) -> Result<()> {
    let order = result.shape().len();
    for mode in 0..order {
        let Some(factor) = result.factor(mode) else { continue };
        let shape = rules::indices_shape(result.kind(), factor.rank(), order);
        archive.indices(
            &format!("indices_{mode}"),
            &shape,
            result.indices(mode).iter().copied(),
        )?;
        let key = format!("factor_{mode}");
        match factor.complex_values() {
            Some(values) => archive.matrix(&key, values.as_ref())?,
            None => archive.matrix(&key, factor.values().as_ref().as_ref())?,
        }
        if let Some(rows) = factor.rows() {
            archive.index_list(&format!("rows_{mode}"), rows)?;
        }
    }
    Ok(())
}

fn write_core(archive: &mut ArchiveWriter<impl Write + Seek>, core: View) -> Result<()> {
    match core {
        View::Sparse(core) => archive.entries("core_coords", "core_data", core),
        View::Cp(core) => archive.terms("core_weights", "core_factor", core),
        View::Dense(_) | View::Complex(_) | View::Slabs(_) => {
            archive.dense("core", core, Layout::RowMajor)
        }
    }
}

/// The error, the steps and the warnings.
fn write_history(
    archive: &mut ArchiveWriter<impl Write + Seek>,
    result: &Decomposition,
) -> Result<()> {
    if let Some(accuracy) = result.known_accuracy() {
        rules::check_accuracy(accuracy)?;
        archive.values("error", &[], [accuracy.relative()])?;
        if let Some((low, high)) = accuracy.interval() {
            archive.values("error_interval", &[2], [low, high])?;
        }
    }
    let steps = result.steps();
    rules::check_steps(steps, result.shape().len())?;
    archive.indices("step_modes", &[steps.len()], steps.iter().map(|step| step.mode))?;
    archive.strings("step_rules", &[steps.len()], steps.iter().map(|step| &step.rule))?;
    archive.strings("step_routes", &[steps.len()], steps.iter().map(|step| &step.route))?;
    archive.strings("warnings", &[result.warnings().len()], result.warnings())
}
