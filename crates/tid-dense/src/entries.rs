//! The entries of a dense tensor: `f64`, or a narrower type that is widened as it is read.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;
use std::panic::RefUnwindSafe;
use std::sync::{Arc, OnceLock};

use tid_linalg::blocks::{self, STREAMED};
use tid_linalg::{Scalar, parts, parts_mut, range, simd};

/// The entries that are widened at a time, 16 kB, which stay in the first-level cache.
const WIDENED_RUN: usize = 1 << 11;

/// A list of numbers that `f64` holds exactly, such as `f32` or `u16`. A complex entry is two of them.
pub trait Narrow: Send + Sync + RefUnwindSafe {
    /// How many there are.
    fn count(&self) -> usize;

    /// Fills `out` with those from `start` on.
    fn widen_run(&self, start: usize, out: &mut [f64]);

    /// Fills `out` with those at these offsets from `start`.
    fn widen_at(&self, start: usize, offsets: &[usize], out: &mut [f64]);
}

impl<T: Copy + Into<f64> + Sync + RefUnwindSafe> Narrow for &[T] {
    fn count(&self) -> usize {
        self.len()
    }

    fn widen_run(&self, start: usize, out: &mut [f64]) {
        let run = &self[start..][..out.len()];
        simd::dispatch(
            #[inline(always)]
            || out.iter_mut().zip(run).for_each(|(out, &x)| *out = x.into()),
        );
    }

    fn widen_at(&self, start: usize, offsets: &[usize], out: &mut [f64]) {
        for (out, offset) in out.iter_mut().zip(offsets) {
            *out = self[start + offset].into();
        }
    }
}

impl<T: Copy + Into<f64> + Send + Sync + RefUnwindSafe> Narrow for Vec<T> {
    fn count(&self) -> usize {
        self.len()
    }

    fn widen_run(&self, start: usize, out: &mut [f64]) {
        self.as_slice().widen_run(start, out);
    }

    fn widen_at(&self, start: usize, offsets: &[usize], out: &mut [f64]) {
        self.as_slice().widen_at(start, offsets, out);
    }
}

/// Narrow entries, borrowed or owned.
#[derive(Clone)]
pub enum NarrowEntries<'a> {
    /// The caller's own.
    Lent(&'a dyn Narrow),
    /// Shared among a tensor and its views.
    Owned(Arc<dyn Narrow>),
}

impl NarrowEntries<'_> {
    fn list(&self) -> &dyn Narrow {
        match self {
            Self::Lent(list) => *list,
            Self::Owned(list) => &**list,
        }
    }

    #[inline(never)]
    fn widened<T: Scalar>(&self) -> Vec<T> {
        let list = self.list();
        let mut values = vec![T::ZERO; list.count() / T::PARTS];
        blocks::fill_chunks(
            parts_mut(&mut values),
            WIDENED_RUN,
            STREAMED * list.count() as f64,
            |run, out| {
                list.widen_run(run * WIDENED_RUN, out);
            },
        );
        values
    }
}

