"""How one run of a case compares with another, and how many such ratios are summed up."""

import math
from collections.abc import Iterable
from typing import NamedTuple

# Smaller errors are rounding, and count as equal. The product of a CUR rounds far sooner.
LEAST_ERROR = 1e-10
LEAST_ERROR_OF_CUR = 1e-7
# A result that explains less than this counts as explaining so much.
LEAST_SHARE = 1e-4
# Nobody waits for a shorter run.
NOTICED_SECONDS = 0.05


class Outcome(NamedTuple):
    """One run. If it has failed, its error is NaN."""

    error: float
    picks: int
    seconds: float


def loss(own: Outcome, base: Outcome, call: str, tolerance: float | None) -> float | None:
    """How many times worse than `base` a run is; or None, if that has failed."""
    if math.isnan(base.error):
        return None
    if math.isnan(own.error):
        return math.inf
    if tolerance is not None and max(own.error, base.error) <= tolerance:
        return own.picks / base.picks
    if base.error**2 > 0.5:
        # Such an error hardly moves, while the share that is explained may double.
        return max(1 - base.error**2, LEAST_SHARE) / max(1 - own.error**2, LEAST_SHARE)
    return error_ratio(own, base, call)


def error_ratio(own: Outcome, base: Outcome, call: str) -> float:
    least = LEAST_ERROR_OF_CUR if call == "cur" else LEAST_ERROR
    return max(own.error, least) / max(base.error, least)


def geometric_mean(ratios: Iterable[float]) -> float:
    logarithms = [math.log(ratio) for ratio in ratios]
    return math.exp(sum(logarithms) / len(logarithms)) if logarithms else math.nan
