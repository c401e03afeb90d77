//! The options of the three decompositions.

use std::path::PathBuf;

use clap::{ArgGroup, Args};
use tid_decomp::colselect::rules;
use tid_decomp::sketch::sketches;
use tid_decomp::{FibreMethod, Folds, Kind, Noise, Recipe};

use super::common::Common;
use super::input::InputArgs;
use super::values::{self, ErrorChoice};

/// The heading of the options that a newcomer can pass over.
const TUNING: &str = "Tuning (the defaults suit most data)";
const PURPOSE: &str = "Choosing for a purpose";

/// What every decomposition takes.
#[derive(Clone, Debug, Args)]
#[command(group = one_of(["rank", "tol", "budget"]))]
pub struct Shared {
    /// How many slices or fibres to keep, at most: one number for all modes, or one for each
    #[arg(short, long, value_name = "K[,K…]", value_delimiter = ',', value_parser = values::positive)]
    pub rank: Option<Vec<usize>>,
    /// The error to reach, such as 0.05 for 5%; if --rank is given too, no mode exceeds it
    #[arg(long, value_name = "E", value_parser = values::tolerance)]
    pub tol: Option<f64>,
    /// Save the result as an .npz
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub method: MethodArgs,
    #[arg(long, value_name = "RULE", default_value = "auto", value_parser = values::rule, help = rule_help(), help_heading = TUNING, display_order = 0)]
    pub select: String,
    #[command(flatten)]
    pub input: InputArgs,
}

/// The options that do not depend on the rank or the rule.
#[derive(Clone, Debug, Args)]
pub struct MethodArgs {
    /// Improve the result in up to N sweeps over the modes; slower, and never worse
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub refine: usize,
    /// Leave the core out of the result
    #[arg(long)]
    pub no_core: bool,
    /// Choose for new data whose readings have this noise, in the data's units; auto finds the best on held-out samples
    #[arg(long, value_name = "SIGMA|auto", allow_negative_numbers = true)]
    pub noise: Option<Noise>,
    /// Also find the error on held-out samples: in K contiguous folds, or in those of a file with a line for each sample
    #[arg(long, value_name = "K|FILE", value_parser = values::folds)]
    pub validate: Option<Folds>,
    #[command(flatten)]
    pub named: NamedArgs,
    /// Beside --target, the weight of rebuilding the data: 0 heeds only the target, and 1 only the data
    #[arg(long, value_name = "SHARE", default_value_t = 0.0, allow_negative_numbers = true, help_heading = PURPOSE)]
    pub mix: f64,
    /// The most that the costs of the picks may add up to; it can take the place of --rank
    #[arg(long, value_name = "B", requires = "cost", allow_negative_numbers = true, help_heading = PURPOSE)]
    pub budget: Option<f64>,
    #[arg(long, value_name = "NAME", default_value = "auto", value_parser = values::sketch, help = sketch_help(), help_heading = TUNING)]
    pub sketch: String,
    /// Use a sketch of M rows; three sizes are the paper's m1, m2, m3 for sparse tensors
    #[arg(long, value_name = "M[,M2,M3]", value_delimiter = ',', value_parser = values::positive, help_heading = TUNING)]
    pub sketch_dim: Option<Vec<usize>>,
    /// How the error is found: auto, exact, estimate, kfjlt[:M] or none
    #[arg(long, value_name = "METHOD", default_value = "auto", help_heading = TUNING)]
    pub error: ErrorChoice,
    /// The seed of everything random
    #[arg(long, value_name = "N", default_value_t = 0, help_heading = TUNING)]
    pub seed: u64,
}

