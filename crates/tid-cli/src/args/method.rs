//! The options of the three decompositions.

use std::path::PathBuf;
use std::str::FromStr;

use clap::{Args, ValueEnum};
use tid_decomp::colselect::{rule_named, rules};
use tid_decomp::sketch::{sketch_named, sketches};
use tid_decomp::{ErrorMethod, Kind};

use super::{InputArgs, values};

/// The rows of the paper's estimator, unless given.
const KFJLT_ROWS: usize = 200;

/// What every decomposition takes.
#[derive(Clone, Debug, Args)]
pub struct Shared {
    /// The most indices to keep: one number for all modes, or one for each
    #[arg(short, long, value_name = "K[,K…]", value_delimiter = ',', value_parser = values::positive, required_unless_present = "tol")]
    pub rank: Option<Vec<usize>>,
    /// The relative Frobenius error to reach; with --rank, that is a cap
    #[arg(long, value_name = "E", value_parser = values::tolerance)]
    pub tol: Option<f64>,
    #[arg(long, value_name = "RULE", default_value = "auto", value_parser = rule, help = rule_help())]
    pub select: String,
    /// Save the result as an .npz
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub method: MethodArgs,
    #[command(flatten)]
    pub input: InputArgs,
}

/// The options that do not depend on the rank or the rule.
#[derive(Clone, Debug, Args)]
pub struct MethodArgs {
    #[arg(long, value_name = "NAME", default_value = "auto", value_parser = sketch, help = sketch_help())]
    pub sketch: String,
    /// Ask for a sketch of M rows; three sizes are the paper's m1, m2, m3 for sparse tensors
    #[arg(long, value_name = "M[,M2,M3]", value_delimiter = ',', value_parser = values::positive)]
    pub sketch_dim: Option<Vec<usize>>,
    /// The order in which modes are processed [default: longest first]
    #[arg(long, value_name = "MODE,…", value_delimiter = ',')]
    pub order: Option<Vec<usize>>,
    /// Compress only these modes
    #[arg(long, value_name = "MODE,…", value_delimiter = ',')]
    pub modes: Option<Vec<usize>>,
    /// Sweeps that improve the fit after selection
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub refine: usize,
    /// How the error is found: auto, exact, estimate, kfjlt[:M] or none
    #[arg(long, value_name = "METHOD", default_value = "auto")]
    pub error: ErrorChoice,
    /// The seed of everything random
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// Leave the core out of the result
    #[arg(long)]
    pub no_core: bool,
}

#[derive(Debug, Args)]
pub struct CoreArgs {
    /// After a sketch has chosen, fit the coefficients to the data
    #[arg(long)]
    refit: bool,
    #[command(flatten)]
    shared: Shared,
}

#[derive(Debug, Args)]
pub struct ColumnsArgs {
    #[command(flatten)]
    core: CoreArgs,
}

#[derive(Debug, Args)]
pub struct SatArgs {
    /// How to get at the fibres
    #[arg(long = "method", value_name = "METHOD", value_enum, default_value_t = FibreMethod::Auto)]
    fibre_method: FibreMethod,
    /// Prune a CP core to at most this many terms
    #[arg(long, value_name = "N", value_parser = values::positive, conflicts_with_all = ["no_core", "tol"])]
    core_terms: Option<usize>,
    /// Contract a CP core to a dense one
    #[arg(long, conflicts_with = "no_core")]
    dense_core: bool,
    #[command(flatten)]
    shared: Shared,
}

/// How SatID gets at the fibres.
#[derive(Clone, Copy, Debug, Default, PartialEq, ValueEnum)]
pub enum FibreMethod {
    /// Marginalized for a sampling rule where that is cheaper, otherwise direct
    #[default]
    Auto,
    /// Score every fibre (Algorithm 7), or for CP a sampled pool of them
    #[value(alias = "pool")]
    Direct,
    /// Draw a fibre one index at a time (Algorithms 6 and 8)
    #[value(alias = "marginal")]
    Marginalized,
}

/// One decomposition, as the arguments describe it.
#[derive(Clone, Debug)]
pub struct Job {
    pub kind: Kind,
    pub shared: Shared,
    pub refit: bool,
    pub fibre_method: FibreMethod,
    pub core_terms: Option<usize>,
    pub dense_core: bool,
}

impl Job {
    /// A job with only the shared options.
    pub fn new(kind: Kind, shared: Shared) -> Self {
        Self {
            kind,
            shared,
            refit: false,
            fibre_method: FibreMethod::Auto,
            core_terms: None,
            dense_core: false,
        }
    }
}

impl CoreArgs {
    /// The job that the arguments describe.
    pub fn job(&self) -> Job {
        Job { refit: self.refit, ..Job::new(Kind::Core, self.shared.clone()) }
    }
}

impl ColumnsArgs {
    /// The job that the arguments describe.
    pub fn job(&self) -> Job {
        Job { kind: Kind::Columns, ..self.core.job() }
    }
}

impl SatArgs {
    /// The job that the arguments describe.
    pub fn job(&self) -> Job {
        let Self { fibre_method, core_terms, dense_core, .. } = *self;
        Job { fibre_method, core_terms, dense_core, ..Job::new(Kind::Sat, self.shared.clone()) }
    }
}

/// How the error is found, if it is.
#[derive(Clone, Copy, Debug)]
pub struct ErrorChoice(pub Option<ErrorMethod>);

impl FromStr for ErrorChoice {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let rows = text
            .strip_prefix("kfjlt:")
            .and_then(|rows| rows.parse().ok())
            .filter(|&rows| rows >= 2);
        Ok(Self(match (text, rows) {
            ("auto", _) => Some(ErrorMethod::Auto),
            ("exact", _) => Some(ErrorMethod::Exact),
            ("estimate", _) => Some(ErrorMethod::Estimate),
            ("kfjlt", _) => Some(ErrorMethod::Kfjlt(KFJLT_ROWS)),
            (_, Some(rows)) => Some(ErrorMethod::Kfjlt(rows)),
            ("none", _) => None,
            _ => {
                return Err(
                    "it must be auto, exact, estimate, kfjlt, kfjlt:M with M from 2 up, or none"
                        .into(),
                );
            }
        }))
    }
}

pub(crate) fn rule(name: &str) -> tid_decomp::Result<String> {
    if name == "auto" { Ok(name.into()) } else { rule_named(name).map(|_| name.into()) }
}

fn sketch(name: &str) -> tid_decomp::Result<String> {
    if ["auto", "none"].contains(&name) {
        Ok(name.into())
    } else {
        sketch_named(name).map(|_| name.into())
    }
}

fn rule_help() -> String {
    let names: Vec<String> = rules().iter().map(|rule| rule.name().to_owned()).collect();
    format!("The selection rule: auto, {} or power:P", names.join(", "))
}

fn sketch_help() -> String {
    let names: Vec<String> = sketches().iter().map(|sketch| sketch.name().to_owned()).collect();
    format!("The sketch: auto, none (exact), {}", names.join(", "))
}
