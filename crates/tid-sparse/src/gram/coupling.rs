//! How the weights couple the fibres of a group.

use tid_linalg::{Mat, blocks};

use crate::contraction::Block;
use crate::sort::sorted_positions;
use crate::tree::Tree;

/// Up to this many pairs of fibres are summed one by one rather than through a tree.
const FEW_PAIRS: usize = 2048;

/// The Kronecker product of the Gₗ, on the fibres.
pub(super) struct Coupling {
    pub grams: Vec<Mat<f64>>,
    pub heads: Vec<Vec<u32>>,
}

/// Some fibres of a group, as places at which a contraction is wanted.
pub(super) struct Places {
    /// The fibres' coordinates in reverse, since they are contracted from the last mode to the first.
    tree: Tree,
    /// For each leaf, its fibre's place in the list that was given.
    order: Vec<usize>,
}

impl Coupling {
    pub(super) fn places(&self, fibres: &[u32]) -> Places {
        let reversed = |list: &Vec<u32>| fibres.iter().map(|&fibre| list[fibre as usize]).collect();
        let lists: Vec<Vec<u32>> = self.heads.iter().rev().map(reversed).collect();
        let sizes: Vec<usize> = self.grams.iter().rev().map(Mat::nrows).collect();
        let order = sorted_positions(
            &lists.iter().map(Vec::as_slice).collect::<Vec<_>>(),
            &sizes,
            0..fibres.len(),
        );
        Places {
            tree: Tree::new(lists.len(), order.len(), |level, leaf| lists[level][order[leaf]]),
            order,
        }
    }

    /// Whether so many sources and places are best summed pair by pair.
    pub(super) fn is_few(&self, sources: usize, places: usize) -> bool {
        self.grams.len() == 1 || sources <= 4 || sources * places <= FEW_PAIRS
    }

    /// Adds to `out` the coupling of the fibres `from`, with these values, to each fibre of `to`.
    pub(super) fn add_pairs(
        &self,
        from: &[u32],
        values: &[f64],
        to: impl Iterator<Item = usize> + Clone,
        out: &mut [f64],
    ) {
        if let ([gram], [heads]) = (&self.grams[..], &self.heads[..]) {
            for (&fibre, value) in from.iter().zip(values) {
                let column = gram.col_as_slice(heads[fibre as usize] as usize);
                out.iter_mut()
                    .zip(to.clone())
                    .for_each(|(out, other)| *out += value * column[heads[other] as usize]);
            }
            return;
        }
        let mut terms = vec![0.0; out.len()];
        for (&fibre, &value) in from.iter().zip(values) {
            terms.fill(value);
            for (gram, heads) in self.grams.iter().zip(&self.heads) {
                let column = gram.col_as_slice(heads[fibre as usize] as usize);
                terms
                    .iter_mut()
                    .zip(to.clone())
                    .for_each(|(term, other)| *term *= column[heads[other] as usize]);
            }
            out.iter_mut().zip(&terms).for_each(|(out, term)| *out += term);
        }
    }

    /// Writes to `out` the coupling of the fibres `from`, with these values, to each of `places`.
    pub(super) fn write_through_tree(
        &self,
        from: &[u32],
        values: &[f64],
        places: &Places,
        out: &mut [f64],
    ) {
        let modes = self.grams.len();
        let tree = Tree::new(modes, from.len(), |level, e| self.heads[level][from[e] as usize]);
        let (block, matrices) =
            (Block { tree: &tree, values }, self.grams.iter().rev().collect::<Vec<_>>());
        let (roots, leaves) = (places.tree.roots().len(), &places.tree.index[modes - 1]);
        let work = 8.0 * (roots * from.len() + leaves.len() * tree.roots().len()) as f64;
        let found = blocks::concat(roots, work.min(1e6 * roots as f64 / 8.0), |roots| {
            let (mut found, mut dense) = (Vec::new(), Vec::new());
            block.contract(&places.tree, roots, &matrices, &mut |node, left| {
                left.dots(
                    &self.grams[0],
                    &leaves[places.tree.children(modes - 2, node)],
                    &mut dense,
                    |_, x| found.push(x),
                );
            });
            found
        });
        places.order.iter().zip(found).for_each(|(&place, value)| out[place] = value);
    }

    /// xᵀ (⊗ G) x for the fibres `fibres` of one group, with these values.
    pub(super) fn quadratic(&self, fibres: &[u32], values: &[f64], image: &mut Vec<f64>) -> f64 {
        image.clear();
        image.resize(fibres.len(), 0.0);
        if self.is_few(fibres.len(), fibres.len()) {
            self.add_pairs(fibres, values, fibres.iter().map(|&fibre| fibre as usize), image);
        } else {
            self.write_through_tree(fibres, values, &self.places(fibres), image);
        }
        image.iter().zip(values).map(|(a, b)| a * b).sum()
    }
}
