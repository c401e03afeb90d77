//! What is to be decomposed: the input less any columns that are its target, and the recipe with all that names a part of it.

use std::path::Path;

use anyhow::{Context, Result, bail};
use tid_decomp::{DenseTensor, Kind, Layout, MatRef, Recipe, Target, Tensor};
use tid_front::check_gaps_beside_points;
use tid_io::{Input, Labels};

use super::naming::{Naming, with_named};
use super::side_files::{self, Mode};
use crate::args::{Common, InputArgs, NamedArgs, usage};
use crate::console::Console;

/// The tensor for a decomposition. If the target is a column of text, that labels its rows.
pub fn read(
    source: &InputArgs,
    named: &NamedArgs,
    common: &Common,
    kind: Kind,
) -> tid_io::Result<Input<Box<dyn Tensor>>> {
    let read = |reader| {
        source.keeping_unobserved(reader, !named.join.is_empty(), |own| {
            own.stream(&source.path, source.content(kind))
        })
    };
    let input = read(source.reader(common))?;
    let Some(target) = &named.target else { return Ok(input) };
    let is_found = columns_named(target, input.labels(), input.tensor().shape()).is_some()
        || labels_rows(target, input.labels())
        || Path::new(target).is_file();
    if is_found || !input.format().is_table() || !source.is_repeatable() {
        return Ok(input);
    }
    // If there is no such column either, the message comes with the target.
    Ok(read(source.reader(common).index(&target[..])).unwrap_or(input))
}

pub struct Problem<'a> {
    input: &'a dyn Tensor,
    without_target: Option<Box<dyn Tensor>>,
    pub labels: Labels,
    pub recipe: Recipe,
}

impl<'a> Problem<'a> {
    pub fn new(
        recipe: Recipe,
        named: &NamedArgs,
        source: &InputArgs,
        input: &'a Input<Box<dyn Tensor>>,
        console: &Console,
    ) -> Result<Self> {
        let mut problem = Self {
            input: &**input.tensor(),
            without_target: None,
            labels: input.labels().clone(),
            recipe,
        };
        let shape = problem.input.shape();
        let columns =
            named.target.as_ref().and_then(|names| columns_named(names, &problem.labels, shape));
        if let Some(columns) = columns {
            problem.take_target_out(&columns)?;
        }
        let shape = problem.tensor().shape().to_vec();
        problem.recipe = with_named(problem.recipe, named, &problem.labels, &shape, console)?;
        if let Some(target) = named.target.as_ref().filter(|_| problem.recipe.target.is_none()) {
            problem.recipe.target =
                Some(problem.target_named(target, console).context("--target")?);
        }
        if let Some(text) = &named.cost {
            problem.recipe.cost = Some(problem.numbers_in("--cost", text, console)?);
        }
        for text in &named.weights {
            let (mode, weights) = problem.numbers_in("--weights", text, console)?;
            if problem.recipe.weights.insert(mode, weights).is_some() {
                return Err(usage(format!("--weights gives mode {mode} twice")).into());
            }
        }
        problem.recipe.check().map_err(usage)?;
        if !source.names_missing() {
            check_gaps_beside_points(problem.tensor(), &problem.recipe.join)?;
        }
        Ok(problem)
    }

    pub fn tensor(&self) -> &dyn Tensor {
        self.without_target.as_deref().unwrap_or(self.input)
    }

    /// Makes these columns of a matrix the target.
    fn take_target_out(&mut self, columns: &[usize]) -> Result<()> {
        let others: Vec<usize> =
            (0..self.input.shape()[1]).filter(|column| !columns.contains(column)).collect();
        if others.is_empty() {
            bail!("--target leaves no column to choose from");
        }
        let name =
            |&column: &usize| self.labels.label(1, column).map_or(column.to_string(), String::from);
        let values = values_of(self.input, columns)?;
        let matrix =
            MatRef::from_row_major_slice(values.values(), values.shape()[0], columns.len());
        self.recipe.target = Some(Target::of_columns(matrix).named(columns.iter().map(name)));
        // Columns without labels keep their positions in the input as theirs.
        let labels: Vec<String> = others.iter().map(name).collect();
        self.labels.set_labels(1, labels);
        self.without_target = Some(self.input.subtensor(&[None, Some(&others)])?);
        Ok(())
    }

