//! A binary `.mat` file: telling its version.

use std::io::Read;

use tid_parse::bytes::window::Window;
use tid_parse::sink::found::Found;
use tid_parse::{Job, Result, bail};

use super::{tensor, version4, version5};

#[cfg(feature = "hdf5")]
use super::version73;

/// From version 5 on, a header ends with the version and the byte order.
const VERSION_AT: usize = 124;
const HEADER: usize = 128;

/// Whether a file with these first bytes is MATLAB's.
pub fn recognise(head: &[u8]) -> bool {
    head.starts_with(b"MATLAB 5.0 MAT-file")
        || matches!(
            head.get(VERSION_AT..HEADER),
            Some([0, 1 | 2, b'I', b'M'] | [1 | 2, 0, b'M', b'I'])
        )
        || version4::recognise(head)
}

pub fn read(file: Window, job: &mut Job) -> Result<Found> {
    let mut head = Vec::new();
    file.clone().take(HEADER as u64).read_to_end(&mut head)?;
    if version4::recognise(&head) {
        return tensor::read(version4::variables(&file)?, job);
    }
    let after_header = file.part(HEADER as u64, file.end().saturating_sub(HEADER as u64))?;
    match head[VERSION_AT..] {
        [0, 1, b'I', b'M'] => tensor::read(version5::variables(&after_header, false)?, job),
        [1, 0, b'M', b'I'] => tensor::read(version5::variables(&after_header, true)?, job),
        #[cfg(feature = "hdf5")]
        [0, 2, b'I', b'M'] | [2, 0, b'M', b'I'] => version73::read(file, job),
        #[cfg(not(feature = "hdf5"))]
        [0, 2, b'I', b'M'] | [2, 0, b'M', b'I'] => {
            bail!("MATLAB's version 7.3 needs tid-io's feature hdf5; save the file again with -v7")
        }
        _ => bail!("this is not a MATLAB file of version 4 to 7.3"),
    }
}
