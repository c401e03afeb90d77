//! How much memory this process may use.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use sysinfo::{MemoryRefreshKind, System};

/// Stands for the physical memory where the system does not tell it.
const UNKNOWN: u64 = 1 << 40;

/// The bytes of memory that this process may use, which is the default of every memory limit.
///
/// It is the least of the machine's memory, the limits of the process's cgroup and of those above it
/// (as in a container or under Slurm), and what `ulimit -d` and `ulimit -v` leave after the program
/// and its threads. Where the system tells none of them, it is 1 TiB. It is found once.
pub fn machine_memory() -> u64 {
    static MEMORY: OnceLock<u64> = OnceLock::new();
    *MEMORY.get_or_init(|| shared_memory().min(resource_limit().unwrap_or(u64::MAX)))
}

/// The bytes that this process shares with the others of its job: the machine's, or its cgroup's if less.
#[doc(hidden)]
pub fn shared_memory() -> u64 {
    static MEMORY: OnceLock<u64> = OnceLock::new();
    *MEMORY.get_or_init(|| {
        let limits = [physical_memory(), cgroup_limit(Path::new("/"))];
        limits.into_iter().flatten().min().unwrap_or(UNKNOWN)
    })
}

fn physical_memory() -> Option<u64> {
    let mut system = System::new();
    system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
    Some(system.total_memory()).filter(|&bytes| bytes > 0)
}

/// What the limits on data and on address space leave for tensors and the work on them.
#[cfg(unix)]
fn resource_limit() -> Option<u64> {
    use rustix::process::{Resource, getrlimit};

    /// The program's own variables and small buffers.
    const PROGRAM_DATA: u64 = 16 << 20;
    /// The code of the program and its libraries, and the main thread's stack.
    const PROGRAM_CODE: u64 = 40 << 20;
    /// The stack of one of Rust's threads, which counts as data however little of it is used.
    const STACK: u64 = 2 << 20;
    /// The address space that glibc sets aside for each thread that allocates.
    const ARENA: u64 = 64 << 20;

    // A worker for each core, and a thread that waits for signals. The size of the actual pool is not
    // used, since the limit steers the work and a result must not depend on the number of threads.
    let threads = std::thread::available_parallelism().map_or(1, usize::from) as u64 + 1;
    let data_overhead = PROGRAM_DATA + threads * STACK;
    let address_overhead = data_overhead + PROGRAM_CODE + threads * ARENA;
    let left = |resource, overhead: u64| {
        let limit = getrlimit(resource).current?;
        // glibc does without the arenas that do not fit, and the commands allow it fewer still. So a tight limit leaves something.
        Some(limit.saturating_sub(overhead).max(limit / 8))
    };
    let limits = [left(Resource::Data, data_overhead), left(Resource::As, address_overhead)];
    limits.into_iter().flatten().min()
}

#[cfg(not(unix))]
fn resource_limit() -> Option<u64> {
    None
}

/// The two interfaces of Linux's control groups. A machine may have both.
#[derive(Clone, Copy, PartialEq)]
enum Version {
    One,
    Two,
}

impl Version {
    /// The files that hold a limit. Above `memory.high` a process lives, but is all but stopped.
    fn limit_files(self) -> &'static [&'static str] {
        match self {
            Self::One => &["memory.limit_in_bytes"],
            Self::Two => &["memory.max", "memory.high"],
        }
    }

    /// The process's group, from the lines `number:controllers:group` of `/proc/self/cgroup`.
    fn own_group(self, memberships: &str) -> Option<&Path> {
        memberships.lines().find_map(|line| {
            let (_, rest) = line.split_once(':')?;
            let (controllers, group) = rest.split_once(':')?;
            let is_ours = match self {
                Self::One => lists_memory(controllers),
                Self::Two => controllers.is_empty(),
            };
            is_ours.then_some(Path::new(group))
        })
    }
}

fn lists_memory(controllers: &str) -> bool {
    controllers.split(',').any(|controller| controller == "memory")
}

/// A place where groups that limit memory appear as folders.
struct Mount {
    version: Version,
    /// The group that the top folder stands for. In a container it is often the container's own.
    group: PathBuf,
    folder: PathBuf,
}

