//! Cells and genes, as the files of single-cell experiments label them.

use std::collections::{HashMap, HashSet};

use tid_tensor::Tensor;

use crate::error::{Result, bail, listed, quoted};
use crate::job::Job;
use crate::sink::found::Found;

/// The kind of feature that is read unless `--key` names another, or all.
const GENES: &str = "Gene Expression";
const ALL: &str = "all";

/// The names of the rows and columns of a matrix of cells × genes.
pub const MODE_NAMES: [&str; 2] = ["cell", "gene"];

/// What 10x Genomics' files list beside their counts.
pub struct Features {
    pub barcodes: Vec<String>,
    pub names: Vec<String>,
    /// The kind of each feature, such as genes or antibodies. Older files have none.
    pub kinds: Vec<String>,
}

impl Features {
    /// Labels the cells along one mode of a matrix, and the features along the other.
    pub fn label(self, mode_of_cells: usize, job: &mut Job) {
        let [cell, gene] = MODE_NAMES;
        job.labels.set_name(mode_of_cells, cell);
        job.labels.set_labels(mode_of_cells, self.barcodes);
        job.labels.set_name(1 - mode_of_cells, gene);
        job.labels.set_labels(1 - mode_of_cells, made_unique(self.names));
    }

    /// The labelled matrix of cells × features, with only the features of one kind.
    pub fn of_kind(mut self, found: Found, kind: Option<&str>, job: &mut Job) -> Result<Found> {
        let mut kinds: Vec<&String> = self.kinds.iter().collect();
        kinds.sort();
        kinds.dedup();
        let has = |kind: &str| kinds.iter().any(|own| *own == kind);
        let wanted = kind.unwrap_or(if has(GENES) { GENES } else { ALL });
        if wanted != ALL && !has(wanted) {
            let kinds = listed(kinds.iter().map(|own| own.as_str()).chain([ALL]));
            bail!("there is no kind of feature {}; --key takes {kinds}", quoted(wanted));
        }
        if wanted == ALL || kinds.len() == 1 {
            self.label(0, job);
            return Ok(found);
        }
        let others = listed(kinds.iter().filter(|own| **own != wanted));
        let Found::Whole(matrix) = found else {
            bail!("{others} can be left out only of a matrix in memory; --key all keeps them");
        };
        if kind.is_none() {
            job.warn(format!("read the genes, and left out {others}; --key all keeps them"));
        }
        let mut kept: Vec<usize> = (0..self.kinds.len()).collect();
        kept.retain(|&at| self.kinds[at] == wanted);
        self.names = kept.iter().map(|&at| self.names[at].clone()).collect();
        self.label(0, job);
        Ok(Found::Whole(matrix.subtensor(&[None, Some(&kept)])?.to_any()?))
    }
}

/// The names, with `-1`, `-2` and so on after each repeat, as scanpy has them.
fn made_unique(mut names: Vec<String>) -> Vec<String> {
    let mut taken: HashSet<String> = names.iter().cloned().collect();
    let mut repeats: HashMap<String, usize> = HashMap::new();
    for name in &mut names {
        let Some(count) = repeats.get_mut(name) else {
            repeats.insert(name.clone(), 0);
            continue;
        };
        let stem = name.clone();
        while !taken.insert(name.clone()) {
            *count += 1;
            *name = format!("{stem}-{count}");
        }
    }
    names
}
