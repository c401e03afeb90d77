//! The paper's Table 1: two tensors of FROSTT, and the five that derive from them.

/// A tensor of FROSTT.
pub struct Source {
    pub name: &'static str,
    /// Its file, below FROSTT's folder of tensors.
    pub address: &'static str,
    pub derived: &'static [Derived],
}

/// A subsample of a source. An index i, counted from 1, is kept as i / s if its stride s divides it. Modes
/// without a stride are summed out.
pub struct Derived {
    pub name: &'static str,
    pub file: &'static str,
    pub strides: &'static [usize],
    /// What the paper's table gives.
    pub shape: &'static [usize],
    pub nnz: usize,
}

pub const NELL_LARGE: Derived = Derived {
    name: "Nell-2-large",
    file: "nell_large.npz",
    strides: &[5, 5, 5],
    shape: &[2419, 1837, 5764],
    nnz: 775_274,
};
pub const NELL_COMPRESSED: Derived = Derived {
    name: "Nell-2-compressed",
    file: "nell_compressed.npz",
    strides: &[15, 15, 15],
    shape: &[807, 613, 1922],
    nnz: 19_841,
};
pub const ENRON_LARGE: Derived = Derived {
    name: "Enron-large",
    file: "enron_large.npz",
    strides: &[4, 4, 10, 2],
    shape: &[1517, 1425, 24427, 589],
    nnz: 227_284,
};
pub const ENRON_CONTRACTED: Derived = Derived {
    name: "Enron-large-contracted",
    file: "enron_large_contracted.npz",
    strides: &[2, 2, 4],
    shape: &[3034, 2850, 61068],
    nnz: 2_004_366,
};
pub const ENRON_COMPRESSED: Derived = Derived {
    name: "Enron-compressed",
    file: "enron_compressed.npz",
    strides: &[15, 15, 25],
    shape: &[405, 380, 9771],
    nnz: 6131,
};

pub const SOURCES: [Source; 2] = [
    Source {
        name: "nell-2",
        address: "nell/nell-2.tns.gz",
        derived: &[NELL_LARGE, NELL_COMPRESSED],
    },
    Source {
        name: "enron",
        address: "enron/enron.tns.gz",
        derived: &[ENRON_LARGE, ENRON_CONTRACTED, ENRON_COMPRESSED],
    },
];