    /// The modes that will be compressed.
    fn compressed(&self) -> Vec<usize> {
        let Recipe { kind, modes, join, .. } = &self.recipe;
        match modes {
            _ if *kind == Kind::Columns => vec![1],
            None if join.is_empty() => Vec::from_iter(0..self.tensor().shape().len()),
            _ => join.iter().chain(modes.iter().flatten()).copied().collect(),
        }
    }

    fn mode(&self, number: usize) -> Mode<'_> {
        Mode { labels: &self.labels, number, size: self.tensor().shape()[number] }
    }

    /// The target that is the labels of the rows, or a file.
    fn target_named(&self, text: &str, console: &Console) -> Result<Target> {
        if let Some(classes) = self.labels.labels(0).filter(|_| labels_rows(text, &self.labels)) {
            return side_files::of_classes(classes);
        }
        if !Path::new(text).is_file() {
            bail!("{text:?} is neither a file nor a list of the input's columns");
        }
        let shape = self.tensor().shape();
        let compressed = self.compressed();
        let whole: Vec<usize> =
            (0..shape.len()).filter(|mode| !compressed.contains(mode)).collect();
        let samples = whole.iter().fold(1usize, |count, &mode| count.saturating_mul(shape[mode]));
        let only = if let [mode] = whole[..] { Some(self.mode(mode)) } else { None };
        side_files::target(Path::new(text), samples, only, console)
    }

    /// The mode and the numbers of `MODE=FILE`. A file alone is for the mode in which the picks are made.
    fn numbers_in(&self, flag: &str, text: &str, console: &Console) -> Result<(usize, Vec<f64>)> {
        let shape = self.tensor().shape();
        let join = &self.recipe.join;
        let compressed = self.compressed();
        let (mode, path) = match text.split_once('=') {
            Some((mode, path)) if !Path::new(text).is_file() => {
                (Naming { flag, labels: &self.labels, shape, console }.mode(mode)?, path)
            }
            _ if compressed[1..].iter().all(|mode| join.contains(mode))
                && compressed[0] < shape.len() =>
            {
                (compressed[0], text)
            }
            _ => return Err(usage(format!("{flag} needs its mode, as in 0={text}")).into()),
        };
        let grid: Vec<usize> = join.iter().filter_map(|&mode| shape.get(mode).copied()).collect();
        let grid = join.contains(&mode).then_some(&grid[..]);
        Ok((
            mode,
            side_files::numbers(Path::new(path), self.mode(mode), grid, console)
                .with_context(|| flag.to_owned())?,
        ))
    }
}

/// These columns of a matrix, row by row.
pub fn values_of(matrix: &dyn Tensor, columns: &[usize]) -> Result<DenseTensor<'static>> {
    let part = matrix.subtensor(&[None, Some(columns)])?.to_any()?;
    if let Some(gaps) = part.as_incomplete() {
        bail!("the target has a gap in sample {}; leave such samples out", gaps.first_missing()[0]);
    }
    Ok(part.into_dense()?.into_layout(Layout::RowMajor))
}

/// The columns of a matrix that a list names by their labels, or if it has none, by their positions.
fn columns_named(list: &str, labels: &Labels, shape: &[usize]) -> Option<Vec<usize>> {
    let &[_, width] = shape else { return None };
    let column = |name: &str| {
        let found =
            if labels.is_labelled(1) { labels.position(1, name) } else { name.parse().ok() };
        found.filter(|&column| column < width)
    };
    // A label may hold commas, if it is the only one.
    column(list).map(|only| vec![only]).or_else(|| list.split(',').map(column).collect())
}

/// Whether the column of this name labels the rows.
fn labels_rows(name: &str, labels: &Labels) -> bool {
    labels.name(0).is_some_and(|own| own.eq_ignore_ascii_case(name))
}
