//! `tid-mpi` under `mpirun`, on this machine's shared memory.

use std::ops::ControlFlow;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use tempfile::TempDir;
use tid_decomp::{Kind, Recipe};
use tid_io::{Reader, ResultFile};

use crate::common::{Ending, finish, inputs};

fn start(folder: &TempDir, ranks: usize, arguments: &str) -> Child {
    start_bound(folder, "none", ranks, arguments)
}

fn start_bound(folder: &TempDir, binding: &str, ranks: usize, arguments: &str) -> Child {
    let mut command = Command::new("mpirun");
    command.args(["--allow-run-as-root", "--oversubscribe", "--bind-to", binding]);
    command.args(["-n", &ranks.to_string()]);
    command.envs([
        ("OMPI_MCA_pml", "ob1"),
        ("OMPI_MCA_btl", "self,vader"),
        ("OMPI_MCA_oob_tcp_if_include", "lo"),
    ]);
    command.envs([
        ("OMPI_MCA_mpi_yield_when_idle", "1"),
        ("OMPI_MCA_btl_vader_single_copy_mechanism", "none"),
    ]);
    command.env("TMPDIR", folder.path().join("tmp")).current_dir(folder.path());
    command.arg(env!("CARGO_BIN_EXE_tid-mpi")).args(arguments.split_whitespace());
    command
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .expect("Open MPI is installed")
}

#[test]
fn any_number_of_ranks_gives_the_error_of_one_process() {
    let folder = inputs();
    for (file, kind) in ["events.tns", "cp.npz", "samples.npy"]
        .into_iter()
        .flat_map(|file| [(file, Kind::Core), (file, Kind::Sat)])
    {
        let path = folder.path().join(file);
        let is_moment = file == "samples.npy";
        let input =
            if is_moment { Reader::new().read_moment(path, 4) } else { Reader::new().read(path) };
        let tensor = input.unwrap().into_tensor();
        let mut recipe = Recipe::new(kind);
        recipe.rank = Some(vec![6]);
        let expected =
            recipe.fit(&tensor, |_| ControlFlow::Continue(())).unwrap().error(&tensor).unwrap();
        for ranks in 1..=3 {
            let arguments = format!(
                "{} {file} --rank 6 --json -o {ranks}.npz {}",
                kind.name(),
                if is_moment { "--moment 4" } else { "" }
            );
            let Ending { status, out, errors } = finish(&folder, start(&folder, ranks, &arguments));
            assert_eq!(status, Some(0), "{arguments}: {errors}");
            let printed =
                serde_json::from_str::<serde_json::Value>(&out).unwrap()["error"]["relative"]
                    .as_f64()
                    .unwrap();
            let saved = ResultFile::read(folder.path().join(format!("{ranks}.npz"))).unwrap();
            for found in [printed, saved.decomposition().error(&tensor).unwrap()] {
                assert!(
                    (found - expected).abs() < 1e-8,
                    "{arguments} on {ranks}: {found} for {expected}"
                );
            }
        }
    }
}

#[test]
fn ranks_agree_on_ids_bins_and_a_dominant_slice() {
    let folder = inputs();
    let table = "id,time,value\n70,2016-05-01,900\n0,2016-04-30,1\n70,2016-04-02,800\n";
    std::fs::write(folder.path().join("table.csv"), table).unwrap();
    // Only the second rank's portion has the 0 that makes the first mode count from 0.
    std::fs::write(folder.path().join("rows.txt"), "70 5 900.5\n70 4 800.5\n0 4 1.5\n").unwrap();
    for (input, last) in [("table.csv --bin time=month", "2016-05"), ("rows.txt", "5")] {
        let arguments = format!("core {input} --rank 1 --select max --json");
        let Ending { status, out, errors } = finish(&folder, start(&folder, 2, &arguments));
        assert_eq!(status, Some(0), "{errors}");
        let json: serde_json::Value = serde_json::from_str(&out).unwrap();
        assert_eq!(json["labels"], serde_json::json!([["70"], [last]]));
        assert!(errors.contains("slice \"70\" of mode 0"), "{errors}");
    }
}

