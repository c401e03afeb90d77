//! An `.npy` file: one array.

use tid_parse::bytes::source::Source;
use tid_parse::sink::dense;
use tid_parse::sink::found::Found;
use tid_parse::{Job, Result, bail};

use super::{header, long_double};

pub fn read(source: Source, job: &mut Job) -> Result<Found> {
    let file = source.seekable();
    let mut stream = source.into_stream();
    let header = header::read(&mut stream)?;
    let start = header.length;
    let mut array = header.into_array(stream);
    if let Some(file) = file {
        let needed = array.bytes();
        let held = file.end().saturating_sub(start);
        if held < needed {
            bail!(
                "the file is truncated: the shape {:?} needs more than its {held} bytes of data",
                array.shape
            );
        }
        if held > needed {
            job.warn(format!("ignored {} bytes that follow the array", held - needed));
        }
        array.seekable = Some(file.part(start, needed)?);
    }
    dense::from_array(long_double::narrowed(array), job)
}
