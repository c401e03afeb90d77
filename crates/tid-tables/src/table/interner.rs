//! Numbering labels in the order of their first appearance.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashTable};

/// Labels stored end to end.
pub(super) struct LabelList {
    bytes: Vec<u8>,
    /// Where each starts, and where the last ends.
    bounds: Vec<usize>,
}

impl LabelList {
    pub(super) fn new() -> Self {
        Self { bytes: Vec::new(), bounds: vec![0] }
    }

    #[inline]
    pub(super) fn push(&mut self, label: &[u8]) {
        self.bytes.extend_from_slice(label);
        self.bounds.push(self.bytes.len());
    }

    pub(super) fn iter(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        self.bounds.windows(2).map(|bounds| &self.bytes[bounds[0]..bounds[1]])
    }

    #[inline]
    fn get(&self, number: usize) -> &[u8] {
        &self.bytes[self.bounds[number]..self.bounds[number + 1]]
    }
}

/// Distinct labels.
pub(super) struct Interner {
    list: LabelList,
    numbers: HashTable<usize>,
    hasher: DefaultHashBuilder,
}

impl Interner {
    pub(super) fn new() -> Self {
        Self { list: LabelList::new(), numbers: HashTable::new(), hasher: Default::default() }
    }

    /// The label's number, which is the next free one if it is new.
    #[inline]
    pub(super) fn number(&mut self, label: &[u8]) -> u64 {
        let Self { list, numbers, hasher } = self;
        let hash = hasher.hash_one(label);
        if let Some(&number) = numbers.find(hash, |&number| list.get(number) == label) {
            return number as u64;
        }
        let number = numbers.len();
        list.push(label);
        numbers.insert_unique(hash, number, |&number| hasher.hash_one(list.get(number)));
        number as u64
    }

    pub(super) fn labels(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        self.list.iter()
    }

    /// The bytes that the labels will take as strings.
    pub(super) fn size(&self) -> u64 {
        (self.list.bytes.len() + size_of::<String>() * self.numbers.len()) as u64
    }
}