/// The options that name modes and slices, and so are understood once the input has been read.
#[derive(Clone, Debug, Args)]
pub struct NamedArgs {
    /// Choose in these modes alone, given by name or number, and leave the others whole
    #[arg(long, value_name = "MODE,…", value_delimiter = ',')]
    pub modes: Option<Vec<String>>,
    /// Slices that must be chosen: by label, as in year=2021, or by index, as in 0:17
    #[arg(long, value_name = "MODE=LABEL,…")]
    pub require: Vec<String>,
    /// Slices that must not be chosen, written as for --require
    #[arg(long, value_name = "MODE=LABEL,…")]
    pub exclude: Vec<String>,
    /// Subtract from each slice of this mode its mean; a table's columns are mode 1. The error is that of what is left
    #[arg(long, value_name = "MODE")]
    pub center: Option<String>,
    /// As --center, and also divide each slice by its standard deviation, as for columns with different units
    #[arg(long, value_name = "MODE")]
    pub standardize: Option<String>,
    /// Choose the slices that predict these columns of the input, or a file with a row for each sample; text is classes, and numbers are a quantity
    #[arg(long, value_name = "COLUMN,…|FILE", help_heading = PURPOSE)]
    pub target: Option<String>,
    /// A file with the cost of each slice, in order or beside its label; MODE=FILE where several modes are compressed
    #[arg(long, value_name = "FILE", help_heading = PURPOSE)]
    pub cost: Option<String>,
    /// A file that says how much each slice of a mode counts in the error, such as its area
    #[arg(long, value_name = "MODE=FILE", help_heading = PURPOSE)]
    pub weights: Vec<String>,
    /// Pick points of these modes together, such as places on a map; those that were never observed are left out
    #[arg(long, value_name = "MODE,MODE", value_delimiter = ',', help_heading = PURPOSE)]
    pub join: Vec<String>,
    /// The order in which modes are processed [default: longest first]
    #[arg(long, value_name = "MODE,…", value_delimiter = ',', help_heading = TUNING, display_order = 999)]
    pub order: Option<Vec<String>>,
}

#[derive(Debug, Args)]
pub struct CoreArgs {
    #[command(flatten)]
    shared: Shared,
    /// Where a sketch has served to choose, fit the factors to the data and not to the sketch
    #[arg(long, help_heading = TUNING)]
    refit: bool,
}

/// The options of `tid columns`. Those that it cannot use are hidden, but still parsed, so that their refusal gives the reason.
#[derive(Debug, Args)]
#[command(
    mut_arg("rank", |arg| arg.value_name("K").help("How many columns to keep, at most")),
    mut_arg("tol", |arg| arg.help("The error to reach, such as 0.05 for 5%; with --rank, that is the most columns")),
    mut_arg("require", |arg| arg.value_name("COLUMN,…").help("Columns that must be chosen, by label or index")),
    mut_arg("exclude", |arg| arg.value_name("COLUMN,…").help("Columns that must not be chosen")),
    mut_arg("modes", |arg| arg.hide(true)),
    mut_arg("join", |arg| arg.hide(true)),
    mut_arg("order", |arg| arg.hide(true))
)]
pub struct ColumnsArgs {
    #[command(flatten)]
    pub core: CoreArgs,
}

/// The options of `tid sat`, which hides those that it cannot use in the same way.
#[derive(Debug, Args)]
#[command(
    mut_group("size", |_| one_of(["rank", "tol"])),
    mut_arg("require", |arg| arg.hide(true)),
    mut_arg("exclude", |arg| arg.hide(true)),
    mut_arg("target", |arg| arg.hide(true)),
    mut_arg("mix", |arg| arg.hide(true)),
    mut_arg("cost", |arg| arg.hide(true)),
    mut_arg("budget", |arg| arg.hide(true)),
    mut_arg("weights", |arg| arg.hide(true)),
    mut_arg("join", |arg| arg.hide(true)),
    mut_arg("noise", |arg| arg.hide(true)),
    mut_arg("validate", |arg| arg.hide(true))
)]
pub struct SatArgs {
    #[command(flatten)]
    shared: Shared,
    /// How to find the fibres: auto, direct (score every one, or for CP a sampled pool) or marginalized (draw one index at a time)
    #[arg(long = "method", value_name = "METHOD", default_value = "auto", help_heading = TUNING)]
    fibre_method: FibreMethod,
    /// For CP input: keep at most this many terms of the core
    #[arg(long, value_name = "N", value_parser = values::positive, help_heading = TUNING)]
    core_terms: Option<usize>,
    /// For CP input: store the core entry by entry, and not as terms
    #[arg(long, help_heading = TUNING)]
    dense_core: bool,
}

