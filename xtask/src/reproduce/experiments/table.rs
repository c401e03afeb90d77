//! Table 1: the sizes of the sparse tensors.

use anyhow::Result;

use crate::data::table::{ENRON_COMPRESSED, NELL_COMPRESSED, SOURCES};
use crate::reproduce::claims::Basis;
use crate::reproduce::findings::Findings;
use crate::reproduce::inputs;
use crate::reproduce::journal::Journal;
use crate::reproduce::settings::Settings;

/// The fewest slices with an entry that the paper finds in a mode of these tensors.
const FEWEST_SLICES: [(&str, usize); 2] =
    [(ENRON_COMPRESSED.name, 162), (NELL_COMPRESSED.name, 176)];

pub fn run(_: &Settings, _: &mut Journal) -> Result<Findings> {
    let mut findings = Findings::new("The tensors that derive from FROSTT's NELL-2 and Enron.");
    for derived in SOURCES.iter().flat_map(|source| source.derived) {
        let claim = format!("The shape is {:?}, with {} nonzeros", derived.shape, derived.nnz);
        let Some(input) = inputs::real_sparse(derived)? else {
            let mut claims = findings.about(derived.name, Basis::StandIn);
            claims.not_tested(&claim, "none".into(), "the file is missing");
            continue;
        };
        let tensor = &input.data;
        let is_true = tensor.shape() == derived.shape && tensor.nnz() == derived.nnz;
        let mut claims = findings.about(&input.name, input.basis);
        claims.fact(&claim, format!("{:?}, {}", tensor.shape(), tensor.nnz()), is_true);
        if let Some((_, fewest)) = FEWEST_SLICES.iter().find(|(name, _)| *name == derived.name) {
            let used = [0, 1, 2].map(|mode| tensor.support(mode).len());
            let claim = format!("One mode has only {fewest} slices that are not empty");
            claims.fact(&claim, format!("{used:?}"), used.contains(fewest));
        }
    }
    Ok(findings)
}
