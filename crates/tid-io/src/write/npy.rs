//! Writing `.npy`, as a file or as a member of an archive.

use std::io::Write;

use tid_arrays::numpy::header::MAGIC;
use tid_decomp::Layout;
use tid_parse::view::View;
use tid_parse::{Result, limits};

/// Writes every value of a tensor as float64 or complex128.
pub(super) fn write(out: &mut dyn Write, view: View, layout: Layout) -> Result<()> {
    write_header(out, float_type(view.is_complex()), view.shape(), layout)?;
    let keeps_nan = matches!(view, View::Slabs(slabs) if slabs.source.has_unobserved());
    let mut bytes = Vec::new();
    view.for_each_run(layout, &mut |values| {
        if keeps_nan {
            values.split(|value| value.is_nan()).try_for_each(limits::check_finite)?;
        } else {
            limits::check_finite(values)?;
        }
        bytes.clear();
        bytes.extend(values.iter().map(|value| value.to_le_bytes()));
        Ok(out.write_all(bytes.as_flattened())?)
    })
}

pub(super) fn float_type(is_complex: bool) -> &'static str {
    if is_complex { "<c16" } else { "<f8" }
}

/// Writes the header of an array whose items, of the type `descr`, are to follow.
pub(super) fn write_header(
    out: &mut dyn Write,
    descr: &str,
    shape: &[usize],
    layout: Layout,
) -> Result<()> {
    const VERSION: [u8; 2] = [1, 0];
    /// The items start at a multiple of this.
    const ALIGNMENT: usize = 64;
    /// The magic, the version and the length before the dictionary, and the line feed after it.
    const FRAME: usize = MAGIC.len() + VERSION.len() + size_of::<u16>() + 1;

    limits::check_order(shape.len().max(1))?;
    let sizes: String = shape.iter().map(|size| format!("{size},")).collect();
    let fortran = if layout == Layout::ColumnMajor { "True" } else { "False" };
    let dictionary =
        format!("{{'descr': '{descr}', 'fortran_order': {fortran}, 'shape': ({sizes}), }}");
    let width = (dictionary.len() + FRAME).next_multiple_of(ALIGNMENT) - FRAME;
    out.write_all(&[MAGIC, &VERSION, &(width as u16 + 1).to_le_bytes()].concat())?;
    Ok(writeln!(out, "{dictionary:width$}")?)
}
