//! What the text formats share: numbers, lines of words, and the data below a header.

pub(super) mod body;
pub(super) mod numbers;
pub(super) mod scan;
pub mod words;
