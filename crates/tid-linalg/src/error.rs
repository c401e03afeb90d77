//! The error type of every numerical tid crate.

/// The result of a call that can fail with an [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call gave no result.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input holds a NaN or an infinity.
    #[error("{what} holds {value} at position {position:?} (counted from 0); it must be finite")]
    #[non_exhaustive]
    NotFinite {
        /// The array that holds the value.
        what: String,
        /// Its index there, counted from 0.
        position: Vec<usize>,
        /// The value.
        value: f64,
    },
    /// An argument is out of range or disagrees with another.
    #[error("{0}")]
    Invalid(String),
    /// The request is sound, but this input cannot serve it.
    #[error("{0}")]
    Unsupported(String),
    /// The work would need more memory than it may use.
    #[error("{what} needs {}; {advice}", readable(*bytes))]
    #[non_exhaustive]
    TooLarge {
        /// What does not fit.
        what: String,
        /// Its size.
        bytes: f64,
        /// The ways out.
        advice: String,
    },
    /// An iteration did not converge, or a value left the range of `f64`.
    #[error("{0}")]
    Numerical(String),
    /// A progress callback asked to stop.
    #[error("cancelled")]
    Cancelled,
    /// A tensor format, sketch or rule failed for a reason of its own.
    #[error(transparent)]
    Other(#[from] Box<dyn std::error::Error + Send + Sync>),
}

impl Error {
    /// An [`Error::NotFinite`].
    pub fn not_finite(what: impl Into<String>, position: Vec<usize>, value: f64) -> Self {
        Self::NotFinite { what: what.into(), position, value }
    }

    /// Whether it refuses a NaN that may stand for a missing entry. A number in a CP tensor's terms is no entry.
    #[doc(hidden)]
    pub fn is_missing_entry(&self) -> bool {
        matches!(self, Self::NotFinite { what, value, .. } if value.is_nan() && !what.contains("CP"))
    }

    /// An [`Error::TooLarge`].
    pub fn too_large(what: impl Into<String>, bytes: f64, advice: impl Into<String>) -> Self {
        Self::TooLarge { what: what.into(), bytes, advice: advice.into() }
    }
}

fn readable(bytes: f64) -> String {
    if bytes >= 1e15 {
        return format!("{bytes:.1e} bytes");
    }
    for (size, unit) in [(1e12, "TB"), (1e9, "GB"), (1e6, "MB"), (1e3, "kB")] {
        if bytes >= size {
            return format!("{:.1} {unit}", bytes / size);
        }
    }
    format!("{bytes:.0} bytes")
}
