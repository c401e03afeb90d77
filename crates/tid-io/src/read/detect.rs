//! Telling a file's format, and running that format's parser.

use std::io::Read;

use tid_arrays::matlab::{mat, octave};
use tid_arrays::numpy::{header, npy, npz};
use tid_parse::bytes::lines::Text;
use tid_parse::bytes::names::extension;
use tid_parse::bytes::source::Source;
use tid_parse::bytes::window::Window;
use tid_parse::sink::found::Found;
use tid_parse::{Content, Format, Job, Result, Table, bail};
use tid_tables::text::words::Outline;
use tid_tables::{frostt, market, table, toolbox};

use super::foreign;
#[cfg(feature = "hdf5")]
use tid_arrays::hdf5;

const HDF5_MAGIC: &[u8] = b"\x89HDF";

/// An HDF5 file may start with a block of the user's own, of this size times a power of two.
const SMALLEST_USER_BLOCK: u64 = 512;

pub(super) struct Parsed {
    pub(super) found: Found,
    pub(super) format: Format,
}

pub(super) fn parse(source: Source, job: &mut Job) -> Result<Parsed> {
    let format = match job.options.format {
        Some(format) => Some(format),
        None => binary_format(&source)?,
    };
    let Some(format) = format else { return parse_text(source, job) };
    let found = match format {
        Format::Npy => npy::read(source, job)?,
        Format::Npz => npz::read(source.into_window(job.budget)?, job)?,
        Format::Matlab if mat::recognise(source.head()) => {
            mat::read(source.into_window(job.budget)?, job)?
        }
        #[cfg(feature = "hdf5")]
        Format::Hdf5 => hdf5::datasets::read(source.into_window(job.budget)?, job)?,
        #[cfg(not(feature = "hdf5"))]
        Format::Hdf5 => bail!("HDF5 needs tid-io's feature hdf5; save the array as .npy"),
        _ => return parse_text(source, job),
    };
    Ok(Parsed { found, format })
}

/// The format that the first bytes announce; `None` for text.
fn binary_format(source: &Source) -> Result<Option<Format>> {
    let head = source.head();
    if head.is_empty() {
        bail!("the file is empty");
    }
    Ok(if head.starts_with(header::MAGIC) {
        Some(Format::Npy)
    } else if npz::recognise(head) {
        Some(Format::Npz)
    } else if mat::recognise(head) {
        Some(Format::Matlab)
    } else if head.starts_with(HDF5_MAGIC) {
        Some(Format::Hdf5)
    } else {
        // An archive is named first, since it may hold an HDF5 file where a user block would end.
        foreign::refuse(head)?;
        match source.seekable() {
            Some(file) if has_hdf5_after_user_block(&file) => Some(Format::Hdf5),
            _ => None,
        }
    })
}

fn has_hdf5_after_user_block(file: &Window) -> bool {
    let mut start = SMALLEST_USER_BLOCK;
    let mut magic = [0; HDF5_MAGIC.len()];
    while let Ok(mut bytes) = file.part(start, magic.len() as u64) {
        if bytes.read_exact(&mut magic).is_ok() && magic == HDF5_MAGIC {
            return true;
        }
        start = start.saturating_mul(2);
    }
    false
}

fn parse_text(source: Source, job: &mut Job) -> Result<Parsed> {
    let mut text = Text::open(source, job.options.encoding, &mut job.warnings)?;
    let sample = text.sample_below(job.options.skip_rows.unwrap_or(0))?;
    if sample.contains(&0) {
        bail!("this is neither text nor .npy, .npz, .mat or HDF5; if it is text, give --encoding");
    }
    let outline = Outline::new(&sample, job.options);
    let format = job.options.format.unwrap_or_else(|| text_format(&sample, &outline, job));
    let found = match format {
        Format::MatrixMarket => market::read(text, &sample, &outline, job)?,
        Format::Toolbox => toolbox::read(text, &outline, job)?,
        Format::Matlab => octave::read(text, job)?,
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
    if octave::recognise(sample) && !options.has_table_option() {
        return Format::Matlab;
    }
    if toolbox::recognise(outline) {
        return Format::Toolbox;
    }
    let may_be_matrix = outline.is_rectangular() || options.table == Some(Table::Wide);
    if frostt::has_header(outline) && !may_be_matrix {
        return Format::Frostt;
    }
    if options.has_table_option() || !outline.is_numeric() {
        return Format::Csv;
    }
    match extension(job.name).parse() {
        Ok(named @ (Format::Csv | Format::Frostt)) => named,
        _ if job.content == Content::Tensor && !outline.has_names() => Format::Frostt,
        _ => Format::Csv,
    }
}
