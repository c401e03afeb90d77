"""Estimators for scikit-learn 1.6 or later, which only this module needs."""

from collections.abc import Iterable, Sized
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import check_array
from sklearn.utils.validation import check_is_fitted, validate_data

from ._arrays import Floats, count, is_from, may_be_array
from ._decompose import column_id
from ._labelled import Axis, Labelled
from ._nystroem import Nystroem, seed_of

__all__ = ["ColumnSelector", "Nystroem"]


class ColumnSelector(SelectorMixin, BaseEstimator):  # type: ignore[misc]
    """Selects the columns from which the others are best rebuilt, by the matrix ID.

    With `supervised=True` it selects those that predict `y`. As for any selector, `transform` keeps
    the columns in their own order. But `inverse_transform` estimates the other columns, and does
    not fill them with zeros.

    >>> x = np.random.default_rng(0).normal(size=(50, 2)) @ [[1, 0, 1, 2], [0, 1, 1, 3]]
    >>> selector = ColumnSelector(2).fit(x)
    >>> np.allclose(selector.inverse_transform(selector.transform(x)), x)
    True

    Parameters
    ----------
    n_features_to_select : int, float or None
        How many columns to keep, or what share of them. By default half, unless `tol` is given.
        Fewer are kept, with a warning, if they already rebuild the rest exactly.
    tol : float or None
        The relative Frobenius error to reach. `n_features_to_select` is then a cap.
    select : str
        The rule, as for `column_id`.
    refine : int
        The most sweeps that swap columns for better ones.
    center, standardize : bool
        Whether columns get the mean 0, or also the variance 1, for choosing and rebuilding.
        `transform` and `inverse_transform` keep the data's own units.
    require, exclude : list of indices or feature names, or None
        The columns that must be chosen, and those that must not.
    missing : str
        `refuse`, `zero` or `fit`: what NaN means in `fit`. `transform` passes it on. With `fit`,
        `inverse_transform` rebuilds from those chosen columns that have a reading.
    noise : float, "auto" or None
        The standard deviation of a new reading; `auto` finds the best on held-out rows. Give it
        unless the rows are far more than the columns to keep.
    validate : int, splitter, iterable or None
        The folds for `result_.validation` and `result_.std`: a number of contiguous ones, a label
        for each row, a splitter, or its (train, test) pairs.
    supervised : bool
        Whether to choose the columns that predict `y`: its numbers, or its classes. `center` gives
        that prediction a constant term.
    mix : float
        With that, the weight of rebuilding X, from 0 to 1.
    cost : array, dict or None
        The cost of each column, in order or by its name.
    budget : float or None
        The most that the columns may cost. Alone, it decides how many are kept.
    random_state : int, RandomState or None
        The seed.

    Attributes
    ----------
    indices_ : array
        The chosen columns, in the order of choice.
    result_ : tid_decomp.Result
        The decomposition, with its error and its picture.
    """

    def __init__(
        self,
        n_features_to_select: float | None = None,
        *,
        tol: float | None = None,
        select: str = "auto",
        refine: int = 0,
        center: bool = False,
        standardize: bool = False,
        require: Iterable[int | str] | None = None,
        exclude: Iterable[int | str] | None = None,
        missing: str = "refuse",
        noise: float | str | None = None,
        validate: Any = None,
        supervised: bool = False,
        mix: float = 0.0,
        cost: Any = None,
        budget: float | None = None,
        random_state: Any = 0,
    ) -> None:
        self.n_features_to_select = n_features_to_select
        self.tol = tol
        self.select = select
        self.refine = refine
        self.center = center
        self.standardize = standardize
        self.require = require
        self.exclude = exclude
        self.missing = missing
        self.noise = noise
        self.validate = validate
        self.supervised = supervised
        self.mix = mix
        self.cost = cost
        self.budget = budget
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> "ColumnSelector":
        """Choose columns of X, which is samples × features. `y` is used only if `supervised`."""
        # scikit-learn would have NumPy visit every item of such an object first.
        if isinstance(X, Sized) and not isinstance(X, list | tuple):
            if not is_from(X, "scipy.sparse") and not may_be_array(X):
                raise TypeError(f"X must be an array or a DataFrame, not {type(X).__name__}")
        if self.supervised and y is None:
            raise ValueError("ColumnSelector requires y to be passed, but the target y is None")
        holds_out = self.noise == "auto" or self.validate is not None
        X = validate_data(
            self,
            X,
            accept_sparse=["csr", "csc", "coo"] if self._takes_sparse() else False,
            ensure_min_samples=2 if self.standardize or self.supervised or holds_out else 1,
            ensure_all_finite=self._finiteness(),
        )
        is_splitter = hasattr(self.validate, "get_n_splits")
        self.result_ = column_id(
            self._with_feature_names(X),
            self._rank(),
            self.tol,
            select=self.select,
            refine=self.refine,
            center=1 if self.center else None,
            standardize=1 if self.standardize else None,
            require=self.require,
            exclude=self.exclude,
            missing=self.missing,
            noise=self.noise,
            validate=self.validate.split(X, y) if is_splitter else self.validate,
            target=_as_given(y) if self.supervised else None,
            mix=self.mix if self.supervised else 0.0,
            cost=self.cost,
            budget=self.budget,
            seed=seed_of(self.random_state),
        )
        self.indices_ = self.result_.indices[1]
        return self

    def inverse_transform(self, X: Any) -> Floats:
        """Estimate every column from the chosen ones, as `transform` gives them."""
        check_is_fitted(self)
        if hasattr(X, "columns") and hasattr(self, "feature_names_in_"):
            names = list(self.get_feature_names_out())
            if lacking := [name for name in names if name not in X.columns]:
                raise ValueError(f"X lacks the chosen columns {lacking}")
            X = X[names]
        X = check_array(
            X, accept_sparse="csr", ensure_min_features=0, ensure_all_finite=self._finiteness()
        )
        if X.shape[1] != len(self.indices_):
            raise ValueError(f"X has {X.shape[1]} features, but {len(self.indices_)} were selected")
        kept = X.toarray() if is_from(X, "scipy.sparse") else X
        in_order_of_choice = np.searchsorted(np.sort(self.indices_), self.indices_)
        return np.asarray(self.result_.inverse_transform(kept[:, in_order_of_choice]))

    def score(self, X: Any, y: Any = None) -> float:
        """The share of X that is rebuilt from its chosen columns: 1 − error². Higher is better.

        The error is relative, as that of `result_` is. So with `center`, 0 is the score of the
        training means. If `supervised`, it is the share of `y` that is predicted, and X counts
        beside that by `mix`.
        """
        check_is_fitted(self)
        X = validate_data(
            self,
            X,
            reset=False,
            accept_sparse=["csr", "csc", "coo"],
            ensure_all_finite=self._finiteness(),
        )
        mix = self.mix if self.supervised else 1
        loss = mix * self.result_._error_on_new(X) ** 2 if mix > 0 else 0
        return 1 - loss - ((1 - mix) * self._error_in_target(X, y) ** 2 if mix < 1 else 0)

    def _error_in_target(self, X: Any, y: Any) -> float:
        X = X.tocsr() if is_from(X, "scipy.sparse") else X
        predicted, target = self.result_._predicted(X[:, self.indices_], None)
        actual = np.asarray(y).reshape(len(predicted), -1)
        if target.has_classes:
            actual = actual == np.asarray(target.names)
        if actual.shape != predicted.shape:
            raise ValueError(f"y has the shape {actual.shape}, and not {predicted.shape}")
        return float(np.linalg.norm(predicted - actual) / np.linalg.norm(actual - target.means))

    def _get_support_mask(self) -> NDArray[np.bool_]:
        check_is_fitted(self)
        return np.isin(np.arange(self.n_features_in_), self.indices_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = self._takes_sparse()
        tags.target_tags.required = self.supervised
        tags.input_tags.allow_nan = self.missing != "refuse"
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _takes_sparse(self) -> bool:
        return self.missing != "fit"

    def _finiteness(self) -> bool | str:
        return True if self.missing == "refuse" else "allow-nan"

    def _rank(self) -> int | None:
        wanted, features = self.n_features_to_select, self.n_features_in_
        if wanted is None:
            has_other_end = self.tol is not None or self.budget is not None
            return None if has_other_end else max(1, features // 2)
        if isinstance(wanted, float):
            if not 0 < wanted <= 1:
                raise ValueError(f"n_features_to_select as a share is up to 1, not {wanted}")
            return max(1, int(wanted * features))
        return count(wanted, "n_features_to_select")

    def _with_feature_names(self, X: Any) -> Any:
        """X with the names as labels, so that options, messages and the picture can use them."""
        if not hasattr(self, "feature_names_in_"):
            return X
        names = list(self.feature_names_in_)
        return Labelled(X, [Axis(), Axis(None, names, names)])


def _as_given(y: Any) -> Any:
    """`y` by position, as scikit-learn takes it. Categories stay classes."""
    if is_from(y, "pandas") and hasattr(y, "reset_index"):
        return y.reset_index(drop=True)
    return np.asarray(y)
