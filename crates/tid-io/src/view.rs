//! Walking over the entries of a tensor of any format.

use tid_decomp::{AnyTensor, CpTensor, DenseTensor, Layout, SparseTensor};

use crate::error::{Result, bail};

/// A tensor in one of the formats that this crate knows.
#[derive(Clone, Copy)]
pub(crate) enum View<'a> {
    Dense(&'a DenseTensor<'static>),
    Sparse(&'a SparseTensor),
    Cp(&'a CpTensor),
}

impl<'a> View<'a> {
    pub(crate) fn of(tensor: &'a AnyTensor) -> Result<Self> {
        Ok(match tensor {
            AnyTensor::Dense(dense) => Self::Dense(dense),
            AnyTensor::Sparse(sparse) => Self::Sparse(sparse),
            AnyTensor::Cp(cp) => Self::Cp(cp),
            _ => bail!("this kind of tensor has no file format"),
        })
    }

    pub(crate) fn shape(self) -> &'a [usize] {
        match self {
            Self::Dense(dense) => dense.shape(),
            Self::Sparse(sparse) => sparse.shape(),
            Self::Cp(cp) => cp.shape(),
        }
    }

    /// Visits a sparse tensor's nonzeros, or every entry of another, in lexicographic order.
    pub(crate) fn for_each_entry(
        self,
        mut visit: impl FnMut(&[usize], f64) -> Result<()>,
    ) -> Result<()> {
        let mut index = vec![0; self.shape().len()];
        let Self::Sparse(sparse) = self else {
            return self.for_each_fibre(|fibre| {
                fibre.iter().try_for_each(|&value| {
                    visit(&index, value)?;
                    advance(&mut index, self.shape());
                    Ok(())
                })
            });
        };
        let mut coords: Vec<_> = (0..index.len()).map(|mode| sparse.coords(mode)).collect();
        sparse.values().iter().try_for_each(|&value| {
            index.iter_mut().zip(&mut coords).for_each(|(i, list)| *i = list.next().unwrap_or(0));
            visit(&index, value)
        })
    }

    /// Visits every fibre along the last mode, zeros included, in lexicographic order. Only one
    /// is held at a time.
    pub(crate) fn for_each_fibre(self, mut visit: impl FnMut(&[f64]) -> Result<()>) -> Result<()> {
        let Some((&length, outer)) = self.shape().split_last() else { return Ok(()) };
        if self.shape().contains(&0) {
            return Ok(());
        }
        let (mut head, mut fibre, mut fill) =
            (vec![0; outer.len()], vec![0.0; length], self.fibre_filler());
        loop {
            fill(&head, &mut fibre);
            visit(&fibre)?;
            if !advance(&mut head, outer) {
                return Ok(());
            }
        }
    }

    /// A function that writes out the fibre at an index of the other modes. These must ascend.
    fn fibre_filler(self) -> Filler<'a> {
        let (shape, last) = (self.shape(), self.shape().len() - 1);
        match self {
            Self::Dense(dense) => Box::new(move |head, fibre| {
                let modes = head.iter().zip(shape);
                let offset = |at: usize, (i, n): (&usize, &usize)| at * n + i;
                let (start, step) = match dense.layout() {
                    Layout::RowMajor => (modes.fold(0, offset) * fibre.len(), 1),
                    Layout::ColumnMajor => {
                        (modes.rev().fold(0, offset), dense.values().len() / fibre.len())
                    }
                };
                let values = dense.values()[start..].iter().step_by(step);
                fibre.iter_mut().zip(values).for_each(|(x, &value)| *x = value);
            }),
            Self::Sparse(sparse) => {
                let mut heads: Vec<_> = (0..last).map(|m| sparse.coords(m).peekable()).collect();
                let mut entries = sparse.coords(last).zip(sparse.values());
                Box::new(move |head, fibre| {
                    fibre.fill(0.0);
                    while heads.iter_mut().zip(head).all(|(list, i)| list.peek() == Some(i)) {
                        let Some((i, &value)) = entries.next() else { break };
                        fibre[i] = value;
                        heads.iter_mut().for_each(|list| _ = list.next());
                    }
                })
            }
            Self::Cp(cp) => {
                let (factors, mut weights) = (cp.factors(), cp.weights().to_vec());
                Box::new(move |head, fibre| {
                    weights.copy_from_slice(cp.weights());
                    for (factor, &i) in factors.iter().zip(head) {
                        weights.iter_mut().zip(factor.row(i).iter()).for_each(|(w, h)| *w *= h);
                    }
                    for (x, row) in fibre.iter_mut().zip(factors[last].row_iter()) {
                        *x = row.iter().zip(&weights).map(|(h, w)| h * w).sum();
                    }
                })
            }
        }
    }
}

type Filler<'a> = Box<dyn FnMut(&[usize], &mut [f64]) + 'a>;

/// Steps to the next index in lexicographic order; `false` after the last.
pub(crate) fn advance(index: &mut [usize], shape: &[usize]) -> bool {
    index.iter_mut().zip(shape).rev().any(|(i, &n)| {
        *i = if *i + 1 < n { *i + 1 } else { 0 };
        *i > 0
    })
}
