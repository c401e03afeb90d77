//! Tables: CSV and its relatives, and the typed cells of sheets and Parquet files.
//!
//! Guesses rest on a sample of the first rows. In it `guess` finds the delimiter, `place` the table, and `head` its `header`.
//! The `layout` adds what `cells` each column has. For a long table, `roles` then says which columns are modes and which is the
//! `value`. `long` and `wide` take the rows from the `body`, up to their `ending`.

mod bins;
mod body;
mod cells;
mod columns;
mod doubts;
mod ending;
pub mod grid;
mod guess;
mod head;
mod header;
mod interner;
mod keys;
mod layout;
mod long;
pub mod parts;
mod place;
mod profile;
mod read;
mod records;
mod roles;
mod row;
mod value;
mod wide;

pub use head::is_gct;
pub use layout::Schema;
pub use read::{read_columns, read_sheet, read_text};
