//! Tasks for developers of tid: `cargo xtask --help`.

mod bench;
mod bounds;
mod compat;
mod corpus;
mod data;
mod differential;
mod places;
mod reproduce;

use std::process::ExitCode;

use clap::Parser;

#[global_allocator]
static ALLOCATOR: tid_decomp::HugePages = tid_decomp::HugePages;

#[derive(Debug, Parser)]
#[command(bin_name = "cargo xtask", about = "Tasks for developers of tid")]
enum Task {
    /// Time tid and its peers in turn, on the same inputs and threads
    Bench(bench::Args),
    /// Compare the defaults with those of the release, or with themselves less a mechanism, on a corpus of inputs
    Corpus(corpus::Args),
    /// Rerun the paper's experiments, and give a verdict on each of its claims
    Reproduce(reproduce::Args),
    /// Download and derive the paper's real inputs
    Data(data::Args),
    /// Test the paper's bounds on seeded cases, and print how tight each is
    Bounds,
    /// Check that this tree keeps every interface of the release
    Compat(compat::Args),
    /// Rebuild random results of awkward tensors naively, and compare what they claim
    Differential(differential::Args),
    /// Run the command `tid`, and then print the peak memory to standard error
    #[command(hide = true)]
    Tid {
        #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
        arguments: Vec<String>,
    },
}

fn main() -> anyhow::Result<ExitCode> {
    match Task::parse() {
        Task::Bench(args) => bench::run(&args)?,
        Task::Corpus(args) => corpus::run(&args)?,
        Task::Reproduce(args) => reproduce::run(&args)?,
        Task::Data(args) => data::run(&args)?,
        Task::Bounds => bounds::run()?,
        Task::Compat(args) => compat::run(&args)?,
        Task::Differential(args) => differential::run(&args)?,
        Task::Tid { arguments } => return Ok(bench::tid_with_peak(arguments)),
    }
    Ok(ExitCode::SUCCESS)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Most of them take minutes, so they are parsed here, and `.ci/run` runs the quick ones.
    #[test]
    fn the_tasks_in_the_manual_exist() {
        let root = places::xtask().with_file_name("docs");
        let pages = root
            .read_dir()
            .unwrap()
            .map(|page| page.unwrap().path())
            .chain([root.with_file_name("README.md")]);
        let text: String = pages.filter_map(|page| std::fs::read_to_string(page).ok()).collect();
        let commands = text
            .split("cargo xtask ")
            .skip(1)
            .filter_map(|rest| rest.split(['`', '#', '\n']).next());
        assert!(commands.clone().count() > 5);
        for command in commands {
            Task::try_parse_from(["xtask"].into_iter().chain(command.split_whitespace()))
                .expect(command);
        }
    }
}
