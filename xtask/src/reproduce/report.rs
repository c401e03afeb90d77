//! What an experiment leaves: CSV, JSON, plots, and its part of the report.

use std::fs;
use std::path::Path;

use anyhow::Result;
use serde::{Deserialize, Serialize};
use tid_cli::plot;

use super::claims::Claim;
use super::experiments::{EXPERIMENTS, Experiment};
use super::findings::Findings;
use super::journal::Run;
use super::settings::Settings;

pub const PAGE: &str = "index.html";
const COLUMNS: [&str; 4] = ["The paper's claim", "Tensor", "Our figure", "Verdict"];
const HEAD: &str = "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n<title>Reproduction</title>\n\
<style>body{font:16px/1.4 sans-serif;max-width:75em;margin:2em auto;padding:0 1em}img{max-width:100%}\
table{border-collapse:collapse}td,th{border:1px solid #ccc;padding:.3em .6em;text-align:left}\
.false{background:#fde0d5}.true{background:#ddf2e6}</style>\n<h1>Reproduction</h1>\n\
<p>The experiments of Yifan Zhang, Mark Fornace and Michael Lindsey, <i>Fast and Accurate Interpolative \
Decompositions for General, Sparse, and Structured Tensors</i>, run by tid. Lines are means, and bands reach \
from the least to the greatest. A ratio of two methods is the geometric mean over the ranks.</p>\n";

/// An experiment's part of the report, as its JSON file holds it.
#[derive(Serialize, Deserialize)]
pub struct Section {
    name: String,
    title: String,
    setup: String,
    plots: Vec<String>,
    claims: Vec<Claim>,
    runs: Vec<Run>,
}

/// Writes an experiment's files, and the report of all experiments that the folder holds.
pub fn save(
    folder: &Path,
    experiment: &Experiment,
    settings: &Settings,
    findings: Findings,
    runs: Vec<Run>,
) -> Result<Section> {
    let mut plots = Vec::new();
    for figure in &findings.figures {
        let file = format!("{}.svg", figure.name);
        fs::write(folder.join(&file), plot::svg(&figure.panels)?)?;
        plots.push(file);
    }
    let section = Section {
        name: experiment.name.into(),
        title: format!("{}: {}", experiment.number, experiment.title),
        setup: settings.sized("", "A quick run, not at the paper's sizes. ").to_owned()
            + &findings.setup,
        plots,
        claims: findings.claims,
        runs,
    };
    fs::write(folder.join(format!("{}.csv", section.name)), section.csv())?;
    fs::write(
        folder.join(format!("{}.json", section.name)),
        serde_json::to_string_pretty(&section)?,
    )?;
    let mut parts = String::new();
    for experiment in &EXPERIMENTS {
        if let Ok(json) = fs::read(folder.join(format!("{}.json", experiment.name)))
            && let Ok(saved) = serde_json::from_slice::<Section>(&json)
        {
            parts += &saved.html();
        }
    }
    fs::write(folder.join(PAGE), format!("{HEAD}{parts}</html>\n"))?;
    Ok(section)
}

impl Section {
    fn csv(&self) -> String {
        let row = |Run { tensor, method, x, seed, error, seconds }: &Run| {
            let seconds = seconds.map_or(String::new(), |seconds| seconds.to_string());
            format!("\"{tensor}\",\"{method}\",{x},{seed},{error},{seconds}\n")
        };
        "tensor,method,x,seed,error,seconds\n".to_owned()
            + &self.runs.iter().map(row).collect::<String>()
    }

    /// The claims as a table.
    pub fn markdown(&self) -> String {
        let row = |cells: [&str; 4]| format!("| {} |\n", cells.join(" | "));
        let claims: String = self.claims.iter().map(|claim| row(cells(claim))).collect();
        format!(
            "## {}\n\n{}\n\n{}|---|---|---|---|\n{claims}",
            self.title,
            self.setup,
            row(COLUMNS)
        )
    }

    fn html(&self) -> String {
        let row = |tag: &str, cells: [&str; 4]| {
            cells.map(|cell| format!("<{tag}>{}</{tag}>", escaped(cell))).concat()
        };
        let claim = |claim: &Claim| {
            let class = claim.holds.map_or(String::new(), |holds| holds.to_string());
            format!("<tr class=\"{class}\">{}</tr>\n", row("td", cells(claim)))
        };
        let image = |plot: &String| format!("<p><img src=\"{plot}\" alt=\"{plot}\"></p>\n");
        format!(
            "<h2>{}</h2>\n<p>{} Numbers: <a href=\"{name}.csv\">CSV</a>, <a href=\"{name}.json\">JSON</a>.</p>\n\
             {}<table>\n<tr>{}</tr>\n{}</table>\n",
            escaped(&self.title),
            escaped(&self.setup),
            self.plots.iter().map(image).collect::<String>(),
            row("th", COLUMNS),
            self.claims.iter().map(claim).collect::<String>(),
            name = self.name,
        )
    }
}

fn cells(claim: &Claim) -> [&str; 4] {
    [&claim.claim, &claim.tensor, &claim.figure, claim.verdict()]
}

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;")
}
