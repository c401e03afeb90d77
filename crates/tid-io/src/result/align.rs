//! Putting a tensor's slices in the order of a result's, by their labels.

use hashbrown::HashMap;
use tid_decomp::{AnyTensor, CpTensor, Decomposition, SparseTensor, Tensor};

use crate::error::{Error, Result, bail, quoted};
use crate::labels::Labels;

/// A mode of the result or of the tensor.
#[derive(Clone, Copy)]
struct Side<'a> {
    labels: &'a Labels,
    mode: usize,
    size: usize,
}

/// Where the slices of a tensor's mode go.
struct Moves {
    /// Slices of the tensor, ascending. Any others are empty.
    from: Vec<usize>,
    /// The result's index for each. No two are the same.
    to: Vec<usize>,
}

impl Moves {
    /// The tensor's slice for each index of a mode of this size, or else the first index that has none.
    fn inverse(&self, size: usize) -> Result<Vec<usize>, usize> {
        let mut order: Vec<usize> = (0..self.to.len()).collect();
        order.sort_unstable_by_key(|&at| self.to[at]);
        let filled = (0..order.len()).take_while(|&index| self.to[order[index]] == index).count();
        if filled < size {
            return Err(filled);
        }
        Ok(order.into_iter().map(|at| self.from[at]).collect())
    }
}

/// The tensor with the result's shape and order of labels, or `None` if it has them already.
pub(super) fn align(
    result: &Decomposition,
    result_labels: &Labels,
    tensor: &dyn Tensor,
    labels: &Labels,
) -> Result<Option<Box<dyn Tensor>>> {
    let shape = result.shape();
    let other_shape = || {
        let own = tensor.shape();
        Error::new(format!("the result is for the shape {shape:?}, but the tensor has {own:?}"))
    };
    if tensor.shape().len() != shape.len() {
        return Err(other_shape());
    }
    let sources = modes_by_name(result_labels, labels, shape.len());

    // Both lists go by the tensor's modes.
    let mut moves: Vec<Option<Moves>> = shape.iter().map(|_| None).collect();
    let mut inverses: Vec<Option<Vec<usize>>> = vec![None; shape.len()];
    let mut has_gaps = false;
    for (mode, &source) in sources.iter().enumerate() {
        let saved = Side { labels: result_labels, mode, size: shape[mode] };
        let given = Side { labels, mode: source, size: tensor.shape()[source] };
        // Without a factor or a core, the result holds nothing of this mode's slices.
        let is_free = result.factor(mode).is_none() && result.core().is_none();
        if saved.size == given.size && (is_free || is_in_order(saved, given)) {
            continue;
        }
        if !result_labels.is_labelled(mode) || !labels.is_labelled(source) {
            return Err(other_shape());
        }
        let support = tensor.support(source);
        let found = moves_by_label(saved, given, support)?;
        match found.inverse(saved.size) {
            Ok(inverse) => inverses[source] = Some(inverse),
            // What a sparse tensor does not list is zero.
            Err(_) if support.is_some() => has_gaps = true,
            Err(index) => bail!("the data lack the label {} of the result", describe(saved, index)),
        }
        moves[source] = Some(found);
    }

    let is_transposed = !sources.is_sorted();
    if has_gaps || (is_transposed && tensor.support(0).is_some()) {
        return Ok(Some(Box::new(moved_entries(tensor, shape, &sources, &moves)?)));
    }
    if !is_transposed && inverses.iter().all(Option::is_none) {
        return Ok(None);
    }
    let lists: Vec<Option<&[usize]>> = inverses.iter().map(Option::as_deref).collect();
    let reordered = tensor.subtensor(&lists)?;
    if is_transposed {
        return Ok(Some(Box::new(transposed(reordered.to_any()?, &sources)?)));
    }
    Ok(Some(reordered))
}

