//! Outputs, and the files that lie beside a tensor.

use std::fs;
use std::io::{self, Write};

use tid_io::{Labels, Output, Reader, write_tensor};

use crate::common::*;

#[test]
fn an_output_is_whole_or_absent() {
    let folder = Folder::new();
    let path = folder.put("out", "old");
    let output = Output::create(&path, &[]).unwrap();
    assert_eq!(folder.names(), ["out"]);
    let failure = output.write(|file| {
        file.write_all(&[0; 1 << 20])?;
        Err::<(), _>(io::Error::from(io::ErrorKind::StorageFull).into())
    });
    assert_eq!(failure.unwrap_err().io_kind(), Some(io::ErrorKind::StorageFull));
    assert_eq!((folder.names(), fs::read(&path).unwrap()), (vec!["out".into()], b"old".into()));
    output.write(|file| Ok(file.write_all(b"new")?)).unwrap();
    assert_eq!((folder.names(), fs::read(&path).unwrap()), (vec!["out".into()], b"new".into()));
}

#[test]
fn a_bad_output_is_refused_at_once() {
    let folder = Folder::new();
    let input = folder.put("in", "data");
    fs::hard_link(&input, folder.path("link")).unwrap();
    for (name, part) in
        [("in", "input"), ("link", "input"), (".", "folder"), ("no/out", "folder"), ("no/", "name")]
    {
        let message = Output::create(folder.path(name), &[&input]).unwrap_err().to_string();
        assert!(message.contains(part), "{message}");
    }
}

#[test]
fn what_cannot_be_written_leaves_no_file() {
    let (folder, huge) = (Folder::new(), read(&Reader::new(), "x", "100000 100000 100000 1"));
    for (name, part) in [("x.npy", "too many"), ("x.mat", "extension"), ("x.npz.gz", "gzip")] {
        let error = write_tensor(folder.path(name), huge.tensor(), huge.labels()).unwrap_err();
        assert!(error.to_string().contains(part), "{error}");
    }
    assert!(folder.names().is_empty());
}

#[test]
fn maps_follow_their_tensor() {
    let (folder, input) =
        (Folder::new(), read(&Reader::new(), "x", "../who,n,value\nann,1,2\nbob,2,3"));
    let path = folder.path("x.tns");
    write_tensor(&path, input.tensor(), input.labels()).unwrap();
    assert_eq!(folder.names(), ["x.mode-1-___who.map", "x.tns"]);
    assert_eq!(Reader::new().read(&path).unwrap().labels().get(0, 1), Some("bob"));
    write_tensor(&path, input.tensor(), &Labels::new()).unwrap();
    assert_eq!(folder.names(), ["x.tns"]);

    folder.put("mode-1-senders.map", "ann\nbob\ncid\n");
    folder.put("mode-2-words.map", "gas\r\noil\r\n");
    let input = Reader::new().read(&path).unwrap();
    assert_eq!((input.labels().name(1), input.labels().get(1, 1)), (Some("words"), Some("oil")));
    assert_eq!(input.labels().labels(0), None);
    assert_warns(&input, "3 labels");
}

#[test]
fn labels_in_a_table_are_never_formulas() {
    let (folder, input) =
        (Folder::new(), read(&Reader::new(), "x", "@a,value\n=1+1,2\n-x,3\n-4,5"));
    write_tensor(folder.path("x.csv"), input.tensor(), input.labels()).unwrap();
    let written = fs::read_to_string(folder.path("x.csv")).unwrap();
    assert_eq!(written, "\"'@a\",value\n\"'=1+1\",2\n\"'-x\",3\n-4,5\n");
}

#[test]
fn a_truncated_gzip_file_is_refused() {
    let (folder, input) = (Folder::new(), read(&Reader::new(), "x", "1 1 2\n2 2 3"));
    write_tensor(folder.path("x.tns.gz"), input.tensor(), input.labels()).unwrap();
    let bytes = fs::read(folder.path("x.tns.gz")).unwrap();
    assert_refused(&Reader::new(), "x", &bytes[..bytes.len() - 5], &["truncated"]);
}
