//! `tid convert`.

use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use clap::Args;
use tid_decomp::{AnyTensor, CpTensor, DenseTensor, Mat, MatRef, SparseTensor, Tensor, c64};
use tid_io::Labels;

use super::footprint::{self, NUMBER};
use super::tensor_output::TensorOutput;
use crate::args::{Common, InputArgs, positive};
use crate::console::Console;

#[derive(Debug, Args)]
pub struct ConvertArgs {
    /// Where to write, if OUTPUT is not given
    #[arg(
        short,
        long,
        value_name = "FILE",
        conflicts_with = "target",
        required_unless_present = "target"
    )]
    output: Option<PathBuf>,
    /// Keep every S-th slice: one number for all modes, or one for each
    #[arg(long, value_name = "S[,S…]", value_delimiter = ',', default_value = "1", value_parser = positive)]
    stride: Vec<usize>,
    /// The first slice to keep: one number for all modes, or one for each
    #[arg(long, value_name = "I[,I…]", value_delimiter = ',', default_value = "0")]
    start: Vec<usize>,
    /// Sum out these modes, after the stride
    #[arg(long, alias = "sum-mode", value_name = "MODE,…", value_delimiter = ',')]
    sum: Vec<usize>,
    #[command(flatten)]
    input: InputArgs,
    /// Where to write; the extension names the format: tns, txt, mtx, ttx, csv, tsv, npy or npz, and perhaps .gz
    #[arg(value_name = "OUTPUT", help_heading = None::<&str>)]
    target: Option<PathBuf>,
}

/// The slices that a mode keeps.
#[derive(Clone, Copy)]
struct Kept {
    start: usize,
    stride: usize,
    count: usize,
}

impl Kept {
    fn indices(self) -> impl Iterator<Item = usize> {
        (0..self.count).map(move |i| self.start + i * self.stride)
    }

    fn contains(self, index: usize) -> bool {
        index >= self.start && (index - self.start).is_multiple_of(self.stride)
    }

    /// The position among the kept slices of one that is kept.
    fn position(self, index: usize) -> usize {
        (index - self.start) / self.stride
    }
}

pub fn run(args: &ConvertArgs, common: &Common, console: &Console) -> Result<()> {
    let path = args.target.clone().or(args.output.clone()).unwrap_or_default();
    let output = TensorOutput::create(&path, &[&args.input.path])?;
    let input = console.during("reading", || args.input.read(common))?;
    console.warn(input.warnings());
    let reduction = args.reduction(input.tensor().shape())?;
    if reduction.shape() == input.tensor().shape() {
        return output.write(input.tensor(), input.labels(), console);
    }
    let labels = reduction.labels(input.labels(), input.tensor().shape());
    let reduced = reduction.apply(input.into_tensor(), common.memory_limit())?;
    output.write(&reduced, &labels, console)
}

impl ConvertArgs {
    fn reduction(&self, shape: &[usize]) -> Result<Reduction> {
        let order = shape.len();
        for (name, list) in [("--stride", &self.stride), ("--start", &self.start)] {
            let count = list.len();
            ensure!(count == 1 || count == order, "{name} has {count} numbers for {order} modes");
        }
        let mut kept = Vec::new();
        for (mode, &size) in shape.iter().enumerate() {
            let start = self.start[mode % self.start.len()];
            let stride = self.stride[mode % self.stride.len()];
            ensure!(start < size, "--start {start} is outside mode {mode}, of size {size}");
            kept.push(Kept { start, stride, count: (size - start).div_ceil(stride) });
        }
        if let Some(mode) = self.sum.iter().find(|&&mode| mode >= order) {
            bail!("--sum names mode {mode}, but the modes are 0 to {}", order - 1);
        }
        let (summed, remaining): (Vec<_>, Vec<_>) =
            (0..order).partition(|mode| self.sum.contains(mode));
        ensure!(!remaining.is_empty(), "--sum names every mode, which would leave no tensor");
        Ok(Reduction { kept, summed, remaining })
    }
}

/// Keeping some slices of each mode, and then summing some modes out.
struct Reduction {
    kept: Vec<Kept>,
    summed: Vec<usize>,
    remaining: Vec<usize>,
}

impl Reduction {
    /// The work, as a refusal names it.
    const WHAT: &str = "subsampling and summing the tensor";

    /// The shape that is left.
    fn shape(&self) -> Vec<usize> {
        self.remaining.iter().map(|&mode| self.kept[mode].count).collect()
    }

    /// The labels that are left. A numbered mode that is subsampled no longer counts up, and loses its own.
    fn labels(&self, labels: &Labels, shape: &[usize]) -> Labels {
        let mut left = Labels::new();
        for (mode, &old) in self.remaining.iter().enumerate() {
            let kept = self.kept[old];
            left.set_name(mode, labels.name(old).unwrap_or_default());
            if kept.count == shape[old] {
                left.copy_mode(mode, labels, old);
            } else if let Some(all) = labels.labels(old) {
                let list: Vec<String> = kept.indices().map_while(|i| all.get(i).cloned()).collect();
                left.set_labels(mode, list);
            }
        }
        left
    }

