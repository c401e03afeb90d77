//! Taking and swapping columns so as to explain a target.

use std::collections::HashMap;

use tid_linalg::faer::concat;
use tid_linalg::{Mat, Result, add_product_parallel, gram, product, right_solve_lower, simd};

use super::greedy::{Objective, take_in_blocks};
use super::image::{deflate, estimated_gains};
use super::shortlist::Shortlist;
use super::swaps::swap_nominees;
use crate::Residual;

/// A pick must have this share of its squared norm outside the other picks. A target can favour a column that
/// is nearly dependent, whose coefficients would magnify rounding.
const LEAST_NEW: f64 = 1e-8;
/// A gain below this share of the largest is rounding.
const NEGLIGIBLE_GAIN: f64 = 1e-20;

/// A target Y, known through its products with the columns of A.
#[doc(hidden)]
pub trait Target {
    /// AᵀYΩ, for a thin Ω that keeps the norms of the rows of AᵀY roughly, also after deflation.
    fn image(&self) -> Result<Mat<f64>>;

    /// YᵀA[:, columns].
    fn products(&self, columns: &[usize]) -> Result<Mat<f64>>;
}

/// Drops or takes columns until the rank is reached, and then swaps in at most so many `rounds`.
pub(crate) fn take_and_swap(
    residual: &mut Residual<'_>,
    target: &dyn Target,
    rounds: usize,
) -> Result<()> {
    let mut objective = Against::new(residual, target)?;
    if residual.picks().len() > residual.stop.picks {
        let mut shortlist = objective.shortlist_with_picks(residual, &[])?;
        while shortlist.picks().len() > residual.stop.picks
            && let Some(place) = shortlist.least_missed(residual.required)
        {
            shortlist.toggle(place);
        }
        retake(residual, &shortlist, &[])?;
    }
    take_in_blocks(residual, &mut objective)?;
    for _ in 0..rounds {
        let nominees = swap_nominees(residual, &objective.whole, &objective.floors)?;
        let mut shortlist = objective.shortlist_with_picks(residual, &nominees)?;
        if !shortlist.swap(residual.required) {
            break;
        }
        retake(residual, &shortlist, &nominees)?;
        take_in_blocks(residual, &mut objective)?;
    }
    Ok(())
}

/// Replaces the picks by those of a shortlist, which lists the present ones and then the `nominees`.
fn retake(residual: &mut Residual<'_>, shortlist: &Shortlist, nominees: &[usize]) -> Result<()> {
    let listed = [residual.picks(), nominees].concat();
    let picks: Vec<usize> = shortlist.picks().into_iter().map(|place| listed[place]).collect();
    residual.prefetch(&picks);
    residual.retake(&picks)
}

/// The objective of explaining a target.
struct Against<'a> {
    target: &'a dyn Target,
    /// AᵀYΩ.
    whole: Mat<f64>,
    /// Yᵀaⱼ for the picks and the last nominees.
    known: HashMap<usize, Vec<f64>>,
    floors: Vec<f64>,
    negligible_gain: f64,
}

/// Some columns that are not picked, in terms of those that are.
struct Nominees {
    /// A row of coefficients for each.
    coefficients: Mat<f64>,
    /// YᵀA[:, J], and Yᵀrⱼ for each of the columns.
    picks_along: Mat<f64>,
    along: Mat<f64>,
}

impl<'a> Against<'a> {
    fn new(residual: &Residual<'_>, target: &'a dyn Target) -> Result<Self> {
        let squares = residual.initial_squares();
        let whole = target.image()?;
        let gains = estimated_gains(&whole, squares);
        Ok(Self {
            target,
            whole,
            known: HashMap::new(),
            floors: squares.iter().map(|square| LEAST_NEW * square).collect(),
            negligible_gain: NEGLIGIBLE_GAIN * simd::largest_positive(&gains),
        })
    }

    fn nominees(&mut self, residual: &mut Residual<'_>, columns: &[usize]) -> Result<Nominees> {
        let wanted = [residual.picks(), columns].concat();
        self.known.retain(|j, _| wanted.contains(j));
        let new: Vec<usize> = wanted.into_iter().filter(|j| !self.known.contains_key(j)).collect();
        if !new.is_empty() {
            let products = self.target.products(&new)?;
            for (place, j) in new.into_iter().enumerate() {
                self.known.insert(j, products.col_as_slice(place).to_vec());
            }
        }
        let picks_along = self.along(residual.picks());
        let mut along = self.along(columns);

        residual.prefetch(columns);
        let mut coefficients = residual.factor_rows(columns);
        right_solve_lower(coefficients.as_mut(), residual.triangle().as_ref());
        add_product_parallel(along.as_mut(), -1.0, picks_along.as_ref(), coefficients.transpose());
        Ok(Nominees { coefficients, picks_along, along })
    }

    /// YᵀA[:, columns], which is known.
    fn along(&self, columns: &[usize]) -> Mat<f64> {
        let length = self.known.values().next().map_or(0, Vec::len);
        let mut along = Mat::zeros(length, columns.len());
        for (place, j) in columns.iter().enumerate() {
            along.col_as_slice_mut(place).copy_from_slice(&self.known[j]);
        }
        along
    }

    /// The shortlist of the picks, and after them these columns.
    fn shortlist_with_picks(
        &mut self,
        residual: &mut Residual<'_>,
        columns: &[usize],
    ) -> Result<Shortlist> {
        let Nominees { coefficients, picks_along, along } = self.nominees(residual, columns)?;
        let dual_gram = gram(residual.inverse_triangle().as_ref());
        let duals_along = product(picks_along.as_ref(), dual_gram.as_ref());
        let swept = Shortlist::swept(dual_gram, &coefficients, residual.gram_block(columns));
        let target = gram(concat![[duals_along, along]].as_ref());
        let floors = residual.picks().iter().chain(columns).map(|&j| self.floors[j]).collect();
        Ok(Shortlist::new(swept, target, residual.picks().len(), floors))
    }
}

impl Objective for Against<'_> {
    fn image(&mut self, residual: &mut Residual<'_>) -> Result<Mat<f64>> {
        let mut image = self.whole.clone();
        deflate(&mut image, residual, 0);
        Ok(image)
    }

    fn floors(&mut self, _: &mut Residual<'_>) -> Vec<f64> {
        self.floors.clone()
    }

    fn shortlist(
        &mut self,
        residual: &mut Residual<'_>,
        columns: &[usize],
        floors: Vec<f64>,
    ) -> Result<Shortlist> {
        let along = self.nominees(residual, columns)?.along;
        Ok(Shortlist::new(residual.gram_block(columns), gram(along.as_ref()), 0, floors))
    }

    fn negligible_gain(&self) -> f64 {
        self.negligible_gain
    }
}
