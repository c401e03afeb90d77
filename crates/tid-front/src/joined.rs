//! Data for a result whose modes were joined. Their labels are those of the input's modes.

use tid_decomp::{AnyTensor, Decomposition, Join, Tensor};
use tid_parse::{Labels, Result, bail};

use crate::align::{Move, Side, modes_by_name, rearranged};
use crate::matching::Matching;
use crate::show::{POINT, choice_text};

/// Refuses a tensor that has other gaps than the points of these modes which were never observed.
pub fn check_gaps_beside_points(tensor: &dyn Tensor, modes: &[usize]) -> Result<()> {
    if tensor.as_incomplete().is_none() || modes.is_empty() {
        return Ok(());
    }
    if let (_, AnyTensor::Incomplete(gaps)) = Join::of(tensor, modes)? {
        bail!(
            "{} entries are missing at points that have other readings; --missing zero reads missing values as 0, and --missing fit estimates them",
            gaps.missing()
        );
    }
    Ok(())
}

/// The labels of a joined tensor of this order. Its points have none.
pub(crate) fn labels_of_joined(join: &Join, labels: &Labels, order: usize) -> Labels {
    let mut joined = Labels::new();
    for mode in 0..order {
        match join.source_of(mode) {
            Some(source) => joined.copy_mode(mode, labels, source),
            None => joined.set_name(mode, POINT),
        }
    }
    joined
}

/// New data, in the modes of a result's joined tensor.
pub(crate) struct Joined {
    pub tensor: AnyTensor,
    pub labels: Labels,
    /// For each of those modes, the one that it was in the data. That of the points is any of theirs.
    pub sources: Vec<usize>,
}

impl Joined {
    /// The data that have the modes of the result's input.
    pub fn of_input(
        result: &Decomposition,
        join: &Join,
        result_labels: &Labels,
        tensor: &dyn Tensor,
        labels: &Labels,
        matching: &mut Matching,
    ) -> Result<Self> {
        let order = tensor.shape().len();
        let sources = modes_by_name(result_labels, labels, order);
        let mut moves: Vec<Move> = sources.iter().map(|_| Move::Stay).collect();
        for (&mode, &size) in join.modes().iter().zip(join.sizes()) {
            let source = sources[mode];
            let saved = Side { labels: result_labels, mode, size };
            let given = Side { labels, mode: source, size: tensor.shape()[source] };
            moves[source] = matching.move_of(saved, given, tensor.support(source), None)?;
        }
        let arranged = rearranged(tensor, &moves, &sources)?;
        let mut in_order = Labels::new();
        for (mode, &source) in sources.iter().enumerate() {
            in_order.copy_mode(mode, labels, source);
        }
        let modes = 0..result.shape().len();
        Ok(Self {
            tensor: join.joined(arranged.as_deref().unwrap_or(tensor))?,
            labels: labels_of_joined(join, &in_order, modes.len()),
            sources: modes.map(|mode| sources[join.source_of(mode).unwrap_or(mode)]).collect(),
        })
    }

    /// The data that have a mode of the chosen points. Those meet by label if they are written as a summary shows them.
    pub fn of_points(
        result: &Decomposition,
        join: &Join,
        result_labels: &Labels,
        tensor: &dyn Tensor,
        labels: &Labels,
        matching: &mut Matching,
    ) -> Result<Self> {
        let order = tensor.shape().len();
        let sources = modes_by_name(&labels_of_joined(join, result_labels, order), labels, order);
        let source = sources[join.mode()];
        let mut moves: Vec<Move> = sources.iter().map(|_| Move::Stay).collect();
        if labels.labels(source).is_some() {
            let chosen: Vec<String> = result
                .choices(join.mode())
                .map(|own| choice_text(result, result_labels, join.mode(), own))
                .collect();
            let places: Vec<usize> =
                chosen.iter().filter_map(|point| labels.position(source, point)).collect();
            match chosen.iter().find(|point| labels.position(source, point).is_none()) {
                None => moves[source] = Move::Take(places),
                Some(point) if places.is_empty() => {
                    matching.warnings.push(format!("took the points in the order of their choice, since none has a label such as {point}"));
                }
                Some(point) => bail!("the data lack the chosen point {point}"),
            }
        }
        let arranged = rearranged(tensor, &moves, &sources)?;
        let mut in_order = Labels::new();
        for (mode, &own) in sources.iter().enumerate().filter(|&(_, &own)| own != source) {
            in_order.copy_mode(mode, labels, own);
        }
        Ok(Self {
            tensor: arranged.as_deref().unwrap_or(tensor).to_any()?,
            labels: in_order,
            sources,
        })
    }
}

/// The labels of rebuilt data of this order: the result's in the joined modes, and otherwise those `of_joined`.
pub(crate) fn labels_taken_apart(
    join: &Join,
    result_labels: &Labels,
    of_joined: &Labels,
    order: usize,
) -> Labels {
    let mut labels = Labels::new();
    for mode in 0..order {
        if join.modes().contains(&mode) {
            labels.copy_mode(mode, result_labels, mode);
        } else {
            labels.copy_mode(mode, of_joined, join.mode_for(mode));
        }
    }
    labels
}
