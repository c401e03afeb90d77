//! The list of experiments.

mod counterexample;
mod rna;
mod scaling;
mod sparse;
mod synthetic;
mod table;

use anyhow::Result;

use super::findings::Findings;
use super::journal::Journal;
use super::settings::Settings;

pub struct Experiment {
    /// The paper's section or table.
    pub number: &'static str,
    pub name: &'static str,
    pub title: &'static str,
    pub run: fn(&Settings, &mut Journal) -> Result<Findings>,
}

pub const EXPERIMENTS: [Experiment; 9] = [
    Experiment {
        number: "4.1.1",
        name: "cp-core",
        title: "CoreID of a CP tensor",
        run: synthetic::core_id,
    },
    Experiment {
        number: "4.1.2",
        name: "cp-sat",
        title: "SatID of a CP tensor",
        run: synthetic::sat_id,
    },
    Experiment {
        number: "4.2",
        name: "rna",
        title: "The fourth moment of RNA base pairing",
        run: rna::run,
    },
    Experiment { number: "Table-1", name: "tensors", title: "The sparse tensors", run: table::run },
    Experiment {
        number: "4.3.1",
        name: "sparse-core",
        title: "CoreID of the compressed sparse tensors",
        run: sparse::core_id,
    },
    Experiment {
        number: "4.3.1",
        name: "sparse-core-large",
        title: "CoreID of the large sparse tensors",
        run: sparse::large_core_id,
    },
    Experiment {
        number: "4.3.1",
        name: "scaling",
        title: "CoreID at the size of the full tensors",
        run: scaling::run,
    },
    Experiment {
        number: "4.3.2",
        name: "sparse-sat",
        title: "SatID of sparse tensors",
        run: sparse::sat_id,
    },
    Experiment {
        number: "A.1",
        name: "counterexample",
        title: "The counterexample to the independent approach",
        run: counterexample::run,
    },
];

impl Experiment {
    /// Whether `name` is this one's name, its number, or that of a section above it.
    pub fn is_named(&self, name: &str) -> bool {
        name == self.name
            || name.eq_ignore_ascii_case(self.number)
            || self.number.starts_with(&format!("{name}."))
    }
}

pub fn listed() -> String {
    EXPERIMENTS.map(|experiment| format!("{} ({})", experiment.name, experiment.number)).join(", ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn experiments_answer_to_names_numbers_and_sections() {
        let count =
            |name| EXPERIMENTS.iter().filter(|experiment| experiment.is_named(name)).count();
        assert_eq!(
            ["rna", "4.2", "4.1", "4.3.1", "table-1", "4", "4."].map(count),
            [1, 1, 2, 3, 1, 7, 0]
        );
    }
}
