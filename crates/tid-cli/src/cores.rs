//! How the processes of a team on one machine share its cores.

use std::collections::BTreeSet;

use tid_shards::Team;

/// The numbers of the cores on which a process may run.
type Cores = BTreeSet<usize>;

/// What this process gets of its machine.
pub struct Share {
    pub threads: usize,
    /// Says so if the launcher's binding keeps the team from cores that the job has.
    pub warning: Option<String>,
}

/// The cores of the processes on one machine.
struct Machine {
    own: Cores,
    /// Those of each process, this one included.
    neighbours: Vec<Cores>,
    /// How many cores' worth of time a container allows, if that is less than `own`.
    quota: Option<usize>,
    /// Those of `mpirun`, before it has bound anything.
    launcher: Option<Cores>,
}

/// This process's share. `neighbours` are the ranks on its machine, its own included. Every
/// process of the team must call this.
pub fn share(team: &dyn Team, neighbours: &[usize]) -> Share {
    let available = std::thread::available_parallelism().map_or(1, usize::from);
    let list = status_field("self", CORES_FIELD).unwrap_or_else(|| format!("0-{}", available - 1));
    let own = parse_list(&list);
    let lists = team.gather(list.as_bytes());
    let of_rank = |&rank: &usize| parse_list(&String::from_utf8_lossy(&lists[rank]));
    let machine = Machine {
        neighbours: neighbours.iter().map(of_rank).collect(),
        quota: if available < own.len() { Some(available) } else { None },
        launcher: launcher_cores(),
        own,
    };
    Share { threads: machine.threads(), warning: machine.warning() }
}

impl Machine {
    /// Each core is divided evenly among the processes that may run on it.
    fn threads(&self) -> usize {
        /// Keeps three thirds from being rounded down to none.
        const ROUNDING: f64 = 1e-6;
        let mut cores = 0.0;
        for core in &self.own {
            let users = self.neighbours.iter().filter(|cores| cores.contains(core)).count();
            cores += 1.0 / users as f64;
        }
        let mut threads = (cores + ROUNDING) as usize;
        if let Some(quota) = self.quota {
            threads = threads.min(quota / self.neighbours.len());
        }
        threads.max(1)
    }

    /// The binding may be the user's own, or a scheduler's, so it is reported and never undone.
    fn warning(&self) -> Option<String> {
        let offered = self.launcher.as_ref()?.len();
        let used = self.neighbours.iter().flatten().collect::<BTreeSet<_>>().len();
        if used >= offered {
            return None;
        }
        Some(format!(
            "mpirun has bound the ranks of this machine to {used} of its {offered} cores; \
             mpirun --bind-to none lets them use all"
        ))
    }
}

const CORES_FIELD: &str = "Cpus_allowed_list:";

/// A field of a process's status, which only Linux tells.
fn status_field(process: &str, name: &str) -> Option<String> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let value = status.lines().find_map(|line| line.strip_prefix(name))?;
    Some(value.trim().into())
}

/// The cores of the parent process, if Open MPI has started this one.
fn launcher_cores() -> Option<Cores> {
    std::env::var_os("OMPI_COMM_WORLD_RANK")?;
    let parent = status_field("self", "PPid:")?;
    Some(parse_list(&status_field(&parent, CORES_FIELD)?))
}

/// The cores of a list such as `0-3,8`.
fn parse_list(list: &str) -> Cores {
    let mut cores = Cores::new();
    for item in list.split(',') {
        let (first, last) = item.split_once('-').unwrap_or((item, item));
        if let (Ok(first), Ok(last)) = (first.parse::<usize>(), last.parse()) {
            cores.extend(first..=last);
        }
    }
    cores
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A machine of 64 cores as each of its ranks sees it.
    fn views(lists: &[&str], quota: Option<usize>) -> Vec<Machine> {
        let view = |own: &&str| Machine {
            own: parse_list(own),
            neighbours: lists.iter().map(|list| parse_list(list)).collect(),
            quota,
            launcher: Some(parse_list("0-63")),
        };
        lists.iter().map(view).collect()
    }

    fn threads(lists: &[&str], quota: Option<usize>) -> Vec<usize> {
        views(lists, quota).iter().map(Machine::threads).collect()
    }

    #[test]
    fn cores_that_the_binding_has_divided_are_not_divided_again() {
        assert_eq!(threads(&["0-31", "32-63"], None), [32, 32]);
        assert_eq!(threads(&["0,32", "1,33"], None), [2, 2]);
        assert_eq!(threads(&["0-15,32-47", "16-31,48-63", "0-15,32-47"], None), [16, 32, 16]);
    }

    #[test]
    fn ranks_share_the_cores_that_they_have_in_common() {
        assert_eq!(threads(&["0-63"; 4], None), [16; 4]);
        assert_eq!(threads(&["0-5"; 3], None), [2; 3]);
        assert_eq!(threads(&["0-7", "4-15"], None), [6, 10]);
        assert_eq!(threads(&["0-1"; 3], None), [1; 3]);
    }

    #[test]
    fn ranks_share_a_containers_quota() {
        assert_eq!(threads(&["0-31", "32-63"], Some(8)), [4, 4]);
    }

    #[test]
    fn a_binding_that_leaves_cores_idle_gets_a_warning() {
        let warning = views(&["0,32", "1,33"], None)[0].warning().unwrap();
        assert!(warning.contains("4 of its 64 cores") && warning.contains("--bind-to none"));
        assert_eq!(views(&["0-31", "32-63"], None)[0].warning(), None);
        assert_eq!(views(&["0-63"; 2], None)[0].warning(), None);
    }
}
