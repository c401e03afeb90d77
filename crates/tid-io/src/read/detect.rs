//! Telling a file's format, and running that format's parser.

use std::io::Read;

use tid_arrays::matlab::{mat, octave};
use tid_arrays::numpy::{header, npy, npz};
use tid_frames::workbook::{Workbook, XLS_MAGIC};
use tid_parse::bytes::lines::Text;
use tid_parse::bytes::names::extension;
use tid_parse::bytes::source::Source;
use tid_parse::bytes::window::Window;
use tid_parse::sink::found::Found;
use tid_parse::{Content, Format, Job, Result, Table, bail};
use tid_tables::text::words::Outline;
use tid_tables::{frostt, market, table, toolbox};

use super::foreign;

const HDF5_MAGIC: &[u8] = b"\x89HDF";
const NETCDF3_MAGIC: [&[u8]; 3] = [b"CDF\x01", b"CDF\x02", b"CDF\x05"];
const PARQUET_MAGIC: &[u8] = b"PAR1\x15";

/// An HDF5 file may start with a block of the user's own, of this size times a power of two.
const SMALLEST_USER_BLOCK: u64 = 512;

pub(super) struct Parsed {
    pub(super) found: Found,
    pub(super) format: Format,
}

pub(super) fn parse(mut source: Source, job: &mut Job) -> Result<Parsed> {
    let is_netcdf3 = NETCDF3_MAGIC.iter().any(|magic| source.head().starts_with(magic));
    let mut format = match job.options.format {
        // The word `nc` names either version.
        None | Some(Format::Hdf5) if is_netcdf3 => Some(Format::NetCdf3),
        None => binary_format(&source)?,
        given => given,
    };
    if format == Some(Format::Npz) && job.options.format.is_none() {
        // Only the end of a zip archive tells what it holds.
        let file = source.into_window(job.budget)?;
        if Workbook::of(&file).is_some() {
            format = Some(Format::Sheet);
        }
        source = Source::from_window(file)?;
    }
    let Some(format) = format else { return parse_text(source, job) };
    let read = match format {
        Format::Npy => return Ok(Parsed { found: npy::read(source, job)?, format }),
        Format::Npz => npz::read,
        Format::Matlab if mat::recognise(source.head()) => mat::read,
        Format::Hdf5 | Format::NetCdf3 | Format::Parquet | Format::Sheet => {
            optional_reader(format)?
        }
        _ => return parse_text(source, job),
    };
    Ok(Parsed { found: read(source.into_window(job.budget)?, job)?, format })
}

/// The reader of a format that needs a feature.
fn optional_reader(format: Format) -> Result<fn(Window, &mut Job) -> Result<Found>> {
    match format {
        #[cfg(feature = "hdf5")]
        Format::Hdf5 => Ok(tid_arrays::hdf5::datasets::read),
        #[cfg(feature = "netcdf3")]
        Format::NetCdf3 => Ok(tid_arrays::netcdf3::read),
        #[cfg(feature = "parquet")]
        Format::Parquet => Ok(tid_frames::parquet::read),
        #[cfg(feature = "sheets")]
        Format::Sheet => Ok(tid_frames::sheet::read),
        _ => {
            let feature = match format {
                Format::NetCdf3 => "netcdf3".into(),
                Format::Sheet => "sheets".into(),
                other => other.to_string(),
            };
            bail!("this format needs tid-io's feature {feature}; save the data as .npy or CSV")
        }
    }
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
    } else if head.starts_with(PARQUET_MAGIC) {
        Some(Format::Parquet)
    } else if head.starts_with(XLS_MAGIC) {
        Some(Format::Sheet)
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
        bail!(
            "this is neither text nor a binary format that tid reads; if it is text, give --encoding"
        );
    }
    let outline = Outline::new(&sample, job.options);
    let format = job.options.format.unwrap_or_else(|| text_format(&sample, &outline, job));
    let found = match format {
        Format::MatrixMarket => market::read(text, &sample, &outline, job)?,
        Format::Toolbox => toolbox::read(text, &outline, job)?,
        Format::Matlab => octave::read(text, job)?,
        Format::Frostt => frostt::read(text, &outline, job)?,
        _ => table::read_text(text, &sample, job)?,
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
    if table::is_gct(sample) {
        return Format::Csv;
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
