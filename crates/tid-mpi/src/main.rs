//! The command `tid-mpi`: `tid core` and `tid sat` across the processes of an MPI job.

mod world;

use std::process::ExitCode;
use std::sync::Arc;

use mpi::Threading;
use tid_cli::Guarded;
use tid_linalg::{HugePages, Mat, Seed, set_product};
use tid_shards::Team;

use crate::world::World;

#[global_allocator]
static ALLOCATOR: Guarded<HugePages> = Guarded(HugePages);

fn main() -> ExitCode {
    // The calls come from the threads of a pool, but one at a time.
    let Some((_universe, Threading::Serialized | Threading::Multiple)) =
        mpi::initialize_with_threading(Threading::Serialized)
    else {
        eprintln!("error: this MPI library cannot be called from more than one thread");
        return ExitCode::FAILURE;
    };
    // Unwinding would wait in MPI_Finalize for processes that wait for this one.
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        World::abort()
    }));

    if !rounds_alike() {
        World::fail(
            "the machines round differently, so they could choose different slices; use processors of one kind",
        );
    }
    tid_cli::main_in_team(Arc::new(World), &World::neighbours(), || World::abort())
}

/// Every process repeats the selection on the same sums, and must get the same bits. Those of a matrix
/// product depend on the instruction set and the caches.
fn rounds_alike() -> bool {
    // Large enough that the product is cut into blocks, as those of a decomposition are.
    const ROWS: usize = 3000;
    const COLUMNS: usize = 48;
    let a = Mat::from_fn(ROWS, COLUMNS, |i, j| {
        (Seed::new(i as u64).child(j as u64).bits() as f64).ln()
    });
    let mut square = Mat::zeros(COLUMNS, COLUMNS);
    set_product(square.as_mut(), a.transpose(), a.as_ref());
    let entries = square.col_iter().flat_map(|column| column.iter());
    let own: Vec<u8> = entries.flat_map(|x| x.to_le_bytes()).collect();
    World.gather(&own).iter().all(|other| *other == own)
}
