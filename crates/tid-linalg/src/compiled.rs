//! Compiles the generic kernels here, once.
//!
//! A generic function is compiled anew in each crate that calls it, unless it is marked `#[inline(never)]` and a crate below has
//! done so already. Ours bring much of faer with them.

use crate::{Basis, MatMut, MatRef, Scalar};

/// Never called. It only names the kernels.
#[inline(never)]
pub fn real_kernels() -> impl Sized {
    kernels::<f64>()
}

/// The same for complex numbers.
#[cfg(feature = "complex")]
#[inline(never)]
pub fn complex_kernels() -> impl Sized {
    kernels::<crate::c64>()
}

fn kernels<T: Scalar>() -> fn(MatRef<'_, T>, MatMut<'_, T>, &mut Basis<T>) {
    |a, mut out, basis| {
        crate::set_product(out.as_mut(), a, a);
        crate::right_solve_lower(out.as_mut(), a);
        crate::scale_rows_into(out.as_mut(), &[], a);
        basis.orthogonalize_from(0, &mut []);
        basis.orthogonalize_block(&mut crate::select_rows(a, &[]), None);
        basis.deflate(out);
        let small = crate::side_by_side(&crate::transposed(a), &crate::gram_root(a));
        let sums = (crate::squares_of_difference(a, a, a), crate::product_and_row_squares(a, a));
        std::hint::black_box((small, sums, crate::symmetric_eigen(a).is_ok()));
    }
}
