//! Values as bytes, for temporary files and for other processes of the same program.

use std::io::{self, Read, Write};

use bytemuck::Pod;
use tid_linalg::{Error, Result};

pub(crate) trait Wire: Sized {
    fn write(&self, out: &mut dyn Write) -> Result<()>;
    fn read(from: &mut dyn Read) -> Result<Self>;
}

/// Only temporary files can fail: parcels are in memory.
pub(crate) fn failed(error: io::Error) -> Error {
    let folder = std::env::temp_dir();
    Error::Other(
        format!(
            "a temporary file in {} failed: {error} (TMPDIR names the folder)",
            folder.display()
        )
        .into(),
    )
}

pub(crate) fn write_list<T: Pod>(list: &[T], out: &mut dyn Write) -> Result<()> {
    out.write_all(&list.len().to_ne_bytes()).map_err(failed)?;
    out.write_all(bytemuck::cast_slice(list)).map_err(failed)
}

/// The number in a list of one.
pub(crate) fn read_one<T: Pod>(from: &mut dyn Read) -> Result<T> {
    Ok(Vec::read(from)?[0])
}

impl<T: Pod> Wire for Vec<T> {
    fn write(&self, out: &mut dyn Write) -> Result<()> {
        write_list(self, out)
    }

    fn read(from: &mut dyn Read) -> Result<Self> {
        let mut length = [0; size_of::<usize>()];
        from.read_exact(&mut length).map_err(failed)?;
        let mut list = vec![T::zeroed(); usize::from_ne_bytes(length)];
        from.read_exact(bytemuck::cast_slice_mut(&mut list)).map_err(failed)?;
        Ok(list)
    }
}

/// A list of things that are more than plain numbers.
pub(crate) struct Many<T>(pub Vec<T>);

pub(crate) fn write_many<T: Wire>(items: &[T], out: &mut dyn Write) -> Result<()> {
    write_list(&[items.len()], out)?;
    for item in items {
        item.write(out)?;
    }
    Ok(())
}

impl<T: Wire> Wire for Many<T> {
    fn write(&self, out: &mut dyn Write) -> Result<()> {
        write_many(&self.0, out)
    }

    fn read(from: &mut dyn Read) -> Result<Self> {
        let count: usize = read_one(from)?;
        let items = (0..count).map(|_| T::read(from)).collect::<Result<_>>()?;
        Ok(Self(items))
    }
}

pub(crate) fn encoded(item: &impl Wire) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    item.write(&mut bytes)?;
    Ok(bytes)
}

pub(crate) fn decoded<T: Wire>(mut bytes: &[u8]) -> Result<T> {
    T::read(&mut bytes)
}
