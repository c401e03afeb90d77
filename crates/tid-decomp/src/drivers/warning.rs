//! Every warning of a decomposition: the facts, and their one wording.

use std::fmt;

use tid_linalg::Error;

use crate::result::accuracy::{Accuracy, ErrorMethod};

#[derive(Clone, Debug)]
pub(crate) enum Warning {
    /// A mode kept fewer slices or fibres than its rank asked for.
    ShortRank {
        mode: usize,
        kept: usize,
        asked: usize,
        cause: Shortfall,
    },
    /// The user's sketch has too few rows for the rank.
    SmallSketch {
        mode: usize,
        rows: usize,
        rank: usize,
    },
    /// So has one that was shrunk to fit in memory.
    ShrunkSketch {
        mode: usize,
        rows: usize,
        rank: usize,
    },
    /// The marginalized method was asked for, and the direct one ran.
    NotMarginalized(WhyDirect),
    /// A sketch was asked for, and SatID used none.
    SketchNotUsed(WhyDirect),
    /// A separable sketch was named for a sparse tensor, of which only one mode was compressed.
    SeparableSketchNotUsed,
    RefinementSkipped,
    /// The text is that of the refusal.
    CoreTooLarge(String),
    CoreOutOfRange,
    /// A CP core is accurate in that form alone.
    FragileCore,
    /// The text is that of the refusal.
    CoreNotContracted(String),
    ToleranceMissed {
        tolerance: f64,
        error: Accuracy,
        cause: Miss,
    },
    /// The estimate meets the tolerance, but the top of its interval does not.
    ToleranceUnverified {
        tolerance: f64,
        error: Accuracy,
    },
    /// The error that is reported is above a tolerance that the search saw met.
    MeasuredAboveTolerance {
        tolerance: f64,
        searched: Accuracy,
    },
    /// The error could not be found by this method. The text is the reason.
    ErrorNotFound {
        method: ErrorMethod,
        reason: String,
        has_substitute: bool,
    },
    ErrorAboveOne,
    /// The tensor's terms cancel, so that its entries have this relative rounding.
    CancellingTerms {
        rounding: f64,
    },
    /// A CoreID is measured against a tensor that does not hold its core.
    ForeignCore,
    /// The text names required slices that add nothing.
    RequiredInVain(String),
    /// The text names slices that have no observed entry.
    Unobserved(String),
    /// The error on the entries that were set aside is far above that on the others.
    Overfitted {
        set_aside: f64,
    },
    /// The slices' means predict the entries that were set aside better than the result does.
    WorseThanMeans {
        set_aside: f64,
        of_means: f64,
    },
    /// So many picks are at places that have no observed entry. The text names the first.
    UnobservedPlaces {
        count: usize,
        first: String,
    },
    /// These slices could not be standardized.
    Constant(String),
    /// New samples will be rebuilt far worse than those that the fit saw.
    PoorOnNewData(Evidence),
}

/// What shows that a fit has followed its samples too closely.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Evidence {
    /// Validation has found this error, where the result has its `own`.
    HeldOut { own: f64, held_out: f64 },
    /// The error is about so many times as large on a sample that is left out.
    LeftOut { ratio: f64 },
    /// So many samples each decide a part of the fit alone.
    Decisive(usize),
}

/// Why a mode kept fewer slices or fibres than its rank asked for.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Shortfall {
    /// Every slice that is not empty was kept.
    Size {
        has_empty: bool,
    },
    /// The mode has no more rank.
    NoSliceLeft,
    NoFibreLeft,
    /// The choices in these modes left no more.
    EarlierModes(Vec<usize>),
    /// Refinement found no more that help with the other modes' choices.
    OtherModes,
    /// The sketch had no more rank. These are its sizes.
    Sketch(Vec<usize>),
    /// Nor had one that was shrunk to so many rows to fit in memory.
    ShrunkSketch(usize),
    /// Nor had a pool of so many fibres.
    Pool(usize),
    /// The sampler drew only fibres that it had already.
    Sampler,
    /// Whatever would add something is excluded.
    Excluded,
    /// Nothing would add to the prediction.
    Target,
    /// The rule of this name stopped by itself.
    Rule(String),
}

