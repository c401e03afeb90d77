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

    /// An [`Error::TooLarge`].
    pub fn too_large(what: impl Into<String>, bytes: f64, advice: impl Into<String>) -> Self {
        Self::TooLarge { what: what.into(), bytes, advice: advice.into() }
    }
}

fn readable(bytes: f64) -> String {
    let units = [(1e12, "TB"), (1e9, "GB"), (1e6, "MB"), (1e3, "kB")];
    match units.into_iter().find(|&(size, _)| bytes >= size) {
        _ if bytes >= 1e15 => format!("{bytes:.1e} bytes"),
        Some((size, unit)) => format!("{:.1} {unit}", bytes / size),
        None => format!("{bytes:.0} bytes"),
    }
}

/// The number of entries of an array of `f64` that is about to be allocated.
///
/// # Errors
/// [`Error::TooLarge`] if the allocator refuses that much, which would otherwise abort the process.
pub fn checked_size(what: &str, dims: &[usize]) -> Result<usize> {
    let size = dims.iter().try_fold(1usize, |size, &n| size.checked_mul(n));
    match size {
        _ if dims.contains(&0) => Ok(0),
        Some(size) if size < 1 << 24 || can_allocate(size) => Ok(size),
        _ => Err(Error::too_large(
            format!("{what} of shape {dims:?}"),
            dims.iter().map(|&n| n as f64).product::<f64>() * 8.0,
            "that is more than this machine can allocate",
        )),
    }
}

fn can_allocate(size: usize) -> bool {
    let mut trial = Vec::<f64>::new();
    let granted = trial.try_reserve_exact(size).is_ok();
    // An unused allocation would be optimised away, and always succeed.
    std::hint::black_box(&mut trial);
    granted
}
