//! The jobs of the speed table.

/// One job, for tid and for its peer.
#[derive(Clone, Copy, Debug)]
pub struct Row {
    pub name: &'static str,
    /// The end of its title, where rows share a name.
    pub variant: &'static str,
    pub input: &'static str,
    /// `core`, `sat` or `columns`.
    pub command: &'static str,
    pub rank: usize,
    pub rule: &'static str,
    /// tid's further arguments.
    pub options: &'static [&'static str],
    /// The entry of `python/peers.py`, and the paper's m₁, m₂, m₃ for it.
    pub peer: &'static str,
    pub peer_sketch: &'static [usize],
    /// Runs of the peer. tid always gets at least three.
    pub seeds: u64,
}

const SMALL_SPARSE: Row = Row {
    name: "",
    variant: "",
    input: "",
    command: "core",
    rank: 100,
    rule: "max",
    options: &[],
    peer: "sparse_core",
    peer_sketch: &[400, 400, 2000],
    seeds: 5,
};
const NUCLEAR: Row = Row { rule: "nuclear", ..SMALL_SPARSE };
const SPARSE_SAT: Row = Row { command: "sat", peer: "sparse_sat", ..SMALL_SPARSE };
const LARGE_SPARSE: Row = Row { peer_sketch: &[1000, 400, 1000], seeds: 1, ..SMALL_SPARSE };
const CP: Row = Row {
    input: "mixture-cp.npz",
    rank: 16,
    peer: "cp_core",
    peer_sketch: &[128],
    options: &["--sketch-dim", "128"],
    ..SMALL_SPARSE
};
const LIBRLA: Row = Row { command: "columns", peer: "librla_id", seeds: 3, ..SMALL_SPARSE };

/// The rows with default options, against a few lines of NumPy. Both sides get five runs, since on a virtual machine
/// the cost of fresh memory varies several times over.
pub const DENSE: Row = Row { rule: "auto", peer: "sthosvd", ..SMALL_SPARSE };
pub const MATRIX: Row = Row { command: "columns", peer: "pivoted_lu", ..DENSE };

/// A job with default options.
struct Job {
    name: &'static str,
    input: &'static str,
    rank: usize,
}

const fn job(name: &'static str, input: &'static str, rank: usize) -> Job {
    Job { name, input, rank }
}

const OF_ORDER_3: [Job; 4] = [
    job("cube-40", "cube.npy", 40),
    job("cube-150", "cube.npy", 150),
    job("long", "long.npy", 20),
    job("flat", "flat.npy", 100),
];
const OF_HIGHER_ORDER: [Job; 2] =
    [job("order-4", "order-4.npy", 20), job("order-6", "order-6.npy", 8)];
const MATRICES: [Job; 7] = [
    job("hilbert", "matrix-hilbert.npy", 15),
    job("graded-100", "matrix-graded.npy", 100),
    job("graded-500", "matrix-graded.npy", 500),
    job("graded-1500", "matrix-graded.npy", 1500),
    job("wide", "matrix-wide.npy", 100),
    job("tall", "matrix-tall.npy", 100),
    job("waves", "matrix-waves.npy", 200),
];

const ENRON: &str = "enron_compressed.npz";
const NELL: &str = "nell_compressed.npz";

const AGAINST_PACKAGES: [Row; 17] = [
    Row { name: "enron-max", input: ENRON, ..SMALL_SPARSE },
    Row { name: "nell-max", input: NELL, ..SMALL_SPARSE },
    Row { name: "enron-nuclear", input: ENRON, ..NUCLEAR },
    Row { name: "nell-nuclear", input: NELL, ..NUCLEAR },
    Row { name: "enron-sat", input: ENRON, ..SPARSE_SAT },
    Row { name: "nell-sat", input: NELL, ..SPARSE_SAT },
    Row { name: "fb15k", input: "fb15k-237.tns", ..LARGE_SPARSE },
    Row { name: "tenth", input: "nell-like-tenth.npz", ..LARGE_SPARSE },
    Row { name: "nell-like", input: "nell-like.npz", ..LARGE_SPARSE },
    // The peer gives no result in minutes here.
    Row { name: "enron-like", input: "enron-like.npz", seeds: 0, ..LARGE_SPARSE },
    Row {
        name: "tenth-sat",
        input: "nell-like-tenth.npz",
        options: &["--no-core"],
        seeds: 1,
        ..SPARSE_SAT
    },
    Row { name: "cp-sketched", rank: 32, seeds: 9, ..CP },
    Row { name: "cp-exact", options: &["--sketch", "none"], peer_sketch: &[], seeds: 1, ..CP },
    Row { name: "cp-sat", command: "sat", rule: "sample", peer: "cp_sat", seeds: 9, ..CP },
    Row {
        name: "rna",
        input: "rna_pairing.npz",
        rank: 32,
        options: &["--moment", "4", "--sketch-dim", "256", "--no-core"],
        peer_sketch: &[256],
        seeds: 1,
        ..CP
    },
    Row { name: "matrix-tall", input: "matrix-tall.npy", ..LIBRLA },
    Row { name: "matrix-square", input: "matrix-square.npy", ..LIBRLA },
];

/// Every row of the table.
pub fn all() -> Vec<Row> {
    let mut rows = AGAINST_PACKAGES.to_vec();
    let of =
        |job: &Job, kind: Row| Row { name: job.name, input: job.input, rank: job.rank, ..kind };
    for job in OF_ORDER_3.iter().chain(&OF_HIGHER_ORDER) {
        rows.push(of(job, DENSE));
        rows.push(of(job, Row { variant: "-refined", options: &["--refine", "3"], ..DENSE }));
        rows.push(of(job, Row { variant: "-sat", command: "sat", ..DENSE }));
    }
    rows.push(of(&job("cube-float32", "cube-float32.npy", 40), DENSE));
    rows.extend(MATRICES.iter().map(|job| of(job, MATRIX)));
    rows
}

impl Row {
    /// The name by which the row is asked for.
    pub fn title(&self) -> String {
        [self.name, self.variant].concat()
    }

    /// The value that follows a flag among the options.
    pub fn option(&self, flag: &str) -> Option<&'static str> {
        self.options.iter().skip_while(|&&option| option != flag).nth(1).copied()
    }
}
