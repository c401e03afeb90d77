//! The dense Gaussian sketch.

use tid_linalg::{MatMut, MatRef, Result, Seed};

use crate::domain::{Domain, shape_from_domain};
use crate::operator::add_by_panels;
use crate::{Operator, Sketch};

/// Independent normal entries of variance 1/m.
///
/// The best embedding for its size, and the most expensive: 2m operations for each entry of the input.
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
        let draws = self.seed.child(self.domain.key(index)).normals();
        let scale = self.domain.scale();
        entries.extend((0..self.rows()).zip(draws.map(|draw| scale * draw)));
    }

    fn add_rows(&self, first: usize, block: MatRef<'_, f64>, out: MatMut<'_, f64>) {
        let write_column = |i: usize, column: &mut [f64]| {
            let draws = self.seed.child((first + i) as u64).normals();
            for (x, draw) in column.iter_mut().zip(draws) {
                *x = draw;
            }
        };
        add_by_panels(self.domain.scale(), write_column, block, out);
    }
}
