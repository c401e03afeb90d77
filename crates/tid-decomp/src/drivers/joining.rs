//! The options for a joined tensor, from those that name the modes of the input.

use std::collections::BTreeMap;
use std::sync::Arc;

use tid_linalg::{Error, Result, checked_size};

use super::options::{Names, Options};
use crate::result::join::Join;

/// The options for the joined tensor, where the input has this shape.
pub(crate) fn for_joined_tensor(
    options: &Options,
    join: &Join,
    shape: &[usize],
) -> Result<Options> {
    let mode_for = |mode: usize| {
        if mode < shape.len() {
            return Ok(join.mode_for(mode));
        }
        Err(Error::Invalid(format!(
            "there is no mode {mode}: the modes are 0 to {}",
            shape.len() - 1
        )))
    };
    let modes_for = |list: &Vec<usize>| -> Result<Vec<usize>> {
        let mut modes = Vec::new();
        for &mode in list.iter().chain(join.modes()) {
            if !modes.contains(&mode_for(mode)?) {
                modes.push(mode_for(mode)?);
            }
        }
        Ok(modes)
    };

    let mut joined = Options {
        join: Vec::new(),
        required_points: Vec::new(),
        excluded_points: Vec::new(),
        ..options.clone()
    };
    joined.modes = Some(modes_for(options.modes.as_ref().unwrap_or(&Vec::new()))?);
    joined.order = options.order.as_ref().map(modes_for).transpose()?;
    if let Some(centring) = &mut joined.centring {
        centring.mode = mode_for(centring.mode)?;
    }
    if let Some((mode, costs)) = &options.cost {
        joined.cost = Some((mode_for(*mode)?, by_point(join, *mode, costs, "costs")?));
    }
    joined.weights.clear();
    for (&mode, weights) in &options.weights {
        let own = by_point(join, mode, weights, "weights")?;
        let product = joined.weights.entry(mode_for(mode)?).or_insert_with(|| vec![1.0; own.len()]);
        product.iter_mut().zip(own).for_each(|(product, weight)| *product *= weight);
    }

    joined.required = BTreeMap::from([(join.mode(), required_points(options, join)?)]);
    joined.excluded = BTreeMap::from([(join.mode(), excluded_points(options, join)?)]);
    for (given, lists) in
        [(&options.required, &mut joined.required), (&options.excluded, &mut joined.excluded)]
    {
        for (&mode, slices) in given.iter().filter(|(mode, _)| !join.modes().contains(mode)) {
            lists.insert(mode_for(mode)?, slices.clone());
        }
    }
    joined.names = Some(names_for(options, join));
    Ok(joined)
}

/// Numbers for the slices of a mode, as numbers for those of the joined tensor. A joined mode may also have one for every point.
pub(crate) fn by_point(join: &Join, mode: usize, numbers: &[f64], what: &str) -> Result<Vec<f64>> {
    let Some(place) = join.modes().iter().position(|&own| own == mode) else {
        return Ok(numbers.to_vec());
    };
    let all: usize = join.sizes().iter().product();
    let slices = 0..checked_size(what, &[join.points()])?;
    if numbers.len() == all {
        return Ok(slices.map(|slice| numbers[join.number(slice)]).collect());
    }
    let size = join.sizes()[place];
    if numbers.len() != size {
        let count = numbers.len();
        return Err(Error::Invalid(format!(
            "there are {count} {what} for mode {mode}, which has {size} slices, and {all} points once it is joined"
        )));
    }
    Ok(slices.filter_map(|slice| join.point(slice)).map(|point| numbers[point[place]]).collect())
}

fn required_points(options: &Options, join: &Join) -> Result<Vec<usize>> {
    if let Some(mode) = join
        .modes()
        .iter()
        .find(|mode| options.required.get(mode).is_some_and(|own| !own.is_empty()))
    {
        return Err(Error::Invalid(format!(
            "mode {mode} is joined, so points can be required, and not its slices"
        )));
    }
    let slice = |point: &Vec<usize>| {
        slice_at(join, point)?.ok_or_else(|| {
            Error::Invalid(format!(
                "the point {} is required, but was never observed",
                point_name(options, join, point)
            ))
        })
    };
    options.required_points.iter().map(slice).collect()
}

/// Those that are named, and all in the excluded slices of the joined modes.
fn excluded_points(options: &Options, join: &Join) -> Result<Vec<usize>> {
    let mut slices = Vec::new();
    for point in &options.excluded_points {
        slices.extend(slice_at(join, point)?);
    }
    for (place, mode) in join.modes().iter().enumerate() {
        let Some(listed) = options.excluded.get(mode) else { continue };
        let size = join.sizes()[place];
        if let Some(index) = listed.iter().find(|&&index| index >= size) {
            return Err(Error::Invalid(format!(
                "slice {index} is excluded, but those of mode {mode} are 0 to {}",
                size - 1
            )));
        }
        let is_listed =
            |&slice: &usize| join.point(slice).is_some_and(|point| listed.contains(&point[place]));
        slices
            .extend((0..checked_size("the excluded points", &[join.points()])?).filter(is_listed));
    }
    Ok(slices)
}

fn slice_at(join: &Join, point: &[usize]) -> Result<Option<usize>> {
    let sizes = join.sizes();
    if point.len() != sizes.len() || point.iter().zip(sizes).any(|(index, size)| index >= size) {
        return Err(Error::Invalid(format!(
            "there is no point {point:?} in modes of the sizes {sizes:?}"
        )));
    }
    Ok(join.slice_at(point))
}

fn point_name(options: &Options, join: &Join, point: &[usize]) -> String {
    let names: Vec<String> =
        join.modes().iter().zip(point).map(|(&mode, &index)| options.name(mode, index)).collect();
    format!("[{}]", names.join(", "))
}

fn names_for(options: &Options, join: &Join) -> Names {
    let given = Options { names: options.names.clone(), ..Options::default() };
    let join = join.clone();
    Names(Arc::new(move |mode, index| match join.source_of(mode) {
        Some(source) => Some(given.name(source, index)),
        None => Some(point_name(&given, &join, &join.point(index)?)),
    }))
}