impl fmt::Debug for NarrowEntries<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.widened::<f64>().fmt(f)
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Entries<'a, T: Scalar> {
    Wide(Cow<'a, [T]>),
    /// With a copy in full width, once anything has asked for all of them together. The kernels never do.
    Narrow(NarrowEntries<'a>, Arc<OnceLock<Vec<T>>>),
}

impl<T: Scalar> Entries<'_, T> {
    pub fn count(&self) -> usize {
        match self {
            Self::Wide(values) => values.len(),
            Self::Narrow(narrow, _) => narrow.list().count() / T::PARTS,
        }
    }

    pub fn is_narrow(&self) -> bool {
        matches!(self, Self::Narrow(..))
    }

    pub fn view(&self) -> Entries<'_, T> {
        match self {
            Self::Wide(values) => Entries::Wide(Cow::Borrowed(values)),
            Self::Narrow(..) => self.clone(),
        }
    }

    /// Their real and imaginary parts, in turn.
    pub fn parts(&self) -> Entries<'_, f64> {
        match self {
            Self::Wide(values) => Entries::Wide(parts(values).into()),
            Self::Narrow(narrow, _) => Entries::Narrow(narrow.clone(), Arc::default()),
        }
    }

    #[inline]
    pub fn all(&self) -> &[T] {
        match self {
            Self::Wide(values) => values,
            Self::Narrow(narrow, copy) => copy.get().unwrap_or_else(|| {
                // A thread that waits for the pool takes other tasks, which may come here too. So it must hold no lock.
                let values = narrow.widened();
                copy.get_or_init(|| values)
            }),
        }
    }

    pub fn all_mut(&mut self) -> &mut [T] {
        match self {
            Self::Wide(values) => values.to_mut(),
            Self::Narrow(narrow, _) => {
                *self = Self::Wide(narrow.widened().into());
                self.all_mut()
            }
        }
    }

    pub fn into_vec(self) -> Vec<T> {
        match self {
            Self::Wide(values) => values.into_owned(),
            Self::Narrow(narrow, _) => narrow.widened(),
        }
    }

    /// Those in `range`: a view, or a copy in `scratch`.
    #[inline]
    pub fn run<'s>(&'s self, range: Range<usize>, scratch: &'s mut Vec<T>) -> &'s [T] {
        if let Self::Wide(values) = self {
            return &values[range];
        }
        scratch.resize(range.len(), T::ZERO);
        self.copy_run(range.start, scratch);
        scratch
    }

    /// Fills `out` with those from `start` on.
    #[inline]
    pub fn copy_run(&self, start: usize, out: &mut [T]) {
        match self {
            Self::Wide(values) => out.copy_from_slice(&values[start..][..out.len()]),
            Self::Narrow(narrow, _) => narrow.list().widen_run(T::PARTS * start, parts_mut(out)),
        }
    }

    /// Fills `out` with those at these offsets from `start`.
    #[inline]
    pub fn copy_at(&self, start: usize, offsets: &[usize], out: &mut [T]) {
        match self {
            Self::Wide(values) => {
                for (out, offset) in out.iter_mut().zip(offsets) {
                    *out = values[start + offset];
                }
            }
            Self::Narrow(narrow, _) if T::PARTS == 1 => {
                narrow.list().widen_at(start, offsets, parts_mut(out))
            }
            Self::Narrow(..) => {
                for (out, offset) in out.chunks_mut(1).zip(offsets) {
                    self.copy_run(start + offset, out);
                }
            }
        }
    }

    pub fn get(&self, offset: usize) -> T {
        let mut one = [T::ZERO];
        self.copy_at(offset, &[0], &mut one);
        one[0]
    }

    /// The largest magnitude of their parts, or the place among those of the first that is not finite.
    #[inline(never)]
    pub fn largest(&self) -> Result<f64, usize> {
        if let Self::Wide(values) = self {
            return range::largest_magnitude(parts(values));
        }
        let of_range = |own: Range<usize>| {
            let mut scratch = Vec::new();
            let mut largest = 0.0f64;
            for run in blocks::chunks(own, WIDENED_RUN) {
                let found = range::largest_magnitude(parts(self.run(run.clone(), &mut scratch)));
                largest = largest.max(found.map_err(|at| T::PARTS * run.start + at)?);
            }
            Ok(largest)
        };
        let tasks = blocks::parts(STREAMED * self.count() as f64, 0);
        blocks::reduce(0..self.count(), tasks, &of_range, &|left, right| Ok(left?.max(right?)))
    }

    /// The Euclidean norm, given the largest magnitude.
    #[inline(never)]
    pub fn norm(&self, largest: f64) -> f64 {
        if let Self::Wide(values) = self {
            return range::norm(parts(values), largest);
        }
        // No square of a narrow number leaves the range of `f64`.
        let squares = blocks::sum(self.count(), STREAMED * self.count() as f64, |own| {
            let mut scratch = Vec::new();
            let runs = blocks::chunks(own, WIDENED_RUN);
            runs.map(|run| simd::squares(self.run(run, &mut scratch))).sum()
        });
        // An empty sum is −0.
        squares.abs().sqrt()
    }
}
