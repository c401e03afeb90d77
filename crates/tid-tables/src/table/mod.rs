//! CSV, TSV and their relatives.
//!
//! Guesses rest on a sample of the first rows. From it `layout` finds the delimiter and the `header`, and
//! what `cells` each column has. For a long table, `roles` then says which columns are modes and which is the
//! `value`. `long` and `wide` read the rows.

mod bins;
mod cells;
mod columns;
mod guess;
mod header;
mod interner;
mod layout;
mod long;
pub mod parts;
mod profile;
mod read;
mod records;
mod roles;
mod value;
mod wide;

pub use read::read;
