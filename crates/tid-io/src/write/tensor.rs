//! Writing a tensor in the format that a path's extension names.

use std::io::{BufWriter, Write};
use std::path::Path;

use flate2::Compression;
use flate2::write::GzEncoder;
use tid_decomp::AnyTensor;
use tid_parse::bytes::names::{extension, is_gzipped};
use tid_parse::bytes::window::BUFFER;
use tid_parse::limits::Budget;
use tid_parse::view::View;
use tid_parse::{Delimiter, Format, Labels, Result, Slabbed, Slabs, Table, bail, limits};

use super::output::Output;
use super::{maps, npy, npz, table, text};

/// The level of compression, from 1 to 9. A low one keeps gzip from taking most of the time.
const GZIP_LEVEL: u32 = 3;

/// Writes a tensor, whole or not at all, in the format that the extension names.
///
/// | Extension | Format | Labels |
/// |---|---|---|
/// | `.tns` | FROSTT | In `.map` files beside it |
/// | `.txt`, `.ttb` | Tensor Toolbox text | Dropped |
/// | `.mtx`, `.ttx` | Matrix Market | Dropped |
/// | `.csv`, `.tsv` | A long table | In place of indices |
/// | `.npy` | A dense NumPy array | Dropped |
/// | `.npz` | As pydata/sparse, or CP factors, or the array `tensor` | As further arrays |
///
/// A further `.gz` compresses any but the last. Values are written so that they read back exactly. A complex tensor goes to
/// `.npy`, `.npz` or Matrix Market.
///
/// ```
/// use tid_io::{Reader, write_tensor};
///
/// let input = Reader::new().read_bytes("x.tns", b"1 2 0.5\n")?;
/// let path = std::env::temp_dir().join("tid-io-write-example.mtx.gz");
/// write_tensor(&path, input.tensor(), input.labels())?;
/// assert_eq!(Reader::new().read(&path)?.format(), tid_io::Format::MatrixMarket);
/// # std::fs::remove_file(path)?;
/// # Ok::<(), tid_io::Error>(())
/// ```
///
/// # Errors
/// If the extension is unknown, the path cannot be written, the format needs every entry of a
/// sparse or CP tensor that has more than 2³⁰, or an entry of a CP tensor overflows.
pub fn write_tensor(path: impl AsRef<Path>, tensor: &AnyTensor, labels: &Labels) -> Result<()> {
    write_view(path.as_ref(), View::of(tensor)?, labels, Table::Long)
}

/// As [`write_tensor`], for a dense tensor that is computed in slabs which fit in `max_memory`. A `table` is wide
/// only for a matrix.
#[doc(hidden)]
pub fn write_slabs(
    path: &Path,
    source: &dyn Slabs,
    labels: &Labels,
    table: Table,
    max_memory: u64,
) -> Result<()> {
    let slabs = Slabbed { source, budget: Budget::new(Some(max_memory)) };
    write_view(path, View::Slabs(&slabs), labels, table)
}

fn write_view(path: &Path, view: View, labels: &Labels, form: Table) -> Result<()> {
    let format = Format::for_output(path)?;
    let output = Output::create(path, &[])?;
    check(view, format, &output).map_err(|error| error.in_file(path.display()))?;
    let delimiter = if extension(path) == "tsv" { Delimiter::Tab } else { Delimiter::Comma };
    let write = |out: &mut dyn Write| match format {
        Format::Frostt => text::frostt(out, view),
        Format::Toolbox => text::toolbox(out, view),
        Format::MatrixMarket => text::market(out, view),
        Format::Csv if form == Table::Wide => table::wide(out, view, labels, delimiter),
        Format::Csv => table::long(out, view, labels, delimiter),
        _ => npy::write(out, view, view.layout()),
    };
    let draft = output.draft(|file| {
        if format == Format::Npz {
            return npz::write(file, view, labels);
        }
        if !is_gzipped(path) {
            return write(file);
        }
        let gzip = GzEncoder::new(file, Compression::new(GZIP_LEVEL));
        let mut buffered = BufWriter::with_capacity(BUFFER, gzip);
        write(&mut buffered)?;
        Ok(buffered.into_inner().map_err(|error| error.into_error())?.try_finish()?)
    })?;
    if format != Format::Frostt {
        return output.accept(draft);
    }
    // Nothing is replaced until all is written, or a failure would leave new entries with old labels.
    let maps = maps::Drafts::write(path, view.shape().len(), labels)?;
    output.accept(draft)?;
    maps.accept()
}

/// Refuses a tensor that would make a file of no reasonable size.
fn check(view: View, format: Format, output: &Output) -> Result<()> {
    let shape = view.shape();
    limits::check_shape(shape)?;
    if view.is_complex() && !matches!(format, Format::Npy | Format::Npz | Format::MatrixMarket) {
        bail!("the tensor is complex, which only .npy, .npz and .mtx can hold");
    }
    let is_expanded = match view {
        View::Dense(_) | View::Complex(_) => false,
        View::Slabs(slabs) => return check_space(slabs, output),
        View::Sparse(_) => format == Format::Npy,
        View::Cp(_) => !matches!(format, Format::Npz | Format::Toolbox),
    };
    if is_expanded && limits::entries(shape) > limits::EXPANDED {
        bail!(
            "a tensor of shape {shape:?} has too many entries to write them all (the limit is 2^30); \
             .npz and .txt keep its compact form"
        );
    }
    Ok(())
}

/// Memory does not bound a tensor in slabs, so one that would only fill the disk is refused at once.
fn check_space(slabs: &Slabbed, output: &Output) -> Result<()> {
    /// Stands for the free space where the system does not tell it: 16 TiB.
    const UNKNOWN_SPACE: u64 = 1 << 44;
    let shape = slabs.source.shape();
    let bytes = shape.iter().map(|&size| size as f64).product::<f64>()
        * if slabs.source.is_complex() { 16.0 } else { 8.0 };
    let free = output.free_space().unwrap_or(UNKNOWN_SPACE);
    if bytes > free as f64 {
        let what = format!("a dense tensor of shape {shape:?}");
        let advice = format!("the disk has {free} bytes free");
        return Err(tid_decomp::Error::too_large(what, bytes, advice).into());
    }
    Ok(())
}
