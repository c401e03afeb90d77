//! A new sketch.

use tid_decomp::sketch::{Operator, Sketch};
use tid_decomp::{Error, Result, Seed};

/// Independent entries ±1/√m.
#[derive(Debug)]
pub struct Signs;

impl Sketch for Signs {
    fn name(&self) -> &str {
        "signs"
    }

    fn operator(&self, rows: usize, dims: &[usize], seed: Seed) -> Result<Box<dyn Operator>> {
        if rows == 0 {
            return Err(Error::Invalid("a sketch has at least 1 row, not 0".into()));
        }
        Ok(Box::new(SignMatrix { rows, dims: dims.to_vec(), seed }))
    }
}

struct SignMatrix {
    rows: usize,
    dims: Vec<usize>,
    seed: Seed,
}

impl Operator for SignMatrix {
    fn rows(&self) -> usize {
        self.rows
    }

    fn dims(&self) -> &[usize] {
        &self.dims
    }

    fn column(&self, index: &[usize], entries: &mut Vec<(usize, f64)>) {
        // A column depends on its index alone, so any part of an input can be sketched on its own.
        let mut rng = index.iter().fold(self.seed, |seed, &i| seed.child(i as u64)).rng();
        let size = (self.rows as f64).sqrt().recip();
        entries.extend((0..self.rows).map(|row| (row, size.copysign(rng.uniform() - 0.5))));
    }
}
