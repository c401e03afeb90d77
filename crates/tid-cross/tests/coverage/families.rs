//! Matrices and functions whose residuals are hard to sample.

use tid_cross::Seed;
use tid_decomp::{DenseTensor, Mat};

pub const ROWS: usize = 144;
pub const COLUMNS: usize = 300;

type Entry<'a> = &'a dyn Fn(usize, usize) -> f64;

pub struct Family {
    pub name: String,
    pub tensor: DenseTensor<'static>,
}

/// Each hard matrix, as it is and with a large mean.
pub fn matrices() -> Vec<Family> {
    let noise = Seed::new(1).gaussian(ROWS, COLUMNS);
    let low_rank = Seed::new(2).gaussian(ROWS, 4) * Seed::new(3).gaussian(4, COLUMNS);
    let distance = |i: usize, j: usize| i as f64 / ROWS as f64 - j as f64 / COLUMNS as f64;
    let kahan = |i: usize, j: usize| {
        let triangle = f64::from(i == j) - 0.285 * f64::from(i < j);
        0.9585f64.powi(i as i32) * triangle
    };
    let loud =
        |i, j| if j < 12 { 2.4 * noise[(i, j)] } else { low_rank[(i, j)] + 0.02 * noise[(i, j)] };
    let entries: [(&str, Entry<'_>); 9] = [
        ("Kahan", &kahan),
        ("Hilbert", &|i, j| 1.0 / (i + j + 1) as f64),
        ("kernel", &|i, j| (-distance(i, j).powi(2) / 0.02).exp()),
        ("graded rows", &|i, j| 0.8f64.powi(i as i32) * noise[(i, j)]),
        ("graded columns", &|i, j| 0.8f64.powi(j as i32) * noise[(i, j)]),
        ("duplicates", &|i, j| noise[(i, j % 15)]),
        ("blocks", &|i, j| f64::from(i * 12 / ROWS == j * 12 / COLUMNS) * low_rank[(i, j)]),
        ("noise", &|i, j| noise[(i, j)]),
        ("loud columns", &loud),
    ];

    let mut families = Vec::new();
    for (name, entry) in entries {
        let typical =
            Mat::from_fn(ROWS, COLUMNS, entry).norm_l2() / ((ROWS * COLUMNS) as f64).sqrt();
        for (suffix, mean) in [("", 0.0), (" with a mean", 10.0 * typical)] {
            let shifted = |index: &[usize]| entry(index[0], index[1]) + mean;
            let tensor = DenseTensor::from_fn(&[ROWS, COLUMNS], shifted).unwrap();
            families.push(Family { name: format!("{name}{suffix}"), tensor });
        }
    }
    families
}

/// Functions of three variables on grids of the unit cube.
pub fn functions() -> Vec<Family> {
    type Function = fn(f64, f64, f64) -> f64;
    fn cell(x: f64) -> usize {
        (9.99 * x) as usize
    }
    let functions: [(&str, usize, Function); 7] = [
        ("smooth", 60, |x, y, z| 1.0 / (0.02 + x + y + z)),
        ("kink", 60, |x, y, z| (x - z).abs() + y * x),
        ("cone", 60, |x, y, z| (x - 0.4).hypot(y - 0.5).hypot(z - 0.3)),
        ("ridge", 60, |x, y, z| (-300.0 * (x - z).powi(2)).exp() * (1.0 + y)),
        ("singular ridge", 100, |x, y, z| (1e-3 + (x - z).abs()).ln() * (x + y).cos()),
        ("jump", 60, |x, y, z| f64::from(x > z) + y),
        ("cubes", 100, |x, y, z| f64::from(cell(x) == cell(y) && cell(y) == cell(z))),
    ];
    let family = |(name, length, function): (&str, usize, Function)| {
        let point = |i: usize| i as f64 / (length - 1) as f64;
        let entry = |index: &[usize]| function(point(index[0]), point(index[1]), point(index[2]));
        Family { name: name.into(), tensor: DenseTensor::from_fn(&[length; 3], entry).unwrap() }
    };
    functions.into_iter().map(family).collect()
}
