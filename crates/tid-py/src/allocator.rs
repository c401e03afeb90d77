//! An allocator that gives large blocks huge pages, and leaves the host's `malloc` as it is.
//!
//! The commands' `HugePages` takes every block from `malloc`, which here belongs to the host. Advice
//! on a block of its heap would outlast the block, and glibc, once a large block is freed, keeps
//! blocks of that size for the rest of the process. So a large block is a mapping of its own.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ptr::null_mut;

/// Smaller blocks hold no whole huge page for sure.
const LARGE: usize = 4 << 20;
/// Linux aligns a mapping to a huge page if its length is a multiple of one.
const HUGE_PAGE: usize = 2 << 20;
/// Every mapping is aligned to this.
const PAGE: usize = 4096;

pub struct OwnMappings;

fn is_mapped(layout: Layout) -> bool {
    layout.size() >= LARGE && layout.align() <= PAGE
}

fn mapped_length(layout: Layout) -> usize {
    layout.size().next_multiple_of(HUGE_PAGE)
}

/// A new mapping, which holds zeros; or null.
fn map(layout: Layout) -> *mut u8 {
    let length = mapped_length(layout);
    let access = libc::PROT_READ | libc::PROT_WRITE;
    let kind = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
    // SAFETY: a new anonymous mapping overlaps nothing, and the advice changes none of its contents.
    unsafe {
        let block = libc::mmap(null_mut(), length, access, kind, -1, 0);
        if block == libc::MAP_FAILED {
            return null_mut();
        }
        libc::madvise(block, length, libc::MADV_HUGEPAGE);
        block.cast()
    }
}

// SAFETY: the layout alone decides whether a block is a mapping or `System`'s, and a caller passes
// the layout with which it got the block. So each block goes back to where it came from.
unsafe impl GlobalAlloc for OwnMappings {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if is_mapped(layout) { map(layout) } else { unsafe { System.alloc(layout) } }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        if is_mapped(layout) { map(layout) } else { unsafe { System.alloc_zeroed(layout) } }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        if is_mapped(layout) {
            unsafe { libc::munmap(block.cast(), mapped_length(layout)) };
        } else {
            unsafe { System.dealloc(block, layout) }
        }
    }

    unsafe fn realloc(&self, block: *mut u8, old: Layout, size: usize) -> *mut u8 {
        let Ok(new) = Layout::from_size_align(size, old.align()) else { return null_mut() };
        match (is_mapped(old), is_mapped(new)) {
            (false, false) => unsafe { System.realloc(block, old, size) },
            (true, true) => {
                let from = mapped_length(old);
                let to = mapped_length(new);
                let moved = unsafe { libc::mremap(block.cast(), from, to, libc::MREMAP_MAYMOVE) };
                if moved == libc::MAP_FAILED { null_mut() } else { moved.cast() }
            }
            _ => unsafe {
                let moved = self.alloc(new);
                if !moved.is_null() {
                    moved.copy_from_nonoverlapping(block, size.min(old.size()));
                    self.dealloc(block, old);
                }
                moved
            },
        }
    }
}
