//! The commands' allocator, which turns a lack of memory into an error with the status 1.
//!
//! Plans refuse a large job early, and with better advice. But they are estimates, and every block passes here. So a
//! job that no plan foresaw ends with a message and without a temporary file, and not by an abort or a kill.

use std::alloc::{GlobalAlloc, Layout};
use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

/// Smaller blocks are not worth a look at the memory in use, which takes some microseconds.
const LARGE: usize = 4 << 20;
/// How long a thread waits for another that is already ending the process.
const PATIENCE: Duration = Duration::from_secs(3);

/// The most memory that the process may have in use. The system grants more than a machine or a cgroup has, and
/// kills the process when it is touched.
static CEILING: AtomicU64 = AtomicU64::new(u64::MAX);
/// Whether the process runs a command. One that runs a user's Python is not ours to end.
static IS_GUARDING: AtomicBool = AtomicBool::new(false);

/// Another allocator, which during a command ends the process where it would fail.
pub struct Guarded<A>(pub A);

/// From now on, a block that cannot be had ends the process with an error.
pub fn begin_guarding() {
    IS_GUARDING.store(true, Ordering::Relaxed);
}

/// Keeps glibc's arenas to half of `ulimit -v`. Left alone it sets one aside for each thread for as long as they fit, and the
/// last may leave no room for a tensor.
pub fn limit_arenas() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        /// The address space of each arena but the main thread's.
        const ARENA: libc::rlim_t = 64 << 20;

        let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: 0 };
        // SAFETY: it only writes to `limit`, which stays as it is if the call fails.
        unsafe { libc::getrlimit(libc::RLIMIT_AS, &mut limit) };
        if limit.rlim_cur != libc::RLIM_INFINITY
            && let Ok(arenas) = libc::c_int::try_from(1 + limit.rlim_cur / 2 / ARENA)
        {
            // SAFETY: `mallopt` has no precondition, and changes only where later blocks come from.
            unsafe { libc::mallopt(libc::M_ARENA_MAX, arenas) };
        }
    }
}

/// From now on, a large block is refused if it would take the process beyond so many bytes.
pub fn set_ceiling(bytes: u64) {
    CEILING.store(bytes, Ordering::Relaxed);
}

// SAFETY: every call goes to the inner allocator with the caller's own arguments, and its result comes back unchanged. A
// call that is not made gives null, which leaves an earlier block as it was. Nothing here unwinds.
unsafe impl<A: GlobalAlloc> GlobalAlloc for Guarded<A> {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        granted(layout.size(), || unsafe { self.0.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        granted(layout.size(), || unsafe { self.0.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        let more = size.saturating_sub(layout.size());
        granted(more, || unsafe { self.0.realloc(block, layout, size) })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { self.0.dealloc(block, layout) }
    }
}

/// The block that takes so many `more` bytes. It is null only for a caller who is ready for that.
fn granted(more: usize, allocate: impl FnOnce() -> *mut u8) -> *mut u8 {
    if !IS_GUARDING.load(Ordering::Relaxed) {
        return allocate();
    }
    let block = if more < LARGE || fits(more) { allocate() } else { std::ptr::null_mut() };
    if block.is_null() && !tid_linalg::expects_refusal() {
        give_up(more);
    }
    block
}

fn fits(more: usize) -> bool {
    let is_within =
        || bytes_in_use().saturating_add(more as u64) <= CEILING.load(Ordering::Relaxed);
    if is_within() {
        return true;
    }
    tid_linalg::release_freed_blocks();
    is_within()
}

/// The resident memory that no file backs, or 0 if the system does not tell it. This allocates nothing.
#[cfg(target_os = "linux")]
fn bytes_in_use() -> u64 {
    use std::io::Read;

    let mut buffer = [0; 160];
    let file = std::fs::File::open("/proc/self/statm");
    let length = file.and_then(|mut file| file.read(&mut buffer)).unwrap_or(0);
    let text = std::str::from_utf8(&buffer[..length]).unwrap_or_default();
    let pages = |field| text.split(' ').nth(field).and_then(|word| word.parse::<u64>().ok());
    let (Some(resident), Some(of_files)) = (pages(1), pages(2)) else { return 0 };
    // SAFETY: `sysconf` has no precondition.
    let page = unsafe { libc::sysconf(libc::_SC_PAGESIZE) };
    resident.saturating_sub(of_files) * page.unsigned_abs() as u64
}

#[cfg(not(target_os = "linux"))]
fn bytes_in_use() -> u64 {
    0
}

/// Ends the process, without allocating.
#[cold]
fn give_up(more: usize) -> ! {
    static IS_ENDING: AtomicBool = AtomicBool::new(false);
    if IS_ENDING.swap(true, Ordering::Relaxed) {
        std::thread::sleep(PATIENCE);
        std::process::exit(1);
    }

    let mut message = io::Cursor::new([0; 256]);
    _ = writeln!(
        message,
        "error: out of memory: the job needs more than the machine, its cgroup or ulimit allows, and was \
         refused {:.1} MB; allow more memory, or use a lower rank or a smaller input",
        (more as f64 / 1e6).max(0.1)
    );
    _ = io::stderr().write_all(&message.get_ref()[..message.position() as usize]);
    tid_io::abandon_writes(|| std::process::exit(1));
    std::process::exit(1)
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn a_block_must_fit_beside_the_memory_that_is_in_use() {
        const MB: usize = 1 << 20;
        set_ceiling(bytes_in_use() + 200 * MB as u64);
        assert!(fits(150 * MB) && !fits(250 * MB));
        let touched = std::hint::black_box(vec![1u8; 100 * MB]);
        assert!(fits(50 * MB) && !fits(150 * MB));
        drop(touched);
        assert!(fits(150 * MB));
    }
}
