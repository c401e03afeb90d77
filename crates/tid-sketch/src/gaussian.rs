//! The dense Gaussian sketch.

use tid_linalg::{Mat, MatMut, MatRef, Result, Seed, add_product, blocks};

use crate::domain::{Domain, shape_from_domain};
use crate::{Operator, Sketch};

/// Columns of the operator that exist at a time.
const PANEL: usize = 256;

/// Independent normal entries of variance 1/m.
///
/// The best embedding for its size, and the dearest: 2m operations for each entry of the input.
#[derive(Clone, Copy, Debug, Default)]
pub struct Gaussian;

impl Sketch for Gaussian {
    fn name(&self) -> &str {
        "gaussian"
    }

    fn operator(&self, rows: usize, dims: &[usize], seed: Seed) -> Result<Box<dyn Operator>> {
        Ok(Box::new(Normals { domain: Domain::new(rows, dims)?, seed }))
    }
}

struct Normals {
    domain: Domain,
    seed: Seed,
}

impl Operator for Normals {
    shape_from_domain!();

    fn column(&self, index: &[usize], entries: &mut Vec<(usize, f64)>) {
        let (draws, scale) =
            (self.seed.child(self.domain.key(index)).normals(), self.domain.scale());
        entries.extend((0..self.rows()).zip(draws.map(|draw| scale * draw)));
    }

    fn add_rows(&self, first: usize, block: MatRef<'_, f64>, mut out: MatMut<'_, f64>) {
        let mut panel = Mat::zeros(self.rows(), PANEL.min(block.nrows()));
        for rows in blocks::chunks(0..block.nrows(), PANEL) {
            for (j, i) in rows.clone().enumerate() {
                let draws = self.seed.child((first + i) as u64).normals();
                panel.col_as_slice_mut(j).iter_mut().zip(draws).for_each(|(x, draw)| *x = draw);
            }
            let part = block.subrows(rows.start, rows.len());
            add_product(out.as_mut(), self.domain.scale(), panel.subcols(0, rows.len()), part);
        }
    }
}
