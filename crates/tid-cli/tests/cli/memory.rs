//! Under any cap on memory, a command finishes or is refused. It never aborts, and leaves no temporary file.

use std::fmt::Write;
use std::process::Command;

use crate::common::*;

/// Each job needs between the least and the most of these caps, in megabytes.
const CAPS: [u32; 12] = [6, 8, 10, 12, 15, 18, 22, 27, 33, 42, 64, 400];

const JOBS: [&str; 24] = [
    "core dense.npy --rank 20 --refine 1 -o out.npz",
    "core dense.npy --tol 0.01 --center 0 --threads 2",
    "core sparse.tns --rank 30 --error estimate",
    "core cp.npz --rank 10",
    "core tall.npy --moment 3 --rank 3 --error none",
    "sat dense.npy --rank 20 -o out.npz",
    "sat sparse.tns --rank 20",
    "sat cp.npz --rank 10",
    "columns tall.npy --rank 10 --refine 1",
    "columns square.npy --rank 20 --select leverage --sketch none",
    "columns square.npy --rank 20 --select dpp --sketch none",
    "columns wide.csv --rank 3 -o out.npz",
    "columns gaps.csv --rank 3 --missing fit",
    "info sparse.tns",
    "info wide.npz",
    "error wide.csv wide.npz --table wide",
    "apply wide.npz wide.csv -o out.npy",
    "apply gaps.npz gaps.csv --missing fit -o out.npy",
    "plot wide.npz -o out.svg",
    "sweep dense.npy --rank 5,10 -o out.svg",
    "convert sparse.tns out.npz",
    "reconstruct wide.npz -o out.csv",
    "generate counts --shape 300,300,300 --size 200000 -o out.tns",
    "demo",
];

/// A wide table, in which every `gap`-th cell is empty.
fn table(rows: usize, columns: usize, gap: usize) -> String {
    let names: Vec<String> = (0..columns).map(|j| format!("sensor {j}")).collect();
    let mut text = names.join(",");
    for cell in 0..rows * columns {
        let (i, j) = (cell / columns, cell % columns);
        text.push(if j == 0 { '\n' } else { ',' });
        if cell % gap != gap - 1 {
            write!(text, "{:.3}", (i as f64 * 0.1 + j as f64).sin() + (i * j % 7) as f64).unwrap();
        }
    }
    text
}

fn inputs() -> Folder {
    let folder = Folder::new("memory-caps");
    folder.write("wide.csv", &table(10, 30_000, usize::MAX));
    folder.write("gaps.csv", &table(3000, 100, 37));
    for command in [
        "generate decaying --shape 80,90,100 --size 30 -o dense.npy",
        "generate decaying --shape 8000,100 --size 30 -o tall.npy",
        "generate decaying --shape 500,500 --size 30 -o square.npy",
        "generate counts --shape 500,400,3000 --size 100000 -o sparse.tns",
        "generate mixture --shape 100,100,100 --size 500 -o cp.npz",
        "columns wide.csv --rank 3 -o wide.npz",
        "columns gaps.csv --rank 3 --missing fit -o gaps.npz",
    ] {
        folder.text(command);
    }
    folder
}

#[test]
fn every_command_ends_in_order_under_a_ladder_of_caps() {
    let folder = inputs();
    for job in JOBS {
        let threads = if job.contains("--threads") { "" } else { "--threads 1" };
        let mut statuses = Vec::new();
        for cap in CAPS {
            let line = format!("ulimit -d {}; exec \"$0\" {job} {threads}", cap * 1024);
            let mut command = Command::new("sh");
            command.current_dir(&folder.0).args(["-c", &line, env!("CARGO_BIN_EXE_tid")]);
            let output = command.output().unwrap();
            let message = String::from_utf8_lossy(&output.stderr);
            let is_refused = output.status.code() == Some(1)
                && message.contains("error: ")
                && message.contains("memory");
            assert!(output.status.success() || is_refused, "{line}: {} {message}", output.status);
            statuses.push(is_refused);
        }
        assert!(statuses[0] && !statuses[CAPS.len() - 1], "{job} was refused in {statuses:?}");
    }
    for entry in folder.0.read_dir().unwrap() {
        let name = entry.unwrap().file_name().into_string().unwrap();
        assert!(!name.ends_with(".tmp"), "{name} is left");
    }
}

#[test]
fn the_ladder_has_every_command_that_does_work() {
    for command in tid_cli::parsers()[0].get_subcommands().map(|command| command.get_name()) {
        assert!(command == "completions" || JOBS.iter().any(|job| job.starts_with(command)));
    }
}
