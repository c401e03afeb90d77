//! From a job's arguments to the library's builders.

use std::collections::BTreeMap;

use anyhow::Result;
use tid_decomp::colselect::rule_named;
use tid_decomp::sketch::sketch_named;
use tid_decomp::{Accuracy, CoreId, Decomposition, ErrorMethod, Kind, Method, SatId, Tensor};

use crate::args::{Common, FibreMethod, Job, usage};
use crate::console::Console;

/// Applies the options that [`CoreId`] and [`SatId`] share.
macro_rules! configured {
    ($builder:ty, $job:expr, $console:expr) => {{
        let (shared, method) = (&$job.shared, &$job.shared.method);
        let mut builder = match (shared.rank.clone(), shared.tol) {
            (Some(ranks), Some(tolerance)) => <$builder>::with_ranks(ranks).tolerance(tolerance),
            (Some(ranks), None) => <$builder>::with_ranks(ranks),
            (None, tolerance) => <$builder>::with_tolerance(tolerance.unwrap_or_default()),
        };
        if shared.select != "auto" {
            builder = builder.rule(rule_named(&shared.select)?);
        }
        builder = match method.sketch_dim.as_deref() {
            Some(&[m1, m2, m3]) => builder.sketch_network(m1, m2, m3),
            Some(&[rows, ..]) => builder.sketch_rows(rows),
            _ => builder,
        };
        builder = match method.sketch.as_str() {
            "auto" => builder,
            "none" | "identity" => builder.exact(),
            name => builder.sketch(sketch_named(name)?),
        };
        if let Some(order) = method.order.clone() {
            builder = builder.order(order);
        }
        if let Some(modes) = method.modes.clone() {
            builder = builder.modes(modes);
        }
        if method.no_core {
            builder = builder.without_core();
        }
        builder.refine(method.refine).seed(method.seed).progress($console.progress())
    }};
}

impl Job {
    /// Refuses options that contradict each other.
    pub fn check(&self) -> Result<()> {
        let method = &self.shared.method;
        match method.sketch_dim.as_ref().map(Vec::len) {
            Some(_) if method.sketch == "none" => {
                Err(usage("--sketch none is exact, and takes no --sketch-dim"))
            }
            Some(count @ (2 | 4..)) => {
                Err(usage(format!("--sketch-dim takes one size or three, not {count}")))
            }
            _ if self.kind == Kind::Columns
                && (method.modes.is_some() || method.order.is_some()) =>
            {
                Err(usage(
                    "tid columns compresses mode 1 alone; for --modes and --order use tid core",
                ))
            }
            _ => Ok(()),
        }
    }

    /// Decomposes the tensor.
    pub fn fit(
        &self,
        tensor: &dyn Tensor,
        common: &Common,
        console: &Console,
    ) -> Result<Decomposition> {
        let result = if self.kind == Kind::Sat {
            self.fit_sat(tensor, common, console)
        } else {
            self.fit_core(tensor, console)
        };
        console.end_progress();
        result
    }

    fn fit_core(&self, tensor: &dyn Tensor, console: &Console) -> Result<Decomposition> {
        let builder = configured!(CoreId, self, console);
        let builder = if self.refit { builder.refit(true) } else { builder };
        Ok(if self.kind == Kind::Columns {
            builder.fit_columns(tensor)
        } else {
            builder.fit(tensor)
        }?)
    }

    fn fit_sat(
        &self,
        tensor: &dyn Tensor,
        common: &Common,
        console: &Console,
    ) -> Result<Decomposition> {
        let method = match self.fibre_method {
            FibreMethod::Auto => Method::Auto,
            FibreMethod::Direct => Method::Direct,
            FibreMethod::Marginalized => Method::Marginalized,
        };
        let memory = common.max_memory.unwrap_or_else(tid_io::machine_memory);
        let mut result = configured!(SatId, self, console)
            .method(method)
            .max_memory(memory)
            .fit(tensor)
            .map_err(|error| match error {
                tid_decomp::Error::TooLarge { .. } => {
                    anyhow::anyhow!("{error} (--rank, --no-core, tid core, --max-memory)")
                }
                other => other.into(),
            })?;
        if let Some(terms) = self.core_terms {
            result = result.with_pruned_core(terms)?;
        }
        Ok(if self.dense_core { result.with_dense_core()? } else { result })
    }

    /// The error of a result, by the job's method.
    pub fn measure(&self, result: &Decomposition, tensor: &dyn Tensor) -> Result<Option<Accuracy>> {
        Ok(match (self.shared.method.error.0, result.known_accuracy()) {
            (None, _) => None,
            (Some(ErrorMethod::Auto), Some(known)) => Some(known),
            (Some(method), _) => Some(result.accuracy(tensor, method)?),
        })
    }

    /// The options as a result file records them.
    pub fn record(&self) -> BTreeMap<String, String> {
        let list =
            |list: &Option<Vec<usize>>| list.as_ref().map(|list| crate::summary::joined(list, ","));
        let (shared, method) = (&self.shared, &self.shared.method);
        let options = [
            ("rank", list(&shared.rank)),
            ("tol", shared.tol.map(|tolerance| tolerance.to_string())),
            ("select", Some(shared.select.clone())),
            ("sketch", Some(method.sketch.clone())),
            ("sketch_dim", list(&method.sketch_dim)),
            ("order", list(&method.order)),
            ("modes", list(&method.modes)),
            ("refine", Some(method.refine.to_string())),
            ("seed", Some(method.seed.to_string())),
            ("moment", shared.input.moment.map(|order| order.to_string())),
            ("refit", self.refit.then(|| "yes".into())),
            (
                "method",
                (self.kind == Kind::Sat).then(|| format!("{:?}", self.fibre_method).to_lowercase()),
            ),
            ("core_terms", self.core_terms.map(|terms| terms.to_string())),
        ];
        options.into_iter().filter_map(|(name, value)| Some((name.into(), value?))).collect()
    }
}