/// Why SatID scored fibres directly, and so without a sketch.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum WhyDirect {
    /// The user asked for the direct method.
    Asked,
    /// The rule is no norm sampling.
    NotSampling,
    /// Uniform sampling has no scores.
    Uniform,
    /// The format marginalizes only through a sketch, and the user has forbidden that.
    NoSketch,
    /// The format's sampler would have taken more work.
    NoSaving,
    /// The format has no sampler.
    NoSampler,
}

/// Why a tolerance was missed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Miss {
    Rank,
    Memory,
    Sketch,
    /// The core of a SatID had to be damped.
    DependentFibres,
    Excluded,
    Budget,
    Noise,
    Rounding,
    /// None of those: the runs did not get there.
    Search,
}

impl Warning {
    /// Whether it speaks of a SatID's core, so that it does not hold for another.
    pub fn is_about_core(&self) -> bool {
        matches!(self, Self::CoreOutOfRange | Self::FragileCore | Self::CoreNotContracted(_))
    }

    pub fn error_not_found(method: ErrorMethod, reason: &Error, has_substitute: bool) -> Self {
        Self::ErrorNotFound { method, reason: reason.to_string(), has_substitute }
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::ShortRank { mode, kept, asked, cause } if cause.is_rank_of_mode() => {
                write!(f, "mode {mode} has rank {kept}, not the {asked} asked for: {cause}")
            }
            Self::ShortRank { mode, kept, asked, cause } => {
                write!(f, "mode {mode} keeps {kept} of the {asked} asked for: {cause}")
            }
            Self::SmallSketch { mode, rows, rank } => write!(
                f,
                "in mode {mode}, a sketch of {rows} rows is small for rank {rank}: it limits the rank and inflates the error"
            ),
            Self::ShrunkSketch { mode, rows, rank } => write!(
                f,
                "in mode {mode}, the memory limit shrank the sketch to {rows} rows, which inflates the error at rank {rank}"
            ),
            Self::NotMarginalized(why) => write!(f, "the direct method was used: {why}"),
            Self::SketchNotUsed(why) => write!(f, "the sketch was not used: {why}"),
            Self::SeparableSketchNotUsed => f.write_str(
                "the default sketch was used: on sparse input a separable sketch serves only the modes after the first",
            ),
            Self::RefinementSkipped => {
                f.write_str("refinement was skipped: each sweep would take too long on this tensor")
            }
            Self::CoreTooLarge(refusal) => write!(f, "the core was left out: {refusal}"),
            Self::CoreOutOfRange => f.write_str(
                "the core was left out: its entries are outside the range of f64; scale the tensor towards 1",
            ),
            Self::FragileCore => f.write_str(
                "the fibres are nearly dependent, so the core has the reported error only in CP form: written out densely it would be ruined by rounding; lower the rank",
            ),
            Self::CoreNotContracted(refusal) => write!(f, "the core was not written out densely: {refusal}"),
            Self::ToleranceMissed { tolerance, error, cause } => {
                write!(f, "the tolerance {tolerance:e} was not met: the error is {error}, and {cause}")
            }
            Self::ToleranceUnverified { tolerance, error } => {
                write!(f, "the tolerance {tolerance:e} could not be verified: the error is {error}")
            }
            Self::MeasuredAboveTolerance { tolerance, searched } => write!(
                f,
                "the error is above the tolerance {tolerance:e}, which the search saw met by {searched}"
            ),
            Self::ErrorNotFound { reason, has_substitute: false, .. } => {
                write!(f, "the error was not found: {reason}")
            }
            Self::ErrorNotFound { method, reason, has_substitute: true } => {
                write!(f, "the error was found by the method auto, not {}: {reason}", method.name())
            }
            Self::ErrorAboveOne => {
                f.write_str("the error is above 1: the zero tensor is a better approximation than this result")
            }
            Self::CancellingTerms { rounding } => write!(
                f,
                "the tensor's terms cancel, so that its entries, and with them the error, are known only to about {rounding:.0e} of its norm"
            ),
            Self::ForeignCore => f.write_str(
                "the result's core is not this tensor's at the chosen indices: it was made from another tensor, and the error is that of its approximation",
            ),
            Self::RequiredInVain(slices) => {
                write!(f, "nothing above rounding is gained from the required {slices}")
            }
            Self::Unobserved(slices) => write!(
                f,
                "no entry is observed in {slices}: nothing is chosen there, and the approximation there is no estimate"
            ),
            Self::Overfitted { set_aside } => write!(
                f,
                "the error on entries that were set aside, {set_aside:.3e}, is far above that on the others, and so will be the error on the missing ones"
            ),
            Self::WorseThanMeans { set_aside, of_means } => write!(
                f,
                "on entries that were set aside the error is {set_aside:.3e}, and the slices' means alone have {of_means:.3e}; --center keeps those means"
            ),
            Self::UnobservedPlaces { count, first } => write!(
                f,
                "nothing was ever observed at {count} of the chosen places, such as {first}: what the result keeps there is an estimate; with --join, a CoreID picks points that were observed"
            ),
            Self::Constant(slices) => write!(f, "what is constant is never chosen, and is rebuilt as its constant: {slices}"),
            Self::PoorOnNewData(evidence) => write!(
                f,
                "the result will do far worse on new data than its own error says: {evidence}; fit it with --noise auto, and judge it with --validate 5"
            ),
        }
    }
}