impl Mount {
    /// From a line of `/proc/self/mountinfo`: `id parent device group folder … - type source options`.
    fn parse(line: &str) -> Option<Self> {
        let (place, file_system) = line.split_once(" - ")?;
        let version = match file_system.split(' ').collect::<Vec<_>>()[..] {
            ["cgroup", _, options] if lists_memory(options) => Version::One,
            ["cgroup2", ..] => Version::Two,
            _ => return None,
        };
        let path = |field: usize| {
            let escaped = place.split(' ').nth(field)?;
            Some(PathBuf::from(escaped.replace(r"\040", " ").replace(r"\134", r"\")))
        };
        Some(Self { version, group: path(3)?, folder: path(4)? })
    }
}

/// The least limit of the process's cgroup and of those above it, in the file system under `root`.
fn cgroup_limit(root: &Path) -> Option<u64> {
    let memberships = fs::read_to_string(root.join("proc/self/cgroup")).ok()?;
    let mounts = fs::read(root.join("proc/self/mountinfo")).ok()?;
    let mut limits = Vec::new();
    for mount in String::from_utf8_lossy(&mounts).lines().filter_map(Mount::parse) {
        let Some(own) = mount.version.own_group(&memberships) else { continue };
        let Ok(below_top) = own.strip_prefix(&mount.group) else { continue };
        let top = root.join(mount.folder.strip_prefix("/").unwrap_or(&mount.folder));
        if mount.version == Version::One {
            limits.extend(hierarchical_limit(&top.join(below_top)));
        }
        for group in below_top.ancestors() {
            for file in mount.version.limit_files() {
                // A group without a limit lacks the file, or has the word `max` in it.
                let text = fs::read_to_string(top.join(group).join(file)).unwrap_or_default();
                limits.extend(text.trim().parse::<u64>().ok());
            }
        }
    }
    limits.into_iter().min()
}

/// The least limit of a version 1 group and of all above it, also of those that a container does not show.
fn hierarchical_limit(group: &Path) -> Option<u64> {
    let statistics = fs::read_to_string(group.join("memory.stat")).ok()?;
    statistics
        .lines()
        .find_map(|line| line.strip_prefix("hierarchical_memory_limit ")?.parse().ok())
}

#[cfg(test)]
mod tests {
    use super::*;

    const TWO: &str = "30 23 0:26 / /cg rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n";

    fn limit(memberships: &str, mounts: &str, files: &[(&str, &str)]) -> Option<u64> {
        let root = tempfile::tempdir().unwrap();
        let process = [("proc/self/cgroup", memberships), ("proc/self/mountinfo", mounts)];
        for (name, text) in process.iter().chain(files) {
            let path = root.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        cgroup_limit(root.path())
    }

    #[test]
    fn the_limit_of_a_job_binds_its_tasks_and_no_other_job() {
        let files = [
            ("cg/slurm/memory.max", "9000\n"),
            ("cg/slurm/job_1/memory.max", "5000\n"),
            ("cg/slurm/job_1/task/memory.max", "max\n"),
            ("cg/slurm/job_2/memory.max", "1000\n"),
            ("cg/slurm/job_2/task/memory.high", "700\n"),
        ];
        assert_eq!(limit("0::/slurm/job_1/task\n", TWO, &files), Some(5000));
        assert_eq!(limit("0::/slurm/job_2/task\n", TWO, &files), Some(700));
        assert_eq!(limit("0::/user\n", TWO, &files), None);
    }

    #[test]
    fn version_1_is_read_where_its_memory_controller_is_mounted() {
        let mounts = format!(
            "33 32 0:30 / /v1/cpu rw - cgroup cgroup rw,cpu\n\
             36 32 0:33 / /v1/my\\040memory rw - cgroup cgroup rw,blkio,memory\n{TWO}"
        );
        let files = [
            ("v1/cpu/job/memory.limit_in_bytes", "1\n"),
            ("v1/my memory/other/memory.limit_in_bytes", "2\n"),
            ("v1/my memory/memory.limit_in_bytes", "9223372036854771712\n"),
            ("v1/my memory/job/memory.limit_in_bytes", "4000\n"),
            ("v1/my memory/job/step/memory.limit_in_bytes", "6000\n"),
        ];
        let memberships = "5:cpu:/other\n4:blkio,memory:/job/step\n0::/\n";
        assert_eq!(limit(memberships, &mounts, &files), Some(4000));
    }

    #[test]
    fn a_container_sees_its_own_group_at_the_top() {
        assert_eq!(limit("0::/\n", TWO, &[("cg/memory.max", "3000\n")]), Some(3000));
        let mounts = "36 32 0:33 /docker/abc /cg ro - cgroup cgroup rw,memory\n";
        let files = [("cg/memory.limit_in_bytes", "2000\n")];
        assert_eq!(limit("4:memory:/docker/abc\n", mounts, &files), Some(2000));
        assert_eq!(limit("4:memory:/docker/abcd\n", mounts, &files), None);
    }

    #[test]
    fn version_1_tells_the_limit_of_a_group_that_a_container_cannot_see() {
        let mounts = "36 32 0:33 /pod/abc /cg ro - cgroup cgroup rw,memory\n";
        let files = [
            ("cg/memory.limit_in_bytes", "9223372036854771712\n"),
            (
                "cg/memory.stat",
                "rss 7\nhierarchical_memsw_limit 900\nhierarchical_memory_limit 800\n",
            ),
        ];
        assert_eq!(limit("4:memory:/pod/abc\n", mounts, &files), Some(800));
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn the_physical_memory_is_what_the_kernel_reports() {
        let report = fs::read_to_string("/proc/meminfo").unwrap();
        let kilobytes: u64 = report.split_whitespace().nth(1).unwrap().parse().unwrap();
        assert_eq!(physical_memory(), Some(1024 * kilobytes));
    }
}
