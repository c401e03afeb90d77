//! A team of threads, which stands in for MPI processes.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};

use tid_shards::Team;

/// One that ends makes the others' next call panic, as MPI would end them.
struct Member {
    rank: usize,
    to: Vec<Sender<Vec<u8>>>,
    from: Mutex<Vec<Receiver<Vec<u8>>>>,
}

impl Team for Member {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.to.len()
    }

    fn sum(&self, values: &mut [f64]) {
        let all = self.gather(&values.iter().flat_map(|x| x.to_le_bytes()).collect::<Vec<_>>());
        assert!(all.iter().all(|own| own.len() == 8 * values.len()));
        for (i, value) in values.iter_mut().enumerate() {
            *value = all.iter().map(|own| f64::from_le_bytes(own.as_chunks().0[i])).sum();
        }
    }

    fn exchange(&self, parcels: &[&[u8]]) -> Vec<Vec<u8>> {
        for (to, parcel) in self.to.iter().zip(parcels) {
            to.send(parcel.to_vec()).unwrap();
        }
        self.from.lock().unwrap().iter().map(|from| from.recv().unwrap()).collect()
    }
}

/// What `work` gives in each member of a team of this size, but for those that panic.
pub fn in_threads<T: Send>(size: usize, work: impl Fn(Arc<dyn Team>) -> T + Sync) -> Vec<T> {
    let mut team: Vec<_> =
        (0..size).map(|rank| Member { rank, to: Vec::new(), from: Mutex::default() }).collect();
    for sender in 0..size {
        for receiver in 0..size {
            let (to, from) = channel();
            team[sender].to.push(to);
            team[receiver].from.lock().unwrap().push(from);
        }
    }
    let run = |member| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        pool.install(|| work(Arc::new(member)))
    };
    std::thread::scope(|scope| {
        let threads: Vec<_> = team.into_iter().map(|member| scope.spawn(|| run(member))).collect();
        threads.into_iter().filter_map(|thread| thread.join().ok()).collect()
    })
}