impl fmt::Display for Evidence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::HeldOut { own, held_out } => {
                write!(f, "that is {own:.3e}, and on held-out samples it is {held_out:.3e}")
            }
            Self::LeftOut { ratio } => {
                write!(
                    f,
                    "on a sample that is left out of the fit, it is about {ratio:.1} times as large"
                )
            }
            Self::Decisive(count) => {
                write!(
                    f,
                    "it has fitted {count} of its samples exactly, by weights that no other sample tests"
                )
            }
        }
    }
}

impl Shortfall {
    /// Whether it lies in the tensor, so that no option would give more.
    fn is_rank_of_mode(&self) -> bool {
        matches!(self, Self::Size { .. } | Self::NoSliceLeft | Self::NoFibreLeft)
    }
}

impl fmt::Display for Shortfall {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Size { has_empty: false } => f.write_str("it has no more slices"),
            Self::Size { has_empty: true } => f.write_str("its other slices are empty"),
            Self::NoSliceLeft => f.write_str("no further slice adds anything above rounding"),
            Self::NoFibreLeft => f.write_str("no further fibre adds anything above rounding"),
            Self::EarlierModes(modes) => write!(
                f,
                "the slices chosen earlier, in mode{} {}, leave no more that are independent; raise those ranks, or put this mode earlier in the order",
                if modes.len() > 1 { "s" } else { "" },
                joined(modes, " and ")
            ),
            Self::OtherModes => {
                f.write_str("with the slices of the other modes, no further one lowers the error")
            }
            Self::Sketch(sizes) => write!(
                f,
                "the sketch of {} rows is too small to tell more slices apart; enlarge it",
                joined(sizes, ",")
            ),
            Self::ShrunkSketch(rows) => write!(
                f,
                "the memory limit shrank the sketch to {rows} rows, too few to tell more slices apart"
            ),
            Self::Pool(fibres) => write!(
                f,
                "the pool of {fibres} fibres has no more that are independent, though the tensor has"
            ),
            Self::Sampler => f.write_str(
                "the sampler drew no further independent fibre, though the tensor has some",
            ),
            Self::Excluded => f.write_str("the slices that would add something are excluded"),
            Self::Target => f.write_str("no further slice tells anything of the target"),
            Self::Rule(name) => write!(f, "the rule {name} chose no more"),
        }
    }
}

impl fmt::Display for WhyDirect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Asked => "the direct method scores the fibres themselves",
            Self::NotSampling => "SatID sketches only the marginal scores of the rule sample",
            Self::Uniform => "the rule uniform has no scores to marginalize or to sketch",
            Self::NoSketch => "this tensor can be marginalized only through a sketch",
            Self::NoSaving => "marginalizing would save no work on this tensor",
            Self::NoSampler => {
                "only a sparse or CP tensor that is in one memory can be marginalized"
            }
        })
    }
}

impl fmt::Display for Miss {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Rank => "the rank caps it",
            Self::Memory => "the memory limit caps the rank",
            Self::Sketch => "the sketch is too small for better",
            Self::DependentFibres => {
                "the fibres are so nearly dependent that rounding in the core allows no better; CoreID has no such limit"
            }
            Self::Excluded => "the slices that would lower it are excluded",
            Self::Budget => "the budget pays for no more",
            Self::Noise => "the noise allows no better",
            Self::Rounding => "rounding allows no better",
            Self::Search => "no run of the search did better",
        })
    }
}

fn joined(numbers: &[usize], separator: &str) -> String {
    numbers.iter().map(usize::to_string).collect::<Vec<_>>().join(separator)
}
