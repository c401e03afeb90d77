//! The machine's limits, and how close the headline jobs come to them.

use std::hint::black_box;
use std::path::Path;
use std::time::Instant;

use anyhow::Result;
use tid_cli::short;
use tid_decomp::{Seed, synthetic};
use tid_io::{Labels, write_tensor};

use super::rows::{ROWS, Row};
use super::runs::{Run, Runner};
use super::{fastest, inputs};

/// What bounds a job from below: the operations in its matrix products, or one pass over its input.
enum Bound {
    Operations(f64),
    Bytes(f64),
}

/// The jobs, each with its bound. Zero slices, a quarter of the mixture's, are not counted.
/// A mode of exact CP costs p² times the sum of the sizes; a sketched
/// one 2mnp, with p = 488,765 distinct samples for RNA; a sparse entry takes 8 bytes and 4 a mode.
const HEADLINES: [(&str, Bound); 8] = [
    ("cp-exact", Bound::Operations(3300.0 * 3300.0 * (416.0 + 336.0 + 256.0 + 176.0))),
    ("rna", Bound::Operations(4.0 * 2.0 * 256.0 * 128.0 * 488_765.0)),
    ("cp-sat", Bound::Operations(4.0 * 16.0 * 2.0 * (128.0 + 128.0 + 96.0) * 96.0 * 3300.0)),
    ("matrix-square", Bound::Operations(2.0 * 4000.0 * 4000.0 * 100.0)),
    ("dense", Bound::Bytes(8.0 * 64e6)),
    ("matrix-tall", Bound::Bytes(8.0 * 50e6)),
    ("nell-like", Bound::Bytes(20.0 * 71e6)),
    ("enron-like", Bound::Bytes(24.0 * 57e6)),
];

fn best_seconds(mut work: impl FnMut()) -> f64 {
    let run = |_| {
        let start = Instant::now();
        work();
        start.elapsed().as_secs_f64()
    };
    (0..5).map(run).fold(f64::INFINITY, f64::min)
}

/// faer's rate of matrix products, and the rate of reading memory, each a second.
fn limits() -> (f64, f64) {
    let (n, numbers) = (2048, vec![1.0; 1 << 26]);
    let (a, mut out) = (Seed::new(0).gaussian(n, n), tid_decomp::Mat::zeros(n, n));
    let product = best_seconds(|| {
        tid_linalg::add_product_parallel(out.as_mut(), 1.0, a.as_ref(), a.as_ref())
    });
    let pass = best_seconds(|| _ = black_box(tid_linalg::range::norm(&numbers, 1.0)));
    (2.0 * (n as f64).powi(3) / product, 8.0 * numbers.len() as f64 / pass)
}

fn row(name: &str) -> Row {
    ROWS.into_iter().find(|row| row.name == name).unwrap_or(ROWS[0])
}

pub fn report(runner: &Runner, folder: &Path) -> Result<()> {
    let limits_on = |threads| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .map(|pool| pool.install(limits))
    };
    let ((operations, bytes), one, two) =
        (limits_on(runner.threads)?, limits_on(1)?, limits_on(2)?);
    println!(
        "\nTwo threads against one: {:.2}× in matrix products, {:.2}× from memory.",
        two.0 / one.0,
        two.1 / one.1
    );
    println!(
        "\nOn {} threads: {:.0} GFLOP/s in matrix products, {:.1} GB/s from memory.\n",
        runner.threads,
        operations / 1e9,
        bytes / 1e9
    );
    let best = |row: &Row, input: &Path, threads| {
        Ok::<Run, anyhow::Error>(fastest(
            &(0..2)
                .map(|seed| runner.ours(row, input, seed, threads))
                .collect::<Result<Vec<_>>>()?,
        ))
    };

    println!(
        "| Job | Seconds | Bound | Share of the limit | Two threads against one |\n|---|---|---|---|---|"
    );
    for (name, bound) in HEADLINES {
        let Some(input) = inputs::find(row(name).input, folder)? else { continue };
        let [one, two] =
            [1, 2].map(|threads| best(&row(name), &input, threads).map(|run| run.seconds));
        let (one, two) = (one?, two?);
        let own = if runner.threads == 2 {
            two
        } else {
            best(&row(name), &input, runner.threads)?.seconds
        };
        let (what, least) = match bound {
            Bound::Operations(count) => ("products", count / operations),
            Bound::Bytes(count) => ("one pass", count / bytes),
        };
        println!(
            "| {name} | {} | {what} | {:.0}% | {:.2}× |",
            short(own),
            100.0 * least / own,
            one / two
        );
    }

    println!("\n| Ten times the size | Time | Memory |\n|---|---|---|");
    let generated = |name: &str, tensor: &dyn Fn() -> tid_decomp::Result<tid_decomp::AnyTensor>| {
        let path = folder.join(name);
        if !path.is_file() {
            write_tensor(&path, &tensor()?, &Labels::new())?;
        }
        Ok::<_, anyhow::Error>(Some(path))
    };
    let mixture = |terms| {
        generated(&format!("mixture-{terms}.npz"), &|| {
            Ok(synthetic::mixture(&[128; 4], terms, 16, 0)?.into())
        })
    };
    let dense = |rows| {
        generated(&format!("dense-{rows}.npy"), &|| {
            Ok(synthetic::decaying(&[400, rows, 400], 400, 0)?.to_dense()?.into())
        })
    };
    let sparse = || {
        Ok::<_, anyhow::Error>([
            inputs::find("nell-like-tenth.npz", folder)?,
            inputs::find("nell-like.npz", folder)?,
        ])
    };
    let pairs = [
        ("tenth", "nonzeros", sparse()?),
        ("tenth-sat", "nonzeros", sparse()?),
        ("cp-sketched", "terms, from 33,000", [mixture(33_000)?, mixture(330_000)?]),
        ("dense", "entries, from 400×100×400", [dense(100)?, dense(1000)?]),
    ];
    for (name, what, paths) in pairs {
        if let [Some(small), Some(large)] = paths {
            let (small, large) = (
                best(&row(name), &small, runner.threads)?,
                best(&row(name), &large, runner.threads)?,
            );
            println!(
                "| {name}: {what} | {:.1}× | {:.1}× |",
                large.seconds / small.seconds,
                large.peak / small.peak
            );
        }
    }

    if let Some(input) = inputs::find("nell-like-tenth.npz", folder)? {
        let text = generated("nell-like-tenth.tns", &|| {
            Ok(tid_io::Reader::new()
                .read(&input)
                .map_err(|error| tid_decomp::Error::Other(error.into()))?
                .into_tensor())
        })?;
        let text = text.unwrap_or_default();
        let read = |_| {
            runner.tid(runner.threads, |command| {
                command.arg("core").arg(&text).args(["--rank", "1", "--error", "none"])
            })
        };
        let seconds = (0..3)
            .map(read)
            .collect::<Result<Vec<_>>>()?
            .iter()
            .filter_map(|(json, _)| json["seconds"]["read"].as_f64())
            .fold(f64::INFINITY, f64::min);
        println!(
            "\nFROSTT text is parsed at {:.0} MB/s.",
            std::fs::metadata(&text)?.len() as f64 / seconds / 1e6
        );
    }
    Ok(())
}
