//! Writing a tensor in the format that a path's extension names.

mod numpy;
mod table;
mod text;

use std::io::{BufWriter, Write};
use std::path::Path;

use flate2::Compression;
use flate2::write::GzEncoder;
use tid_decomp::AnyTensor;

use crate::error::{Result, bail, quoted};
use crate::limits::Budget;
use crate::options::{extension, without_gz};
use crate::slabs::{Slabbed, Slabs};
use crate::view::View;
use crate::{Delimiter, Format, Labels, Output, limits, maps, npy};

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
/// A further `.gz` compresses any but the last. Values are written so that they read back exactly.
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
    write_view(path.as_ref(), View::of(tensor)?, labels)
}

/// As [`write_tensor`], for a dense tensor that is computed in slabs which fit in `max_memory`.
#[doc(hidden)]
pub fn write_slabs(
    path: &Path,
    source: &dyn Slabs,
    labels: &Labels,
    max_memory: u64,
) -> Result<()> {
    let slabs = Slabbed { source, budget: Budget::new(Some(max_memory)) };
    write_view(path, View::Slabs(&slabs), labels)
}

fn write_view(path: &Path, view: View, labels: &Labels) -> Result<()> {
    let format = Format::for_output(path)?;
    let output = Output::create(path, &[])?;
    check(view, format, &output).map_err(|error| error.in_file(path.display()))?;
    let write = |out: &mut dyn Write| match format {
        Format::Frostt => text::frostt(out, view),
        Format::Toolbox => text::toolbox(out, view),
        Format::MatrixMarket => text::market(out, view),
        Format::Csv if extension(path) == "tsv" => table::long(out, view, labels, Delimiter::Tab),
        Format::Csv => table::long(out, view, labels, Delimiter::Comma),
        _ => npy::write(out, view, view.layout()),
    };
    output.write(|file| match (format, without_gz(path).1) {
        (Format::Npz, _) => numpy::npz(file, view, labels),
        (_, false) => write(file),
        (_, true) => {
            let mut gzip =
                BufWriter::with_capacity(1 << 16, GzEncoder::new(file, Compression::new(3)));
            write(&mut gzip)?;
            Ok(gzip.into_inner().map_err(|error| error.into_error())?.try_finish()?)
        }
    })?;
    if format == Format::Frostt { maps::write(path, view.shape(), labels) } else { Ok(()) }
}

impl Format {
    /// The format in which [`write_tensor`] writes to this path.
    ///
    /// # Errors
    /// If the extension names none that can be written.
    pub fn for_output(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let reason = match (extension(path).parse(), without_gz(path).1) {
            (Ok(Self::Npz), true) => "an .npz cannot be gzipped".into(),
            (Ok(Self::Matlab) | Err(_), _) => format!(
                "the extension {} is not one of tns, txt, mtx, ttx, csv, tsv, npy, npz",
                quoted(extension(path))
            ),
            (Ok(format), _) => return Ok(format),
        };
        Err(crate::Error::new(reason).in_file(path.display()))
    }
}

fn check(view: View, format: Format, output: &Output) -> Result<()> {
    let shape = view.shape();
    limits::check_shape(shape)?;
    let expanded = match view {
        View::Dense(_) => false,
        View::Slabs(slabs) => return check_space(slabs, output),
        View::Sparse(_) => format == Format::Npy,
        View::Cp(_) => !matches!(format, Format::Npz | Format::Toolbox),
    };
    if expanded && limits::entries(shape) > limits::EXPANDED {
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
    let bytes = shape.iter().map(|&size| size as f64).product::<f64>() * size_of::<f64>() as f64;
    let free = output.free_space().unwrap_or(UNKNOWN_SPACE);
    if bytes > free as f64 {
        let what = format!("a dense tensor of shape {shape:?}");
        let advice = format!("the disk has {free} bytes free");
        return Err(tid_decomp::Error::too_large(what, bytes, advice).into());
    }
    Ok(())
}
