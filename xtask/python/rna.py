"""Samples RNA secondary structures, and saves which bases are paired in each.

Usage: python rna.py OUTPUT.npz
"""

import sys
from pathlib import Path

import numpy as np
import RNA

LENGTH = 128
SAMPLES = 1_000_000


def main(path: Path) -> None:
    sequence = "".join(np.random.default_rng(0).choice(list("ACGU"), LENGTH))
    model = RNA.md()
    model.uniq_ML = 1  # stochastic backtracking needs it
    ensemble = RNA.fold_compound(sequence, model)
    ensemble.pf()
    RNA.init_rand(0)
    structures = "".join(ensemble.pbacktrack(SAMPLES)).encode()
    paired = np.frombuffer(structures, np.uint8).reshape(SAMPLES, LENGTH) != ord(".")
    partial = path.with_suffix(".part.npz")
    np.savez_compressed(partial, samples=paired.astype(np.uint8))
    partial.replace(path)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
