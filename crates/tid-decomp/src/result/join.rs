//! Several modes taken as one, whose slices are their points.

use tid_dense::{DenseTensor, Layout, check_indices};
use tid_linalg::{Error, Result, Scalar, checked_size};
use tid_sparse::SparseTensor;
use tid_tensor::{AnyTensor, Tensor, entries_on, only};

/// Modes that were joined, so that a pick is a point: an index in each of them.
///
/// The *joined tensor* has one mode of points in place of the lowest of these modes, and lacks the others. Its points go in the order
/// of their indices, less those that were never observed.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Join {
    modes: Vec<usize>,
    sizes: Vec<usize>,
    /// The ascending numbers of the observed points among all, unless all are observed.
    observed: Option<Vec<usize>>,
}

impl Join {
    /// The join of these modes of a tensor of this order, which have these sizes.
    #[doc(hidden)]
    pub fn checked(
        order: usize,
        modes: Vec<usize>,
        sizes: Vec<usize>,
        observed: Option<Vec<usize>>,
    ) -> Result<Self> {
        let is_new_mode =
            |place: usize| modes[place] < order && !modes[..place].contains(&modes[place]);
        let count =
            sizes.iter().try_fold(1isize, |count, &size| count.checked_mul(size.try_into().ok()?));
        let is_beyond = |list: &Vec<usize>| {
            list.last().is_none_or(|&last| last >= count.unwrap_or(0).unsigned_abs())
        };
        let complaint = if modes.len() < 2 || !(0..modes.len()).all(is_new_mode) {
            format!("--join takes two or more different modes among {order}, not {modes:?}")
        } else if modes.len() == order {
            "--join must leave a mode, along which the points vary".into()
        } else if count.is_none() || sizes.len() != modes.len() {
            format!("the points of modes of the sizes {sizes:?} cannot be counted")
        } else if observed
            .as_ref()
            .is_some_and(|list| is_beyond(list) || !list.is_sorted_by(|a, b| a < b))
        {
            "the joined modes have no list of observed points".into()
        } else {
            return Ok(Self { modes, sizes, observed });
        };
        Err(Error::Invalid(complaint))
    }

    /// The join of these modes of a tensor, and the joined tensor.
    #[doc(hidden)]
    pub fn of(tensor: &dyn Tensor, modes: &[usize]) -> Result<(Self, AnyTensor)> {
        let shape = tensor.shape();
        let sizes = modes.iter().filter_map(|&mode| shape.get(mode).copied()).collect();
        let mut join = Self::checked(shape.len(), modes.to_vec(), sizes, None)?;
        let joined = join.joined(tensor)?;
        let Some(gaps) = joined.as_incomplete() else { return Ok((join, joined)) };
        let counts = gaps.observed_in_slices(join.mode());
        let observed: Vec<usize> = (0..counts.len()).filter(|&point| counts[point] > 0).collect();
        if observed.is_empty() {
            return Err(Error::Invalid("no entry of the tensor is observed".into()));
        }
        join.observed = Some(observed).filter(|own| own.len() < counts.len());
        let joined = join.on_observed(joined)?;
        Ok((join, joined))
    }

    /// The modes that were joined, in the order of a point's indices.
    pub fn modes(&self) -> &[usize] {
        &self.modes
    }

    /// The mode of the points in the joined tensor.
    pub fn mode(&self) -> usize {
        self.modes.iter().copied().min().unwrap_or(0)
    }

    /// The point that a slice of that mode is; `None` if there is no such slice.
    pub fn point(&self, slice: usize) -> Option<Vec<usize>> {
        let mut number =
            Some(slice).filter(|&slice| slice < self.points()).map(|slice| self.number(slice))?;
        let mut point = vec![0; self.sizes.len()];
        for (index, size) in point.iter_mut().zip(&self.sizes).rev() {
            *index = number % size;
            number /= size;
        }
        Some(point)
    }

