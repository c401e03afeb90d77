//! What a mode's rule worked on. A result holds its description.

use std::fmt;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Route {
    /// All slices or fibres, or their Gram matrix.
    Exact,
    /// The slices themselves, after their Gram matrix proved too coarse.
    ExactByQr,
    /// A default sketch, for the same reason.
    SketchAfterGram { rows: usize },
    /// The Gram matrix although it is too coarse, since the format has nothing finer.
    CoarseGram,
    /// A sketch of the slices. `name` is that of one which the user chose.
    Sketch { name: Option<String>, rows: usize, refitted: bool },
    /// So many of the fibres.
    Pool(usize),
    /// A sampler's marginal scores, exact or from a sketch of so many rows.
    Marginalized(Option<usize>),
    /// Those, until the sampler gave up, and then all fibres.
    MarginalizedThenExact,
    /// Another route, with scores against the tensor's projection on the other modes.
    AgainstOtherModes(Box<Route>),
    /// SP-STHOSVD's basis of random samples.
    RandomRange,
    /// The matrix of samples of a moment.
    Samples,
}

impl Route {
    /// The route to the fibres, whatever they were scored against.
    pub fn without_target(&self) -> &Self {
        if let Self::AgainstOtherModes(route) = self { route } else { self }
    }

    /// Whether the factor is the least-squares fit to the slices themselves.
    pub fn fits_data(&self) -> bool {
        matches!(self, Self::Exact | Self::ExactByQr | Self::Sketch { refitted: true, .. })
    }

    pub fn is_marginalized(&self) -> bool {
        matches!(self, Self::Marginalized(_) | Self::MarginalizedThenExact)
    }
}

impl fmt::Display for Route {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Exact => f.write_str("exact"),
            Self::ExactByQr => f.write_str("exact, by QR"),
            Self::SketchAfterGram { rows } => {
                write!(f, "sketch of {rows} rows, as the Gram matrix was too coarse")
            }
            Self::CoarseGram => f.write_str("exact, to the precision of the Gram matrix"),
            Self::Sketch { name, rows, refitted } => {
                if let Some(name) = name {
                    write!(f, "{name} ")?;
                }
                write!(f, "sketch of {rows} rows{}", if *refitted { ", refitted" } else { "" })
            }
            Self::Pool(fibres) => write!(f, "pool of {fibres} fibres"),
            Self::Marginalized(None) => f.write_str("marginalized"),
            Self::Marginalized(Some(rows)) => write!(f, "marginalized, sketch of {rows} rows"),
            Self::MarginalizedThenExact => f.write_str("marginalized, then exact"),
            Self::AgainstOtherModes(route) => write!(f, "{route}, against the other modes"),
            Self::RandomRange => f.write_str("random range"),
            Self::Samples => f.write_str("the matrix of samples"),
        }
    }
}
