//! Putting a tensor's slices in the order of a result's, by their labels.

use hashbrown::HashMap;
use tid_decomp::{AnyTensor, Decomposition, Layout, SparseTensor, Tensor};
use tid_linalg::checked_size;
use tid_parse::times::{MICROSECOND, MILLISECOND, Meaning};
use tid_parse::{Error, Labels, Result, quoted};

/// A mode of the result or of the tensor.
#[derive(Clone, Copy)]
pub(crate) struct Side<'a> {
    pub labels: &'a Labels,
    pub mode: usize,
    pub size: usize,
}

/// The result's index for each slice of a tensor's mode.
pub(crate) struct Matches {
    /// Slices of the tensor, ascending. Any others are empty.
    from: Vec<usize>,
    /// The result's index for each. No two are the same.
    to: Vec<usize>,
    /// The slices whose labels the result lacks.
    pub unknown: Vec<usize>,
}

impl Matches {
    /// The tensor's slice for each of these indices of the result, or else the first index that has none.
    fn slices_for(&self, wanted: impl Iterator<Item = usize>) -> Result<Vec<usize>, usize> {
        self.each_slice_for(wanted).collect()
    }

    /// The same for each on its own.
    pub fn each_slice_for(
        &self,
        wanted: impl Iterator<Item = usize>,
    ) -> impl Iterator<Item = Result<usize, usize>> {
        let slices: HashMap<usize, usize> =
            self.to.iter().copied().zip(self.from.iter().copied()).collect();
        wanted.map(move |index| slices.get(&index).copied().ok_or(index))
    }

    /// The same, in which slices with these labels do not count as unknown.
    pub fn ignoring(mut self, given: Side, labels: &[String]) -> Self {
        let is_named = |slice: usize| {
            given
                .labels
                .get(given.mode, slice)
                .is_some_and(|own| labels.iter().any(|label| label == own))
        };
        self.unknown.retain(|&slice| !is_named(slice));
        self
    }

    /// The result's indices that the tensor has a slice for.
    pub fn indices(&self) -> &[usize] {
        &self.to
    }
}

/// What becomes of a mode of the tensor.
pub(crate) enum Move {
    Stay,
    /// It is cut down to these slices, in this order.
    Take(Vec<usize>),
    /// The same, with a slice of gaps for each `None`.
    TakeOrLack(Vec<Option<usize>>),
    /// The slices of a sparse tensor go to their places in a mode of this size, and the others are zero.
    Scatter(Matches, usize),
}

/// The tensor with the result's shape and order of labels, or `None` if it has them already.
pub fn align(
    result: &Decomposition,
    result_labels: &Labels,
    tensor: &dyn Tensor,
    labels: &Labels,
) -> Result<Option<Box<dyn Tensor>>> {
    let shape = result.input_shape();
    let other_shape = || {
        let own = tensor.shape();
        Error::new(format!("the result is for the shape {shape:?}, but the tensor has {own:?}"))
    };
    if tensor.shape().len() != shape.len() {
        return Err(other_shape());
    }
    let sources = modes_by_name(result_labels, labels, shape.len());
    let mut moves: Vec<Move> = shape.iter().map(|_| Move::Stay).collect();
    for (mode, &source) in sources.iter().enumerate() {
        let saved = Side { labels: result_labels, mode, size: shape[mode] };
        let given = Side { labels, mode: source, size: tensor.shape()[source] };
        // Without a factor, a core, means or weights, the result holds nothing of this mode's slices.
        let own = result.join().map_or(mode, |join| join.mode_for(mode));
        let is_free =
            !is_bound(result, own) && result.core().is_none() && result.weights(own).is_none();
        if saved.size == given.size && (is_free || is_in_order(saved, given)) {
            continue;
        }
        if !result_labels.is_labelled(mode) || !labels.is_labelled(source) {
            return Err(other_shape());
        }
        let support = tensor.support(source);
        let matches =
            matches_by_label(saved, given, support).ignoring(given, &target_names(result));
        if let Some(&slice) = matches.unknown.first() {
            return Err(unknown_label(given, slice));
        }
        moves[source] = move_by_label(saved, given, matches, support.is_some(), None)?;
    }
    rearranged(tensor, &moves, &sources)
}

/// The names of the columns that the result predicts.
pub(crate) fn target_names(result: &Decomposition) -> Vec<String> {
    result.prediction().filter(|own| !own.has_classes).map_or(Vec::new(), |own| own.names.clone())
}

/// Whether the result has a factor or means for the slices of a mode.
pub(crate) fn is_bound(result: &Decomposition, mode: usize) -> bool {
    result.factor(mode).is_some() || result.scaling().is_some_and(|scaling| scaling.mode() == mode)
}

