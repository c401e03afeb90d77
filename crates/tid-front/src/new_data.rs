//! New data, matched to a result by their labels.

use tid_decomp::{AnyTensor, Decomposition, DenseTensor, Kind, Scalar, Tensor};
use tid_parse::{Labels, Result, bail};

use crate::align::{Move, Side, describe, is_bound, modes_by_name, rearranged, target_names};
use crate::joined::{Joined, labels_of_joined, labels_taken_apart};
use crate::matching::{DeadPicks, Expected, Matching, nor_in};

/// Entries that differ by less than this share of the largest differ only by the rounding of their centring.
const SAME_ENTRIES: f64 = 1e-12;

/// A tensor in the order of a result's modes and slices.
pub struct NewData {
    /// The tensor, unless it was in that order already.
    arranged: Option<Box<dyn Tensor>>,
    /// Whether it is a SatID's core already.
    is_core: bool,
    /// For each mode of the result, the mode that it was in the data.
    pub sources: Vec<usize>,
    /// Whether it has all slices, and not only the chosen ones.
    pub is_whole: bool,
    /// The labels of an estimate: the data's where any slices will do, and otherwise the result's. They are for
    /// the modes of the input.
    pub labels: Labels,
    /// What the user should know of the match.
    pub warnings: Vec<String>,
}

impl NewData {
    pub fn new(
        result: &Decomposition,
        result_labels: &Labels,
        tensor: &dyn Tensor,
        labels: &Labels,
        expected: Expected,
        dead_picks: DeadPicks,
    ) -> Result<Self> {
        let shape = result.input_shape();
        let own = tensor.shape();
        if is_one_sample(result, own) {
            bail!(
                "the result is for the shape {shape:?}, but the new data have {own:?}; a single sample still needs its mode, of length 1"
            );
        }
        if ![shape.len(), result.shape().len()].contains(&own.len()) {
            bail!("the result is for the shape {shape:?}, but the new data have {own:?}");
        }
        let mut matching =
            Matching { expected, dead_picks, target: target_names(result), warnings: Vec::new() };
        let Some(join) = result.join() else {
            return Self::in_own_modes(result, result_labels, tensor, labels, matching);
        };

        let joined = if own.len() == shape.len() {
            matching.expected = Expected::Whole;
            Joined::of_input(result, join, result_labels, tensor, labels, &mut matching)?
        } else {
            matching.expected = Expected::Kept;
            Joined::of_points(result, join, result_labels, tensor, labels, &mut matching)?
        };
        let joined_labels = labels_of_joined(join, result_labels, result.shape().len());
        let data =
            Self::in_own_modes(result, &joined_labels, &joined.tensor, &joined.labels, matching)?;
        Ok(Self {
            labels: labels_taken_apart(join, result_labels, &data.labels, shape.len()),
            sources: data.sources.iter().map(|&source| joined.sources[source]).collect(),
            arranged: data.arranged.or(Some(Box::new(joined.tensor))),
            ..data
        })
    }

    /// The same for data that have as many modes as the result's core.
    fn in_own_modes(
        result: &Decomposition,
        result_labels: &Labels,
        tensor: &dyn Tensor,
        labels: &Labels,
        mut matching: Matching,
    ) -> Result<Self> {
        let shape = result.shape();
        let dead_picks = matching.dead_picks;
        let is_core = result.kind() == Kind::Sat && matching.expected == Expected::Kept;
        let sources = modes_by_name(result_labels, labels, shape.len());
        let mut moves: Vec<Move> = shape.iter().map(|_| Move::Stay).collect();
        let mut own_labels = Labels::new();
        for (mode, &source) in sources.iter().enumerate() {
            if !is_bound(result, mode) {
                own_labels.copy_mode(mode, labels, source);
                continue;
            }
            own_labels.copy_mode(mode, result_labels, mode);
            let saved = Side { labels: result_labels, mode, size: shape[mode] };
            let given = Side { labels, mode: source, size: tensor.shape()[source] };
            if !is_core || result.factor(mode).is_none() {
                moves[source] =
                    matching.move_of(saved, given, tensor.support(source), chosen(result, mode))?;
            }
        }
        let arranged = rearranged(tensor, &moves, &sources)?;
        let mut data = Self {
            arranged,
            is_core,
            sources,
            is_whole: !is_core,
            labels: own_labels,
            warnings: matching.warnings,
        };
        data.look_at_slices(result, tensor);
        data.look_at_numbered_samples(result, tensor);
        data.look_at_gaps(result, tensor, dead_picks)?;
        Ok(data)
    }

