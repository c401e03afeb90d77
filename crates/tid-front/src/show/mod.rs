//! Showing a result to people: as text, as a picture and as a table.

mod heat;
mod map;
mod markup;
mod picture;
mod table;
mod text;

pub use picture::picture;
pub use table::table;
pub use text::{
    POINT, choice_text, error_scope, fibre_items, input_mode, is_unsafe, joined, mode_name,
    mode_numbers, printable, short, slice_items, target_text, title,
};