/// The move that gives a mode the result's slices. If it lacks some, the `chosen` ones will do.
pub(crate) fn move_by_label(
    saved: Side,
    given: Side,
    matches: Matches,
    is_sparse: bool,
    chosen: Option<&[usize]>,
) -> Result<Move> {
    let lacking = match (matches.slices_for(0..saved.size), chosen) {
        (Ok(slices), _) if saved.size == given.size && slices.is_sorted() => return Ok(Move::Stay),
        (Ok(slices), _) => return Ok(Move::Take(slices)),
        // What a sparse tensor does not list is zero.
        (Err(_), _) if is_sparse => return Ok(Move::Scatter(matches, saved.size)),
        (Err(index), None) => index,
        (Err(_), Some(chosen)) => match matches.slices_for(chosen.iter().copied()) {
            Ok(slices) => return Ok(Move::Take(slices)),
            Err(index) => index,
        },
    };
    let mut complaint =
        format!("the data lack the label {} of the result", describe(saved, lacking));
    if let Some(&slice) = matches.unknown.first() {
        complaint += &format!(", and {}", unknown_label(given, slice));
    }
    if chosen.is_some() {
        complaint += "; --missing fit rebuilds from the other chosen slices";
    }
    Err(Error::new(complaint))
}

pub(crate) fn unknown_label(given: Side, slice: usize) -> Error {
    Error::new(format!("the result lacks the label {} of the data", describe(given, slice)))
}

/// The tensor after the `moves` of its modes, with its mode `sources[i]` as mode i; `None` if nothing changes.
pub(crate) fn rearranged(
    tensor: &dyn Tensor,
    moves: &[Move],
    sources: &[usize],
) -> Result<Option<Box<dyn Tensor>>> {
    let mut moved: Option<Box<dyn Tensor>> = None;
    let lists: Vec<Option<&[usize]>> = moves
        .iter()
        .map(|own| if let Move::Take(list) = own { Some(&list[..]) } else { None })
        .collect();
    if lists.iter().any(Option::is_some) {
        moved = Some(tensor.subtensor(&lists)?);
    }
    if moves.iter().any(|own| matches!(own, Move::TakeOrLack(_))) {
        moved = Some(Box::new(with_lacking(moved.as_deref().unwrap_or(tensor), moves)?));
    }
    if moves.iter().any(|own| matches!(own, Move::Scatter(..))) {
        moved = Some(Box::new(scattered(moved.as_deref().unwrap_or(tensor), moves)?));
    }
    if !sources.is_sorted() {
        moved = Some(Box::new(moved.as_deref().unwrap_or(tensor).to_any()?.permuted(sources)?));
    }
    Ok(moved)
}

