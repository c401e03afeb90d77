//! Writing `.npy` and `.npz`.

use std::io::{Seek, Write};

use tid_decomp::Layout;

use crate::error::Result;
use crate::npz::ArchiveWriter;
use crate::view::View;
use crate::{Labels, npy};

pub(super) fn npy(out: &mut dyn Write, view: View) -> Result<()> {
    let layout = if let View::Dense(dense) = view { dense.layout() } else { Layout::RowMajor };
    npy::write_header(out, "<f8", view.shape(), layout)?;
    let mut bytes = Vec::new();
    let mut write = |values: &[f64]| {
        values.chunks(1 << 13).try_for_each(|piece| {
            bytes.clear();
            bytes.extend(piece.iter().map(|x| x.to_le_bytes()));
            Ok(out.write_all(bytes.as_flattened())?)
        })
    };
    if let View::Dense(dense) = view { write(dense.values()) } else { view.for_each_fibre(write) }
}

pub(super) fn npz(out: impl Write + Seek, view: View, labels: &Labels) -> Result<()> {
    let (mut archive, order) = (ArchiveWriter::new(out), view.shape().len());
    match view {
        View::Dense(_) => {
            let mut member = archive.member("tensor")?;
            npy(&mut member, view)?;
            member.flush()?;
        }
        View::Sparse(sparse) => {
            let coords = (0..order).flat_map(|mode| sparse.coords(mode));
            archive.strings("format", &[], ["coo"])?;
            archive.integers("shape", &[order], sparse.shape().iter().map(|&n| n as i64))?;
            archive.integers("coords", &[order, sparse.nnz()], coords.map(|i| i as i64))?;
            archive.values("data", &[sparse.nnz()], sparse.values().iter().copied())?;
            archive.values("fill_value", &[], [0.0])?;
        }
        View::Cp(cp) => {
            archive.values("weights", &[cp.terms()], cp.weights().iter().copied())?;
            for (mode, factor) in cp.factors().into_iter().enumerate() {
                let values = factor.row_iter().flat_map(|row| row.iter().copied());
                archive.values(&format!("factor_{mode}"), &[factor.nrows(), cp.terms()], values)?;
            }
        }
    }
    archive.labels(labels, order)?;
    archive.finish().map(drop)
}
