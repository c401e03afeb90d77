//! Downloading a tensor of FROSTT, and deriving the paper's subsamples in one pass over it.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use flate2::read::MultiGzDecoder;
use tid_decomp::SparseTensor;
use tid_io::{Labels, write_tensor};

use super::download::download;
use super::table::{Derived, Source};

/// Writes to `folder` the tensors that derive from a source, unless they are there.
pub fn prepare(source: &Source, site: &str, folder: &Path) -> Result<()> {
    if source.derived.iter().all(|derived| folder.join(derived.file).is_file()) {
        return Ok(());
    }
    let path = folder.join(format!("{}.tns.gz", source.name));
    if !path.is_file() {
        download(site, source.address, &path)?;
    }
    let text = BufReader::new(MultiGzDecoder::new(File::open(&path)?));
    let tensors = derive(text, source.derived).with_context(|| {
        format!("cannot read {}; remove it to download it again", path.display())
    })?;
    for (derived, tensor) in source.derived.iter().zip(tensors) {
        println!("{}: shape {:?}, {} nonzeros", derived.name, tensor.shape(), tensor.nnz());
        write_tensor(folder.join(derived.file), &tensor.into(), &Labels::new())?;
    }
    Ok(())
}

fn derive(mut text: impl BufRead, wanted: &[Derived]) -> Result<Vec<SparseTensor>> {
    let longest = wanted.iter().map(|derived| derived.strides.len()).max().unwrap_or(0);
    let mut kept = vec![Vec::new(); wanted.len()];
    let mut sizes = vec![0; longest];
    let mut line = String::new();
    let mut index = Vec::new();
    for number in 1u64.. {
        line.clear();
        if text.read_line(&mut line)? == 0 {
            break;
        }
        let entry = parse(&line, &mut index, longest);
        let Some(value) = entry.with_context(|| format!("line {number} is {line:?}"))? else {
            continue;
        };
        for (size, &i) in sizes.iter_mut().zip(&index) {
            *size = i.max(*size);
        }
        for (derived, kept) in wanted.iter().zip(&mut kept) {
            let strided = || index.iter().zip(derived.strides);
            if strided().all(|(i, stride)| i % stride == 0) {
                kept.push((strided().map(|(i, stride)| i / stride).collect::<Vec<_>>(), value));
            }
        }
    }
    let mut tensors = Vec::new();
    for (derived, entries) in wanted.iter().zip(kept) {
        let shape: Vec<usize> = sizes.iter().zip(derived.strides).map(|(n, s)| n / s + 1).collect();
        tensors.push(SparseTensor::from_entries(&shape, entries)?);
    }
    Ok(tensors)
}

/// The value on a line, whose `order` indices go to `index`; `None` for a comment or a blank line.
fn parse(line: &str, index: &mut Vec<usize>, order: usize) -> Result<Option<f64>> {
    let mut words = line.split('#').next().unwrap_or_default().split_ascii_whitespace();
    let Some(value) = words.next_back() else { return Ok(None) };
    index.clear();
    for word in words {
        index.push(word.parse()?);
    }
    ensure!(index.len() == order, "expected {order} indices and a value");
    Ok(Some(value.parse()?))
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use tid_decomp::Tensor;

    use super::*;
    use crate::data::download;
    use crate::data::table::SOURCES;

    /// The address of a server that has one compressed file.
    fn serve(name: &str, text: &str) -> String {
        let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        gzip.write_all(text.as_bytes()).unwrap();
        download::serve(vec![(name.into(), gzip.finish().unwrap())])
    }

    #[test]
    fn a_download_is_subsampled_as_in_table_1() {
        let folder = tempfile::tempdir().unwrap();
        let text =
            "# four modes\n60 60 100 2 1.5\n60 60 100 3 2\n2 4 8 1 7\n6066 5699 244268 1176 9\n";
        prepare(&SOURCES[1], &serve("enron/enron.tns.gz", text), folder.path()).unwrap();
        let expected: [&[(&[usize], f64)]; 3] = [
            &[(&[15, 15, 10, 1], 1.5)],
            &[(&[1, 2, 2], 7.0), (&[30, 30, 25], 3.5)],
            &[(&[4, 4, 4], 3.5)],
        ];
        for (derived, entries) in SOURCES[1].derived.iter().zip(expected) {
            let tensor =
                tid_io::Reader::new().read(folder.path().join(derived.file)).unwrap().into_tensor();
            let tid_io::AnyTensor::Sparse(sparse) = &tensor else { panic!("not sparse") };
            assert_eq!((tensor.shape(), sparse.nnz()), (derived.shape, entries.len()));
            assert!(entries.iter().all(|&(index, value)| sparse.get(index) == Some(value)));
        }
    }

    #[test]
    fn a_failed_or_damaged_download_leaves_no_tensor() {
        for (name, complaint) in [("other", "cannot download"), ("enron/enron.tns.gz", "line 2")] {
            let folder = tempfile::tempdir().unwrap();
            let error = prepare(&SOURCES[1], &serve(name, "1 1 1 1 1\n1 1 1\n"), folder.path());
            assert!(format!("{:#}", error.unwrap_err()).contains(complaint));
            assert!(
                SOURCES[1].derived.iter().all(|derived| !folder.path().join(derived.file).exists())
            );
        }
    }
}
