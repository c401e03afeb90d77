//! Keeping to the memory limit, and cleaning up when a signal comes.

use tid_decomp::{AnyTensor, Layout};
use tid_io::Reader;

use crate::common::*;

fn values(folder: &Folder, name: &str) -> Vec<f64> {
    let tensor: AnyTensor = Reader::new().read(folder.0.join(name)).unwrap().into_tensor();
    tensor.to_dense().unwrap().to_layout(Layout::RowMajor).into_values()
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], what: &str) {
    let largest = expected.iter().fold(0.0, |largest, x| x.abs().max(largest));
    let is_close = found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= 1e-12 * largest);
    assert!(largest > 0.0 && found.len() == expected.len() && is_close, "{what}");
}

#[test]
fn slabs_make_the_same_tensor_in_every_format() {
    let folder = Folder::new("slabs");
    // The limits cut the last mode, the middle one and the first.
    for (family, limit) in
        [("hilbert", "160"), ("hilbert", "1200"), ("hilbert", "10000"), ("decaying", "8K")]
    {
        let command = format!("generate {family} --shape 9,11,13 --size 3");
        folder.text(&format!("{command} -o whole.npy"));
        for name in ["x.npy", "x.npz", "x.tns", "x.txt", "x.mtx.gz", "x.csv"] {
            folder.text(&format!("{command} --max-memory {limit} -o {name}"));
            let what = format!("{family} at {limit} as {name}");
            assert_close(&values(&folder, name), &values(&folder, "whole.npy"), &what);
        }
    }
    let hilbert = tid_decomp::synthetic::hilbert(&[7, 11, 13]).unwrap();
    folder.text("generate hilbert --shape 7,11,13 --max-memory 300 -o x.npy");
    assert_eq!(values(&folder, "x.npy"), hilbert.values());
}

#[test]
fn every_form_of_result_is_reconstructed_in_slabs() {
    let folder = Folder::new("reconstruct-slabs");
    for (family, size) in [("decaying", 5), ("counts", 300), ("mixture", 22)] {
        folder.text(&format!("generate {family} --shape 30,20,40 --size {size} -o x.npz"));
        for command in ["core", "sat", "core --modes 0,2"] {
            folder.text(&format!("{command} x.npz --rank 3 -o result.npz"));
            for name in ["x.npy", "x.txt"] {
                folder.text("reconstruct result.npz -o whole.npy");
                folder.text(&format!("reconstruct result.npz -o {name} --max-memory 60K"));
                let what = format!("{command} of {family} as {name}");
                assert_close(&values(&folder, name), &values(&folder, "whole.npy"), &what);
            }
        }
    }
    folder.text("reconstruct result.npz -o whole.npy");
    folder.text("reconstruct result.npz --at 17,:,: -o slice.npy --max-memory 30K");
    let expected = &values(&folder, "whole.npy")[17 * 800..][..800];
    assert_close(&values(&folder, "slice.npy"), expected, "a slice");
}

#[test]
fn what_cannot_fit_is_refused() {
    let folder = Folder::new("refusals");
    folder.text("generate decaying --shape 30,30,30 -o x.npy");
    folder.text("core x.npy --rank 20 -o result.npz");
    let descending: String = (1..=1000).rev().map(|i| format!("{i} {i} 1\n")).collect();
    folder.write("descending.tns", &descending).text("convert descending.tns ascending.tns");
    folder.text("info ascending.tns --max-memory 20K");
    folder.text("convert x.npy y.npy --sum 0 --max-memory 250K");
    for command in [
        "generate counts --size 100000 -o out.tns --max-memory 1M",
        "generate mixture -o out.npz --max-memory 1M",
        "generate decaying --size 10000 -o out.npy --max-memory 1M",
        "reconstruct result.npz -o out.npy --max-memory 100K",
        "info result.npz --max-memory 50K",
        "error x.npy result.npz --max-memory 50K",
        "info descending.tns --max-memory 20K",
        "convert ascending.tns out.tns --start 1 --max-memory 20K",
        "convert x.npy out.npy --stride 1,1,2 --max-memory 250K",
    ] {
        folder.fails(command, 1, "--max-memory");
    }
    folder.fails("generate hilbert --shape 1000000,1000000,1000000 -o out.npy", 1, "disk");
    assert!(!folder.0.join("out.npy").exists());
}

#[cfg(target_os = "linux")]
mod linux {
    use std::os::unix::process::ExitStatusExt;
    use std::process::{Child, Command};
    use std::time::Duration;

    use super::*;

