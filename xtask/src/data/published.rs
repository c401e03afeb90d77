//! The inputs that the paper's authors publish with their code, TensorID.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use tid_decomp::Tensor;
use tid_io::{Format, Reader};

use super::download::download;
use super::table::{ENRON_COMPRESSED, ENRON_LARGE, NELL_COMPRESSED, NELL_LARGE};
use crate::places;

/// TensorID's data folder, at the commit that the benchmarks use.
pub const SITE: &str = "https://raw.githubusercontent.com/yifan8/TensorID/5bea1ae26c534aefb44c16b4cb6ec14acfe8807b/data";
/// The CP tensor of section 4.1.
pub const CP: &str = "cp128_4.npz";
const FILES: [&str; 5] =
    [CP, ENRON_LARGE.file, NELL_LARGE.file, ENRON_COMPRESSED.file, NELL_COMPRESSED.file];
/// They have a folder of their own, since the tensors that we derive from FROSTT have the same names.
const FOLDER: &str = "published";

/// Downloads the files that `folder` lacks. One that holds no tensor is not kept.
pub fn prepare(site: &str, folder: &Path) -> Result<()> {
    let folder = places::given_or_target(Some(&folder.join(FOLDER)), FOLDER)?;
    for file in FILES.into_iter().filter(|file| !folder.join(file).is_file()) {
        let unchecked = folder.join(format!("unchecked-{file}"));
        download(site, file, &unchecked)?;
        let read = Reader::new().format(Format::Npz).read(&unchecked);
        if read.is_err() {
            std::fs::remove_file(&unchecked)?;
        }
        let tensor =
            read.with_context(|| format!("the download of {file} is damaged"))?.into_tensor();
        println!("{file}: {}, shape {:?}", tensor.format(), tensor.shape());
        std::fs::rename(unchecked, folder.join(file))?;
    }
    Ok(())
}

/// A real input, and whether it is known to be the authors' own.
pub struct Found {
    pub path: PathBuf,
    pub is_published: bool,
}

/// The authors' file if one of the folders has it, and otherwise any of that name.
pub fn find(file: &str, folders: &[PathBuf]) -> Option<Found> {
    let published = folders.iter().map(|folder| (folder.join(FOLDER).join(file), true));
    let others = folders.iter().map(|folder| (folder.join(file), false));
    let (path, is_published) = published.chain(others).find(|(path, _)| path.is_file())?;
    Some(Found { path, is_published })
}

#[cfg(test)]
mod tests {
    use std::io::{Cursor, Write};

    use tid_decomp::AnyTensor;

    use super::*;
    use crate::data::download::serve;

    /// An array of an .npz file: its name, its type, its shape, and its numbers.
    type Array<'a> = (&'a str, &'a str, &'a str, &'a [i64]);

    fn npz(arrays: &[Array<'_>]) -> Vec<u8> {
        let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
        for &(name, kind, shape, numbers) in arrays {
            zip.start_file(format!("{name}.npy"), zip::write::SimpleFileOptions::default())
                .unwrap();
            let header =
                format!("{{'descr': '<{kind}', 'fortran_order': False, 'shape': {shape}, }}");
            zip.write_all(b"\x93NUMPY\x01\x00\x76\x00").unwrap();
            writeln!(zip, "{header:117}").unwrap();
            for &x in numbers {
                let bytes = if kind == "f8" { (x as f64).to_le_bytes() } else { x.to_le_bytes() };
                zip.write_all(&bytes).unwrap();
            }
        }
        zip.finish().unwrap().into_inner()
    }

    /// Small files with the arrays that the authors' have.
    fn site() -> Vec<(String, Vec<u8>)> {
        let cp = npz(&[
            ("factors", "f8", "(4, 2, 1)", &[1, 2, 1, 3, 1, 5, 1, 7]),
            ("T_norm", "f8", "()", &[255]),
        ]);
        let sparse = npz(&[
            ("key", "i8", "(2, 3)", &[0, 0, 0, 1, 2, 3]),
            ("value", "f8", "(2,)", &[6, 7]),
            ("shape", "i8", "(3,)", &[4, 5, 6]),
        ]);
        FILES.map(|file| (file.into(), if file == CP { cp.clone() } else { sparse.clone() })).into()
    }

    #[test]
    fn the_authors_files_are_downloaded_once_and_preferred() {
        let [given, downloads] = [(); 2].map(|()| tempfile::tempdir().unwrap());
        let folders = [given.path().into(), downloads.path().into()];
        std::fs::write(given.path().join(NELL_LARGE.file), "derived").unwrap();
        assert!(!find(NELL_LARGE.file, &folders).unwrap().is_published);
        assert!(find(CP, &folders).is_none());

        prepare(&serve(site()), downloads.path()).unwrap();
        prepare(&serve(Vec::new()), downloads.path()).unwrap();
        let read = |file| {
            let found = find(file, &folders).unwrap();
            assert!(found.is_published);
            Reader::new().read(found.path).unwrap().into_tensor()
        };
        assert!(matches!(read(CP), AnyTensor::Cp(cp) if cp.get(&[1; 4]) == Some(210.0)));
        assert!(
            matches!(read(NELL_LARGE.file), AnyTensor::Sparse(t) if t.get(&[1, 2, 3]) == Some(7.0))
        );
    }

    #[test]
    fn a_missing_or_damaged_file_is_not_kept() {
        let damaged = vec![(CP.into(), b"<html>".into())];
        for (files, complaint) in
            [(Vec::new(), "cannot download"), (damaged, "cp128_4.npz is damaged")]
        {
            let folder = tempfile::tempdir().unwrap();
            let error = prepare(&serve(files), folder.path()).unwrap_err();
            assert!(error.to_string().contains(complaint), "{error}");
            assert_eq!(folder.path().join(FOLDER).read_dir().unwrap().count(), 0);
        }
    }
}
