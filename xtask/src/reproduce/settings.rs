//! How the experiments depart from the paper.

use anyhow::Result;
use tid_decomp::colselect::rule_named;
use tid_decomp::sketch::sketch_named;

/// How the experiments depart from the paper.
#[derive(Clone, Debug, Default, clap::Args)]
pub struct Settings {
    /// Small sizes and few repeats, without verdicts
    #[arg(long)]
    pub quick: bool,
    /// Use this sketch in place of the paper's
    #[arg(long, value_name = "NAME")]
    sketch: Option<String>,
    /// Run these rules beside the paper's
    #[arg(long, value_name = "RULE,…", value_delimiter = ',')]
    select: Vec<String>,
}

impl Settings {
    /// Refuses an unknown sketch or rule, before any experiment has run.
    pub fn check(&self) -> Result<()> {
        if let Some(name) = &self.sketch {
            sketch_named(name)?;
        }
        for name in self.select.iter().filter(|name| *name != "auto") {
            rule_named(name)?;
        }
        Ok(())
    }

    /// The paper's value, or the quick one.
    pub fn sized<T>(&self, full: T, quick: T) -> T {
        if self.quick { quick } else { full }
    }

    /// The user's rules, but for those that run anyway.
    pub fn rules_beyond<'a>(&'a self, papers: &'a [&str]) -> impl Iterator<Item = &'a str> {
        self.select.iter().map(String::as_str).filter(|rule| !papers.contains(rule))
    }

    /// The user's sketch, or else the paper's.
    pub fn sketch<'a>(&'a self, papers: &'a str) -> &'a str {
        self.sketch.as_deref().unwrap_or(papers)
    }

    /// A word for everything that changes a run's result.
    pub fn label(&self) -> String {
        let size = self.sized("full", "quick");
        match &self.sketch {
            Some(sketch) => format!("{size}-{sketch}"),
            None => size.into(),
        }
    }
}
