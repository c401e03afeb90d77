//! Formats that we do not read: how to tell them, and the way round each.

use tid_parse::{Result, bail};

const UNPACK: &str = "unpack it into a pipe and read -";
const EXTRACT: &str = "extract the file that holds the tensor";
const AS_CSV: &str = "save the table as CSV";
const AS_NPY: &str = "load it in Python and save the array with numpy.save";
const FROM_R: &str = "in R, save a table with write.csv or an array with R.matlab::writeMat";
const DOWNLOAD: &str = "download the raw file";

struct Foreign {
    /// A file has one of these at the `offset`.
    magic: &'static [&'static [u8]],
    offset: usize,
    what: &'static str,
    advice: &'static str,
}

const fn starting(
    magic: &'static [&'static [u8]],
    what: &'static str,
    advice: &'static str,
) -> Foreign {
    Foreign { magic, offset: 0, what, advice }
}

const FOREIGN: &[Foreign] = &[
    Foreign { offset: 4, ..starting(&[b"1AY&SY"], "compressed with bzip2", UNPACK) },
    starting(&[b"\xfd7zXZ"], "compressed with xz", UNPACK),
    starting(&[b"\x28\xb5\x2f\xfd"], "compressed with zstd", UNPACK),
    starting(&[b"\x04\x22\x4d\x18"], "compressed with lz4", UNPACK),
    Foreign { offset: 257, ..starting(&[b"ustar\0", b"ustar  \0"], "a tar archive", EXTRACT) },
    starting(&[b"7z\xbc\xaf"], "a 7-Zip archive", EXTRACT),
    starting(&[b"Rar!\x1a"], "a RAR archive", EXTRACT),
    starting(
        &[b"ARROW1\0", b"FEA1\0", b"\xff\xff\xff\xff"],
        "an Arrow or Feather file",
        "save the table as Parquet",
    ),
    starting(&[b"SQLite format 3\0"], "an SQLite database", AS_CSV),
    starting(&[b"$FL2@(#)", b"$FL3@(#)"], "an SPSS file", AS_CSV),
    starting(&[b"<stata_dta>"], "a Stata file", AS_CSV),
    starting(&[b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"], "a Python pickle", AS_NPY),
    starting(&[b"X\n\0\0\0"], "an RDS file", FROM_R),
    starting(&[b"RDX2\nX\n", b"RDX3\nX\n"], "an RData file", FROM_R),
    starting(&[b"\x0e\x03\x13\x01"], "an HDF4 file", "convert it with h4toh5"),
    starting(&[b"Octave-1-L\0", b"Octave-1-B\x01"], "Octave's binary format", "save it with -v7"),
    starting(&[b"II*\0", b"MM\0*", b"II+\0"], "a TIFF image", AS_NPY),
    starting(&[b"\x89PNG"], "a PNG image", AS_NPY),
    starting(&[b"\xff\xd8\xff"], "a JPEG image", AS_NPY),
    Foreign { offset: 344, ..starting(&[b"n+1\0"], "a NIfTI image", AS_NPY) },
    starting(&[b"SIMPLE  =   "], "a FITS file", AS_NPY),
    starting(
        &[b"version https://git-lfs"],
        "a Git LFS pointer",
        "fetch the file with git lfs pull",
    ),
    starting(&[b"<!DOCTYPE html", b"<!doctype html"], "a web page", DOWNLOAD),
];

/// Refuses a file with these first bytes if they show such a format.
pub(super) fn refuse(head: &[u8]) -> Result<()> {
    for Foreign { magic, offset, what, advice } in FOREIGN {
        let bytes = head.get(*offset..).unwrap_or_default();
        if magic.iter().any(|magic| bytes.starts_with(magic)) {
            bail!("this is {what}; {advice}");
        }
    }
    Ok(())
}
