//! `tid generate`.

use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, ValueEnum};
use tid_decomp::{AnyTensor, synthetic};
use tid_io::Labels;

use super::TensorOutput;
use crate::args::positive;
use crate::console::Console;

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
    pub fn tensor(
        self,
        shape: Option<&[usize]>,
        size: Option<usize>,
        seed: u64,
    ) -> tid_decomp::Result<AnyTensor> {
        Ok(match self {
            Self::Decaying => {
                synthetic::decaying(shape.unwrap_or(&[100; 3]), size.unwrap_or(100), seed)?
                    .to_dense()?
                    .into()
            }
            Self::Hilbert => synthetic::hilbert(shape.unwrap_or(&[25; 4]))?.into(),
            Self::Counts => {
                synthetic::counts(shape.unwrap_or(&[2000; 3]), size.unwrap_or(300_000), seed)?
                    .into()
            }
            Self::Mixture => {
                synthetic::mixture(shape.unwrap_or(&[128; 4]), size.unwrap_or(3300), 16, seed)?
                    .into()
            }
        })
    }
}

pub fn run(args: &GenerateArgs, console: &Console) -> Result<()> {
    let output = TensorOutput::create(&args.output, &[])?;
    output.write(
        &args.family.tensor(args.shape.as_deref(), args.size, args.seed)?,
        &Labels::new(),
        console,
    )
}
