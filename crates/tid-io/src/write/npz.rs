//! Writing a tensor as an `.npz`.

use std::io::{Seek, Write};

use tid_parse::view::View;
use tid_parse::{Labels, Result};

use super::archive::ArchiveWriter;

pub(super) fn write(out: impl Write + Seek, view: View, labels: &Labels) -> Result<()> {
    let mut archive = ArchiveWriter::new(out);
    match view {
        View::Dense(_) | View::Complex(_) | View::Slabs(_) => {
            archive.dense("tensor", view, view.layout())?
        }
        View::Sparse(sparse) => {
            archive.strings("format", &[], ["coo"])?;
            archive.index_list("shape", sparse.shape())?;
            archive.entries("coords", "data", sparse)?;
            archive.values("fill_value", &[], [0.0])?;
        }
        View::Cp(cp) => archive.terms("weights", "factor", cp)?,
    }
    archive.labels(labels, view.shape())?;
    archive.finish()?;
    Ok(())
}
