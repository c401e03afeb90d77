//! Showing a result to people: as text, as a picture and as a table.

mod heat;
mod markup;
mod picture;
mod table;
mod text;

pub use picture::picture;
pub use table::table;
pub use text::{choice_text, error_scope, fibre_items, is_unsafe, joined, printable, short, title};
