//! The noise of a reading, as it is asked for and as a result records it.

use std::fmt;
use std::str::FromStr;

use tid_linalg::{Error, Result};

/// The noise that a CoreID allows for, in its picks and in its factors.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "lowercase")
)]
pub enum Noise {
    /// The noise that rebuilds held-out samples best, which may be none. The chosen slices still stand for themselves.
    Auto,
    /// The standard deviation of a new reading, in the data's units. The chosen slices are then estimated too.
    Deviation(f64),
}

impl Noise {
    pub(crate) fn checked(self) -> Result<Self> {
        match self {
            Self::Deviation(deviation) if !(deviation.is_finite() && deviation >= 0.0) => {
                Err(Error::Invalid(format!(
                    "the noise is auto, or a standard deviation from 0 up, not {deviation}"
                )))
            }
            sound => Ok(sound),
        }
    }
}

impl From<f64> for Noise {
    fn from(deviation: f64) -> Self {
        Self::Deviation(deviation)
    }
}

impl FromStr for Noise {
    type Err = Error;

    /// `auto`, or a number.
    fn from_str(text: &str) -> Result<Self> {
        match text.parse() {
            Ok(deviation) => Self::Deviation(deviation).checked(),
            Err(_) if text == "auto" => Ok(Self::Auto),
            Err(_) => Err(Error::Invalid(format!(
                "the noise is auto, or a standard deviation from 0 up, not {text:?}"
            ))),
        }
    }
}

impl fmt::Display for Noise {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Auto => f.write_str("auto"),
            Self::Deviation(deviation) => write!(f, "{deviation:?}"),
        }
    }
}

/// The noise that a result has allowed for.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct FittedNoise {
    pub deviation: f64,
    /// Whether it was found on held-out samples. Its unit is then that of the tensor after its scaling.
    pub is_auto: bool,
}
