//! Lets a test send small inputs down the ways that are meant for large ones, and see which were taken.
//!
//! A trial lasts for one call, on a thread of its own. Outside one, these functions change nothing.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::fmt::Debug;

use crate::{Error, Result};

/// The factors by which a trial lowers thresholds.
#[derive(Clone, Copy, Debug)]
pub struct Lowering {
    /// Those on amounts of work.
    pub work: f64,
    /// Those on numbers of rows, columns or entries.
    pub size: usize,
}

thread_local! {
    static LOWERING: Cell<Option<Lowering>> = const { Cell::new(None) };
    static NOTES: RefCell<BTreeSet<String>> = const { RefCell::new(BTreeSet::new()) };
}

/// The outcome of `work` under lower thresholds, and the notes of the ways that it took.
///
/// # Errors
/// If no thread can be started.
pub fn run<T: Send>(
    lowering: Lowering,
    work: impl FnOnce() -> T + Send,
) -> Result<(T, BTreeSet<String>)> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build();
    Ok(pool.map_err(|error| Error::Other(error.into()))?.install(|| {
        LOWERING.set(Some(lowering));
        (work(), NOTES.take())
    }))
}

/// A threshold on work, as it holds now.
pub fn work(threshold: f64) -> f64 {
    LOWERING.get().map_or(threshold, |lowering| threshold / lowering.work)
}

/// A threshold on a size, as it holds now. It stays above 0.
pub fn size(threshold: usize) -> usize {
    LOWERING.get().map_or(threshold, |lowering| threshold.div_ceil(lowering.size))
}

/// Tells a trial which `way` a `choice` has gone.
pub fn note(choice: &str, way: &dyn Debug) {
    if LOWERING.get().is_some() {
        NOTES.with_borrow_mut(|notes| notes.insert(format!("{choice}: {way:?}")));
    }
}

/// Whether the defaults use this mechanism. Only a build with the feature `switches` leaves any out: those that the
/// variable `TID_WITHOUT` names, with `+` between them.
pub fn uses(mechanism: impl Debug) -> bool {
    if !cfg!(feature = "switches") {
        return true;
    }
    let names = std::env::var("TID_WITHOUT").unwrap_or_default();
    !names.split('+').any(|name| name == format!("{mechanism:?}"))
}
