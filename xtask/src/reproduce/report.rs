//! What an experiment leaves: CSV, JSON, plots, and its part of the report.

use std::collections::HashSet;
use std::fs;
use std::path::Path;

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};
use tid_cli::plot;

use super::claims::{Claim, Verdict};
use super::experiments::{EXPERIMENTS, Experiment};
use super::findings::Findings;
use super::journal::Run;
use super::settings::Settings;
use super::summary::summary;

pub const PAGE: &str = "index.html";
const COLUMNS: [&str; 3] = ["The paper's claim", "Tensor", "Our figure"];
const HEAD: &str = "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n<title>Reproduction</title>\n\
<style>body{font:16px/1.4 sans-serif;max-width:75em;margin:2em auto;padding:0 1em}img{max-width:100%}\
table{border-collapse:collapse}td,th{border:1px solid #ccc;padding:.3em .6em;text-align:left}\
.fails{background:#fde0d5}.holds{background:#ddf2e6}</style>\n<h1>Reproduction</h1>\n";
const INTRODUCTION: &str = "<p>The experiments of Yifan Zhang, Mark Fornace and Michael Lindsey, <i>Fast and Accurate Interpolative \
Decompositions for General, Sparse, and Structured Tensors</i>, run by tid. Lines are means, and bands reach \
from the least to the greatest. A verdict is on the geometric mean of a figure's values.</p>\n";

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

/// Writes an experiment's files.
pub fn save(
    folder: &Path,
    experiment: &Experiment,
    settings: &Settings,
    mut findings: Findings,
    runs: Vec<Run>,
) -> Result<Section> {
    let mut plots = Vec::new();
    for figure in &findings.figures {
        let titles: HashSet<&str> = figure.panels.iter().map(|panel| &*panel.title).collect();
        ensure!(
            titles.len() == figure.panels.len(),
            "two panels of {} have one title",
            figure.name
        );
        let file = format!("{}.svg", figure.name);
        fs::write(folder.join(&file), plot::svg(&figure.panels)?)?;
        plots.push(file);
    }
    if settings.quick {
        for claim in &mut findings.claims {
            claim.verdict = None;
        }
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
    Ok(section)
}

/// Writes the page of all experiments that the folder holds, and returns its summary.
pub fn write_page(folder: &Path) -> Result<Vec<String>> {
    let saved = |experiment: &Experiment| {
        let json = fs::read(folder.join(format!("{}.json", experiment.name))).ok()?;
        serde_json::from_slice(&json).ok()
    };
    let sections: Vec<Section> = EXPERIMENTS.iter().filter_map(saved).collect();
    let claims: Vec<&Claim> = sections.iter().flat_map(|section| &section.claims).collect();
    let lines = summary(&claims);
    let opening: String =
        lines.iter().map(|line| format!("<p><b>{}</b></p>\n", escaped(line))).collect();
    let parts: String = sections.iter().map(Section::html).collect();
    fs::write(folder.join(PAGE), format!("{HEAD}{opening}{INTRODUCTION}{parts}</html>\n"))?;
    Ok(lines)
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

    /// The headings of the table of claims. That of a quick run has no verdicts.
    fn headings(&self) -> Vec<String> {
        let has_verdicts = self.claims.iter().any(|claim| claim.verdict.is_some());
        let headings = COLUMNS.into_iter().chain(has_verdicts.then_some("Verdict"));
        headings.map(String::from).collect()
    }

    /// The claims as a table.
    pub fn markdown(&self) -> String {
        let row = |cells: Vec<String>| format!("| {} |\n", cells.join(" | "));
        let rule = "|---".repeat(self.headings().len());
        let claims: String = self.claims.iter().map(|claim| row(cells(claim))).collect();
        format!("## {}\n\n{}\n\n{}{rule}|\n{claims}", self.title, self.setup, row(self.headings()))
    }

    fn html(&self) -> String {
        let row = |tag: &str, cells: Vec<String>| -> String {
            cells.iter().map(|cell| format!("<{tag}>{}</{tag}>", escaped(cell))).collect()
        };
        let claim = |claim: &Claim| {
            let class = match claim.verdict {
                Some(Verdict::Holds | Verdict::HoldsExcept(_)) => "holds",
                Some(Verdict::DoesNotHold | Verdict::NotReproduced) => "fails",
                _ => "open",
            };
            format!("<tr class=\"{class}\">{}</tr>\n", row("td", cells(claim)))
        };
        let image = |plot: &String| format!("<p><img src=\"{plot}\" alt=\"{plot}\"></p>\n");
        format!(
            "<h2>{}</h2>\n<p>{} Numbers: <a href=\"{name}.csv\">CSV</a>, <a href=\"{name}.json\">JSON</a>.</p>\n\
             {}<table>\n<tr>{}</tr>\n{}</table>\n",
            escaped(&self.title),
            escaped(&self.setup),
            self.plots.iter().map(image).collect::<String>(),
            row("th", self.headings()),
            self.claims.iter().map(claim).collect::<String>(),
            name = self.name,
        )
    }
}

fn cells(Claim { claim, tensor, figure, verdict }: &Claim) -> Vec<String> {
    let texts = [claim, tensor, figure].into_iter().cloned();
    texts.chain(verdict.as_ref().map(Verdict::to_string)).collect()
}

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;")
}