#[test]
fn a_binding_that_leaves_cores_idle_gets_a_warning() {
    let folder = inputs();
    let has_other_cores = std::thread::available_parallelism().unwrap().get() > 1;
    for (binding, threads, is_expected) in [
        ("hwthread", "", has_other_cores),
        ("hwthread", "--threads 2", has_other_cores),
        ("hwthread", "--threads 1", false),
        ("none", "", false),
    ] {
        let job = start_bound(&folder, binding, 1, &format!("core cp.npz --rank 2 {threads}"));
        let Ending { status, errors, .. } = finish(&folder, job);
        assert_eq!(status, Some(0), "{errors}");
        assert_eq!(errors.contains("--bind-to none"), is_expected, "{binding} {threads}: {errors}");
    }
}

#[test]
fn bad_input_on_one_rank_ends_the_job() {
    let folder = inputs();
    let good = std::fs::read_to_string(folder.path().join("events.tns")).unwrap();
    std::fs::write(folder.path().join("bad.tns"), format!("{good}1 2 oops 4\n")).unwrap();
    let line = format!("bad.tns: line {}: \"oops\"", good.lines().count() + 1);
    for (arguments, status, complaint) in [
        ("core bad.tns --rank 5 --max-memory 300K", 1, &*line),
        ("core events.tns missing.tns --rank 5", 1, "missing.tns"),
        ("sat samples.npy --rank 5", 1, "dense"),
        ("core events.tns --rank 5 --order 7", 1, "names mode 7"),
        ("core events.tns", 2, "required arguments"),
    ] {
        let Ending { status: found, out, errors } =
            finish(&folder, start(&folder, 2, &format!("{arguments} -o out.npz")));
        assert!(
            found == Some(status) && out.is_empty() && errors.contains(complaint),
            "{arguments}: {found:?} {errors}"
        );
        assert!(!folder.path().join("out.npz").exists());
    }
}

#[test]
fn a_rank_that_dies_ends_the_job() {
    let folder = inputs();
    let job =
        start(&folder, 3, "core events.tns --rank 5 --refine 1000000 --max-memory 300K -o out.npz");
    // A rank is at work once it has a temporary file open.
    let is_at_work = |pid: &&str| {
        let files = std::fs::read_dir(format!("/proc/{pid}/fd")).into_iter().flatten().flatten();
        files
            .filter_map(|file| file.path().read_link().ok())
            .any(|file| file.parent() == Some(&folder.path().join("tmp")))
    };
    let children =
        || Command::new("pgrep").args(["-P", &job.id().to_string()]).output().unwrap().stdout;
    let has_begun = (0..3000).any(|_| {
        std::thread::sleep(Duration::from_millis(20));
        String::from_utf8(children()).unwrap().split_whitespace().filter(is_at_work).count() > 1
    });
    let kill =
        Command::new("pkill").args(["-KILL", "--newest", "-P", &job.id().to_string()]).status();
    assert!(kill.unwrap().success() && has_begun);
    let Ending { status, out, errors } = finish(&folder, job);
    assert!(status != Some(0) && out.is_empty() && errors.contains("signal 9"), "{errors}");
    assert!(!folder.path().join("out.npz").exists());
}

#[test]
fn the_commands_in_the_manual_run() {
    let folder = inputs();
    let commands = include_str!("../../../../docs/scale.md")
        .lines()
        .filter_map(|line| line.strip_prefix("mpirun --bind-to none -n ")?.split_once(" tid-mpi "));
    assert!(commands.clone().count() > 1);
    for (ranks, arguments) in commands {
        let Ending { status, errors, .. } =
            finish(&folder, start(&folder, ranks.parse().unwrap(), arguments));
        assert_eq!(status, Some(0), "{arguments}: {errors}");
    }
}
