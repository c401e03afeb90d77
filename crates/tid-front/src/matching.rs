//! Which slices of new data a result reads, where they may have labels that it lacks, or lack some of its own.

use tid_parse::Result;

use crate::align::{
    Move, Side, describe, is_in_order, matches_by_label, move_by_label, unknown_label,
};

/// What data are taken for, where neither their labels nor their shape tell.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Expected {
    /// A whole tensor.
    Whole,
    /// What the result keeps of one.
    Kept,
}

/// What becomes of chosen slices that have no reading, where the other slices cannot stand in for them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DeadPicks {
    Refused,
    /// They are estimated from the picks that have one.
    Estimated,
}

/// The matching of the modes, one after another.
pub(crate) struct Matching {
    pub expected: Expected,
    pub dead_picks: DeadPicks,
    /// The labels of the target, which new data may have beside the others.
    pub target: Vec<String>,
    pub warnings: Vec<String>,
}

impl Matching {
    /// The move that leaves a mode whole and in the result's order, or else with the `chosen` slices in theirs.
    pub fn move_of(
        &mut self,
        saved: Side,
        given: Side,
        support: Option<&[usize]>,
        chosen: Option<&[usize]>,
    ) -> Result<Move> {
        if saved.labels.is_labelled(saved.mode) && given.labels.is_labelled(given.mode) {
            if saved.size == given.size && is_in_order(saved, given) {
                return Ok(Move::Stay);
            }
            return self.move_by_label(saved, given, support, chosen);
        }
        match chosen {
            // Where every slice was chosen, what is kept differs from the whole only in its order.
            Some(chosen)
                if self.expected == Expected::Kept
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

    fn move_by_label(
        &mut self,
        saved: Side,
        given: Side,
        support: Option<&[usize]>,
        chosen: Option<&[usize]>,
    ) -> Result<Move> {
        let matches = matches_by_label(saved, given, support).ignoring(given, &self.target);
        if let [first, others @ ..] = &matches.unknown[..] {
            if matches.indices().is_empty() {
                return Err(unknown_label(given, *first));
            }
            let more = if others.is_empty() {
                String::new()
            } else {
                format!(" and {} more", others.len())
            };
            let label = describe(given, *first);
            self.warnings.push(format!(
                "passed over the label {label}{more}, which the result has never seen"
            ));
        }
        if let Some(chosen) =
            chosen.filter(|_| self.dead_picks == DeadPicks::Estimated && support.is_none())
        {
            let dead: Vec<usize> =
                matches.each_slice_for(chosen.iter().copied()).filter_map(Result::err).collect();
            if let [first, others @ ..] = &dead[..] {
                let slice = describe(saved, *first);
                self.warnings.push(format!(
                    "the data have no entry in the chosen slice {slice}{}; that is estimated",
                    nor_in(others.len())
                ));
                let has_others = matches.indices().len() + dead.len() > chosen.len();
                let wanted =
                    if has_others { Vec::from_iter(0..saved.size) } else { chosen.to_vec() };
                return Ok(Move::TakeOrLack(
                    matches.each_slice_for(wanted.into_iter()).map(Result::ok).collect(),
                ));
            }
        }
        move_by_label(saved, given, matches, support.is_some(), chosen)
    }
}

/// The end of a sentence about one slice that holds for so many more.
pub(crate) fn nor_in(more: usize) -> String {
    if more == 0 { String::new() } else { format!(", nor in {more} more") }
}
