//! A sketch that remembers its operators, so that δ is measured on the very ones that were used.

use std::sync::{Arc, Mutex};

use tid_decomp::sketch::{Operator, Sketch};
use tid_linalg::{Result, Seed};

#[derive(Debug)]
pub struct Recorder {
    sketch: Arc<dyn Sketch>,
    requests: Mutex<Vec<Request>>,
}

/// The arguments of a call of [`Sketch::operator`].
#[derive(Debug)]
struct Request {
    rows: usize,
    dims: Vec<usize>,
    seed: Seed,
}

impl Recorder {
    pub fn new(sketch: Arc<dyn Sketch>) -> Arc<Self> {
        Arc::new(Self { sketch, requests: Mutex::default() })
    }

    /// The operators made so far, in order.
    pub fn operators(&self) -> Result<Vec<Box<dyn Operator>>> {
        let requests = self.requests.lock().expect("no holder of the lock panics");
        requests
            .iter()
            .map(|Request { rows, dims, seed }| self.sketch.operator(*rows, dims, *seed))
            .collect()
    }
}

impl Sketch for Recorder {
    fn name(&self) -> &str {
        self.sketch.name()
    }

    fn operator(&self, rows: usize, dims: &[usize], seed: Seed) -> Result<Box<dyn Operator>> {
        let request = Request { rows, dims: dims.to_vec(), seed };
        self.requests.lock().expect("no holder of the lock panics").push(request);
        self.sketch.operator(rows, dims, seed)
    }

    fn is_separable(&self) -> bool {
        self.sketch.is_separable()
    }
}
