//! How the weights couple the fibres of a group.
//!
//! Two fibres at (a₁, …, aₛ) and (b₁, …, bₛ) in the weighted modes are coupled by G₁[a₁, b₁] ⋯ Gₛ[aₛ, bₛ].
//! The functions here multiply that matrix by a vector on some fibres, the sources, and give the product
//! at others, the targets.

use tid_linalg::{Mat, blocks};

use crate::contraction::Block;
use crate::sort::sorted_positions;
use crate::tree::Tree;

/// Up to this many pairs of a source and a target, or this many sources, building a tree costs more
/// than it saves.
const FEW_PAIRS: usize = 2048;
const FEW_SOURCES: usize = 4;
/// The sources that share a pass over the targets, and so the lookup of each.
const SOURCES_TOGETHER: usize = 4;
/// The work of one multiplication in a tree.
const TERM: f64 = 8.0;
/// The most work that one root of a tree counts for, so that a task gets enough roots to fill the lanes
/// in which they are contracted together.
const MOST_ROOT_WORK: f64 = 125_000.0;

/// The Kronecker product of the Gₗ, on the fibres.
pub(super) struct Coupling {
    pub grams: Vec<Mat<f64>>,
    /// For each weighted mode, the coordinate of every fibre.
    pub coords: Vec<Vec<u32>>,
}

/// Some fibres of a group, arranged as the targets of a contraction.
pub(super) struct Targets {
    /// The fibres' coordinates in reverse, since they are contracted from the last mode to the first.
    tree: Tree,
    /// For each leaf, its fibre's place in the list that was given.
    order: Vec<usize>,
}

impl Coupling {
    pub fn targets(&self, fibres: &[u32]) -> Targets {
        let gather = |list: &Vec<u32>| fibres.iter().map(|&fibre| list[fibre as usize]).collect();
        let lists: Vec<Vec<u32>> = self.coords.iter().rev().map(gather).collect();
        let lists: Vec<&[u32]> = lists.iter().map(Vec::as_slice).collect();
        let sizes: Vec<usize> = self.grams.iter().rev().map(Mat::nrows).collect();
        let order = sorted_positions(&lists, &sizes, 0..fibres.len());
        let tree = Tree::new(lists.len(), order.len(), |level, leaf| lists[level][order[leaf]]);
        Targets { tree, order }
    }

    /// Whether so many sources and targets are best summed pair by pair.
    pub fn prefers_pairs(&self, sources: usize, targets: usize) -> bool {
        self.grams.len() == 1 || sources <= FEW_SOURCES || sources * targets <= FEW_PAIRS
    }

    /// Adds to `out` the coupling of `sources`, with these values, to each of `targets`.
    pub fn add_pairs(
        &self,
        sources: &[u32],
        values: &[f64],
        targets: impl Iterator<Item = usize> + Clone,
        out: &mut [f64],
    ) {
        if let ([gram], [coords]) = (&self.grams[..], &self.coords[..]) {
            let (whole_sources, other_sources) = sources.as_chunks::<SOURCES_TOGETHER>();
            let (whole_values, other_values) = values.as_chunks::<SOURCES_TOGETHER>();
            for (&sources, &values) in whole_sources.iter().zip(whole_values) {
                add_columns(gram, coords, sources, values, targets.clone(), out);
            }
            for (&source, &value) in other_sources.iter().zip(other_values) {
                add_columns(gram, coords, [source], [value], targets.clone(), out);
            }
            return;
        }
        let mut terms = vec![0.0; out.len()];
        for (&source, &value) in sources.iter().zip(values) {
            terms.fill(value);
            for (gram, coords) in self.grams.iter().zip(&self.coords) {
                let column = gram.col_as_slice(coords[source as usize] as usize);
                for (term, target) in terms.iter_mut().zip(targets.clone()) {
                    *term *= column[coords[target] as usize];
                }
            }
            for (out, term) in out.iter_mut().zip(&terms) {
                *out += term;
            }
        }
    }

    /// Writes to `out` the coupling of `sources`, with these values, to each of `targets`.
    pub fn write_through_tree(
        &self,
        sources: &[u32],
        values: &[f64],
        targets: &Targets,
        out: &mut [f64],
    ) {
        let modes = self.grams.len();
        let tree =
            Tree::new(modes, sources.len(), |level, e| self.coords[level][sources[e] as usize]);
        let block = Block { tree: &tree, values };
        let matrices: Vec<&Mat<f64>> = self.grams.iter().rev().collect();
        let roots = targets.tree.roots().len();
        let leaves = &targets.tree.index[modes - 1];
        let work = TERM * (roots * sources.len() + leaves.len() * tree.roots().len()) as f64;
        let at_leaves = blocks::concat(roots, work.min(MOST_ROOT_WORK * roots as f64), |roots| {
            let mut at_leaves = Vec::new();
            let mut scratch = Vec::new();
            block.contract(&targets.tree, roots, &matrices, &mut |node, remainder| {
                let children = &leaves[targets.tree.children(modes - 2, node)];
                remainder.dots(&self.grams[0], children, &mut scratch, |_, x| at_leaves.push(x));
            });
            at_leaves
        });
        for (&place, value) in targets.order.iter().zip(at_leaves) {
            out[place] = value;
        }
    }

    /// xᵀ (⊗ G) x, where x has these values on these fibres of one group. `image` is scratch.
    pub fn quadratic(&self, fibres: &[u32], values: &[f64], image: &mut Vec<f64>) -> f64 {
        image.clear();
        image.resize(fibres.len(), 0.0);
        if self.prefers_pairs(fibres.len(), fibres.len()) {
            self.add_pairs(fibres, values, fibres.iter().map(|&fibre| fibre as usize), image);
        } else {
            self.write_through_tree(fibres, values, &self.targets(fibres), image);
        }
        image.iter().zip(values).map(|(a, b)| a * b).sum()
    }
}

/// [`Coupling::add_pairs`] for `N` sources, where one mode has a weight.
fn add_columns<const N: usize>(
    gram: &Mat<f64>,
    coords: &[u32],
    sources: [u32; N],
    values: [f64; N],
    targets: impl Iterator<Item = usize>,
    out: &mut [f64],
) {
    let columns = sources.map(|source| gram.col_as_slice(coords[source as usize] as usize));
    for (out, target) in out.iter_mut().zip(targets) {
        let row = coords[target] as usize;
        let mut sum = *out;
        for (value, column) in values.iter().zip(columns) {
            sum += value * column[row];
        }
        *out = sum;
    }
}
