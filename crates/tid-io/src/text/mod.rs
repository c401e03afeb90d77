//! Text formats: what they share, and telling them apart.

mod body;
mod decode;
mod frostt;
pub(crate) mod indexing;
mod lines;
mod market;
pub(crate) mod numbers;
pub(crate) mod scan;
mod toolbox;
mod words;

pub(crate) use body::check_count;
pub(crate) use decode::Decoder;
pub(crate) use lines::{Block, Text};

use crate::Content;
use crate::error::{Result, bail};
use crate::found::Found;
use crate::job::Job;
use crate::options::extension;
use crate::source::Source;
use crate::{Format, Table, table};
use words::Outline;

/// The most lines of title above the data.
pub(crate) const TITLE_LINES: usize = 20;

pub(crate) fn read(source: Source, job: &mut Job) -> Result<(Found, Format)> {
    let mut text = Text::open(source, job)?;
    let sample = text.sample()?.to_vec();
    if sample.contains(&0) {
        bail!("this is neither text nor .npy, .npz or .mat; if it is text, give --encoding");
    }
    let outline = Outline::new(&sample, job.options);
    let format = job.options.format.unwrap_or_else(|| recognise(&sample, &outline, job));
    let tensor = match format {
        Format::MatrixMarket => market::read(text, &sample, &outline, job),
        Format::Toolbox => toolbox::read(text, &outline, job),
        Format::Frostt => frostt::read(text, &outline, job),
        _ => table::read(text, &sample, job),
    };
    Ok((tensor?, format))
}

/// The format by its header. Bare rows of numbers fit both FROSTT and a table, and then the
/// options, the extension and the goal decide, in that order.
fn recognise(sample: &[u8], outline: &Outline, job: &Job) -> Format {
    let options = job.options;
    let named = extension(job.name).parse().ok();
    if market::banner(sample).is_some() {
        Format::MatrixMarket
    } else if toolbox::start(outline).is_some() {
        Format::Toolbox
    } else if frostt::header(outline).is_some()
        && !outline.is_rectangular()
        && options.table != Some(Table::Wide)
    {
        Format::Frostt
    } else if options.table.is_some()
        || options.value.is_some()
        || options.columns.is_some()
        || options.header.is_some()
        || named == Some(Format::Csv)
        || !outline.is_numeric()
    {
        Format::Csv
    } else if named == Some(Format::Frostt)
        || job.content == Content::Tensor && !outline.has_names()
    {
        Format::Frostt
    } else {
        Format::Csv
    }
}
