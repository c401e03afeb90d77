//! Names of modes and of their indices.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use crate::error::quoted;
use crate::times;
use crate::times::Meaning;

/// For each mode of a tensor, an optional name and an optional label for each index.
///
/// A mode's labels are *listed*, or it is *numbered*: its labels are whole numbers that count up, as the
/// ids or years in a long table do. Such a mode may be very long, so it has no list.
/// [`label`](Self::label) and [`position`](Self::position) serve both kinds.
///
/// A mode without labels costs nothing. The text is as the file had it, so escape it on output.
///
/// ```
/// let mut labels = tid_parse::Labels::new();
/// labels.set_name(0, "word");
/// labels.set_labels(0, vec!["gas".to_string(), "power".to_string()]);
/// assert_eq!((labels.name(0), labels.position(0, "power")), (Some("word"), Some(1)));
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Labels {
    names: BTreeMap<usize, String>,
    modes: BTreeMap<usize, ModeLabels>,
    /// For a mode of durations, the nanoseconds in the unit that its file counts in. No file of ours keeps it.
    units: BTreeMap<usize, i128>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum ModeLabels {
    Listed(Arc<[String]>),
    Numbered(Numbering),
}

/// Labels that count up: index i has the number `first` + i.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Numbering {
    #[doc(hidden)]
    pub first: u64,
    /// The zeros after a decimal point, where the file spells 3 as `3.0`.
    #[doc(hidden)]
    pub decimals: usize,
}

impl Numbering {
    #[doc(hidden)]
    pub const FROM_ONE: Self = Self { first: 1, decimals: 0 };

    /// The numbering that starts with this label, if it is a whole number such as `3` or `3.0`.
    #[doc(hidden)]
    pub fn starting_at(label: &str) -> Option<Self> {
        /// More than any program writes. Each label of a mode would repeat them.
        const MOST_DECIMALS: usize = 32;
        let (whole, zeros) = label.split_once('.').unwrap_or((label, ""));
        let is_code = whole.len() > 1 && whole.starts_with('0');
        let is_plain = whole.bytes().all(|byte| byte.is_ascii_digit())
            && zeros.bytes().all(|byte| byte == b'0');
        if is_code || !is_plain || zeros.len() > MOST_DECIMALS {
            return None;
        }
        Some(Self { first: whole.parse().ok()?, decimals: zeros.len() })
    }

    /// The label of an index.
    #[doc(hidden)]
    pub fn label(self, index: u64) -> impl fmt::Display {
        Spelled { number: self.first.saturating_add(index), decimals: self.decimals }
    }
}

struct Spelled {
    number: u64,
    decimals: usize,
}

impl fmt::Display for Spelled {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.decimals {
            0 => write!(f, "{}", self.number),
            decimals => write!(f, "{}.{}", self.number, "0".repeat(decimals)),
        }
    }
}

impl Labels {
    /// No names and no labels.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether no mode has a name or labels.
    pub fn is_empty(&self) -> bool {
        self.names.is_empty() && self.modes.is_empty()
    }

    /// The name of a mode.
    pub fn name(&self, mode: usize) -> Option<&str> {
        self.names.get(&mode).map(String::as_str)
    }

    /// Whether a mode has labels, listed or numbered.
    pub fn is_labelled(&self, mode: usize) -> bool {
        self.modes.contains_key(&mode)
    }

