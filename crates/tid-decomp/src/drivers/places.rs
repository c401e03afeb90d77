//! Picks at places that were never observed, such as land in a field of the sea.
//!
//! Each of a CoreID's chosen slices has observed entries, but they need not have any where they cross.

use tid_tensor::{Incomplete, Tensor};

use super::options::Options;
use super::warning::Warning;
use crate::result::decomposition::{Decomposition, Kind};

/// An index in some modes. It stands for all entries along the others.
type Place = Vec<Option<usize>>;

/// The warning for those of a result's places that have no observed entry in the tensor, if there are any.
pub(crate) fn unobserved_places(
    options: &Options,
    result: &Decomposition,
    tensor: &Incomplete,
) -> Option<Warning> {
    let mut unobserved = places_of(result).into_iter().filter(|place| is_unobserved(tensor, place));
    let first = unobserved.next()?;
    let name = |(mode, index): (usize, &Option<usize>)| {
        index.map_or(":".into(), |index| options.name(mode, index))
    };
    let first = format!("[{}]", first.iter().enumerate().map(name).collect::<Vec<_>>().join(", "));
    Some(Warning::UnobservedPlaces { count: 1 + unobserved.count(), first })
}

/// A SatID's fibres; or where a CoreID's picks cross, along its whole modes, or if it has none along each mode in turn.
fn places_of(result: &Decomposition) -> Vec<Place> {
    let order = result.shape.len();
    let compressed: Vec<usize> = result.compressed().map(|(mode, _)| mode).collect();
    let mut places = Vec::new();
    if result.kind == Kind::Sat {
        for mode in compressed {
            for fibre in result.choices(mode) {
                let mut place: Place = fibre.iter().copied().map(Some).collect();
                place.insert(mode, None);
                places.push(place);
            }
        }
    } else if compressed.len() < order {
        places = crossings(result, &compressed);
    } else {
        for mode in 0..order {
            places.extend(crossings(
                result,
                &[&compressed[..mode], &compressed[mode + 1..]].concat(),
            ));
        }
    }
    places
}

/// Where the picks of these modes cross.
fn crossings(result: &Decomposition, modes: &[usize]) -> Vec<Place> {
    let mut places = vec![vec![None; result.shape.len()]];
    for &mode in modes {
        let mut longer = Vec::new();
        for place in &places {
            for &pick in result.indices(mode) {
                let mut place = place.clone();
                place[mode] = Some(pick);
                longer.push(place);
            }
        }
        places = longer;
    }
    places
}

fn is_unobserved(tensor: &Incomplete, place: &Place) -> bool {
    let shape = tensor.shape();
    let free: Vec<usize> = (0..shape.len()).filter(|&mode| place[mode].is_none()).collect();
    let mut index: Vec<usize> = place.iter().map(|own| own.unwrap_or(0)).collect();
    (0..free.iter().map(|&mode| shape[mode]).product()).all(|mut number: usize| {
        for &mode in &free {
            index[mode] = number % shape[mode];
            number /= shape[mode];
        }
        tensor.is_missing_at(&index)
    })
}
