//! Fuzz targets for everything that tid reads. `TID_FUZZ` names the target; see the README.

#![cfg_attr(feature = "libfuzzer", no_main)]

mod archive;
mod exercise;
mod fixtures;
mod results;
mod stored;
mod tensors;

use std::path::Path;
use std::sync::OnceLock;

struct Target {
    run: fn(&[u8]),
    seeds: fn() -> Vec<Vec<u8>>,
}

static TARGET: OnceLock<Target> = OnceLock::new();

/// Chooses the target, and writes its seeds to the folder `TID_FUZZ_SEEDS` if that is set.
fn start() {
    // On one thread, an input always takes the same path.
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().unwrap();
    let target = TARGET.get_or_init(|| match std::env::var("TID_FUZZ").as_deref() {
        Ok("text") => Target { run: tensors::text, seeds: tensors::text_seeds },
        Ok("binary") => Target { run: tensors::binary, seeds: tensors::binary_seeds },
        Ok("result") => Target { run: results::run, seeds: results::seeds },
        Ok("serde") => Target { run: stored::run, seeds: stored::seeds },
        _ => panic!("TID_FUZZ must be text, binary, result or serde"),
    });
    if let Some(folder) = std::env::var_os("TID_FUZZ_SEEDS") {
        for (number, seed) in (target.seeds)().iter().enumerate() {
            std::fs::write(Path::new(&folder).join(format!("seed-{number}")), seed).unwrap();
        }
    }
}

fn run(input: &[u8]) {
    (TARGET.wait().run)(input);
}

#[cfg(feature = "libfuzzer")]
libfuzzer_sys::fuzz_target!(init: start(), |input: &[u8]| run(input));

/// Replays the files that are named, or else the seeds.
#[cfg(not(feature = "libfuzzer"))]
fn main() {
    start();
    let mut inputs: Vec<_> =
        std::env::args_os().skip(1).map(|path| std::fs::read(path).unwrap()).collect();
    if inputs.is_empty() {
        inputs = (TARGET.wait().seeds)();
    }
    for input in inputs {
        run(&input);
    }
}
