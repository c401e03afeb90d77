//! What an experiment gives the report.

use tid_cli::plot::Panel;

use super::claims::{Basis, Claim, Claims};

pub struct Findings {
    pub setup: String,
    pub figures: Vec<Figure>,
    pub claims: Vec<Claim>,
}

pub struct Figure {
    pub name: &'static str,
    pub panels: Vec<Panel>,
}

impl Findings {
    pub fn new(setup: impl Into<String>) -> Self {
        Self { setup: setup.into(), figures: Vec::new(), claims: Vec::new() }
    }

    pub fn add_figure(&mut self, name: &'static str, panels: Vec<Panel>) {
        self.figures.push(Figure { name, panels });
    }

    /// Where to add the claims about a tensor.
    pub fn about<'a>(&'a mut self, tensor: &'a str, basis: Basis) -> Claims<'a> {
        Claims { tensor, basis, list: &mut self.claims }
    }
}
