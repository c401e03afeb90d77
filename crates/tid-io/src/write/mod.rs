//! Writing: a tensor's entries, through a format's writer, into a file that is whole or absent.

pub(crate) mod archive;
mod maps;
mod npy;
mod npz;
pub(crate) mod output;
pub(crate) mod table;
pub(crate) mod temporary;
pub(crate) mod tensor;
mod text;
