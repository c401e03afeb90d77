//! Telling a file's format, and running that format's parser.

use crate::bytes::lines::Text;
use crate::bytes::names::extension;
use crate::bytes::source::Source;
use crate::error::{Result, bail};
use crate::job::Job;
use crate::options::{Content, Format, Table};
use crate::parse::numpy::{header, npy, npz};
use crate::parse::text::words::Outline;
use crate::parse::{frostt, market, matlab, table, toolbox};
use crate::sink::found::Found;

/// The first bytes of files that we do not read, and what to do with them.
const FOREIGN: [(&[u8], &str); 7] = [
    (b"\x89HDF", "an HDF5 file; save the array as .npy"),
    (b"PAR1\x15", "a Parquet file; save the table as CSV"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook; save the sheet as CSV"),
    (b"\x80\x04\x95", "a Python pickle; save the array with numpy.save"),
    (b"BZh91AY", "compressed with bzip2; unpack it into a pipe and read -"),
    (b"\xfd7zXZ", "compressed with xz; unpack it into a pipe and read -"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd; unpack it into a pipe and read -"),
];

pub(super) struct Parsed {
    pub(super) found: Found,
    pub(super) format: Format,
}

pub(super) fn parse(source: Source, job: &mut Job) -> Result<Parsed> {
    let format = match job.options.format {
        Some(format) => Some(format),
        None => binary_format(source.head())?,
    };
    let Some(format) = format else { return parse_text(source, job) };
    let found = match format {
        Format::Npy => npy::read(source, job)?,
        Format::Npz => npz::read(source.into_window(job.budget)?, job)?,
        Format::Matlab => matlab::read(source.into_window(job.budget)?, job)?,
        _ => return parse_text(source, job),
    };
    Ok(Parsed { found, format })
}

/// The format that the first bytes announce; `None` for text.
fn binary_format(head: &[u8]) -> Result<Option<Format>> {
    if head.is_empty() {
        bail!("the file is empty");
    }
    if let Some((_, what)) = FOREIGN.iter().find(|(magic, _)| head.starts_with(magic)) {
        bail!("this is {what}");
    }
    Ok(if head.starts_with(header::MAGIC) {
        Some(Format::Npy)
    } else if npz::recognise(head) {
        Some(Format::Npz)
    } else if matlab::recognise(head) {
        Some(Format::Matlab)
    } else {
        None
    })
}

fn parse_text(source: Source, job: &mut Job) -> Result<Parsed> {
    let mut text = Text::open(source, job.options.encoding, &mut job.warnings)?;
    let sample = text.sample()?.to_vec();
    if sample.contains(&0) {
        bail!("this is neither text nor .npy, .npz or .mat; if it is text, give --encoding");
    }
    let outline = Outline::new(&sample, job.options);
    let format = job.options.format.unwrap_or_else(|| text_format(&sample, &outline, job));
    let found = match format {
        Format::MatrixMarket => market::read(text, &sample, &outline, job)?,
        Format::Toolbox => toolbox::read(text, &outline, job)?,
        Format::Frostt => frostt::read(text, &outline, job)?,
        _ => table::read(text, &sample, job)?,
    };
    Ok(Parsed { found, format })
}

/// The format by its header. Bare rows of numbers fit both FROSTT and a table, and then the
/// options, the extension and the goal decide, in that order.
fn text_format(sample: &[u8], outline: &Outline, job: &Job) -> Format {
    let options = job.options;
    if market::recognise(sample) {
        return Format::MatrixMarket;
    }
    if toolbox::recognise(outline) {
        return Format::Toolbox;
    }
    let may_be_matrix = outline.is_rectangular() || options.table == Some(Table::Wide);
    if frostt::has_header(outline) && !may_be_matrix {
        return Format::Frostt;
    }
    let has_table_option = options.table.is_some()
        || options.value.is_some()
        || options.columns.is_some()
        || options.header.is_some();
    if has_table_option || !outline.is_numeric() {
        return Format::Csv;
    }
    match extension(job.name).parse() {
        Ok(named @ (Format::Csv | Format::Frostt)) => named,
        _ if job.content == Content::Tensor && !outline.has_names() => Format::Frostt,
        _ => Format::Csv,
    }
}
