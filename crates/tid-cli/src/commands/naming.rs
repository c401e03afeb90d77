//! Modes and slices as options name them: by name or label, or by number.

use std::collections::BTreeMap;

use anyhow::{Result, anyhow, bail};
use tid_decomp::{Kind, Recipe};
use tid_front::mode_named;
use tid_front::show::POINT;
use tid_io::Labels;

use crate::args::NamedArgs;
use crate::console::Console;

/// The names that one option can use.
#[derive(Clone, Copy)]
pub struct Naming<'a> {
    /// The option, as messages call it.
    pub flag: &'a str,
    pub labels: &'a Labels,
    pub shape: &'a [usize],
    pub console: &'a Console,
}

/// The recipe with the modes and slices that the arguments name in a tensor of these labels and this shape.
pub fn with_named(
    mut recipe: Recipe,
    args: &NamedArgs,
    labels: &Labels,
    shape: &[usize],
    console: &Console,
) -> Result<Recipe> {
    let naming = |flag| Naming { flag, labels, shape, console };
    recipe.order = args.order.as_deref().map(|words| naming("--order").modes(words)).transpose()?;
    recipe.modes = args.modes.as_deref().map(|words| naming("--modes").modes(words)).transpose()?;
    let only_mode = match recipe.modes.as_deref() {
        _ if recipe.kind == Kind::Columns => Some(1),
        Some(&[mode]) if mode < shape.len() => Some(mode),
        _ => None,
    };
    recipe.join = naming("--join").modes(&args.join)?;
    for (flag, lists, slices, points) in [
        ("--require", &args.require, &mut recipe.require, &mut recipe.require_points),
        ("--exclude", &args.exclude, &mut recipe.exclude, &mut recipe.exclude_points),
    ] {
        for list in lists {
            let mut named = naming(flag).slices(list, only_mode)?;
            points.extend(take_points(&mut named, &recipe.join));
            for (mode, indices) in named {
                slices.entry(mode).or_default().extend(indices);
            }
        }
    }
    // Any of the joined modes stands for their points.
    let points = recipe.join.first().copied();
    let mode = |flag, word: &str| match (naming(flag).mode(word), points) {
        (Err(_), Some(points)) if word == POINT => Ok(points),
        (named, _) => named,
    };
    recipe.center = args.center.as_ref().map(|word| mode("--center", word)).transpose()?;
    recipe.standardize =
        args.standardize.as_ref().map(|word| mode("--standardize", word)).transpose()?;
    Ok(recipe)
}

/// Takes out the points of a list that names as many slices in each of the `joined` modes, as `lat=40,lon=20` does.
fn take_points(slices: &mut BTreeMap<usize, Vec<usize>>, joined: &[usize]) -> Vec<Vec<usize>> {
    let count_in = |mode: &usize| slices.get(mode).map_or(0, Vec::len);
    let count = joined.first().map_or(0, count_in);
    if joined.iter().any(|mode| count_in(mode) != count) {
        return Vec::new();
    }
    let lists: Vec<Vec<usize>> = joined.iter().filter_map(|mode| slices.remove(mode)).collect();
    (0..count).map(|point| lists.iter().map(|list| list[point]).collect()).collect()
}

impl Naming<'_> {
    /// The mode with this name, or else this number.
    pub fn mode(&self, name: &str) -> Result<usize> {
        let modes = 0..self.shape.len();
        let named = mode_named(self.labels, self.shape.len(), name)
            .map_err(|error| anyhow!("{}: {error}", self.flag))?;
        match named.or(name.parse().ok()) {
            Some(mode) if modes.contains(&mode) => Ok(mode),
            _ => {
                let names: Vec<String> = modes.map(|mode| self.name_of(mode)).collect();
                bail!("{}: there is no mode {name:?} among {names:?}", self.flag)
            }
        }
    }

    /// The modes with these numbers, or else these names.
    fn modes(&self, words: &[String]) -> Result<Vec<usize>> {
        words.iter().map(|word| word.parse().or_else(|_| self.mode(word))).collect()
    }

    fn name_of(&self, mode: usize) -> String {
        self.labels.name(mode).map_or(mode.to_string(), String::from)
    }

    /// The index with this label. Only a mode without labels takes an index in its place.
    pub fn by_label(&self, mode: usize, label: &str) -> Result<usize> {
        let labels = self.labels;
        let index = if labels.is_labelled(mode) {
            labels.position(mode, label)
        } else {
            label.parse().ok()
        };
        match index {
            Some(index) if index < self.shape[mode] => Ok(index),
            _ => bail!("{}: mode {} has no label {label:?}", self.flag, self.name_of(mode)),
        }
    }

    /// The index that a bare item names: a listed label, or else a position.
    pub fn by_place(&self, mode: usize, item: &str) -> Result<usize> {
        let by_label = self.labels.position(mode, item);
        let is_listed = self.labels.labels(mode).is_some();
        let index = match (by_label, item.parse()) {
            (Some(index), _) if is_listed => index,
            (_, Ok(index)) | (Some(index), Err(_)) => index,
            (None, Err(_)) => {
                bail!("{}: {item:?} is neither an index nor a label of mode {mode}", self.flag)
            }
        };
        if let Some(label) = self.labels.label(mode, index)
            && by_label != Some(index)
            && label.parse::<f64>().is_ok()
        {
            self.console.warn(&[format!(
                "read {item} as a position from 0, which has the label {label}; {} {}={item} gives a label",
                self.flag,
                self.name_of(mode)
            )]);
        }
        Ok(index)
    }

    /// The slices that a list such as `0:3,5,word:gas,year=2001` names, by mode. An item without a mode has that of the
    /// one before it, or at the start `only_mode`.
    fn slices(&self, list: &str, only_mode: Option<usize>) -> Result<BTreeMap<usize, Vec<usize>>> {
        let mut slices: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
        let mut present = only_mode.map(|mode| Prefix { mode, is_label: false });
        // A label may hold commas, if it is the only one.
        let is_one =
            self.with_prefix(list, present).is_ok_and(|(own, rest)| self.is_label(own, rest));
        for item in list.split(|c| c == ',' && !is_one) {
            let (prefix, rest) = self.with_prefix(item, present)?;
            let Prefix { mode, is_label } = prefix;
            let index =
                if is_label { self.by_label(mode, rest)? } else { self.by_place(mode, rest)? };
            slices.entry(mode).or_default().push(index);
            present = Some(prefix);
        }
        Ok(slices)
    }

    /// The prefix of an item, its own or the `present` one, and the rest of it.
    fn with_prefix<'t>(&self, item: &'t str, present: Option<Prefix>) -> Result<(Prefix, &'t str)> {
        match (item.find([':', '=']), present) {
            // A label may hold those signs itself.
            (Some(_), Some(present)) if self.is_label(present, item) => Ok((present, item)),
            (Some(at), _) => {
                let prefix =
                    Prefix { mode: self.mode(&item[..at])?, is_label: item[at..].starts_with('=') };
                Ok((prefix, &item[at + 1..]))
            }
            (None, Some(present)) => Ok((present, item)),
            (None, None) => bail!("{}: {item:?} needs its mode, as in 0:{item}", self.flag),
        }
    }

    fn is_label(&self, prefix: Prefix, text: &str) -> bool {
        self.labels.position(prefix.mode, text).is_some()
    }
}

/// `MODE:`, after which comes a label or a position, or `MODE=`, after which comes a label.
#[derive(Clone, Copy)]
struct Prefix {
    mode: usize,
    is_label: bool,
}
