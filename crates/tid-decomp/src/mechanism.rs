//! The optional parts of the defaults, which `cargo xtask corpus` switches off one by one to see what each is worth.

/// A part that the defaults can do without. The pipeline and the dense format have lists of their own.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub enum Mechanism {
    /// Choosing on the heavy entries of a large sparse tensor.
    HeavyEntries,
    /// CoreID: runs in other orders of the modes.
    OrderTrial,
    /// SatID: the modes choose together where they need to.
    Together,
    /// SatID: they do so, or do so again, where that is cheap.
    CheapPass,
    /// Tolerance: cutting the last picks of a run that meets it.
    Cuts,
    /// Refinement: a start at higher ranks.
    Widening,
}

impl Mechanism {
    /// Every one.
    pub const ALL: [Self; 6] = [
        Self::HeavyEntries,
        Self::OrderTrial,
        Self::Together,
        Self::CheapPass,
        Self::Cuts,
        Self::Widening,
    ];
}
