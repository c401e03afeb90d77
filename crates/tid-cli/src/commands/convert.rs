//! `tid convert`.

use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use clap::Args;
use tid_decomp::{AnyTensor, CpTensor, DenseTensor, Mat, SparseTensor, Tensor};

use super::{TensorOutput, relabelled};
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
    /// The first slice to keep, likewise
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
}

pub fn run(args: &ConvertArgs, common: &Common, console: &Console) -> Result<()> {
    let path = args.target.clone().or(args.output.clone()).unwrap_or_default();
    let output = TensorOutput::create(&path, &[&args.input.path])?;
    let input = args.input.read(common)?;
    console.warn(input.warnings());
    let (tensor, shape) = (input.tensor(), input.tensor().shape());
    let kept = args.kept(shape)?;
    let remaining: Vec<usize> = (0..shape.len()).filter(|mode| !args.sum.contains(mode)).collect();
    if let Some(mode) = args.sum.iter().find(|&&mode| mode >= shape.len()) {
        bail!("--sum names mode {mode}, but the modes are 0 to {}", shape.len() - 1);
    }
    ensure!(!remaining.is_empty(), "--sum names every mode, which would leave no tensor");
    if args.sum.is_empty() && kept.iter().zip(shape).all(|(kept, &size)| kept.count == size) {
        return output.write(tensor, input.labels(), console);
    }
    let labels =
        relabelled(input.labels(), remaining.iter().map(|&mode| (mode, kept[mode].indices())));
    output.write(&reduced(tensor, &kept, &remaining)?, &labels, console)
}

impl ConvertArgs {
    fn kept(&self, shape: &[usize]) -> Result<Vec<Kept>> {
        for (name, list) in [("--stride", &self.stride), ("--start", &self.start)] {
            ensure!(
                [1, shape.len()].contains(&list.len()),
                "{name} has {} numbers for {} modes",
                list.len(),
                shape.len()
            );
        }
        let of_mode = |(mode, &size): (usize, &usize)| {
            let (start, stride) =
                (self.start[mode % self.start.len()], self.stride[mode % self.stride.len()]);
            ensure!(start < size, "--start {start} is outside mode {mode}, of size {size}");
            Ok(Kept { start, stride, count: (size - start).div_ceil(stride) })
        };
        shape.iter().enumerate().map(of_mode).collect()
    }
}

/// The tensor on the kept slices, summed over all modes but `remaining`.
fn reduced(tensor: &AnyTensor, kept: &[Kept], remaining: &[usize]) -> Result<AnyTensor> {
    let shape: Vec<usize> = remaining.iter().map(|&mode| kept[mode].count).collect();
    if let AnyTensor::Sparse(sparse) = tensor {
        // Entry by entry, since a mode may be far too long to list.
        let mut wanted = vec![true; sparse.nnz()];
        for (mode, Kept { start, stride, .. }) in kept.iter().enumerate() {
            wanted
                .iter_mut()
                .zip(sparse.coords(mode))
                .for_each(|(wanted, i)| *wanted &= i >= *start && (i - start) % stride == 0);
        }
        let coords = |&mode: &usize| {
            sparse
                .coords(mode)
                .zip(&wanted)
                .filter(|(_, w)| **w)
                .map(|(i, _)| (i - kept[mode].start) / kept[mode].stride)
                .collect()
        };
        let values =
            sparse.values().iter().zip(&wanted).filter(|(_, w)| **w).map(|(&x, _)| x).collect();
        return Ok(
            SparseTensor::new(&shape, remaining.iter().map(coords).collect(), values)?.into()
        );
    }
    let lists: Vec<Vec<usize>> = kept.iter().map(|kept| kept.indices().collect()).collect();
    let ones: Vec<Mat<f64>> = kept.iter().map(|kept| Mat::ones(kept.count, 1)).collect();
    let sums: Vec<_> = ones
        .iter()
        .enumerate()
        .map(|(mode, ones)| (!remaining.contains(&mode)).then(|| ones.as_ref()))
        .collect();
    Ok(
        match tensor
            .subtensor(&lists.iter().map(|list| Some(&list[..])).collect::<Vec<_>>())?
            .project(&sums)?
        {
            AnyTensor::Cp(cp) => {
                let (factors, summed) =
                    (cp.factors(), (0..kept.len()).filter(|mode| !remaining.contains(mode)));
                let weight = |(t, weight): (usize, &f64)| {
                    summed.clone().fold(*weight, |weight, mode| weight * factors[mode][(0, t)])
                };
                let weights: Vec<f64> = cp.weights().iter().enumerate().map(weight).collect();
                CpTensor::new(
                    &remaining.iter().map(|&mode| factors[mode]).collect::<Vec<_>>(),
                    Some(&weights),
                )?
                .into()
            }
            other => {
                let dense = other.to_dense()?;
                DenseTensor::with_layout(&shape, dense.values().to_vec(), dense.layout())?.into()
            }
        },
    )
}
