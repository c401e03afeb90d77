"""scikit-learn's Nystroem, with chosen landmarks. Only `tid_decomp.sklearn` imports this."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.metrics.pairwise import KERNEL_PARAMS, pairwise_kernels
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from ._arrays import Floats, count, is_from
from ._landmarks import PRECOMPUTED, Landmarks, is_built_in, landmarks, parameters_of


def seed_of(random_state: Any) -> int:
    if hasattr(random_state, "__index__"):
        return count(random_state, "random_state")
    return int(check_random_state(random_state).randint(2**31))


class Nystroem(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Features whose inner products approximate a kernel, from landmarks that are chosen for it.

    It takes the place of `sklearn.kernel_approximation.Nystroem`, which draws its landmarks at
    random. The features differ from that one's by a rotation, which no linear model with an L2
    penalty notices.

    >>> x = np.random.default_rng(0).normal(size=(500, 3))
    >>> Nystroem(gamma=0.2, n_components=40).fit_transform(x).shape
    (500, 40)

    Parameters
    ----------
    kernel : str or callable
        Any that `pairwise_kernels` takes, or `matern`. It must be positive semidefinite. For
        dense input, `rbf`, `laplacian`, `polynomial` and `matern` are built in and fastest.
    gamma, coef0, degree : float or None
        The kernel's parameters, if it has them.
    kernel_params : dict or None
        Further ones, such as `nu` and `length_scale`.
    n_components : int
        How many landmarks to keep. Fewer are kept, with a warning, if they already explain the
        kernel to rounding.
    tol : float or None
        The share of the trace that may be left. `n_components` is then a cap.
    random_state : int, RandomState or None
        The seed.
    n_jobs : int or None
        The threads; all of them if it is None or negative.

    Attributes
    ----------
    components_, component_indices_ : array
        The landmarks, and their rows in the training data.
    normalization_ : array
        The features are the kernel with the landmarks, times its transpose.
    error_ : float
        The share of the trace that is left on the training data.
    """

    def __init__(
        self,
        kernel: Any = "rbf",
        *,
        gamma: float | None = None,
        coef0: float | None = None,
        degree: float | None = None,
        kernel_params: dict[str, Any] | None = None,
        n_components: int = 100,
        tol: float | None = None,
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.kernel = kernel
        self.gamma = gamma
        self.coef0 = coef0
        self.degree = degree
        self.kernel_params = kernel_params
        self.n_components = n_components
        self.tol = tol
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None) -> "Nystroem":
        """Choose landmarks among the rows of X."""
        self._fit(self._validated(X, reset=True))
        return self

    def fit_transform(self, X: Any, y: Any = None) -> NDArray[Any]:
        """Choose landmarks, and give the features of X, which choosing has found already."""
        X = self._validated(X, reset=True)
        return self._fit(X).factor.astype(X.dtype, copy=False)

    def transform(self, X: Any) -> NDArray[Any]:
        """The features of the rows of X."""
        check_is_fitted(self)
        X = self._validated(X, reset=False)
        needs_dense = is_from(X, "scipy.sparse") and not callable(self._map.kernel)
        return self._map.features(X.toarray() if needs_dense else X).astype(X.dtype, copy=False)

    @property
    def normalization_(self) -> Floats:
        check_is_fitted(self)
        return np.asarray(np.linalg.inv(self._map.lower), np.float64)

    def _validated(self, X: Any, reset: bool) -> Any:
        types = [np.float64, np.float32]
        # scikit-learn's sums of distances take only 32-bit indices.
        sparse = {"accept_sparse": "csr", "accept_large_sparse": self.kernel != "laplacian"}
        return validate_data(self, X, dtype=types, reset=reset, **sparse)

    def _fit(self, X: Any) -> Landmarks:
        is_sparse = is_from(X, "scipy.sparse")
        kernel, parameters = self.kernel, self._parameters()
        points = X
        if kernel in (PRECOMPUTED, "matern"):
            points = X.toarray() if is_sparse else X
        elif is_sparse or not is_built_in(kernel) or parameters.get("degree", 1) % 1 != 0:
            kernel, parameters = partial(_pairwise, kernel, parameters), {}
        found = landmarks(
            points,
            count(self.n_components, "n_components"),
            self.tol,
            kernel=kernel,
            seed=seed_of(self.random_state),
            threads=self.n_jobs if self.n_jobs is not None and self.n_jobs >= 0 else None,
            **parameters,
        )
        self._map = found._map
        self.component_indices_ = found.indices
        self.components_ = X[found.indices]
        self.error_ = found.error
        self._n_features_out = len(found.indices)
        return found

    def _parameters(self) -> dict[str, Any]:
        """Those that the kernel has. As in scikit-learn, a named kernel ignores the others."""
        named = {"gamma": self.gamma, "coef0": self.coef0, "degree": self.degree}
        named = {name: value for name, value in named.items() if value is not None}
        further = dict(self.kernel_params or {})
        if callable(self.kernel) or self.kernel == PRECOMPUTED:
            if named:
                raise ValueError("a callable or precomputed kernel takes no gamma, coef0 or degree")
            return further if callable(self.kernel) else {}
        if is_built_in(self.kernel):
            known = parameters_of(self.kernel)
        elif self.kernel in KERNEL_PARAMS:
            known = KERNEL_PARAMS[self.kernel]
        else:
            raise ValueError(f"there is no kernel {self.kernel!r}")
        return {name: value for name, value in (further | named).items() if name in known}

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = self.kernel == PRECOMPUTED
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _pairwise(kernel: Any, parameters: dict[str, Any], rows: Any, columns: Any) -> Any:
    """The kernel in float64, whatever the type of the points."""
    rows, columns = rows.astype(np.float64), columns.astype(np.float64)
    return pairwise_kernels(rows, columns, metric=kernel, **parameters)
