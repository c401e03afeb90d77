//! The optional parts of the defaults, which `cargo xtask corpus` switches off one by one to see what each is worth.

/// A part that the defaults can do without.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub enum Mechanism {
    /// CoreID: nuclear picks with rounds of swaps, where those are cheap.
    Exchange,
    /// CoreID: the better of norm and nuclear maximization, where both are cheap.
    BothRules,
    /// CoreID: spare picks by norm, of which the least useful are dropped.
    Pruning,
    /// CoreID: rough pivots in place of exact ones.
    RoughPivots,
    /// CoreID: where much is lost, plain nuclear maximization in place of that in blocks.
    PlainNuclear,
    /// CoreID: exact scores for the blocks, in place of estimated ones.
    ExactScores,
    /// CoreID: nuclear scores before norms on a small sparse tensor.
    NuclearFirst,
    /// CoreID: runs in other orders of the modes.
    OrderTrial,
    /// CoreID: a small sketch and a refit, in place of a large sketch.
    Refit,
    /// CoreID: the smaller budget of a dense tensor.
    DenseBudget,
    /// CoreID: choosing on the Gram matrix of a sketch.
    GramOfSketch,
    /// CoreID: writing a Gram oracle out for two rules to share.
    SharedGram,
    /// The higher limit of a large loss, on a sparse tensor with many entries.
    ManyEntries,
    /// SatID: nuclear maximization on all fibres.
    ScoresOnPool,
    /// SatID: nuclear maximization on drawn fibres.
    ScoresOnDrawn,
    /// SatID: rough pivots, and then swaps.
    FibreSwaps,
    /// SatID: the modes choose together.
    Together,
    /// SatID: they do so twice.
    SecondPass,
    /// SatID: the first of them gets a larger target.
    LargerFirstTarget,
    /// SatID: a second search for a tolerance, by norm maximization.
    SecondSearch,
    /// Tolerance: cutting the last picks of a run that meets it.
    Cuts,
    /// Refinement: a start at higher ranks.
    Widening,
}

impl Mechanism {
    /// Every one.
    pub const ALL: [Self; 22] = [
        Self::Exchange,
        Self::BothRules,
        Self::Pruning,
        Self::RoughPivots,
        Self::PlainNuclear,
        Self::ExactScores,
        Self::NuclearFirst,
        Self::OrderTrial,
        Self::Refit,
        Self::DenseBudget,
        Self::GramOfSketch,
        Self::SharedGram,
        Self::ManyEntries,
        Self::ScoresOnPool,
        Self::ScoresOnDrawn,
        Self::FibreSwaps,
        Self::Together,
        Self::SecondPass,
        Self::LargerFirstTarget,
        Self::SecondSearch,
        Self::Cuts,
        Self::Widening,
    ];

    /// Whether it is used. Only a build with the feature `switches` leaves out those that the variable
    /// `TID_WITHOUT` names, with `+` between them.
    pub(crate) fn is_on(self) -> bool {
        if !cfg!(feature = "switches") {
            return true;
        }
        let names = std::env::var("TID_WITHOUT").unwrap_or_default();
        !names.split('+').any(|name| name == format!("{self:?}"))
    }
}
