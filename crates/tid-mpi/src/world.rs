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
    /// The ranks on this machine, this one included.
    pub fn neighbours() -> Vec<usize> {
        let machine = SimpleCommunicator::world().split_shared(0);
        let mut ranks = vec![0; machine.size() as usize];
        machine.all_gather_into(&Self.rank(), &mut ranks[..]);
        ranks
    }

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
        // One reduction gives the largest code, the smallest, and the largest length.
        let own = [code, -code, length as i64];
        let mut most = [0i64; 3];
        SimpleCommunicator::world().all_reduce_into(
            &own[..],
            &mut most[..],
            SystemOperation::max(),
        );
        let [largest_code, negated_smallest_code, longest] = most;
        if largest_code != -negated_smallest_code {
            Self::fail(
                "the processes are out of step: a temporary file or an allocation has failed in one",
            );
        }
        longest as usize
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
        let world = SimpleCommunicator::world();
        let rank = self.rank();
        let size = self.size();
        let sent: Vec<usize> = parcels.iter().map(|parcel| parcel.len()).collect();
        let longest = Self::agree(Call::Exchange, sent.iter().copied().max().unwrap_or(0));
        let mut expected = vec![0usize; size];
        world.all_to_all_into(&sent[..], &mut expected[..]);

        let mut arrived: Vec<Vec<u8>> = expected.iter().map(|&length| vec![0; length]).collect();
        // In each step a process sends to the one so many ranks ahead, and hears from the one as far behind.
        for step in 0..size {
            let to = (rank + step) % size;
            let from = (rank + size - step) % size;
            for start in (0..longest).step_by(PIECE) {
                let piece = |length: usize| start.min(length)..length.min(start + PIECE);
                send_receive_into(
                    &parcels[to][piece(sent[to])],
                    &world.process_at_rank(to as i32),
                    &mut arrived[from][piece(expected[from])],
                    &world.process_at_rank(from as i32),
                );
            }
        }
        arrived
    }
}
