//! Choosing one of the arrays of a file that holds several.

use crate::error::{Error, Result, bail, quoted};
use crate::job::Job;
use crate::options::Content;

/// Something that a file holds under a name.
pub struct Candidate {
    name: String,
    /// Empty unless it holds numbers.
    shape: Vec<usize>,
    /// The modes that count in the choice.
    order: usize,
    /// Whether it is chosen only if no other has several modes.
    is_minor: bool,
}

impl Candidate {
    pub fn array(name: &str, shape: &[usize]) -> Self {
        Self { name: name.into(), shape: shape.into(), order: shape.len(), is_minor: false }
    }

    /// Text, or anything else that cannot be a tensor.
    pub fn other(name: &str) -> Self {
        Self::array(name, &[])
    }

    /// MATLAB gives even a number two modes, so there only those longer than 1 count.
    pub fn counting_long_modes(self) -> Self {
        Self { order: self.shape.iter().filter(|&&size| size > 1).count(), ..self }
    }

    /// Marks one that is seldom meant, as flags of quality are.
    pub fn minor_if(self, is_minor: bool) -> Self {
        Self { is_minor, ..self }
    }

    pub fn has_several_modes(&self) -> bool {
        self.order >= 2
    }

    fn description(&self) -> String {
        if self.shape.is_empty() {
            return quoted(&self.name);
        }
        let sizes: Vec<String> = self.shape.iter().map(usize::to_string).collect();
        format!("{} ({})", quoted(&self.name), sizes.join(" × "))
    }
}

/// The position of the candidate that is meant when no `--key` is given. A guess is reported.
pub fn choose(candidates: &[Candidate], job: &mut Job) -> Result<usize> {
    match candidates {
        [] => bail!("the file holds no array"),
        [_] => return Ok(0),
        _ => {}
    }
    let only = |orders: std::ops::RangeInclusive<usize>| {
        let mut found = (0..candidates.len()).filter(|&at| orders.contains(&candidates[at].order));
        match (found.next(), found.next()) {
            (Some(at), None) => Some(at),
            _ => None,
        }
    };
    let mut major: Vec<usize> = (0..candidates.len()).collect();
    major.retain(|&at| candidates[at].has_several_modes() && !candidates[at].is_minor);
    let wants_matrix = job.content != Content::Tensor;
    let (at, reason) = if let Some(at) = only(2..=usize::MAX) {
        (at, "array with several modes")
    } else if wants_matrix && let Some(at) = only(2..=2) {
        (at, "matrix")
    } else if !wants_matrix && let Some(at) = only(3..=usize::MAX) {
        (at, "array with more than two modes")
    } else if let [at] = major[..] {
        (at, "array that holds no flags")
    } else {
        bail!("the file holds {}; choose one with --key", listing(candidates));
    };
    job.warn(format!("read {}, the only {reason} (--key)", quoted(&candidates[at].name)));
    Ok(at)
}

/// The error for a `--key` that names none of the candidates.
pub fn not_found(key: &str, candidates: &[Candidate]) -> Error {
    Error::new(format!(
        "there is no variable {}; the file holds {}",
        quoted(key),
        listing(candidates)
    ))
}

/// The names and shapes of the first few candidates, those with the most modes first.
pub fn listing(candidates: &[Candidate]) -> String {
    const SHOWN: usize = 12;
    if candidates.is_empty() {
        return "nothing".into();
    }
    let mut sorted: Vec<&Candidate> = candidates.iter().collect();
    sorted.sort_by_key(|candidate| std::cmp::Reverse(candidate.order));
    let mut shown: Vec<String> = sorted.iter().take(SHOWN).map(|one| one.description()).collect();
    if sorted.len() > SHOWN {
        shown.push("…".into());
    }
    shown.join(", ")
}