    /// The label of an index of a mode, listed or numbered.
    pub fn label(&self, mode: usize, index: usize) -> Option<Cow<'_, str>> {
        match self.modes.get(&mode)? {
            ModeLabels::Listed(list) => Some(list.get(index)?.into()),
            ModeLabels::Numbered(numbering) => {
                Some(numbering.label(index as u64).to_string().into())
            }
        }
    }

    /// The first index of a mode that has this label. A list is searched from its start. A numbered mode
    /// does not know its size, so the index may lie beyond that. A time that is not listed in this
    /// spelling is found in another: `2020-01-01 00:00:00` finds `2020-01-01`.
    pub fn position(&self, mode: usize, label: &str) -> Option<usize> {
        match self.modes.get(&mode)? {
            ModeLabels::Listed(list) => {
                let exact = list.iter().position(|own| own == label);
                let meaning = Meaning::of(label, None);
                if exact.is_some() || matches!(meaning, Meaning::Text(_)) {
                    return exact;
                }
                list.iter().position(|own| Meaning::of(own, None) == meaning)
            }
            ModeLabels::Numbered(numbering) => {
                let number = Numbering::starting_at(label)?.first;
                number.checked_sub(numbering.first)?.try_into().ok()
            }
        }
    }

    /// The label of an index of a mode whose labels are listed.
    pub fn get(&self, mode: usize, index: usize) -> Option<&str> {
        self.labels(mode)?.get(index).map(String::as_str)
    }

    /// The labels of a mode in the order of its indices, if they are listed.
    pub fn labels(&self, mode: usize) -> Option<&[String]> {
        match self.modes.get(&mode)? {
            ModeLabels::Listed(list) => Some(list),
            ModeLabels::Numbered(_) => None,
        }
    }

    /// Names a mode. An empty name removes the name.
    pub fn set_name(&mut self, mode: usize, name: impl Into<String>) {
        let name = name.into();
        if name.is_empty() {
            self.names.remove(&mode);
        } else {
            self.names.insert(mode, name);
        }
    }

    /// Labels the indices of a mode, from 0. An `Arc` is shared, not copied.
    pub fn set_labels(&mut self, mode: usize, labels: impl Into<Arc<[String]>>) {
        self.modes.insert(mode, ModeLabels::Listed(labels.into()));
    }

    /// Numbers the indices of a mode from `first`.
    #[doc(hidden)]
    pub fn set_first_number(&mut self, mode: usize, first: u64) {
        self.set_numbering(mode, Numbering { first, decimals: 0 });
    }

    /// Notes the units in which a mode's file counts, if they are such as `hours`. The label `6` then
    /// meets a duration of six hours.
    #[doc(hidden)]
    pub fn set_unit_of_time(&mut self, mode: usize, units: &str) {
        if let Some(unit) = times::unit(units) {
            self.units.insert(mode, unit);
        }
    }

    #[doc(hidden)]
    pub fn unit_of_time(&self, mode: usize) -> Option<i128> {
        self.units.get(&mode).copied()
    }

    /// Gives `mode` the name and the labels of the mode `source` of `other`.
    #[doc(hidden)]
    pub fn copy_mode(&mut self, mode: usize, other: &Self, source: usize) {
        self.set_name(mode, other.name(source).unwrap_or_default());
        if let Some(labels) = other.modes.get(&source) {
            self.modes.insert(mode, labels.clone());
        }
        if let Some(unit) = other.unit_of_time(source) {
            self.units.insert(mode, unit);
        }
    }

    /// What messages call the slice at an index of a mode, if it has a label.
    #[doc(hidden)]
    pub fn namer(&self) -> impl Fn(usize, usize) -> Option<String> + Send + Sync + use<> {
        let labels = self.clone();
        move |mode, index| Some(quoted(&*labels.label(mode, index)?))
    }

    #[doc(hidden)]
    pub fn numbering(&self, mode: usize) -> Option<Numbering> {
        match self.modes.get(&mode)? {
            ModeLabels::Listed(_) => None,
            ModeLabels::Numbered(numbering) => Some(*numbering),
        }
    }

    #[doc(hidden)]
    pub fn set_numbering(&mut self, mode: usize, numbering: Numbering) {
        self.modes.insert(mode, ModeLabels::Numbered(numbering));
    }

    /// The name and labels of `mode`, on each of `order` modes.
    #[doc(hidden)]
    pub fn repeated(&self, mode: usize, order: usize) -> Self {
        let mut repeated = Self::new();
        for each in 0..order {
            repeated.copy_mode(each, self, mode);
        }
        repeated
    }

    /// A mode as messages name it.
    #[doc(hidden)]
    pub fn describe(&self, mode: usize) -> String {
        match self.name(mode) {
            Some(name) => format!("mode {mode} ({})", quoted(name)),
            None => format!("mode {mode}"),
        }
    }
}

/// Whether a table writes the label with an apostrophe in front: if a spreadsheet would run it as a formula, or if it would
/// read back as such a label.
#[doc(hidden)]
pub fn needs_apostrophe(label: &str) -> bool {
    let label = label.trim_start_matches('\'');
    label.trim_start().starts_with(['=', '+', '-', '@']) && !label.parse().is_ok_and(f64::is_finite)
}
