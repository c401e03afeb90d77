//! `tid-mpi` over TCP, on hosts that share no file. `.ci/platforms hosts` runs these tests.

use std::process::Command;
use std::time::{Duration, Instant};

use tempfile::TempDir;
use tid_decomp::{CoreId, SatId};
use tid_io::{Reader, ResultFile};

use crate::common::{Ending, finish, inputs};
use crate::network::{HOSTS, Network};

const PARTS: &str = "part0.tns part1.tns part2.tns";
/// The longest that anything here may take to begin or to end.
const PATIENCE: Duration = Duration::from_secs(30);

/// Hosts that each have a part of the lines of `events.tns`.
fn hosts_with_parts(folder: &TempDir) -> Network {
    let network = Network::new(folder.path());
    let events = std::fs::read_to_string(folder.path().join("events.tns")).unwrap();
    for host in 0..HOSTS {
        let lines: String = events.split_inclusive('\n').skip(host).step_by(HOSTS).collect();
        std::fs::write(network.files(host).join(format!("part{host}.tns")), lines).unwrap();
    }
    network
}

/// The names in a host's folder, in order.
fn names(network: &Network, host: usize) -> Vec<String> {
    let entries = network.files(host).read_dir().unwrap();
    let mut names: Vec<String> =
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[track_caller]
fn wait_until(what: &str, is_so: impl Fn() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !is_so() {
        assert!(Instant::now() < deadline, "waited in vain until {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

#[test]
#[ignore = "needs root"]
fn hosts_with_their_own_files_give_the_error_of_one_process() {
    let folder = inputs();
    let network = hosts_with_parts(&folder);
    let tensor = Reader::new().read(folder.path().join("events.tns")).unwrap().into_tensor();
    let alone = [
        ("core", CoreId::with_rank(6).fit(&tensor).unwrap()),
        ("sat", SatId::with_rank(6).fit(&tensor).unwrap()),
    ];
    for (command, result) in alone {
        let expected = result.error(&tensor).unwrap();
        let job = network.start(&format!("{command} {PARTS} --rank 6 --json -o out.npz"));
        let Ending { status, out, errors } = finish(&folder, job);
        assert_eq!(status, Some(0), "{errors}");

        let report: serde_json::Value = serde_json::from_str(&out).unwrap();
        let printed = report["error"]["relative"].as_f64().unwrap();
        let saved = ResultFile::read(network.files(0).join("out.npz")).unwrap();
        for found in [printed, saved.decomposition().error(&tensor).unwrap()] {
            assert!((found - expected).abs() < 1e-8, "{command}: {found} for {expected}");
        }
    }
    for host in 1..HOSTS {
        assert_eq!(names(&network, host), [format!("part{host}.tns"), "tmp".into()]);
    }
}

#[test]
#[ignore = "needs root"]
fn a_file_on_the_wrong_host_is_named() {
    let folder = inputs();
    let network = hosts_with_parts(&folder);
    let job = network.start("core part0.tns part2.tns part1.tns --rank 6 -o out.npz");
    let Ending { status, out, errors } = finish(&folder, job);
    let is_named = errors.contains("error: part1.tns") || errors.contains("error: part2.tns");
    assert!(status != Some(0) && out.is_empty() && is_named, "{errors}");
    assert_eq!(names(&network, 0), ["part0.tns", "tmp"]);
}

#[test]
#[ignore = "needs root"]
fn a_killed_process_ends_the_job_and_leaves_the_earlier_result() {
    /// A host that has sent so much is past the launch, and at work.
    const AT_WORK: u64 = 200_000;
    // The writer, another process, and all that runs on a host.
    for (host, victims) in [
        (0, Network::workers as fn(&Network, usize) -> Vec<String>),
        (2, Network::workers),
        (1, Network::processes),
    ] {
        let folder = inputs();
        let network = hosts_with_parts(&folder);
        let output = network.files(0).join("out.npz");
        std::fs::write(&output, "earlier").unwrap();

        let job = network.start(&format!("core {PARTS} --rank 5 --refine 1000000 -o out.npz"));
        wait_until("the job is at work", || network.bytes_sent(2) > AT_WORK);
        let killed = Command::new("kill").arg("-KILL").args(victims(&network, host)).status();
        assert!(killed.unwrap().success());
        wait_until("all have ended", || (0..HOSTS).all(|host| network.workers(host).is_empty()));

        let Ending { status, out, errors } = finish(&folder, job);
        assert!(status != Some(0) && out.is_empty() && !errors.is_empty(), "{status:?} {errors}");
        assert_eq!(std::fs::read(output).unwrap(), b"earlier");
        assert_eq!(names(&network, 0), ["out.npz", "part0.tns", "tmp"]);
    }
}
