//! Fresh memory for large arrays: an allocator, and matrices that all threads touch together.

use std::alloc::{GlobalAlloc, Layout, System};
use std::mem::MaybeUninit;

use faer::Mat;

use crate::Scalar;
use crate::blocks::{self, HUGE_PAGE, STREAMED};

/// Smaller blocks hold no whole huge page for sure.
#[cfg(target_os = "linux")]
const LARGE: usize = 4 << 20;

/// The system's allocator, which on Linux is asked to back large blocks with huge pages, as NumPy
/// does. Touching fresh memory is otherwise a third or more of many decompositions.
///
/// ```
/// #[global_allocator]
/// static ALLOCATOR: tid_linalg::HugePages = tid_linalg::HugePages;
///
/// assert_eq!(vec![1u8; 1 << 23].len(), 1 << 23);
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct HugePages;

#[cfg_attr(not(target_os = "linux"), expect(unused_variables))]
fn advised(block: *mut u8, size: usize) -> *mut u8 {
    #[cfg(target_os = "linux")]
    if size >= LARGE && !block.is_null() {
        // All of its pages: advice to part of a mapping would split it, and then it could no longer be
        // grown in place.
        let before = block.addr() % 4096;
        // SAFETY: the block is fresh from the C allocator. This advice changes neither the contents nor
        // the validity of any memory, and a range that the kernel refuses is an error to be ignored.
        unsafe {
            let length = before + libc::malloc_usable_size(block.cast());
            libc::madvise(block.wrapping_sub(before).cast(), length, libc::MADV_HUGEPAGE);
        }
    }
    block
}

// SAFETY: every call goes to `System` with the caller's own arguments, and its result comes back unchanged.
unsafe impl GlobalAlloc for HugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        advised(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        advised(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        advised(unsafe { System.realloc(block, layout, size) }, size)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { System.dealloc(block, layout) }
    }
}

impl HugePages {
    /// Makes glibc keep freed blocks of up to 32 MB for reuse, where it would otherwise hand each back
    /// to the kernel and fault it in anew. It learns that size from the first such block that is freed.
    pub fn keep_freed_blocks() {
        drop(std::hint::black_box(Vec::<u8>::with_capacity(31 << 20)));
    }

    /// Makes glibc hand each block of 1 MB or more back to the kernel as soon as it is freed. Left alone it
    /// keeps ever larger ones, which can double the peak of a small job.
    #[doc(hidden)]
    pub fn keep_no_freed_blocks() {
        // SAFETY: `mallopt` has no precondition, and changes only where later blocks come from.
        #[cfg(all(target_os = "linux", target_env = "gnu"))]
        unsafe {
            libc::mallopt(libc::M_MMAP_THRESHOLD, 1 << 20);
        }
    }
}

/// A matrix of zeros that is written in parallel. Touching its pages can take longer than the product that fills it.
#[inline(never)]
pub fn zeros<T: Scalar>(rows: usize, columns: usize) -> Mat<T> {
    if rows.saturating_mul(columns) < 2 * HUGE_PAGE {
        return Mat::zeros(rows, columns);
    }
    let mut matrix = Mat::<T>::with_capacity(rows, columns);
    let length = matrix.col_stride().unsigned_abs() * columns;
    // SAFETY: the matrix owns one block with room for `columns` columns, which lie `col_stride` numbers apart.
    // Nothing else refers to it, and `MaybeUninit` asks nothing of its contents.
    let numbers = unsafe {
        std::slice::from_raw_parts_mut(matrix.as_ptr_mut().cast::<MaybeUninit<T>>(), length)
    };
    blocks::fill_chunks(numbers, HUGE_PAGE, STREAMED * length as f64, |_, run| {
        run.fill(MaybeUninit::new(T::ZERO));
    });
    // SAFETY: these dimensions are within the capacity, and every number in them has been written.
    unsafe { matrix.set_dims(rows, columns) };
    matrix
}

/// Hands the pages of freed blocks back to the system. glibc otherwise keeps those that one thread has
/// freed even while another asks for fresh ones.
pub fn release_freed_blocks() {
    // SAFETY: `malloc_trim` has no precondition, and touches only memory that is free.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    unsafe {
        libc::malloc_trim(0);
    }
}
