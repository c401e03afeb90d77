//! `tid plot`.

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use serde_json::json;
use tid_front::show::printable;
use tid_io::{Output, ResultFile};

use crate::args::{Common, usage};
use crate::console::Console;

#[derive(Debug, Args)]
pub struct PlotArgs {
    /// The saved result
    result: PathBuf,
    /// Where to write the picture
    #[arg(short, long, value_name = "FILE.svg")]
    output: PathBuf,
}

pub fn run(args: &PlotArgs, common: &Common, console: &Console) -> Result<()> {
    let path = args.output.display().to_string();
    if args.output.extension().is_some_and(|own| !own.eq_ignore_ascii_case("svg")) {
        return Err(usage(format!("the picture is SVG, so {path:?} should end in .svg")).into());
    }
    let output = Output::create(&args.output, &[&args.result])?;
    let file = ResultFile::read_within(&args.result, common.max_memory)?;
    let picture = console.during("drawing", || file.picture())?;
    output.write(|out| Ok(out.write_all(picture.as_bytes())?))?;
    console.report(json!({"path": path}), &format!("wrote a picture to {}", printable(&path)))
}
