"""Samples RNA secondary structures, and saves which bases are paired in each.

Usage: python rna.py OUTPUT.npz SEED SAMPLES
"""

import sys
from pathlib import Path

import numpy as np
import RNA

LENGTH = 128


def main(path: Path, seed: int, samples: int) -> None:
    sequence = "".join(np.random.default_rng(seed).choice(list("ACGU"), LENGTH))
    model = RNA.md()
    model.uniq_ML = 1  # stochastic backtracking needs it
    ensemble = RNA.fold_compound(sequence, model)
    ensemble.pf()
    RNA.init_rand(seed)
    structures = "".join(ensemble.pbacktrack(samples)).encode()
    paired = np.frombuffer(structures, np.uint8).reshape(samples, LENGTH) != ord(".")
    partial = path.with_suffix(".part.npz")
    np.savez_compressed(partial, samples=paired.astype(np.uint8))
    partial.replace(path)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]))
