//! CSV, TSV and their relatives.

mod guess;
mod interner;
mod layout;
mod long;
mod read;
mod records;
mod roles;
mod wide;

pub(crate) use read::read;