    /// Takes the tensor, so that its memory is free for the later steps.
    fn apply(&self, tensor: AnyTensor, limit: u64) -> Result<AnyTensor> {
        let held = footprint::held(&tensor);
        if let AnyTensor::Sparse(sparse) = tensor {
            let wanted = self.wanted_entries(&sparse);
            let count = wanted.iter().filter(|&&is_wanted| is_wanted).count();
            let building = footprint::building_sparse(count as f64, &self.shape());
            // The lists, which are half of that, are made while the tensor is still held.
            footprint::admit(Self::WHAT, building.max(held + building / 2.0), limit)?;
            return self.of_sparse(sparse, &wanted);
        }
        footprint::admit(Self::WHAT, held + NUMBER * self.new_values(&tensor), limit)?;
        match self.sums(self.kept_slices(tensor)?)? {
            AnyTensor::Cp(cp) => self.without_summed_modes(&cp),
            AnyTensor::Dense(dense) => {
                let layout = dense.layout();
                Ok(DenseTensor::with_layout(&self.shape(), dense.into_values(), layout)?.into())
            }
            AnyTensor::Complex(complex) => {
                let layout = complex.layout();
                Ok(DenseTensor::complex(&self.shape(), complex.into_values(), layout)?.into())
            }
            other => bail!("a {} tensor cannot be subsampled or summed", other.format()),
        }
    }

    /// The most values that are made beside those of a dense or CP tensor.
    fn new_values(&self, tensor: &AnyTensor) -> f64 {
        let counts: Vec<usize> = self.kept.iter().map(|kept| kept.count).collect();
        if let AnyTensor::Cp(cp) = tensor {
            return footprint::slices(&counts) * cp.terms() as f64;
        }
        if counts != tensor.shape() {
            return footprint::entries(&counts);
        }
        // Without a stride, only sums are made, and the longest mode is summed first.
        let longest = self.summed.iter().map(|&mode| counts[mode]).max().unwrap_or(1);
        footprint::entries(&counts) / longest as f64
    }

    /// Whether each entry lies in kept slices.
    fn wanted_entries(&self, sparse: &SparseTensor) -> Vec<bool> {
        let mut wanted = vec![true; sparse.nnz()];
        for (mode, kept) in self.kept.iter().enumerate() {
            for (is_wanted, index) in wanted.iter_mut().zip(sparse.coords(mode)) {
                *is_wanted &= kept.contains(index);
            }
        }
        wanted
    }

    /// Entry by entry, since a mode may be far too long to list.
    fn of_sparse(&self, sparse: SparseTensor, wanted: &[bool]) -> Result<AnyTensor> {
        let mut coords = Vec::new();
        for &mode in &self.remaining {
            let indices = chosen(sparse.coords(mode), wanted);
            coords.push(indices.map(|index| self.kept[mode].position(index)).collect());
        }
        let values = chosen(sparse.values().iter().copied(), wanted).collect();
        drop(sparse);
        Ok(SparseTensor::new(&self.shape(), coords, values)?.into())
    }

    fn kept_slices(&self, tensor: AnyTensor) -> Result<AnyTensor> {
        if self.kept.iter().zip(tensor.shape()).all(|(kept, &size)| kept.count == size) {
            return Ok(tensor);
        }
        let lists: Vec<Vec<usize>> =
            self.kept.iter().map(|kept| kept.indices().collect()).collect();
        let indices: Vec<_> = lists.iter().map(|list| Some(&list[..])).collect();
        Ok(match tensor {
            AnyTensor::Dense(dense) => dense.subtensor(&indices)?.into(),
            other => other.subtensor(&indices)?.to_any()?,
        })
    }

    /// The tensor with the size 1 in each summed mode.
    fn sums(&self, tensor: AnyTensor) -> Result<AnyTensor> {
        if self.summed.is_empty() {
            return Ok(tensor);
        }
        let mut ones: Vec<Option<Mat<f64>>> = vec![None; self.kept.len()];
        for &mode in &self.summed {
            ones[mode] = Some(Mat::ones(self.kept[mode].count, 1));
        }
        let matrices: Vec<_> = ones.iter().map(|ones| ones.as_ref().map(Mat::as_ref)).collect();
        let AnyTensor::Complex(complex) = tensor else { return Ok(tensor.project(&matrices)?) };
        let ones: Vec<_> = matrices
            .iter()
            .map(|own| Some(MatRef::from_repeated_ref(&c64::ONE, (*own)?.nrows(), 1)))
            .collect();
        Ok(complex.project(&ones)?.into_owned().into())
    }

    /// Moves the one row of each summed mode's factor into the weights.
    fn without_summed_modes(&self, cp: &CpTensor) -> Result<AnyTensor> {
        let factors = cp.factors();
        let mut weights = cp.weights().to_vec();
        for &mode in &self.summed {
            for (weight, sum) in weights.iter_mut().zip(factors[mode].row(0).iter()) {
                *weight *= sum;
            }
        }
        let remaining: Vec<_> = self.remaining.iter().map(|&mode| factors[mode]).collect();
        Ok(CpTensor::new(&remaining, Some(&weights))?.into())
    }
}

fn chosen<T>(items: impl Iterator<Item = T>, wanted: &[bool]) -> impl Iterator<Item = T> {
    items.zip(wanted).filter(|(_, is_wanted)| **is_wanted).map(|(item, _)| item)
}
