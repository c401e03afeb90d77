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

impl<A: Wire, B: Wire> Wire for (A, B) {
    fn write(&self, out: &mut dyn Write) -> Result<()> {
        self.0.write(out).and_then(|()| self.1.write(out))
    }

    fn read(from: &mut dyn Read) -> Result<Self> {
        Ok((A::read(from)?, B::read(from)?))
    }
}

/// A list of things that are more than plain numbers.
pub(crate) struct Many<T>(pub Vec<T>);

pub(crate) fn write_many<T: Wire>(items: &[T], out: &mut dyn Write) -> Result<()> {
    write_list(&[items.len()], out)?;
    items.iter().try_for_each(|item| item.write(out))
}

impl<T: Wire> Wire for Many<T> {
    fn write(&self, out: &mut dyn Write) -> Result<()> {
        write_many(&self.0, out)
    }

    fn read(from: &mut dyn Read) -> Result<Self> {
        (0..Vec::<usize>::read(from)?[0]).map(|_| T::read(from)).collect::<Result<_>>().map(Self)
    }
}

pub(crate) fn encoded(item: &impl Wire) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    item.write(&mut bytes).map(|()| bytes)
}

pub(crate) fn decoded<T: Wire>(mut bytes: &[u8]) -> Result<T> {
    T::read(&mut bytes)
}
