//! The built-in rules, by name.

use std::sync::Arc;

use tid_linalg::{Error, Result};

use crate::{
    Auto, Dpp, Exchange, Leverage, NormMax, NormSampling, Nuclear, Prune, RandomizedNuclear, Rule,
    StrongRrqr,
};

/// Every built-in rule, with its default parameters.
pub fn rules() -> Vec<Arc<dyn Rule>> {
    vec![
        Arc::new(NormMax),
        Arc::new(NormSampling::default()),
        Arc::new(Nuclear),
        Arc::new(NormSampling::uniform()),
        Arc::new(RandomizedNuclear::default()),
        Arc::new(Prune::default()),
        Arc::new(Exchange::default()),
        Arc::new(StrongRrqr::default()),
        Arc::new(Leverage),
        Arc::new(Dpp),
        Arc::new(Auto::default()),
    ]
}

/// The rule among [`rules`] that has this name; or for `power:P`, sampling by the P-th power of the norm.
///
/// # Errors
/// [`Error::Invalid`], listing the names, if there is none.
pub fn rule_named(name: &str) -> Result<Arc<dyn Rule>> {
    if let Some(text) = name.strip_prefix("power:")
        && let Ok(power) = text.parse::<f64>()
        && power.is_finite()
        && power >= 0.0
    {
        return Ok(Arc::new(NormSampling::power(power)));
    }
    let all = rules();
    if let Some(rule) = all.iter().find(|rule| rule.name() == name) {
        return Ok(rule.clone());
    }
    let names: Vec<&str> = all.iter().map(|rule| rule.name()).collect();
    Err(Error::Invalid(format!(
        "no rule is named {name:?}; there are {} and power:P for P ≥ 0",
        names.join(", ")
    )))
}
