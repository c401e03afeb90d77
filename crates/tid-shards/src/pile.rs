//! A list that moves to a temporary file when it outgrows its room.

use std::borrow::Cow;
use std::fs::File;
use std::io::{BufReader, BufWriter, Seek, SeekFrom, Write};
use std::sync::{Arc, Mutex, PoisonError};

use tid_linalg::{Result, release_freed_blocks};

use crate::wire::{Wire, failed};

type Loader<T> = Arc<dyn Fn() -> Result<T> + Send + Sync>;

pub(crate) enum Item<T> {
    /// In memory.
    Held(T),
    /// Read or made anew whenever it is wanted.
    Lazy(Loader<T>),
}

impl<T> Item<T> {
    pub fn take(self) -> Result<T> {
        match self {
            Self::Held(item) => Ok(item),
            Self::Lazy(load) => load(),
        }
    }
}

/// The file has no name, so it goes with the last item in it, or with the process however that ends.
pub(crate) struct Pile<T> {
    items: Vec<Item<T>>,
    /// The bytes that may still be held.
    room: u64,
    file: Option<Arc<Mutex<File>>>,
}

impl<T: Wire + Clone + Send + Sync + 'static> Pile<T> {
    pub fn new(room: u64) -> Self {
        Self { items: Vec::new(), room, file: None }
    }

    pub fn len(&self) -> usize {
        self.items.len()
    }

    /// Whether every item is in memory.
    pub fn is_held(&self) -> bool {
        self.items.iter().all(|item| matches!(item, Item::Held(_)))
    }

    /// Adds an item of so many bytes. The first that does not fit sends all to the file.
    pub fn push(&mut self, item: T, bytes: u64) -> Result<()> {
        self.items.push(Item::Held(item));
        if self.file.is_none() && bytes <= self.room {
            self.room -= bytes;
            return Ok(());
        }
        let first = if self.file.is_some() { self.items.len() - 1 } else { 0 };
        let file = match &self.file {
            Some(file) => file,
            None => self.file.insert(Arc::new(Mutex::new(tempfile::tempfile().map_err(failed)?))),
        };
        for slot in &mut self.items[first..] {
            if let Item::Held(item) = slot {
                *slot = Item::Lazy(spill(item, file.clone())?);
            }
        }
        Ok(())
    }

    /// Adds an item that `load` makes anew whenever it is wanted.
    pub fn push_lazy(&mut self, load: impl Fn() -> Result<T> + Send + Sync + 'static) {
        self.items.push(Item::Lazy(Arc::new(load)));
    }

    pub fn get(&self, place: usize) -> Result<Cow<'_, T>> {
        match &self.items[place] {
            Item::Held(item) => Ok(Cow::Borrowed(item)),
            Item::Lazy(load) => load().map(Cow::Owned),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = Result<Cow<'_, T>>> {
        (0..self.len()).map(|place| self.get(place))
    }

    /// Visits each item in turn, while the next is read.
    pub fn for_each(&self, mut visit: impl FnMut(&T) -> Result<()> + Send) -> Result<()> {
        let mut items = self.iter();
        let mut next = items.next();
        while let Some(item) = next {
            let item = item?;
            let (visited, following) = rayon::join(|| visit(&item), || items.next());
            visited?;
            next = following;
            if let Cow::Owned(item) = item {
                drop(item);
                release_freed_blocks();
            }
        }
        Ok(())
    }

    /// The items that are in memory.
    pub fn held(&self) -> impl Iterator<Item = &T> {
        self.items
            .iter()
            .filter_map(|item| if let Item::Held(item) = item { Some(item) } else { None })
    }

    pub fn into_items(self) -> impl Iterator<Item = Item<T>> {
        self.items.into_iter()
    }
}

/// Appends an item to the file, and returns a way to read it back.
fn spill<T: Wire>(item: &T, file: Arc<Mutex<File>>) -> Result<Loader<T>> {
    let start = {
        let file = file.lock().unwrap_or_else(PoisonError::into_inner);
        let mut out = BufWriter::new(&*file);
        let start = out.seek(SeekFrom::End(0)).map_err(failed)?;
        item.write(&mut out)?;
        out.flush().map_err(failed)?;
        start
    };
    Ok(Arc::new(move || {
        let mut file = file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(start)).map_err(failed)?;
        T::read(&mut BufReader::new(&*file))
    }))
}
