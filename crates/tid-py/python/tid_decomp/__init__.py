"""Interpolative decompositions of dense, sparse and CP tensors.

A tensor is approximated from its own entries. `core_id` keeps a subtensor as the Tucker core, and
`sat_id` keeps fibres as the factors; `column_id` is the matrix ID.

>>> import numpy as np
>>> tensor = 1 / (np.indices((20, 30, 40)).sum(axis=0) + 1)
>>> result = core_id(tensor, rank=8)
>>> result.ranks, result.error < 1e-5
((8, 8, 8), True)
"""

from ._cross import cross
from ._cur import CUR, cur
from ._decompose import Options, column_id, core_id, sat_id, sketch
from ._landmarks import Landmarks, landmarks
from ._native import VERSION as __version__
from ._parts import Accuracy, Gaps, Picture, Prediction, Scaling, Step, Validation
from ._result import Result, load
from ._tensor import CP, ReadOptions, Sparse, Tensor, TidWarning, moment_tensor, read_tensor

__all__ = [
    "CP",
    "CUR",
    "Accuracy",
    "Gaps",
    "Landmarks",
    "Options",
    "Picture",
    "Prediction",
    "ReadOptions",
    "Result",
    "Scaling",
    "Sparse",
    "Step",
    "Tensor",
    "TidWarning",
    "Validation",
    "__version__",
    "column_id",
    "core_id",
    "cross",
    "cur",
    "landmarks",
    "load",
    "moment_tensor",
    "read_tensor",
    "sat_id",
    "sketch",
]
