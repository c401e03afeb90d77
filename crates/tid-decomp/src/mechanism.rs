//! The optional parts of the defaults, which `cargo xtask corpus` switches off one by one to see what each is worth.

/// A part that the defaults can do without. Those of the pipeline are in `tid_colselect::Mechanism`.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub enum Mechanism {
    /// CoreID: runs in other orders of the modes.
    OrderTrial,
    /// CoreID: choosing on the Gram matrix of a dense tensor or a sketch.
    GramMatrix,
    /// CoreID: a small sketch and a refit, in place of a large sketch.
    SmallSketch,
    /// SatID: the modes choose together.
    Together,
    /// SatID: they do so twice.
    SecondPass,
    /// Tolerance: cutting the last picks of a run that meets it.
    Cuts,
    /// Refinement: a start at higher ranks.
    Widening,
}

impl Mechanism {
    /// Every one.
    pub const ALL: [Self; 7] = [
        Self::OrderTrial,
        Self::GramMatrix,
        Self::SmallSketch,
        Self::Together,
        Self::SecondPass,
        Self::Cuts,
        Self::Widening,
    ];
}
