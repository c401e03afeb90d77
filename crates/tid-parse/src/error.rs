//! The error type, and the quoting of values in messages.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::{fmt, io};

/// The result of a call that can fail with an [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The way round a refusal of a missing value.
pub const MISSING_ADVICE: &str =
    "--missing zero reads missing values as 0, and --missing fit estimates them";

/// Why a file could not be read or written. It displays as `file: line or key: reason`.
#[derive(Debug)]
pub struct Error(Box<Details>);

#[derive(Debug)]
struct Details {
    file: Option<String>,
    place: Option<Place>,
    cause: Cause,
    /// Whether the cause is a NaN that `--missing` could give a meaning.
    is_missing_value: bool,
}

#[derive(Debug)]
enum Place {
    Line(u64),
    Key(String),
}

#[derive(Debug)]
enum Cause {
    Content(String),
    Io(io::Error),
    Tensor(tid_tensor::Error),
}

/// Returns an [`Error`] with a formatted reason.
#[doc(hidden)]
#[macro_export]
macro_rules! bail {
    ($($reason:tt)*) => {
        return Err($crate::Error::new(format!($($reason)*)))
    };
}
pub(crate) use bail;

impl Error {
    #[doc(hidden)]
    pub fn new(reason: impl Into<String>) -> Self {
        Cause::Content(reason.into()).into()
    }

    /// The line at fault, counted from 1.
    pub fn line(&self) -> Option<u64> {
        match self.0.place {
            Some(Place::Line(line)) => Some(line),
            _ => None,
        }
    }

    /// The kind of the underlying I/O error, if there is one.
    pub fn io_kind(&self) -> Option<io::ErrorKind> {
        match &self.0.cause {
            Cause::Io(error) => Some(error.kind()),
            _ => None,
        }
    }

    #[doc(hidden)]
    pub fn at_line(mut self, line: u64) -> Self {
        self.0.place.get_or_insert(Place::Line(line));
        self
    }

    /// The same error, so many lines further down.
    pub(crate) fn lines_down(mut self, lines: u64) -> Self {
        if let Some(Place::Line(line)) = &mut self.0.place {
            *line += lines;
        }
        self
    }

    #[doc(hidden)]
    pub fn at_key(mut self, key: &str) -> Self {
        self.0.place.get_or_insert_with(|| Place::Key(quoted(key)));
        self
    }

    #[doc(hidden)]
    pub fn in_file(mut self, file: impl fmt::Display) -> Self {
        self.0.file.get_or_insert_with(|| file.to_string());
        self
    }

    /// The same error, with [`MISSING_ADVICE`] if it refuses a NaN among a tensor's entries or samples.
    #[doc(hidden)]
    pub fn with_advice_on_missing(mut self) -> Self {
        if let Cause::Tensor(error) = &self.0.cause {
            self.0.is_missing_value = error.is_missing_entry();
        }
        self
    }

    /// The same error, with a way round it after its reason.
    #[doc(hidden)]
    pub fn with_advice(mut self, advice: &str) -> Self {
        if let Cause::Content(reason) = &mut self.0.cause {
            *reason = format!("{reason}; {advice}");
        }
        self
    }

    #[doc(hidden)]
    pub fn is_not_finite(&self) -> bool {
        matches!(self.0.cause, Cause::Tensor(tid_tensor::Error::NotFinite { .. }))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(file) = &self.0.file {
            write!(f, "{}: ", printable(file))?;
        }
        match &self.0.place {
            Some(Place::Line(line)) => write!(f, "line {line}: ")?,
            Some(Place::Key(key)) => write!(f, "key {key}: ")?,
            None => {}
        }
        match &self.0.cause {
            Cause::Content(reason) => f.write_str(reason),
            Cause::Io(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                f.write_str("the file is truncated: it ends before its data do")
            }
            Cause::Io(error) if error.kind() == io::ErrorKind::FileTooLarge => {
                f.write_str("the file would be larger than `ulimit -f` or the file system allows")
            }
            Cause::Io(error) => error.fmt(f),
            Cause::Tensor(error) => error.fmt(f),
        }?;
        if self.0.is_missing_value {
            write!(f, "; {MISSING_ADVICE}")?;
        }
        Ok(())
    }
}

impl std::error::Error for Error {}

impl From<Cause> for Error {
    fn from(cause: Cause) -> Self {
        Self(Box::new(Details { file: None, place: None, cause, is_missing_value: false }))
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Cause::Io(error).into()
    }
}

impl From<tid_tensor::Error> for Error {
    fn from(error: tid_tensor::Error) -> Self {
        Cause::Tensor(error).into()
    }
}

/// Runs all the reading of a file by another's crate, which may panic on a damaged one.
pub fn without_panic<T>(format: &str, read: impl FnOnce() -> Result<T>) -> Result<T> {
    match catch_unwind(AssertUnwindSafe(read)) {
        Ok(result) => result,
        Err(_) => bail!("the {format} reader broke down; the file is probably damaged"),
    }
}

/// A message that may hold names from a file, without control codes.
pub fn printable(message: impl fmt::Display) -> String {
    message.to_string().replace(char::is_control, "\u{fffd}")
}

/// Text from a file as a message shows it: in quotes, short, and with control codes escaped.
pub fn quoted(text: impl AsRef<[u8]>) -> String {
    const SHOWN: usize = 60;
    let text = text.as_ref();
    let start = String::from_utf8_lossy(&text[..text.len().min(SHOWN)]);
    format!("{start:?}{}", if text.len() > SHOWN { "…" } else { "" })
}

/// The first few of several names, each [`quoted`].
pub fn listed<T: AsRef<[u8]>>(names: impl IntoIterator<Item = T>) -> String {
    const SHOWN: usize = 12;
    let mut names = names.into_iter();
    let mut shown: Vec<String> = names.by_ref().take(SHOWN).map(quoted).collect();
    if shown.is_empty() {
        return "nothing".into();
    }
    if names.next().is_some() {
        shown.push("…".into());
    }
    shown.join(", ")
}
