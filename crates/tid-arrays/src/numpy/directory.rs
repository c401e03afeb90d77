//! Checks of a zip archive's directory, which no checksum covers.
//!
//! The zip crate trusts the directory's names and its count of members. A damaged one would hide a
//! member, and many members are optional.

use std::collections::BTreeSet;
use std::io;
use std::io::Read;

use tid_parse::bytes::window::Window;
use tid_parse::{Error, Result, quoted};

// A member has a header before its data and a record in the directory. Each has a fixed part, with the
// lengths of what follows at these offsets, and then the name.
const HEADER_BYTES: u64 = 30;
const HEADER_NAME_LENGTH: u64 = 26;
const RECORD_SIGNATURE: &[u8] = b"PK\x01\x02";
const RECORD_BYTES: u64 = 46;
const RECORD_NAME_LENGTH: u64 = 28;
const RECORD_EXTRA_LENGTH: u64 = 30;
const RECORD_COMMENT_LENGTH: u64 = 32;

/// The error for a file that is not a sound archive.
pub(super) fn damaged(why: impl std::fmt::Display) -> Error {
    Error::new(format!("this is not a whole .npz archive ({why})"))
}

/// Refuses a member whose header and record, which start at these positions, name it differently.
pub(super) fn check_name(file: &Window, header: u64, record: u64) -> Result<()> {
    let own = bytes(file, header + HEADER_BYTES, length(file, header + HEADER_NAME_LENGTH)?)?;
    let listed = record_name(file, record)?;
    if own != listed {
        let why = format!("the member {} is listed as {}", quoted(own), quoted(listed));
        return Err(damaged(why));
    }
    Ok(())
}

/// Refuses a directory, from `start` on, that does not have `count` different names. Gives a name that it
/// has twice, if there is one.
pub(super) fn check_count(file: &Window, start: u64, count: usize) -> Result<Option<Vec<u8>>> {
    let mut names = BTreeSet::new();
    let mut repeated = None;
    let mut record = start;
    while bytes(file, record, 4).is_ok_and(|signature| signature == RECORD_SIGNATURE) {
        let name = record_name(file, record)?;
        record += RECORD_BYTES
            + name.len() as u64
            + length(file, record + RECORD_EXTRA_LENGTH)?
            + length(file, record + RECORD_COMMENT_LENGTH)?;
        repeated = repeated.or(names.replace(name));
    }
    if names.len() != count {
        return Err(damaged(format!("it lists {} members, but counts {count}", names.len())));
    }
    Ok(repeated)
}

fn record_name(file: &Window, record: u64) -> io::Result<Vec<u8>> {
    bytes(file, record + RECORD_BYTES, length(file, record + RECORD_NAME_LENGTH)?)
}

/// The length, of two bytes, at this position.
fn length(file: &Window, position: u64) -> io::Result<u64> {
    let bytes = bytes(file, position, 2)?;
    Ok(u16::from_le_bytes([bytes[0], bytes[1]]).into())
}

fn bytes(file: &Window, position: u64, count: u64) -> io::Result<Vec<u8>> {
    let mut bytes = vec![0; count as usize];
    file.part(position, count)?.read_exact(&mut bytes)?;
    Ok(bytes)
}