/// For each mode of the result, the tensor's mode of that name, if the names pair off. Otherwise its own.
fn modes_by_name(result_labels: &Labels, labels: &Labels, order: usize) -> Vec<usize> {
    let mut sources = Vec::new();
    for mode in 0..order {
        let name = result_labels.name(mode);
        let is_source = |source: &usize| labels.name(*source) == name && !sources.contains(source);
        match (0..order).find(is_source) {
            Some(source) if name.is_some() => sources.push(source),
            _ => return (0..order).collect(),
        }
    }
    sources
}

/// Whether two modes of one size meet by position: they have the same labels, or one has none.
fn is_in_order(saved: Side, given: Side) -> bool {
    if !saved.labels.is_labelled(saved.mode) || !given.labels.is_labelled(given.mode) {
        return true;
    }
    let first_number = |side: Side| Some(side.labels.numbering(side.mode)?.first);
    first_number(saved) == first_number(given)
        && saved.labels.labels(saved.mode) == given.labels.labels(given.mode)
}

/// The result's index for each given slice. A label that is repeated takes the result's in turn.
fn moves_by_label(saved: Side, given: Side, support: Option<&[usize]>) -> Result<Moves> {
    let from: Vec<usize> = match (given.labels.labels(given.mode), support) {
        (Some(list), Some(support)) if list.len() < given.size => support.to_vec(),
        (None, Some(support)) => support.to_vec(),
        _ => (0..given.size).collect(),
    };
    // For each label of a list, the indices that are not yet taken, with the first at the end.
    let mut untaken: HashMap<&str, Vec<usize>> = HashMap::new();
    let list = saved.labels.labels(saved.mode);
    for (index, label) in list.unwrap_or_default().iter().enumerate().rev() {
        untaken.entry(label).or_default().push(index);
    }
    let mut to = Vec::new();
    for &slice in &from {
        let index = match given.labels.label(given.mode, slice) {
            Some(label) if list.is_some() => untaken.get_mut(&*label).and_then(Vec::pop),
            Some(label) => saved.labels.position(saved.mode, &label),
            None => None,
        };
        match index {
            Some(index) if index < saved.size => to.push(index),
            _ => bail!("the result lacks the label {} of the data", describe(given, slice)),
        }
    }
    Ok(Moves { from, to })
}

fn describe(side: Side, index: usize) -> String {
    let mode = side.labels.describe(side.mode);
    match side.labels.label(side.mode, index) {
        Some(label) => format!("{} in {mode}", quoted(&*label)),
        None => format!("of index {index} in {mode}"),
    }
}

/// A sparse tensor of this shape, whose mode i is the mode `sources[i]` with its slices moved.
fn moved_entries(
    tensor: &dyn Tensor,
    shape: &[usize],
    sources: &[usize],
    moves: &[Option<Moves>],
) -> Result<SparseTensor> {
    let sparse = match tensor.to_any()? {
        AnyTensor::Sparse(sparse) => sparse,
        other => SparseTensor::from_dense(&other.to_dense()?)?,
    };
    let mut coords = Vec::new();
    for &source in sources {
        let moved = |slice: usize| match &moves[source] {
            Some(Moves { from, to }) => to[from.partition_point(|&other| other < slice)],
            None => slice,
        };
        coords.push(sparse.coords(source).map(moved).collect());
    }
    Ok(SparseTensor::new(shape, coords, sparse.values().to_vec())?)
}

/// The dense or CP tensor whose mode i is the mode `sources[i]`.
fn transposed(tensor: AnyTensor, sources: &[usize]) -> Result<AnyTensor> {
    if let AnyTensor::Cp(cp) = &tensor {
        let factors = cp.factors();
        let factors: Vec<_> = sources.iter().map(|&source| factors[source]).collect();
        return Ok(CpTensor::new(&factors, Some(cp.weights()))?.into());
    }
    Ok(tensor.to_dense()?.permuted(sources).into_owned().into())
}
