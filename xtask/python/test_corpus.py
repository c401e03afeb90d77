"""The scores of the corpus, and its inputs."""

import math

import numpy as np
import pytest
from corpus_cases import cases, generated
from corpus_scores import Outcome, geometric_mean, loss


def loss_of(
    own: float, base: float, call: str = "core_id", tolerance: float | None = None, picks: int = 10
) -> float:
    found = loss(Outcome(own, picks, 1.0), Outcome(base, 10, 1.0), call, tolerance)
    return math.nan if found is None else found


def test_a_loss_is_a_ratio_of_errors_or_of_explained_shares() -> None:
    assert loss_of(0.3, 0.2) == pytest.approx(1.5)
    assert loss_of(math.sqrt(0.9), math.sqrt(0.8)) == pytest.approx(2)
    assert loss_of(1.1, math.sqrt(0.8)) > 1000


def test_rounding_is_no_loss() -> None:
    assert loss_of(1e-12, 1e-15) == 1 and loss_of(1e-8, 1e-15, "cur") == 1
    assert loss_of(1e-8, 1e-15) == pytest.approx(100)


def test_a_tolerance_counts_the_picks_unless_it_is_missed() -> None:
    assert loss_of(0.05, 0.1, tolerance=0.1, picks=30) == 3
    assert loss_of(0.2, 0.1, tolerance=0.1, picks=5) == pytest.approx(2)


def test_a_failure_is_the_worst_loss() -> None:
    assert geometric_mean([2, 8]) == pytest.approx(4)
    assert geometric_mean([1, loss_of(math.nan, 0.1)]) == math.inf
    assert math.isnan(loss_of(0.1, math.nan))


def test_cases_have_their_own_names_and_finite_inputs() -> None:
    every = list(cases(large=True))
    assert len({case.name for case in every}) == len(every)
    for source in {case.source for case in every if len(case.shape) > 1}:
        matrix = generated(source, (40, 50))
        assert matrix.shape == (40, 50) and np.isfinite(matrix).all() and matrix.any()
