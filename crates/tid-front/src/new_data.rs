//! New data, matched to a result by their labels.

use tid_decomp::{AnyTensor, Decomposition, Kind, Tensor};
use tid_parse::{Labels, Result, bail};

use crate::align::{
    Move, Side, describe, is_bound, is_in_order, modes_by_name, move_by_label, rearranged,
};

/// What data are taken for, where neither their labels nor their shape tell.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Expected {
    /// A whole tensor.
    Whole,
    /// What the result keeps of one.
    Kept,
}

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
    /// The labels of an estimate: the data's where any slices will do, and otherwise the result's.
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
    ) -> Result<Self> {
        let shape = result.shape();
        if tensor.shape().len() != shape.len() {
            let own = tensor.shape();
            bail!("the result is for the shape {shape:?}, but the new data have {own:?}");
        }
        let is_core = result.kind() == Kind::Sat && expected == Expected::Kept;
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
                    move_of(saved, given, tensor.support(source), chosen(result, mode), expected)?;
            }
        }
        let arranged = rearranged(tensor, &moves, &sources)?;
        let mut data = Self {
            arranged,
            is_core,
            sources,
            is_whole: !is_core,
            labels: own_labels,
            warnings: Vec::new(),
        };
        data.look_at_slices(result, tensor);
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

    /// Notes whether some mode has only the chosen slices, and warns of those that are empty or have gaps.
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
                    let more = if others.is_empty() {
                        String::new()
                    } else {
                        format!(", nor in {} more", others.len())
                    };
                    let slice = describe(side, *first);
                    self.warnings.push(format!("the data have no entry in the chosen slice {slice}{more}; that counts as zero"));
                }
            }
        }
    }
}

/// The slices that a CoreID has chosen in a mode.
fn chosen(result: &Decomposition, mode: usize) -> Option<&[usize]> {
    (result.kind() != Kind::Sat && result.factor(mode).is_some()).then(|| result.indices(mode))
}

/// The move that leaves a mode whole and in the result's order, or else with the `chosen` slices in theirs.
fn move_of(
    saved: Side,
    given: Side,
    support: Option<&[usize]>,
    chosen: Option<&[usize]>,
    expected: Expected,
) -> Result<Move> {
    if saved.labels.is_labelled(saved.mode) && given.labels.is_labelled(given.mode) {
        if saved.size == given.size && is_in_order(saved, given) {
            return Ok(Move::Stay);
        }
        return move_by_label(saved, given, support, chosen);
    }
    match chosen {
        // Where every slice was chosen, what is kept differs from the whole only in its order.
        Some(chosen)
            if expected == Expected::Kept
                && chosen.len() == saved.size
                && given.size == saved.size =>
        {
            let mut places: Vec<usize> = (0..chosen.len()).collect();
            places.sort_unstable_by_key(|&place| chosen[place]);
            Ok(Move::Take(places))
        }
        _ => Ok(Move::Stay),
    }
}
