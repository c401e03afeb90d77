//! What a command changes in its whole process, and a library must not.

use crate::{allocator, signals};

/// From now on, neither a lack of memory nor a signal leaves a temporary file. Call it before the workers start.
pub fn take_over() {
    allocator::limit_arenas();
    allocator::begin_guarding();
    signals::clean_up_on_signals();
}