    /// The arranged tensor, where `given` is the one that this was made from.
    pub fn tensor<'a>(&'a self, given: &'a dyn Tensor) -> &'a dyn Tensor {
        self.arranged.as_deref().unwrap_or(given)
    }

    /// What the result keeps of it.
    pub fn kept(
        &self,
        result: &Decomposition,
        given: &dyn Tensor,
    ) -> tid_decomp::Result<AnyTensor> {
        let tensor = self.tensor(given);
        if self.is_core { tensor.to_any() } else { result.transform(tensor) }
    }

    /// Notes whether some mode has only the chosen slices, and warns of those that are empty.
    fn look_at_slices(&mut self, result: &Decomposition, given: &dyn Tensor) {
        let tensor = self.arranged.as_deref().unwrap_or(given);
        for (mode, &size) in result.shape().iter().enumerate() {
            let Some(chosen) = chosen(result, mode) else { continue };
            if tensor.shape()[mode] != size {
                self.is_whole = false;
            } else if let Some(support) = tensor.support(mode) {
                let (used, empty): (Vec<usize>, Vec<usize>) =
                    chosen.iter().partition(|index| support.binary_search(index).is_ok());
                let rows =
                    result.factor(mode).and_then(|factor| factor.rows()).map_or(size, <[_]>::len);
                self.is_whole &= support.len() > used.len() || rows <= chosen.len();
                if let [first, others @ ..] = &empty[..] {
                    let side = Side { labels: &self.labels, mode, size };
                    let more = nor_in(others.len());
                    let slice = describe(side, *first);
                    self.warnings.push(format!("the data have no entry in the chosen slice {slice}{more}; that counts as zero"));
                }
            }
        }
    }

    /// Warns of samples that are there only because a table numbers its own from further on.
    fn look_at_numbered_samples(&mut self, result: &Decomposition, given: &dyn Tensor) {
        let tensor = self.arranged.as_deref().unwrap_or(given);
        for (mode, &size) in tensor.shape().iter().enumerate() {
            let is_numbered = !is_bound(result, mode) && self.labels.numbering(mode).is_some();
            let Some(used) = tensor.support(mode).filter(|_| is_numbered) else { continue };
            if let Some(first) = (0..size).find(|&slice| used.get(slice) != Some(&slice)) {
                let side = Side { labels: &self.labels, mode, size };
                let warning = no_estimate("the data have no entry", side, first, size - used.len());
                self.warnings.push(warning);
            }
        }
    }

