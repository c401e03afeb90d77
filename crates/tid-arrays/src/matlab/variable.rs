//! What all of MATLAB's and Octave's ways to store a variable have in common.

use tid_parse::bytes::array::Array;
use tid_parse::limits::Budget;
use tid_parse::{Result, bail};

use crate::coordinates::{Compressed, Indices};

/// The most fields of a struct, or items of a cell array, that are looked at.
pub(super) const MOST_PARTS: usize = 1 << 12;

#[derive(Clone, PartialEq)]
pub(super) enum Class {
    /// A real or logical array.
    Dense,
    Sparse,
    /// A dense complex array.
    Complex,
    SparseComplex,
    Text,
    Cell,
    Struct,
    /// An object of the class with this name, whose fields are stored as a struct's are.
    Object(String),
    /// A function handle, an object of a `classdef` class, and the like.
    Opaque,
}

#[derive(Clone)]
pub(super) struct Description {
    /// As in MATLAB: `X`, or for a part of it `X.data` or `X{2}`.
    pub(super) name: String,
    pub(super) class: Class,
    pub(super) shape: Vec<usize>,
}

impl Description {
    /// Whether it is a cell array, or a single struct or object.
    pub(super) fn has_parts(&self) -> bool {
        match self.class {
            Class::Cell => true,
            Class::Struct | Class::Object(_) => self.shape.iter().all(|&size| size == 1),
            _ => false,
        }
    }

    pub(super) fn name_of_field(&self, field: &str) -> String {
        format!("{}.{field}", self.name)
    }

    /// The name of the item at a position, counted from 0, of a cell array.
    pub(super) fn name_of_item(&self, position: usize) -> String {
        format!("{}{{{}}}", self.name, position + 1)
    }
}

/// The entries of a sparse array, still in their file.
pub(super) struct Entries {
    pub(super) indices: Indices,
    pub(super) values: Array,
    pub(super) count: u64,
}

impl Entries {
    /// Compressed columns. The lists may have room for more entries than the matrix has.
    pub(super) fn by_column(
        rows: Array,
        pointers: Array,
        values: Array,
        shape: &[usize],
        budget: Budget,
    ) -> Result<Self> {
        let room = rows.len().min(values.len());
        let compressed = Compressed::open(pointers, rows, &[1], shape, budget)?;
        let count = compressed.entries();
        if count > room {
            bail!("the matrix claims {count} entries, but holds {room}");
        }
        Ok(Self { indices: Indices::Compressed(Box::new(compressed)), values, count })
    }
}

/// A variable or a part of one. Its data are read only when they are asked for.
pub(super) trait Variable: Sized + Sync {
    fn description(&self) -> &Description;

    /// The items of a dense array, real or complex, or the character codes of a text, anew at each call.
    fn array(&self) -> Result<Array>;

    /// The entries of a sparse matrix.
    fn entries(&self, budget: Budget) -> Result<Entries>;

    /// The first [`MOST_PARTS`] fields or items of a variable that [has parts](Description::has_parts).
    fn parts(&self) -> Result<Vec<Self>>;
}
