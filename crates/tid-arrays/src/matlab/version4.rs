//! Version 4: matrices one after another, each with five numbers and a name in front.

use std::io::Read;

use tid_parse::bytes::array::Array;
use tid_parse::bytes::dtype::{Dtype, Kind};
use tid_parse::bytes::window::Window;
use tid_parse::limits::Budget;
use tid_parse::{Result, bail, limits};
use tid_tensor::Layout;

use super::variable::{Class, Description, Entries, Variable};
use crate::coordinates::Indices;

/// The bytes of the five numbers.
const NUMBERS: usize = 20;

/// The most bytes of a name, with the zero that ends it.
const LONGEST_NAME: usize = 64;

/// The format has no magic number, but few other files start with a sound header.
pub(super) fn recognise(head: &[u8]) -> bool {
    Header::parse(head).is_some()
}

pub(super) fn variables(file: &Window) -> Result<Vec<Matrix>> {
    let mut variables = Vec::new();
    let mut at = 0;
    while at < file.end() {
        let mut head = Vec::new();
        let rest = file.part(at, file.end() - at)?;
        rest.take((NUMBERS + LONGEST_NAME) as u64).read_to_end(&mut head)?;
        let Some(Header { description, dtype, length, copies }) = Header::parse(&head) else {
            bail!("no variable of MATLAB's version 4 starts at byte {at}");
        };
        let bytes = limits::entries(&description.shape).saturating_mul(copies * dtype.size as u64);
        let items = file.part(at + length, bytes)?;
        at = items.end();
        let mut matrix = Matrix { rows: description.shape[0], description, dtype, items };
        if matrix.description.class == Class::Sparse {
            matrix.description.shape = matrix.sparse_shape()?;
        }
        variables.push(matrix);
    }
    Ok(variables)
}

struct Header {
    description: Description,
    dtype: Dtype,
    /// Its own bytes.
    length: u64,
    /// How many arrays follow: two if there is an imaginary part.
    copies: u64,
}

impl Header {
    fn parse(head: &[u8]) -> Option<Self> {
        Self::in_byte_order(head, false).or_else(|| Self::in_byte_order(head, true))
    }

    fn in_byte_order(head: &[u8], big_endian: bool) -> Option<Self> {
        let mut numbers = Vec::new();
        let word = Dtype { kind: Kind::Signed, size: 4, big_endian };
        word.indices(head.get(..NUMBERS)?, &mut numbers).ok()?;
        let [code, rows, columns, imaginary @ (0 | 1), name_length] = numbers[..] else {
            return None;
        };
        // The decimal digits of the code are the byte order, 0, the type of the items, and the class.
        if code / 100 != if big_endian { 10 } else { 0 } {
            return None;
        }
        let (kind, size) = match code / 10 % 10 {
            0 => (Kind::Float, 8),
            1 => (Kind::Float, 4),
            2 => (Kind::Signed, 4),
            3 => (Kind::Signed, 2),
            4 => (Kind::Unsigned, 2),
            5 => (Kind::Unsigned, 1),
            _ => return None,
        };
        let class = match code % 10 {
            0 if imaginary == 1 => Class::Complex,
            0 => Class::Dense,
            1 => Class::Text,
            // A sparse matrix is a table of rows, columns, real parts and perhaps imaginary parts.
            2 if columns == 3 && rows > 0 => Class::Sparse,
            2 if columns == 4 => Class::SparseComplex,
            _ => return None,
        };
        let name = head[NUMBERS..].get(..name_length as usize)?.strip_suffix(&[0])?;
        if name.is_empty() || !name.iter().all(u8::is_ascii_graphic) {
            return None;
        }
        let name = String::from_utf8_lossy(name).into();
        Some(Self {
            description: Description { name, class, shape: vec![rows as usize, columns as usize] },
            dtype: Dtype { kind, size, big_endian },
            length: NUMBERS as u64 + name_length,
            copies: 1 + imaginary,
        })
    }
}

pub(super) struct Matrix {
    description: Description,
    dtype: Dtype,
    items: Window,
    /// The rows of what is stored, which for a sparse matrix is its table.
    rows: usize,
}

impl Matrix {
    /// So many items of a stored column, from a row on.
    fn column(&self, column: usize, first: usize, count: usize) -> Result<Array> {
        let size = self.dtype.size as u64;
        let start = self.items.position() + (column * self.rows + first) as u64 * size;
        let items = Box::new(self.items.part(start, count as u64 * size)?);
        Ok(Array::new(self.dtype, vec![count], Layout::ColumnMajor, items))
    }

    /// The last row of a sparse matrix's table is its shape.
    fn sparse_shape(&self) -> Result<Vec<usize>> {
        let mut shape = Vec::new();
        for column in 0..2 {
            self.column(column, self.rows - 1, 1)?.indices(1, &mut shape)?;
        }
        Ok(shape.into_iter().map(|size| size as usize).collect())
    }
}

impl Variable for Matrix {
    fn description(&self) -> &Description {
        &self.description
    }

    fn array(&self) -> Result<Array> {
        let shape = self.description.shape.clone();
        let array =
            |items| Array::new(self.dtype, shape.clone(), Layout::ColumnMajor, Box::new(items));
        if self.description.class != Class::Complex {
            return Ok(array(self.items.clone()));
        }
        let start = self.items.position();
        let half = (self.items.end() - start) / 2;
        Ok(Array::of_parts(
            array(self.items.part(start, half)?),
            array(self.items.part(start + half, half)?),
        ))
    }

    fn entries(&self, _: Budget) -> Result<Entries> {
        let count = self.rows - 1;
        let lists = vec![self.column(0, 0, count)?, self.column(1, 0, count)?];
        let indices = Indices::FromOne(Box::new(Indices::Separate(lists)));
        Ok(Entries { indices, values: self.column(2, 0, count)?, count: count as u64 })
    }

    fn parts(&self) -> Result<Vec<Self>> {
        Ok(Vec::new())
    }
}
