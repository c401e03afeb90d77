//! Householder's QR factorization, on one thread.
//!
//! faer's own QR treats a column as dependent if less than 16·rows·ε of it is new, and drops that part. R is then
//! singular, and QR is not the matrix to rounding. This one is built of faer's reflections, and drops nothing.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::householder::{
    apply_block_householder_on_the_left_in_place_scratch,
    apply_block_householder_on_the_left_in_place_with_conj,
    apply_block_householder_transpose_on_the_left_in_place_with_conj, make_householder_in_place,
};
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, Conj, Mat, MatMut, MatRef, Par};

use crate::{Scalar, add_product, blocks};

/// The reflections that are applied together. Wider blocks are no faster.
const BLOCK: usize = 48;

/// A = QR, where Q is a product of blocks of reflections I − V·S⁻¹·Vᴴ.
pub(crate) struct Householder<T> {
    /// R on and above the diagonal, and the vectors V below it, without their leading 1.
    packed: Mat<T>,
    /// The upper triangles S of the blocks, side by side.
    triangles: Mat<T>,
}

impl<T: Scalar> Householder<T> {
    pub fn new(mut packed: Mat<T>) -> Self {
        let size = packed.nrows().min(packed.ncols());
        let mut triangles = Mat::zeros(BLOCK.min(size), size);
        let mut scratch = scratch_for(packed.as_ref());
        let stack = MemStack::new(&mut scratch);
        for block in blocks::chunks(0..size, BLOCK) {
            let remaining = packed.get_mut(block.start.., block.start..);
            let (mut panel, rest) = remaining.split_at_col_mut(block.len());
            let mut triangle = triangles.get_mut(..block.len(), block);
            factor_panel(panel.as_mut(), triangle.as_mut(), stack);
            reflect(panel.as_ref(), triangle.as_ref(), rest, stack);
        }
        Self { packed, triangles }
    }

    /// R, with no more rows than A has columns.
    pub fn thin_r(&self) -> Mat<T> {
        let entry = |i, j| if i <= j { self.packed[(i, j)] } else { T::ZERO };
        Mat::from_fn(self.triangles.ncols(), self.packed.ncols(), entry)
    }

    /// The columns of Q that go with those rows.
    pub fn thin_q(&self) -> Mat<T> {
        let size = self.triangles.ncols();
        let mut q = Mat::identity(self.packed.nrows(), size);
        let mut scratch = scratch_for(q.as_ref());
        for start in (0..size).step_by(BLOCK).rev() {
            let block = start..size.min(start + BLOCK);
            // The columns before the block are still zero in its rows.
            apply_block_householder_on_the_left_in_place_with_conj(
                self.packed.get(start.., block.clone()),
                self.triangles.get(..block.len(), block),
                Conj::No,
                q.get_mut(start.., start..),
                Par::Seq,
                MemStack::new(&mut scratch),
            );
        }
        q
    }
}

/// The memory for applying a block to as many columns as `a` has.
fn scratch_for<T: Scalar>(a: MatRef<'_, T>) -> MemBuffer {
    let block = BLOCK.min(a.nrows()).min(a.ncols());
    MemBuffer::new(apply_block_householder_on_the_left_in_place_scratch::<T>(
        a.nrows(),
        block,
        a.ncols(),
    ))
}

/// Factors a panel that is no wider than tall, by halves. S is the upper triangle of VᴴV, with half its diagonal.
fn factor_panel<T: Scalar>(
    mut panel: MatMut<'_, T>,
    mut triangle: MatMut<'_, T>,
    stack: &mut MemStack,
) {
    let width = panel.ncols();
    if width == 1 {
        let (mut head, tail) = panel.col_mut(0).split_at_row_mut(1);
        triangle[(0, 0)] = make_householder_in_place(&mut head[0], tail).tau.into();
        return;
    }
    let half = width / 2;
    let (mut first, mut coupling, _, second) = triangle.split_at_mut(half, half);
    let (mut left, mut right) = panel.as_mut().split_at_col_mut(half);
    factor_panel(left.as_mut(), first.as_mut(), stack);
    reflect(left.as_ref(), first.as_ref(), right.as_mut(), stack);
    factor_panel(right.as_mut().get_mut(half.., ..), second, stack);

    let (left, right) = panel.as_ref().split_at_col(half);
    triangular::matmul(
        coupling.as_mut(),
        BlockStructure::Rectangular,
        Accum::Replace,
        left.get(half..width, ..).adjoint(),
        BlockStructure::Rectangular,
        right.get(half..width, ..),
        BlockStructure::UnitTriangularLower,
        T::ONE,
        Par::Seq,
    );
    add_product(coupling, 1.0, left.get(width.., ..).adjoint(), right.get(width.., ..));
}

/// x ← Qᴴ·x, for the Q of one block.
fn reflect<T: Scalar>(
    vectors: MatRef<'_, T>,
    triangle: MatRef<'_, T>,
    x: MatMut<'_, T>,
    stack: &mut MemStack,
) {
    if x.ncols() > 0 {
        apply_block_householder_transpose_on_the_left_in_place_with_conj(
            vectors,
            triangle,
            Conj::Yes,
            x,
            Par::Seq,
            stack,
        );
    }
}