    /// `tid`, in place of a shell that has run `prelude`.
    fn after(prelude: &str, folder: &Folder, arguments: &str) -> Command {
        let mut command = Command::new("sh");
        command.current_dir(&folder.0).args([
            "-c",
            &format!("{prelude}; exec \"$0\" {arguments} --threads 2"),
            env!("CARGO_BIN_EXE_tid"),
        ]);
        command
    }

    #[test]
    fn the_limits_of_the_process_are_the_default_limit() {
        let folder = Folder::new("rlimits");
        // The tensor takes 64 MB. With the program and its threads, it fits under neither limit.
        for limit in ["ulimit -d 60000", "ulimit -v 240000"] {
            let run = |arguments: &str| {
                let output = after(limit, &folder, arguments).output().unwrap();
                assert!(output.status.success(), "{limit}; tid {arguments}: {output:?}");
                output.stdout
            };
            run("generate hilbert --shape 200,200,200 -o x.npy");
            let report = run("core x.npy --rank 4 --error none --json -o result.npz");
            let report: serde_json::Value = serde_json::from_slice(&report).unwrap();
            assert_eq!(report["streamed"], true, "{limit}");
            run("reconstruct result.npz -o x.npy");
        }
        std::fs::remove_file(folder.0.join("x.npy")).unwrap();
    }

    /// glibc sets 64 MB aside for a thread if that fits, so one of these limits would leave next to nothing.
    #[test]
    fn no_limit_on_the_address_space_is_used_up_by_the_threads() {
        let folder = Folder::new("arenas");
        folder.text("generate hilbert --shape 120,120,120 -o x.npy");
        folder.text("core x.npy --rank 4 -o result.npz");
        for megabytes in (150..214).step_by(4) {
            let limit = format!("ulimit -v {}", megabytes * 1024);
            let output =
                after(&limit, &folder, "reconstruct result.npz -o x.npy").output().unwrap();
            assert!(output.status.success(), "{limit}: {output:?}");
        }
        std::fs::remove_file(folder.0.join("x.npy")).unwrap();
    }

    fn names(folder: &Folder) -> Vec<String> {
        let entries = folder.0.read_dir().unwrap();
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect()
    }

    /// Starts a write that takes many seconds, and waits until its temporary file holds something.
    fn start_writing(prelude: &str, folder: &Folder) -> Child {
        let arguments = "generate hilbert --shape 400,400,400 --max-memory 1M -o out.tns.gz";
        let mut child = after(prelude, folder, arguments).spawn().unwrap();
        let is_begun = |name: &String| {
            name.ends_with(".tmp")
                && folder.0.join(name).metadata().is_ok_and(|file| file.len() > 0)
        };
        while !names(folder).iter().any(is_begun) {
            assert_eq!(child.try_wait().unwrap(), None);
            std::thread::sleep(Duration::from_millis(5));
        }
        child
    }

    fn send(signal: i32, child: &Child) {
        let line = format!("kill -{signal} {}", child.id());
        assert!(Command::new("sh").args(["-c", &line]).status().unwrap().success());
    }

    /// The signals that a process ignores, one bit each.
    fn ignored(process: &str) -> u64 {
        let status = std::fs::read_to_string(format!("/proc/{process}/status")).unwrap();
        let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:")).unwrap();
        u64::from_str_radix(mask.trim(), 16).unwrap()
    }

    #[test]
    fn a_signal_ends_a_write_and_leaves_only_the_earlier_file() {
        let folder = Folder::new("signals");
        folder.write("out.tns.gz", "earlier");
        for signal in [libc::SIGTERM, libc::SIGINT, libc::SIGHUP] {
            // In the background or under nohup, the tests and their children ignore some signals.
            if ignored("self") >> (signal - 1) & 1 == 1 {
                continue;
            }
            let mut child = start_writing(":", &folder);
            send(signal, &child);
            assert_eq!(child.wait().unwrap().signal(), Some(signal));
            assert_eq!(names(&folder), ["out.tns.gz"]);
            assert_eq!(folder.read("out.tns.gz"), b"earlier");
        }
    }

    #[test]
    fn an_ignored_signal_stays_ignored() {
        let folder = Folder::new("ignored-signal");
        let mut child = start_writing("trap '' INT", &folder);
        let mask = ignored(&child.id().to_string());
        send(libc::SIGINT, &child);
        send(libc::SIGTERM, &child);
        assert_eq!(child.wait().unwrap().signal(), Some(libc::SIGTERM));
        assert_eq!(mask >> (libc::SIGINT - 1) & 1, 1);
    }
}
