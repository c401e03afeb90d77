//! Multiplying a decomposition out, wholly or in part.

use tid_dense::{DenseTensor, Layout, check_indices};
use tid_linalg::{Error, Mat, Result, checked_size};
use tid_tensor::{
    AnyTensor, Factor, Number, Tensor, entries_on, multiplied, only, views, with_numbers,
};

use super::decomposition::Decomposition;

impl Decomposition {
    /// One entry of the approximation.
    ///
    /// # Errors
    /// If the index is outside the shape, or the core was left out.
    pub fn entry(&self, index: &[usize]) -> Result<f64> {
        let lists: Vec<_> = index.iter().map(|i| Some(std::slice::from_ref(i))).collect();
        Ok(self.section(&lists)?.values()[0])
    }

    /// The slice of the approximation at one index of a mode: a tensor without that mode.
    ///
    /// # Errors
    /// As [`section`](Self::section), or if there is no such mode.
    pub fn slice(&self, mode: usize, index: usize) -> Result<DenseTensor<'static>> {
        let mut shape = self.input_shape();
        if mode >= shape.len() {
            return Err(Error::Invalid(format!("there is no mode {mode} in the shape {shape:?}")));
        }
        let section = self.section(&only(shape.len(), mode, &[index][..]))?;
        let layout = section.layout();
        shape.remove(mode);
        // A point that was never observed is NaN, which a constructor would refuse.
        let mut slice =
            DenseTensor::with_layout(&shape, vec![0.0; section.values().len()], layout)?;
        slice.values_mut().copy_from_slice(section.values());
        Ok(slice)
    }

    /// The whole approximation.
    ///
    /// # Errors
    /// As [`section`](Self::section).
    pub fn reconstruct(&self) -> Result<DenseTensor<'static>> {
        self.section(&vec![None; self.input_shape().len()])
    }

    /// The approximation on the listed indices of each mode; `None` stands for all. It is NaN at the points of
    /// [joined](Self::join) modes that were never observed.
    ///
    /// # Errors
    /// If an index is out of range or repeated, the core was left out, or the section is too large to
    /// allocate; or if the result is complex.
    pub fn section(&self, indices: &[Option<&[usize]>]) -> Result<DenseTensor<'static>> {
        self.section_as(indices)
    }

    /// The same of a complex result, with the feature `complex`.
    ///
    /// # Errors
    /// As [`section`](Self::section). A real result is no error.
    #[cfg(feature = "complex")]
    pub fn complex_section(
        &self,
        indices: &[Option<&[usize]>],
    ) -> Result<DenseTensor<'static, tid_linalg::c64>> {
        self.section_as(indices)
    }

    /// The section in the result's own kind of number.
    #[doc(hidden)]
    pub fn any_section(&self, indices: &[Option<&[usize]>]) -> Result<AnyTensor> {
        with_numbers!(self.is_complex(), T => self.section_as::<T>(indices).map(T::into_any))
    }

    fn section_as<T: Number>(
        &self,
        indices: &[Option<&[usize]>],
    ) -> Result<DenseTensor<'static, T>> {
        match &self.join {
            Some(join) => {
                join.section(&self.input_shape(), indices, |listed| self.own_section(listed))
            }
            None => self.own_section(indices),
        }
    }

    /// The same in the result's own modes.
    fn own_section<T: Number>(
        &self,
        indices: &[Option<&[usize]>],
    ) -> Result<DenseTensor<'static, T>> {
        check_indices(&self.shape, indices)?;
        let section = section_of(self.needed_core()?, &self.factors, &self.shape, indices)?;
        match &self.scaling {
            Some(scaling) => scaling.undone(section, indices[scaling.mode()]),
            None => Ok(section),
        }
    }

    /// core ×ₗ Xₗ, with no scaling undone.
    pub(crate) fn multiplied_out<T: Number>(&self) -> Result<DenseTensor<'static, T>> {
        section_of(self.needed_core()?, &self.factors, &self.shape, &vec![None; self.shape.len()])
    }
}

/// The part of core ×ₗ Xₗ, a tensor of shape `whole`, on the listed indices of each mode.
///
/// A CP core meets the factors before its terms are summed, which is the more accurate order.
pub(crate) fn section_of<T: Number>(
    core: &AnyTensor,
    factors: &[Option<Factor>],
    whole: &[usize],
    indices: &[Option<&[usize]>],
) -> Result<DenseTensor<'static, T>> {
    if T::PARTS == 1 && (core.is_complex() || factors.iter().flatten().any(Factor::is_complex)) {
        return Err(Error::Unsupported(
            "the result is complex, so it has no real entries to give".into(),
        ));
    }
    let shape: Vec<usize> =
        indices.iter().zip(whole).map(|(list, &size)| list.map_or(size, <[_]>::len)).collect();
    let size = checked_size("the approximation", &shape)?;
    if size == 0 || core.stored_values() == 0 {
        return DenseTensor::of_values(&shape, vec![T::ZERO; size], Layout::RowMajor);
    }
    // A mode with a factor is cut down in the factor's rows, and a whole mode in the core.
    let mut rows: Vec<Option<Mat<T>>> = vec![None; shape.len()];
    let mut in_core = indices.to_vec();
    for (mode, factor) in factors.iter().enumerate() {
        let Some(factor) = factor else { continue };
        checked_size("a factor", &[shape[mode], factor.rank()])?;
        let list = in_core[mode].take();
        let wanted = (0..shape[mode]).map(|i| list.map_or(i, |list| list[i]));
        rows[mode] = Some(factor.rows_at::<T>(wanted).transpose().to_owned());
    }
    let section = if in_core.iter().any(Option::is_some) {
        multiplied(&entries_on(core, &in_core)?, &views(&rows))?
    } else {
        multiplied(core, &views(&rows))?
    };
    let dense = T::into_dense(section)?;
    // The values are checked again, since a product of finite numbers can overflow.
    let layout = dense.layout();
    DenseTensor::of_values(&shape, dense.into_values(), layout)
}
