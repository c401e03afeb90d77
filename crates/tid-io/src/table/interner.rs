//! Numbering labels in the order of their first appearance.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashTable};

/// Distinct labels, stored end to end.
#[derive(Default)]
pub(super) struct Interner {
    bytes: Vec<u8>,
    spans: Vec<std::ops::Range<usize>>,
    /// The hash and the number of each label.
    table: HashTable<(u64, usize)>,
    hasher: DefaultHashBuilder,
}

impl Interner {
    /// The label's number, which is the next free one if it is new.
    pub(super) fn number(&mut self, label: &[u8]) -> u64 {
        let hash = self.hasher.hash_one(label);
        let same = |entry: &(u64, usize)| entry.0 == hash && self.label(entry.1) == label;
        if let Some(&(_, number)) = self.table.find(hash, same) {
            return number as u64;
        }
        let (number, start) = (self.len(), self.bytes.len());
        self.table.insert_unique(hash, (hash, number), |entry| entry.0);
        self.bytes.extend_from_slice(label);
        self.spans.push(start..self.bytes.len());
        number as u64
    }

    pub(super) fn len(&self) -> usize {
        self.spans.len()
    }

    /// Roughly the bytes held.
    pub(super) fn size(&self) -> u64 {
        (self.bytes.len() + 40 * self.len()) as u64
    }

    pub(super) fn labels(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.len()).map(|number| self.label(number))
    }

    fn label(&self, number: usize) -> &[u8] {
        &self.bytes[self.spans[number].clone()]
    }
}
