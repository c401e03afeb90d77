//! Archives as plain lists of members, which a fuzzer can change without breaking a checksum.
//!
//! A member is [`SEPARATOR`], its key, a line feed and its content.

use std::io::{Cursor, Read, Write};

use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

const SEPARATOR: &[u8] = b"@@@";

/// The `.npz` of a list of members. Any other input is a file already.
pub fn zipped(input: &[u8], method: CompressionMethod) -> Vec<u8> {
    let Some(mut rest) = input.strip_prefix(SEPARATOR) else { return input.to_vec() };
    let options = SimpleFileOptions::DEFAULT.compression_method(method);
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    while let Some((key, after)) = split_once(rest, b"\n") {
        let content;
        (content, rest) = split_once(after, SEPARATOR).unwrap_or((after, &[]));
        // The zip crate refuses to write a name twice.
        if zip.start_file(name_of(&String::from_utf8_lossy(key)), options).is_ok() {
            zip.write_all(content).unwrap();
        }
    }
    zip.finish().unwrap().into_inner()
}

/// The parts of a workbook have an extension or are its `mimetype`, and any other key is that of an array.
fn name_of(key: &str) -> String {
    if key.contains('.') || key == "mimetype" { key.into() } else { format!("{key}.npy") }
}

/// The list of the members of an `.npz` or a workbook.
pub fn listed(file: &[u8]) -> Vec<u8> {
    let mut zip = ZipArchive::new(Cursor::new(file)).unwrap();
    let mut list = Vec::new();
    for number in 0..zip.len() {
        let mut member = zip.by_index(number).unwrap();
        let key = member.name().unwrap().trim_end_matches(".npy").to_owned();
        let mut content = Vec::new();
        member.read_to_end(&mut content).unwrap();
        list.extend(self::member(&key, &content));
    }
    list
}

/// A list of one member.
pub fn member(key: &str, content: &[u8]) -> Vec<u8> {
    [SEPARATOR, key.as_bytes(), b"\n", content].concat()
}

fn split_once<'a>(bytes: &'a [u8], separator: &[u8]) -> Option<(&'a [u8], &'a [u8])> {
    let is_separator =
        |&at: &usize| bytes[at] == separator[0] && bytes[at..].starts_with(separator);
    let at = (0..bytes.len()).find(is_separator)?;
    Some((&bytes[..at], &bytes[at + separator.len()..]))
}
