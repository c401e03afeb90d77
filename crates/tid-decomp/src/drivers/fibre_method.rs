//! The methods by which SatID gets at the fibres.

use std::str::FromStr;

use tid_linalg::{Error, Result};

/// How SatID gets at the fibres.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "lowercase")
)]
pub enum FibreMethod {
    /// [`Marginalized`](Self::Marginalized) where the rule and the format allow it, and otherwise
    /// [`Direct`](Self::Direct), without a warning.
    #[default]
    Auto,
    /// Scores every fibre (Algorithm 7); for a CP tensor, every fibre of a sampled pool.
    Direct,
    /// Draws a fibre one index at a time (Algorithms 6 and 8), which only sampling rules allow. For a
    /// sparse tensor it turns direct where a sketch saves nothing, by the paper's policy.
    Marginalized,
}

impl FibreMethod {
    /// The name that [`from_str`](Self::from_str) reads.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Direct => "direct",
            Self::Marginalized => "marginalized",
        }
    }
}

impl FromStr for FibreMethod {
    type Err = Error;

    /// `auto`, `direct` or `marginalized`.
    fn from_str(name: &str) -> Result<Self> {
        let known = [Self::Auto, Self::Direct, Self::Marginalized];
        known.into_iter().find(|method| method.name() == name).ok_or_else(|| {
            Error::Invalid(format!(
                "no method is named {name:?}; there are auto, direct and marginalized"
            ))
        })
    }
}
