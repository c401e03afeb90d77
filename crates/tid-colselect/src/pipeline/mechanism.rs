//! The optional parts of the pipeline, which `cargo xtask corpus` switches off one by one to see what each is worth.

/// A part that the pipeline can do without.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub enum Mechanism {
    /// Estimated gains for a sparse matrix, in place of draws.
    Probes,
    /// Of columns that seem to gain the same thing, one is a candidate.
    Variety,
    /// A sample of the columns in the gains, in place of all.
    Witnesses,
    /// Of the candidates that gain nearly the most, the heaviest is picked.
    Heavier,
    /// Swaps, where they are cheap.
    Swaps,
    /// More of them where much is at stake.
    Stake,
    /// A candidate for the place of each pick.
    Replacements,
}

impl Mechanism {
    /// Every one.
    pub const ALL: [Self; 7] = [
        Self::Probes,
        Self::Variety,
        Self::Witnesses,
        Self::Heavier,
        Self::Swaps,
        Self::Stake,
        Self::Replacements,
    ];
}
