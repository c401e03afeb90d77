//! The entries of the tensor that are known. The function is asked for none twice.

use hashbrown::HashMap;
use tid_linalg::{Error, Result};
use tid_tensor::Number;

use crate::tuning::{LARGEST_BATCH, LONG_FIBRE};

/// From indices, one after the other, to their entries.
pub type Function<'a, T> = dyn FnMut(&[usize]) -> Result<Vec<T>> + 'a;

/// The fibre along `mode` that holds the entry at `index`.
pub struct Fibre {
    pub mode: usize,
    pub index: Vec<usize>,
}

/// Appends the index that has `i` in place of its own in `mode`.
pub fn push_with(indices: &mut Vec<usize>, index: &[usize], mode: usize, i: usize) {
    let start = indices.len();
    indices.extend_from_slice(index);
    indices[start + mode] = i;
}

pub struct Samples<'a, T: Number> {
    shape: &'a [usize],
    function: &'a mut Function<'a, T>,
    /// An index times these is its key.
    strides: Vec<u128>,
    /// For the key of a single entry, its place in `values`.
    places: HashMap<u128, usize>,
    values: Vec<T>,
    /// For each mode, the long fibres by the keys of their first entries.
    long_fibres: Vec<HashMap<u128, Vec<T>>>,
    pub evaluations: u64,
    /// The largest magnitude so far.
    pub largest: f64,
}

impl<'a, T: Number> Samples<'a, T> {
    pub fn new(shape: &'a [usize], function: &'a mut Function<'a, T>) -> Result<Self> {
        let mut strides = Vec::new();
        let mut size: u128 = 1;
        for &length in shape {
            strides.push(size);
            size = size.checked_mul(length as u128).ok_or_else(|| {
                Error::Unsupported(format!("the shape {shape:?} has 2^128 entries or more"))
            })?;
        }
        Ok(Self {
            shape,
            function,
            strides,
            places: HashMap::new(),
            values: Vec::new(),
            long_fibres: vec![HashMap::new(); shape.len()],
            evaluations: 0,
            largest: 0.0,
        })
    }

    pub fn shape(&self) -> &'a [usize] {
        self.shape
    }

    /// What numbers are divided by before they are squared.
    pub fn unit(&self) -> f64 {
        self.largest.max(f64::MIN_POSITIVE)
    }

    /// The entries at these indices.
    pub fn at(&mut self, indices: &[usize]) -> Result<Vec<T>> {
        let mut found = Vec::new();
        let mut waiting = Vec::new();
        let mut asked = Vec::new();
        let mut next_place = self.values.len();
        for index in indices.chunks(self.shape.len()) {
            let key = self.key(index);
            if let Some(value) = self.in_long_fibre(index, key) {
                found.push(value);
                continue;
            }
            let place = *self.places.entry(key).or_insert(next_place);
            if place == next_place {
                asked.extend_from_slice(index);
                next_place += 1;
            }
            waiting.push((found.len(), place));
            found.push(T::ZERO);
        }
        let answers = self.evaluate(&asked)?;
        self.values.extend(answers);
        for (number, place) in waiting {
            found[number] = self.values[place];
        }
        Ok(found)
    }

    /// The entries of these fibres. The short ones are one batch.
    pub fn fibres(&mut self, fibres: &[Fibre]) -> Result<Vec<Vec<T>>> {
        let shape = self.shape;
        let mut indices = Vec::new();
        for Fibre { mode, index } in fibres.iter().filter(|own| shape[own.mode] < LONG_FIBRE) {
            for i in 0..shape[*mode] {
                push_with(&mut indices, index, *mode, i);
            }
        }
        let mut short = self.at(&indices)?.into_iter();
        let mut all = Vec::new();
        for fibre in fibres {
            let length = shape[fibre.mode];
            all.push(if length < LONG_FIBRE {
                short.by_ref().take(length).collect()
            } else {
                self.long_fibre(fibre)?
            });
        }
        Ok(all)
    }

    fn long_fibre(&mut self, fibre: &Fibre) -> Result<Vec<T>> {
        let mode = fibre.mode;
        let mut index = fibre.index.clone();
        index[mode] = 0;
        let first = self.key(&index);
        let mut values = vec![T::ZERO; self.shape[mode]];
        let mut asked = Vec::new();
        for (i, value) in values.iter_mut().enumerate() {
            index[mode] = i;
            let key = first + i as u128 * self.strides[mode];
            let single = self.places.get(&key).map(|&place| self.values[place]);
            match single.or_else(|| self.in_long_fibre(&index, key)) {
                Some(known) => *value = known,
                None => asked.extend_from_slice(&index),
            }
        }
        for (index, value) in asked.chunks(index.len()).zip(self.evaluate(&asked)?) {
            values[index[mode]] = value;
        }
        self.long_fibres[mode].insert(first, values.clone());
        Ok(values)
    }

    fn key(&self, index: &[usize]) -> u128 {
        index.iter().zip(&self.strides).map(|(&i, stride)| i as u128 * stride).sum()
    }

    fn in_long_fibre(&self, index: &[usize], key: u128) -> Option<T> {
        self.long_fibres.iter().enumerate().find_map(|(mode, fibres)| {
            let first = key - index[mode] as u128 * self.strides[mode];
            Some(fibres.get(&first)?[index[mode]])
        })
    }

    /// Asks the function, and checks its answers.
    fn evaluate(&mut self, indices: &[usize]) -> Result<Vec<T>> {
        let order = self.shape.len();
        let mut all = Vec::new();
        for batch in indices.chunks(LARGEST_BATCH * order) {
            let count = batch.len() / order;
            let values = (self.function)(batch)?;
            if values.len() != count {
                return Err(Error::Invalid(format!(
                    "the function gave {} values for a batch of {count} indices, of which the first is {:?}",
                    values.len(),
                    &batch[..order]
                )));
            }
            for (index, &value) in batch.chunks(order).zip(&values) {
                if !value.is_finite() {
                    return Err(Error::Invalid(format!(
                        "the function gave {value} at the index {index:?}; it must be finite"
                    )));
                }
                self.largest = self.largest.max(value.modulus());
            }
            self.evaluations += count as u64;
            all.extend(values);
        }
        Ok(all)
    }
}