/// One decomposition, as the arguments describe it.
#[derive(Clone, Debug)]
pub struct Job {
    pub recipe: Recipe,
    pub named: NamedArgs,
    pub input: InputArgs,
    pub output: Option<PathBuf>,
}

impl MethodArgs {
    /// The recipe with these options, and as yet no rank or rule.
    pub fn recipe(&self, kind: Kind, common: &Common) -> Recipe {
        let mut recipe = Recipe::new(kind);
        recipe.sketch = Some(self.sketch.clone());
        recipe.sketch_dim = self.sketch_dim.clone();
        // Numbers can be checked before the input is read, and names cannot.
        let numbers = |words: &Vec<String>| words.iter().map(|word| word.parse().ok()).collect();
        recipe.order = self.named.order.as_ref().and_then(numbers);
        recipe.modes = self.named.modes.as_ref().and_then(numbers);
        recipe.refine = self.refine;
        recipe.error = self.error.0;
        recipe.seed = self.seed;
        recipe.no_core = self.no_core;
        recipe.noise = self.noise;
        recipe.validate = self.validate.clone();
        recipe.mix = self.mix;
        recipe.budget = self.budget;
        recipe.max_memory = Some(common.memory_limit());
        recipe
    }
}

impl NamedArgs {
    /// Checks a recipe before the input is read, unless it still lacks a target or costs.
    pub fn check_early(&self, recipe: &Recipe) -> tid_decomp::Result<()> {
        if self.target.is_some() || self.cost.is_some() { Ok(()) } else { recipe.check() }
    }
}

impl Shared {
    fn job(&self, kind: Kind, common: &Common) -> Job {
        let mut recipe = self.method.recipe(kind, common);
        recipe.rank = self.rank.clone();
        recipe.tol = self.tol;
        recipe.select = Some(self.select.clone());
        Job {
            recipe,
            named: self.method.named.clone(),
            input: self.input.clone(),
            output: self.output.clone(),
        }
    }
}

impl CoreArgs {
    /// The CoreID or matrix ID that the arguments describe.
    pub fn job(&self, kind: Kind, common: &Common) -> Job {
        let mut job = self.shared.job(kind, common);
        // Without the flag, the decomposition decides.
        if self.refit {
            job.recipe.refit = Some(true);
        }
        job
    }
}

impl SatArgs {
    /// The job that the arguments describe.
    pub fn job(&self, common: &Common) -> Job {
        let mut job = self.shared.job(Kind::Sat, common);
        job.recipe.method = self.fibre_method;
        job.recipe.core_terms = self.core_terms;
        job.recipe.dense_core = self.dense_core;
        job
    }
}

/// The options that say how much to keep, of which at least one must be given.
fn one_of<const N: usize>(options: [&'static str; N]) -> ArgGroup {
    ArgGroup::new("size").args(options).required(true).multiple(true)
}

fn rule_help() -> String {
    let names: Vec<String> = rules().iter().map(|rule| rule.name().to_owned()).collect();
    format!("How each slice or fibre is picked: {} or power:P", names.join(", "))
}

fn sketch_help() -> String {
    let names: Vec<String> = sketches().iter().map(|sketch| sketch.name().to_owned()).collect();
    format!(
        "The random summary that stands in for large data: auto, none (exact), {}; two names are the paper's S1,S2 for sparse tensors",
        names.join(", ")
    )
}