    /// The sizes of the modes that were joined.
    #[doc(hidden)]
    pub fn sizes(&self) -> &[usize] {
        &self.sizes
    }

    /// The numbers of the observed points among all, unless all are observed.
    #[doc(hidden)]
    pub fn observed(&self) -> Option<&[usize]> {
        self.observed.as_deref()
    }

    /// How many points the joined tensor has.
    pub(crate) fn points(&self) -> usize {
        self.observed().map_or(self.sizes.iter().product(), <[_]>::len)
    }

    /// The number of a slice's point among all.
    pub(crate) fn number(&self, slice: usize) -> usize {
        self.observed().map_or(slice, |observed| observed[slice])
    }

    /// The slice of a point that lies within the sizes, if it was observed.
    pub(crate) fn slice_at(&self, point: &[usize]) -> Option<usize> {
        self.slice_of(
            point.iter().zip(&self.sizes).fold(0, |number, (index, size)| number * size + index),
        )
    }

    fn slice_of(&self, number: usize) -> Option<usize> {
        self.observed().map_or(Some(number), |observed| observed.binary_search(&number).ok())
    }

    /// The mode of the joined tensor that a mode becomes.
    #[doc(hidden)]
    pub fn mode_for(&self, mode: usize) -> usize {
        if self.modes.contains(&mode) {
            return self.mode();
        }
        mode - self.modes.iter().filter(|&&own| own < mode && own != self.mode()).count()
    }

    /// The mode that a mode of the joined tensor was, unless it is that of the points.
    #[doc(hidden)]
    pub fn source_of(&self, joined: usize) -> Option<usize> {
        let mut modes = joined..joined + self.modes.len();
        modes.find(|&mode| !self.modes.contains(&mode) && self.mode_for(mode) == joined)
    }

    /// What the modes of a joined tensor have, for the modes that they were. Those that were joined get `own` in turn.
    #[doc(hidden)]
    pub fn taken_apart<T: Clone>(&self, of_joined: &[T], own: &[T]) -> Vec<T> {
        let item = |mode: usize| match self.modes.iter().position(|&other| other == mode) {
            Some(place) => own[place].clone(),
            None => of_joined[self.mode_for(mode)].clone(),
        };
        (0..of_joined.len() + self.modes.len() - 1).map(item).collect()
    }

    /// The modes of a tensor of this order, with those that are joined side by side.
    fn arrangement(&self, order: usize) -> Vec<usize> {
        let later = (self.mode()..order).filter(|mode| !self.modes.contains(mode));
        (0..self.mode()).chain(self.modes.iter().copied()).chain(later).collect()
    }

    /// The joined tensor.
    #[doc(hidden)]
    pub fn joined(&self, tensor: &dyn Tensor) -> Result<AnyTensor> {
        let given = tensor.shape();
        if !self.modes.iter().zip(&self.sizes).all(|(&mode, size)| given.get(mode) == Some(size)) {
            let Self { modes, sizes, .. } = self;
            return Err(Error::Invalid(format!(
                "the joined modes {modes:?} need the sizes {sizes:?}, but the shape is {given:?}"
            )));
        }
        let order = given.len() + 1 - self.modes.len();
        let all = self.sizes.iter().product();
        let shape: Vec<usize> = (0..order)
            .map(|mode| self.source_of(mode).map_or(all, |source| given[source]))
            .collect();
        let joined = if let Some(dense) = tensor.as_dense() {
            self.arranged(dense, &shape)?.into()
        } else if let Some(complex) = tensor.as_complex() {
            self.arranged(complex.view(), &shape)?.into()
        } else if let Some(gaps) = tensor.as_incomplete() {
            gaps.arranged(|dense| self.arranged(dense, &shape))?.into()
        } else if let Some(sparse) = tensor.as_sparse() {
            let coords = |mode: usize| match self.source_of(mode) {
                Some(source) => sparse.coords(source).collect(),
                None => self.numbers_of_entries(sparse),
            };
            SparseTensor::new(&shape, (0..order).map(coords).collect(), sparse.values().to_vec())?
                .into()
        } else {
            return Err(Error::Unsupported(
                "--join is for a dense or sparse tensor in memory, and not for a CP, moment or streamed one".into(),
            ));
        };
        self.on_observed(joined)
    }