    /// Notes whether only the chosen slices have readings, and refuses or warns of those that have none.
    fn look_at_gaps(
        &mut self,
        result: &Decomposition,
        given: &dyn Tensor,
        dead_picks: DeadPicks,
    ) -> Result<()> {
        let tensor = self.arranged.as_deref().unwrap_or(given);
        let Some(gaps) = tensor.as_incomplete().filter(|_| result.kind() != Kind::Sat) else {
            return Ok(());
        };
        let shape = tensor.shape();
        let if_whole =
            |mode: usize| chosen(result, mode).filter(|_| shape[mode] == result.shape()[mode]);
        let kept =
            tensor.subtensor(&(0..shape.len()).map(if_whole).collect::<Vec<_>>())?.to_any()?;
        let had_all_slices = self.is_whole;
        self.is_whole &= gaps.is_observed().len() - gaps.missing() > kept.stored_values();
        let Some(dead) = kept.as_incomplete() else { return Ok(()) };
        if dead_picks == DeadPicks::Refused && !had_all_slices {
            let (count, first) = (dead.missing(), dead.first_missing());
            bail!(
                "the chosen slices lack {count} entries, such as the one at {first:?}; --missing fit rebuilds from those that have a reading"
            );
        }
        if result.core().is_none() {
            self.warnings.push("the result has no core, so chosen slices without a reading are estimated from the other slices alone".into());
        }
        for mode in (0..shape.len()).filter(|&mode| result.factor(mode).is_none()) {
            let unread = gaps.unobserved_slices(mode);
            if (1..shape[mode]).contains(&unread.len()) {
                let side = Side { labels: &self.labels, mode, size: shape[mode] };
                let warning =
                    no_estimate("there is no reading at all", side, unread[0], unread.len());
                self.warnings.push(warning);
            }
        }
        Ok(())
    }
}

/// Whether what a result has kept of some data is its own core, so that those data are not new.
pub fn is_own_core(result: &Decomposition, estimate: &Decomposition) -> bool {
    match (result.core(), estimate.core()) {
        (Some(AnyTensor::Dense(own)), Some(AnyTensor::Dense(new))) => {
            differs_in_at_most(own, new, result.gaps().map_or(0, |gaps| gaps.filled()))
        }
        (Some(AnyTensor::Complex(own)), Some(AnyTensor::Complex(new))) => {
            differs_in_at_most(own, new, 0)
        }
        (Some(AnyTensor::Sparse(own)), Some(AnyTensor::Sparse(new))) => {
            own.shape() == new.shape() && own.values() == new.values()
        }
        _ => false,
    }
}

/// Whether data of this shape are one sample without its mode: all of its slices or points, or the chosen ones.
fn is_one_sample(result: &Decomposition, own: &[usize]) -> bool {
    let ranks = result.ranks();
    // A map has as many modes as a table of readings has, so it is told by its width.
    if let Some(join) = result.join()
        && own.len() == ranks.len()
        && own.contains(&ranks[join.mode()])
    {
        return false;
    }

    let mut kept_of_sample = Vec::new();
    for (mode, &rank) in ranks.iter().enumerate() {
        if result.factor(mode).is_some() {
            kept_of_sample.push(rank);
        }
    }
    let mut whole_sample = Vec::new();
    for (input_mode, &size) in result.input_shape().iter().enumerate() {
        let mode = result.join().map_or(input_mode, |join| join.mode_for(input_mode));
        if result.factor(mode).is_some() {
            whole_sample.push(size);
        }
    }
    let has_mode_of_samples = kept_of_sample.len() < ranks.len();
    has_mode_of_samples && (own == whole_sample || own == kept_of_sample)
}

/// The warning for `count` slices that have a `lack`. It names the first.
fn no_estimate(lack: &str, side: Side<'_>, first: usize, count: usize) -> String {
    let slice = describe(side, first);
    let more = nor_in(count - 1);
    format!("{lack} in the slice {slice}{more}; what is rebuilt there is no estimate")
}

/// The slices that a CoreID has chosen in a mode.
fn chosen(result: &Decomposition, mode: usize) -> Option<&[usize]> {
    (result.kind() != Kind::Sat && result.factor(mode).is_some()).then(|| result.indices(mode))
}

fn differs_in_at_most<T: Scalar>(
    own: &DenseTensor<'_, T>,
    new: &DenseTensor<'_, T>,
    entries: usize,
) -> bool {
    let new = new.to_layout(own.layout());
    let slack = SAME_ENTRIES * own.largest();
    let differing =
        own.values().iter().zip(new.values()).filter(|&(&a, &b)| (a - b).modulus() > slack);
    own.shape() == new.shape() && differing.count() <= entries
}
