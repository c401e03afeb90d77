//! What the selection rules promise for `k` columns of a matrix, against its best rank `r`.

use super::reference::Spectrum;

/// A k-DPP has an expected squared error of at most this many times ‖A − A⁽ʳ⁾‖².
pub fn dpp_factor(k: usize, r: usize) -> f64 {
    1.0 + r as f64 / (k - r + 1) as f64
}

/// Φ of Example 2.5: the most relative error of nuclear maximization, where rank `r` leaves `v`.
pub fn nuclear_error(k: usize, r: usize, v: f64) -> f64 {
    let against_dpp = |s: usize| {
        let gap = (-(k as f64) / s as f64).exp();
        gap + (1.0 - gap) * dpp_factor(s, r) * v * v
    };
    (r + 1..=k).map(against_dpp).fold(f64::INFINITY, f64::min).sqrt()
}

/// 1 + ε for the least ε < 1 with βk ≥ r/ε + r·log(1/εη); infinite if there is none.
pub fn sampling_factor(k: usize, r: usize, eta: f64, beta: f64) -> f64 {
    let suffices = |eps: f64| beta * k as f64 >= r as f64 * (1.0 / eps - (eps * eta).ln());
    let least = (1..1000).map(|step| f64::from(step) / 1000.0).find(|&eps| suffices(eps));
    least.map_or(f64::INFINITY, |eps| 1.0 + eps)
}

/// Lemma 2.9's bound on the expected squared error, when each column is drawn with at least β times
/// its probability under norm sampling.
pub fn sampling_error(spectrum: &Spectrum, k: usize, r: usize, beta: f64) -> f64 {
    sampling_factor(k, r, spectrum.tail(r) / spectrum.total(), beta) * spectrum.tail(r)
}

/// tr Φᵏ(AᵀA) with Φ(M) = M − βM²/tr M: the sharper bound from which Lemma 2.9 follows.
pub fn sampling_trace(spectrum: &Spectrum, k: usize, beta: f64) -> f64 {
    let mut values = spectrum.0.clone();
    for _ in 0..k {
        let trace: f64 = values.iter().sum();
        for value in &mut values {
            *value -= beta * *value * *value / trace;
        }
    }
    values.iter().sum()
}

/// β for scores that are each within 1 ± δ of the true ones.
pub fn beta_for(delta: f64) -> f64 {
    (1.0 - delta).max(0.0) / (1.0 + delta)
}
