//! `tid generate`.

use std::ops::Range;
use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, ValueEnum};
use tid_decomp::{AnyTensor, CpTensor, DenseTensor, synthetic};
use tid_io::{Labels, Slabs, Table};

use super::footprint::{self, NUMBER};
use super::tensor_output::TensorOutput;
use crate::args::{Common, positive};
use crate::console::Console;

/// The clusters of the paper's mixture.
const CLUSTERS: usize = 16;

#[derive(Debug, Args)]
pub struct GenerateArgs {
    /// The kind of tensor
    #[arg(value_enum)]
    family: Family,
    /// The shape
    #[arg(long, value_name = "N,N,…", value_delimiter = ',', value_parser = positive)]
    shape: Option<Vec<usize>>,
    /// The number of events, or of rank-one terms
    #[arg(long, value_name = "N", value_parser = positive)]
    size: Option<usize>,
    /// The seed
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Where to write; the extension names the format
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum Family {
    /// Dense: Gaussian rank-one terms with weights 1/t² [100,100,100; 100 terms]
    #[value(alias = "dense")]
    Decaying,
    /// Dense: entries 1/(i+j+…) [25,25,25,25]
    Hilbert,
    /// Sparse: counts of events, skewed as in text and networks [2000,2000,2000; 300000 events]
    #[value(alias = "sparse")]
    Counts,
    /// CP: the paper's mixture of 16 clusters and noise [128,128,128,128; 3300 terms]
    #[value(alias = "cp")]
    Mixture,
}

impl Family {
    fn default_shape(self) -> &'static [usize] {
        match self {
            Self::Decaying => &[100; 3],
            Self::Hilbert => &[25; 4],
            Self::Counts => &[2000; 3],
            Self::Mixture => &[128; 4],
        }
    }

    /// The number of terms or events. The Hilbert tensor has neither.
    fn default_size(self) -> usize {
        match self {
            Self::Decaying => 100,
            Self::Hilbert => 0,
            Self::Counts => 300_000,
            Self::Mixture => 3300,
        }
    }

    /// The tensor, whole and in memory.
    pub fn tensor(
        self,
        shape: Option<&[usize]>,
        size: Option<usize>,
        seed: u64,
    ) -> tid_decomp::Result<AnyTensor> {
        let shape = shape.unwrap_or(self.default_shape());
        let size = size.unwrap_or(self.default_size());
        Ok(match self {
            Self::Decaying => synthetic::decaying(shape, size, seed)?.to_dense()?.into(),
            Self::Hilbert => synthetic::hilbert(shape)?.into(),
            Self::Counts => synthetic::counts(shape, size, seed)?.into(),
            Self::Mixture => synthetic::mixture(shape, size, CLUSTERS, seed)?.into(),
        })
    }
}

/// A dense tensor is written in slabs. Events and terms are drawn mode by mode, so they must all fit.
pub fn run(args: &GenerateArgs, common: &Common, console: &Console) -> Result<()> {
    let output = TensorOutput::create(&args.output, &[])?;
    let family = args.family;
    let shape = args.shape.as_deref().unwrap_or(family.default_shape());
    let size = args.size.unwrap_or(family.default_size());
    let limit = common.memory_limit();
    let labels = Labels::new();
    let bytes = match family {
        Family::Hilbert => {
            return output
                .write_slabs(&Hilbert { shape }, &labels, Table::Long, limit)?
                .report(console);
        }
        Family::Counts => footprint::building_sparse(size as f64, shape),
        Family::Decaying => drawing_bytes(shape, size),
        Family::Mixture => drawing_bytes(shape, size.max(CLUSTERS)),
    };
    let drawn = if matches!(family, Family::Counts) { "events" } else { "terms" };
    footprint::admit(&format!("drawing {size} {drawn} for the shape {shape:?}"), bytes, limit)?;
    if matches!(family, Family::Decaying) {
        let terms = Expanded(synthetic::decaying(shape, size, args.seed)?);
        return output.write_slabs(&terms, &labels, Table::Long, limit)?.report(console);
    }
    output.write(&family.tensor(Some(shape), Some(size), args.seed)?, &labels, console)
}

/// The most bytes in use while CP factors are drawn.
fn drawing_bytes(shape: &[usize], terms: usize) -> f64 {
    /// The factors as they are drawn, the tensor's copy of them, and the noise that went into them.
    const COPIES: f64 = 3.0;
    // A matrix's columns are padded to a multiple of 8 numbers.
    let rows: f64 = shape.iter().map(|&size| 8.0 * size.div_ceil(8) as f64).sum();
    NUMBER * COPIES * rows * terms as f64
}

/// [`synthetic::hilbert`], in slabs.
struct Hilbert<'a> {
    shape: &'a [usize],
}

impl Slabs for Hilbert<'_> {
    fn shape(&self) -> &[usize] {
        self.shape
    }

    fn bytes(&self, lengths: &[usize]) -> f64 {
        NUMBER * footprint::entries(lengths)
    }

    fn slab(&self, ranges: &[Range<usize>]) -> tid_decomp::Result<AnyTensor> {
        let lengths: Vec<usize> = ranges.iter().map(Range::len).collect();
        let first_sum: usize = ranges.iter().map(|range| range.start + 1).sum();
        DenseTensor::from_fn(&lengths, |index| {
            1.0 / (first_sum + index.iter().sum::<usize>()) as f64
        })
        .map(AnyTensor::from)
    }
}

/// A CP tensor, multiplied out in slabs.
struct Expanded(CpTensor);

impl Slabs for Expanded {
    fn shape(&self) -> &[usize] {
        self.0.shape()
    }

    fn bytes(&self, lengths: &[usize]) -> f64 {
        NUMBER * self.0.stored_values() as f64 + footprint::expanding_cp(lengths, self.0.terms())
    }

    fn slab(&self, ranges: &[Range<usize>]) -> tid_decomp::Result<AnyTensor> {
        let lists: Vec<Vec<usize>> = ranges.iter().map(|range| range.clone().collect()).collect();
        let indices: Vec<_> = lists.iter().map(|list| Some(&list[..])).collect();
        self.0.subtensor(&indices)?.to_dense().map(AnyTensor::from)
    }
}
