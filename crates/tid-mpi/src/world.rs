//! The processes of the MPI job as a [`Team`].

use mpi::collective::SystemOperation;
use mpi::point_to_point::send_receive_into;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Root};
use tid_shards::Team;

/// MPI counts items in 32 bits, so longer messages go in pieces.
const PIECE: usize = 1 << 26;

pub struct World;

/// A collective call, as the processes name it to each other.
#[derive(Clone, Copy)]
enum Call {
    Sum(usize),
    Exchange,
}

impl World {
    /// Ends every process of the job.
    pub fn abort() -> ! {
        SimpleCommunicator::world().abort(1)
    }

    /// Ends the job for a reason that every process has.
    pub fn fail(reason: &str) -> ! {
        if Self.rank() == 0 {
            eprintln!("error: {reason}");
            Self::abort();
        }
        loop {
            std::thread::park();
        }
    }

    /// The largest `length` among the processes. It ends the job if they are not all making this call,
    /// as happens when one has skipped a step that failed there alone.
    fn agree(call: Call, length: usize) -> usize {
        let code = match call {
            Call::Sum(count) => count as i64,
            Call::Exchange => -1,
        };
        let mut most = [0i64; 3];
        SimpleCommunicator::world().all_reduce_into(
            &[code, -code, length as i64][..],
            &mut most[..],
            SystemOperation::max(),
        );
        if most[0] != -most[1] {
            Self::fail(
                "the processes are out of step: a temporary file or an allocation has failed in one",
            );
        }
        most[2] as usize
    }
}

impl Team for World {
    fn rank(&self) -> usize {
        SimpleCommunicator::world().rank() as usize
    }

    fn size(&self) -> usize {
        SimpleCommunicator::world().size() as usize
    }

    fn sum(&self, values: &mut [f64]) {
        Self::agree(Call::Sum(values.len()), 0);
        // MPI_Allreduce need not give every process the same bits.
        let world = SimpleCommunicator::world();
        let root = world.process_at_rank(0);
        for piece in values.chunks_mut(PIECE) {
            match self.rank() {
                0 => root.reduce_into_root(&piece.to_vec()[..], piece, SystemOperation::sum()),
                _ => root.reduce_into(&*piece, SystemOperation::sum()),
            }
            root.broadcast_into(piece);
        }
    }

    fn exchange(&self, parcels: &[&[u8]]) -> Vec<Vec<u8>> {
        let (world, rank, size) = (SimpleCommunicator::world(), self.rank(), self.size());
        let longest = Self::agree(
            Call::Exchange,
            parcels.iter().map(|parcel| parcel.len()).max().unwrap_or(0),
        );
        let (sent, mut lengths) = (
            parcels.iter().map(|parcel| parcel.len() as u64).collect::<Vec<_>>(),
            vec![0u64; size],
        );
        world.all_to_all_into(&sent[..], &mut lengths[..]);
        let mut arrived: Vec<Vec<u8>> =
            lengths.iter().map(|&length| vec![0; length as usize]).collect();
        for (step, start) in
            (0..size).flat_map(|step| (0..longest).step_by(PIECE).map(move |start| (step, start)))
        {
            let (to, from) = ((rank + step) % size, (rank + size - step) % size);
            let piece = |length: usize| start.min(length)..length.min(start + PIECE);
            let own = &mut arrived[from][piece(lengths[from] as usize)];
            send_receive_into(
                &parcels[to][piece(parcels[to].len())],
                &world.process_at_rank(to as i32),
                own,
                &world.process_at_rank(from as i32),
            );
        }
        arrived
    }
}