/// For each mode of the result, the tensor's mode of that name, if the names pair off. Otherwise its own.
pub(crate) fn modes_by_name(result_labels: &Labels, labels: &Labels, order: usize) -> Vec<usize> {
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
pub(crate) fn is_in_order(saved: Side, given: Side) -> bool {
    if !saved.labels.is_labelled(saved.mode) || !given.labels.is_labelled(given.mode) {
        return true;
    }
    let first_number = |side: Side| Some(side.labels.numbering(side.mode)?.first);
    first_number(saved) == first_number(given)
        && saved.labels.labels(saved.mode) == given.labels.labels(given.mode)
}

/// The result's index for each given slice. A label that is repeated takes the result's in turn.
pub(crate) fn matches_by_label(saved: Side, given: Side, support: Option<&[usize]>) -> Matches {
    let slices: Vec<usize> = match (given.labels.labels(given.mode), support) {
        (Some(list), Some(support)) if list.len() < given.size => support.to_vec(),
        (None, Some(support)) => support.to_vec(),
        _ => (0..given.size).collect(),
    };
    let unmatched = |indices: &[Option<usize>]| indices.iter().filter(|own| own.is_none()).count();
    let mut indices = indices_by_text(saved, given, &slices);
    // Times that went through floating point differ in their last digits, by the program that read them.
    for step in [1, MICROSECOND, MILLISECOND] {
        if unmatched(&indices) > 0 {
            let by_meaning = indices_by_meaning(saved, given, &slices, step);
            if unmatched(&by_meaning) < unmatched(&indices) {
                indices = by_meaning;
            }
        }
    }
    let mut matches = Matches { from: Vec::new(), to: Vec::new(), unknown: Vec::new() };
    for (slice, index) in slices.into_iter().zip(indices) {
        match index.filter(|&index| index < saved.size) {
            Some(index) => {
                matches.from.push(slice);
                matches.to.push(index);
            }
            None => matches.unknown.push(slice),
        }
    }
    matches
}

/// The result's index with the label of each of these slices.
fn indices_by_text(saved: Side, given: Side, slices: &[usize]) -> Vec<Option<usize>> {
    // For each label of a list, the indices that are not yet taken, with the first at the end.
    let mut untaken: HashMap<&str, Vec<usize>> = HashMap::new();
    let list = saved.labels.labels(saved.mode);
    for (index, label) in list.unwrap_or_default().iter().enumerate().rev() {
        untaken.entry(label).or_default().push(index);
    }
    let take = |&slice: &usize| match given.labels.label(given.mode, slice)? {
        label if list.is_some() => untaken.get_mut(&*label)?.pop(),
        label => saved.labels.position(saved.mode, &label),
    };
    slices.iter().map(take).collect()
}

/// As [`indices_by_text`], but times and durations meet in any spelling. Times are rounded to `step`
/// nanoseconds, and labels of the result that differ and would be confused meet none.
fn indices_by_meaning(
    saved: Side,
    given: Side,
    slices: &[usize],
    step: i128,
) -> Vec<Option<usize>> {
    let list = saved.labels.labels(saved.mode).unwrap_or_default();
    // A result file keeps no unit, so its numbers are taken to count as the data's do.
    let unit = given.labels.unit_of_time(given.mode);
    let meaning = |label| Meaning::of(label, unit).rounded(step);
    let mut untaken: HashMap<Meaning, Vec<usize>> = HashMap::new();
    for (index, label) in list.iter().enumerate().rev() {
        untaken.entry(meaning(label)).or_default().push(index);
    }
    untaken.retain(|_, indices| indices.iter().all(|&index| list[index] == list[indices[0]]));
    let take = |&slice| untaken.get_mut(&meaning(given.labels.get(given.mode, slice)?))?.pop();
    slices.iter().map(take).collect()
}

pub(crate) fn describe(side: Side, index: usize) -> String {
    let mode = side.labels.describe(side.mode);
    match side.labels.label(side.mode, index) {
        Some(label) => format!("{} in {mode}", quoted(&*label)),
        None => format!("of index {index} in {mode}"),
    }
}

/// The dense tensor with slices of gaps where the moves lack one.
fn with_lacking(tensor: &dyn Tensor, moves: &[Move]) -> Result<AnyTensor> {
    if tensor.is_complex() {
        return Err(Error::new(
            "the new data lack slices, which for complex numbers cannot be estimated",
        ));
    }
    let gaps = tensor.as_incomplete();
    let entries = match gaps {
        Some(gaps) => gaps.zero_filled().clone(),
        None => tensor.to_any()?.into_dense()?,
    };
    let mut lists: Vec<Vec<Option<usize>>> = Vec::new();
    for (own, &size) in moves.iter().zip(tensor.shape()) {
        lists.push(if let Move::TakeOrLack(list) = own {
            list.clone()
        } else {
            (0..size).map(Some).collect()
        });
    }
    let shape: Vec<usize> = lists.iter().map(Vec::len).collect();
    let mut values = vec![f64::NAN; checked_size("the new data", &shape)?];
    let mut source = vec![0; shape.len()];
    'entries: for (mut number, value) in values.iter_mut().enumerate() {
        for (index, list) in source.iter_mut().zip(&lists).rev() {
            let Some(slice) = list[number % list.len()] else { continue 'entries };
            *index = slice;
            number /= list.len();
        }
        if !gaps.is_some_and(|gaps| gaps.is_missing_at(&source)) {
            *value = entries.values()[entries.offset_of(&source)];
        }
    }
    Ok(AnyTensor::with_missing(&shape, values, Layout::RowMajor)?)
}

/// The sparse tensor with the slices of some modes scattered, and without those that have no place.
fn scattered(tensor: &dyn Tensor, moves: &[Move]) -> Result<SparseTensor> {
    let sparse = match tensor.to_any()? {
        AnyTensor::Sparse(sparse) => sparse,
        other => SparseTensor::from_dense(&other.to_dense()?)?,
    };
    let mut shape = sparse.shape().to_vec();
    let mut coords = Vec::new();
    let mut has_place = vec![true; sparse.nnz()];
    for (mode, own) in moves.iter().enumerate() {
        let mut list: Vec<usize> = sparse.coords(mode).collect();
        if let Move::Scatter(Matches { from, to, .. }, size) = own {
            shape[mode] = *size;
            for (slice, has_place) in list.iter_mut().zip(&mut has_place) {
                match from.binary_search(slice) {
                    Ok(place) => *slice = to[place],
                    Err(_) => *has_place = false,
                }
            }
        }
        coords.push(list);
    }
    let coords = coords.iter().map(|list| those_marked(list, &has_place)).collect();
    Ok(SparseTensor::new(&shape, coords, those_marked(sparse.values(), &has_place))?)
}

fn those_marked<T: Copy>(items: &[T], marks: &[bool]) -> Vec<T> {
    items.iter().zip(marks).filter(|&(_, &is_marked)| is_marked).map(|(&item, _)| item).collect()
}