    /// A dense tensor with its modes joined, which gives it this shape.
    fn arranged<T: Scalar>(
        &self,
        dense: DenseTensor<'_, T>,
        shape: &[usize],
    ) -> Result<DenseTensor<'static, T>> {
        let arrangement = self.arrangement(dense.shape().len());
        DenseTensor::of_values(shape, dense.permuted(&arrangement).into_values(), Layout::RowMajor)
    }

    fn numbers_of_entries(&self, sparse: &SparseTensor) -> Vec<usize> {
        let mut numbers = vec![0; sparse.nnz()];
        for (&mode, size) in self.modes.iter().zip(&self.sizes) {
            for (number, index) in numbers.iter_mut().zip(sparse.coords(mode)) {
                *number = *number * size + index;
            }
        }
        numbers
    }

    fn on_observed(&self, joined: AnyTensor) -> Result<AnyTensor> {
        match self.observed() {
            Some(observed) => {
                entries_on(&joined, &only(joined.shape().len(), self.mode(), observed))
            }
            None => Ok(joined),
        }
    }

    /// A tensor of this shape on the listed indices of each mode, where `of_joined` gives the like of the joined tensor. It is NaN at
    /// points that were never observed.
    pub(crate) fn section<T: Scalar>(
        &self,
        shape: &[usize],
        indices: &[Option<&[usize]>],
        of_joined: impl FnOnce(&[Option<&[usize]>]) -> Result<DenseTensor<'static, T>>,
    ) -> Result<DenseTensor<'static, T>> {
        check_indices(shape, indices)?;
        let arrangement = self.arrangement(shape.len());
        let length = |&mode: &usize| indices[mode].map_or(shape[mode], <[_]>::len);
        let lengths: Vec<usize> = arrangement.iter().map(length).collect();
        let size = checked_size("the approximation", &lengths)?;
        let mut numbers = vec![0; size.min(1)];
        for (mode, &own_size) in self.modes.iter().zip(&self.sizes) {
            let index = |place: usize| indices[*mode].map_or(place, |listed| listed[place]);
            let longer = |number: &usize| {
                let first = number * own_size;
                (0..length(mode)).map(move |place| first + index(place))
            };
            numbers = numbers.iter().flat_map(longer).collect();
        }
        let slices: Vec<Option<usize>> =
            numbers.into_iter().map(|number| self.slice_of(number)).collect();
        let observed: Vec<usize> = slices.iter().flatten().copied().collect();

        let order = shape.len() + 1 - self.modes.len();
        let listed = |mode: usize| {
            self.source_of(mode).map_or(Some(&observed[..]), |source| indices[source])
        };
        let found =
            of_joined(&(0..order).map(listed).collect::<Vec<_>>())?.into_layout(Layout::RowMajor);
        let run = lengths[self.mode() + self.modes.len()..].iter().product::<usize>().max(1);
        let mut runs = found.values().chunks(run);
        let mut section = DenseTensor::of_values(&lengths, vec![T::ZERO; size], Layout::RowMajor)?;
        for (out, slice) in section.values_mut().chunks_mut(run).zip(slices.iter().cycle()) {
            match slice.and_then(|_| runs.next()) {
                Some(values) => out.copy_from_slice(values),
                None => out.fill(f64::NAN.into()),
            }
        }
        let mut back = Vec::from_iter(0..shape.len());
        back.sort_unstable_by_key(|&place| arrangement[place]);
        Ok(section.permuted(&back))
    }
}
