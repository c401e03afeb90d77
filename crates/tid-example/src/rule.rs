//! A new selection rule.

use tid_decomp::Result;
use tid_decomp::colselect::{Residual, Rng, Rule};

/// Takes the column with the second largest residual, so that a lone outlier is passed over.
#[derive(Debug)]
pub struct SecondLargest;

impl Rule for SecondLargest {
    fn name(&self) -> &str {
        "second"
    }

    fn select(&self, residual: &mut Residual<'_>, _: &mut Rng) -> Result<()> {
        residual.take_while(|residual| {
            let norms = residual.squared_norms();
            let mut open: Vec<usize> = (0..norms.len()).filter(|&j| norms[j] > 0.0).collect();
            open.sort_by(|&a, &b| norms[b].total_cmp(&norms[a]));
            Ok(open.get(1).or(open.first()).copied())
        })
    }
}
