//! NumPy's `.npz`: a zip archive of `.npy` arrays.

mod archive;
mod directory;
mod labels;
mod layouts;
mod writer;

pub(crate) use archive::{Archive, Stored};
pub(crate) use labels::{is_label_key, read_labels, write_labels};
pub(crate) use layouts::read;
pub(crate) use writer::ArchiveWriter;

#[cfg(test)]
mod tests {
    use std::io::Cursor;

    use super::*;
    use crate::limits::Budget;

    #[test]
    fn an_archive_keeps_scalars_strings_and_empty_arrays() {
        let mut writer = ArchiveWriter::new(Cursor::new(Vec::new()));
        writer.indices("version", &[], [1]).unwrap();
        writer.values("none", &[0, 3], []).unwrap();
        writer.strings("words", &[1, 2], ["", "naïve 🦀"]).unwrap();
        let bytes = writer.finish().unwrap().into_inner();
        let archive = Archive::new(bytes.into(), Budget::new(None)).unwrap();
        let version = archive.indices("version").unwrap();
        assert_eq!((version.shape, version.data), (vec![], vec![1]));
        assert_eq!(archive.values("none").unwrap().shape, [0, 3]);
        assert_eq!(archive.strings("words").unwrap().data, ["", "naïve 🦀"]);
        assert!(archive.values("words").unwrap_err().to_string().contains("\"words\""));
    }

    #[test]
    fn a_wrong_count_or_a_full_disk_is_an_error() {
        let mut writer = ArchiveWriter::new(Cursor::new([0; 1000]));
        assert!(writer.values("short", &[2], [1.0]).is_err());
        assert!(writer.values("long", &[200], [1.0; 200]).is_err());
        assert!(writer.finish().is_err());
    }
}
