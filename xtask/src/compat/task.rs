//! The parts of the check, and the record of the release.

use std::path::PathBuf;

use anyhow::{Result, ensure};

use super::facts::Facts;
use super::tree::{Programs, RELEASE, Tree};
use super::{arguments, fixtures, json, python, rust};
use crate::places;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Leave out the Rust API, which alone needs the released code
    #[arg(long)]
    quick: bool,
    /// Build the released code, and write its record in xtask/release
    #[arg(long, conflicts_with = "quick")]
    record: bool,
}

/// Released defaults that now give a better result of the same form: the subject, and what was true of it.
const IMPROVED: [(&str, &str); 1] = [("cur", "select defaults to 'max'")];

/// A part of the interface of which the repository keeps a record.
#[derive(Clone, Copy)]
enum Part {
    Arguments,
    Json,
    Python,
    Fixtures,
}

impl Part {
    const ALL: [Self; 4] = [Self::Arguments, Self::Json, Self::Python, Self::Fixtures];

    fn name(self) -> &'static str {
        match self {
            Self::Arguments => "arguments",
            Self::Json => "json",
            Self::Python => "python",
            Self::Fixtures => "fixtures",
        }
    }

    fn record(self) -> PathBuf {
        places::xtask().join("release").join(self.name()).with_extension("json")
    }

    fn facts(self, programs: &Programs) -> Result<Facts> {
        match self {
            Self::Arguments => arguments::discover(programs),
            Self::Json => json::keys(programs),
            Self::Python => python::names(programs),
            Self::Fixtures => fixtures::contents(programs),
        }
    }
}

pub fn run(args: &Args) -> Result<()> {
    if args.record {
        let programs = Tree::released()?.build()?;
        for part in Part::ALL {
            part.facts(&programs)?.write(&part.record())?;
        }
        return Ok(());
    }

    let programs = Tree::current().build()?;
    let mut is_kept = true;
    for part in Part::ALL {
        let mut released = Facts::read(&part.record())?;
        for (subject, fact) in IMPROVED {
            released.remove(subject, fact);
        }
        let current = match part {
            // Discovery takes minutes, and only the released arguments matter.
            Part::Arguments => arguments::still_accepted(&released, &tid_cli::parsers()),
            _ => part.facts(&programs)?,
        };
        is_kept &= released.report(part.name(), &current);
    }
    if !args.quick {
        is_kept &= rust::check()?;
    }
    ensure!(is_kept, "this tree breaks programs that were written against {RELEASE}");
    Ok(())
}
