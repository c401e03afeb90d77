//! The released methods of `dyn Operator`. Rustdoc's JSON leaves out the methods of a trait object,
//! so they are called here as a user would, and a break keeps this task from compiling.

use tid_decomp::sketch::{Mat, MatRef, Operator, Result, SparseMatrix};

#[expect(dead_code, reason = "it only has to compile")]
fn apply<'a>(
    operator: &dyn Operator,
    dense: MatRef<'a, f64>,
    sparse: &SparseMatrix<'_>,
    block: &(dyn Fn(usize) -> MatRef<'a, f64> + Sync),
    index: &(dyn Fn(usize, &mut [usize]) + Sync),
) -> [Result<Mat<f64>>; 10] {
    let factors: &[MatRef<'_, f64>] = &[dense];
    let weights: &[f64] = &[1.0];
    [
        operator.apply(dense),
        operator.apply_right(dense),
        operator.apply_block(0usize, dense),
        operator.apply_stacked(1usize, dense.shape(), block),
        operator.apply_sparse(sparse),
        operator.apply_sparse_right(sparse),
        operator.apply_indexed(sparse, index),
        operator.apply_khatri_rao(factors),
        operator.apply_cp(factors, weights, dense),
        operator.matrix(),
    ]
}
