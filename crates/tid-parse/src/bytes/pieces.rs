//! A stream of bytes that are made a piece at a time.

use std::io;
use std::io::{Cursor, Read};

/// The bytes that `next` gives, until it gives none.
pub struct Pieces<F> {
    next: F,
    piece: Cursor<Vec<u8>>,
}

impl<F: FnMut() -> io::Result<Vec<u8>>> Pieces<F> {
    pub fn new(next: F) -> Self {
        Self { next, piece: Cursor::default() }
    }
}

impl<F: FnMut() -> io::Result<Vec<u8>>> Read for Pieces<F> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.piece.position() == self.piece.get_ref().len() as u64 {
            // The old piece goes first, so that two are never held.
            self.piece = Cursor::default();
            self.piece = Cursor::new((self.next)()?);
        }
        self.piece.read(out)
    }
}
