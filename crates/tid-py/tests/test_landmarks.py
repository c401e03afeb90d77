"""Landmarks, against scikit-learn's kernels and its Nystroem."""

import pickle

import numpy as np
import pytest
import scipy.sparse
import sklearn.kernel_approximation
from sklearn.gaussian_process.kernels import Matern
from sklearn.linear_model import Ridge
from sklearn.metrics.pairwise import pairwise_kernels, rbf_kernel
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

import tid_decomp as tid
from tid_decomp.sklearn import Nystroem

POINTS, NEW = np.split(np.random.default_rng(0).normal(size=(650, 4)), [600])


def approximation(kernel, indices, rows):
    """The Nyström approximation between these rows and the points."""
    chosen = POINTS[indices]
    return kernel(rows, chosen) @ np.linalg.solve(kernel(chosen, chosen), kernel(chosen, POINTS))


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("rbf", {}),
        ("laplacian", {"gamma": 0.1}),
        ("poly", {}),
        ("polynomial", {"degree": 4.0, "coef0": 2, "gamma": 0.3}),
        ("matern", {}),
        ("matern", {"nu": 0.5, "length_scale": 3}),
    ],
)
def test_kernels_and_their_defaults_are_those_of_scikit_learn(name, parameters):
    def kernel(a, b):
        if name == "matern":
            return Matern(**parameters)(a, b)
        return pairwise_kernels(a, b, metric=name, **parameters)

    whole = kernel(POINTS, POINTS)
    ways = [
        (tid.landmarks(POINTS, 30, kernel=name, **parameters), NEW),
        (tid.landmarks(POINTS, 30, kernel=kernel), NEW),
        (tid.landmarks(whole, 30, kernel="precomputed"), kernel(NEW, POINTS)),
    ]
    for found, new in ways:
        left = np.trace(whole - approximation(kernel, found.indices, POINTS))
        assert found.error == pytest.approx(left / np.trace(whole), rel=1e-8)
        expected = approximation(kernel, found.indices, NEW)
        np.testing.assert_allclose(found.transform(new) @ found.factor.T, expected, atol=1e-7)


def test_a_function_may_take_anything_and_its_exception_comes_through():
    def shared_letters(rows, columns):
        return [[len(set(a) & set(b)) for b in columns] for a in rows]

    words = ["tensor", "sensor", "stone", "notes", "fibre", "brief"]
    with pytest.warns(tid.TidWarning, match="4 landmarks, not the 6"):
        found = tid.landmarks(words, 6, kernel=shared_letters)
    np.testing.assert_allclose(found.transform(["onset"]), found.factor[[2]], atol=1e-12)

    failure = KeyError("mine")

    def failing(rows, columns):
        if len(rows) > 100:
            raise failure
        return rbf_kernel(rows, columns)

    with pytest.raises(KeyError) as caught:
        tid.landmarks(POINTS, 5, kernel=failing)
    assert caught.value is failure


@pytest.mark.parametrize(
    ("call", "kind", "match"),
    [
        (lambda: tid.landmarks(POINTS), ValueError, "a rank or a tolerance"),
        (lambda: tid.landmarks(POINTS, tol=2), ValueError, "share of the trace"),
        (lambda: tid.landmarks(POINTS[0], 2), ValueError, "2 dimensions"),
        (lambda: tid.landmarks(POINTS, 2, kernel="cosine"), ValueError, "one of rbf"),
        (lambda: tid.landmarks(POINTS, 2, degree=2), TypeError, "degree is no parameter"),
        (lambda: tid.landmarks(POINTS, 2, kernel="poly", degree=1.5), ValueError, "whole"),
        (lambda: tid.landmarks(POINTS * np.nan, 2), ValueError, r"NaN at position.*finite$"),
        (lambda: tid.landmarks(POINTS, 2, kernel=lambda a, b: a), ValueError, "gave the shape"),
        (lambda: tid.landmarks(POINTS, 50, max_memory=1000), MemoryError, "600 points at rank 50"),
        (lambda: tid.landmarks(POINTS, 2).transform(NEW[:, :3]), ValueError, "3 features"),
        (lambda: Nystroem("sigmoid").fit(POINTS), ValueError, "not positive semidefinite"),
    ],
)
def test_bad_input_is_named(call, kind, match):
    with pytest.raises(kind, match=match):
        call()


def test_a_result_can_be_pickled():
    found = tid.landmarks(POINTS, tol=0.05)
    copy = pickle.loads(pickle.dumps(found))
    np.testing.assert_array_equal(copy.transform(NEW), found.transform(NEW))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("options", [{}, {"n_components": 5, "kernel": "laplacian"}, {"tol": 0.1}])
def test_nystroem_passes_the_checks_of_an_estimator(options):
    check_estimator(Nystroem(**options))


@pytest.mark.parametrize(
    ("options", "form"),
    [
        ({"gamma": 0.2, "degree": 7}, np.asarray),
        ({"gamma": 0.2}, scipy.sparse.csr_matrix),
        ({"kernel": "chi2"}, np.abs),
        ({"kernel": lambda x, y, c: (x @ y + c) ** 3, "kernel_params": {"c": 1}}, np.asarray),
    ],
)
def test_nystroem_takes_the_place_of_scikit_learns(options, form):
    x, new, y = form(POINTS[:150]), form(NEW), np.sin(POINTS[:150, 0])
    ours = make_pipeline(Nystroem(n_components=20, random_state=0, **options), Ridge()).fit(x, y)
    mapper = ours[0]
    # With our landmarks as its only data, scikit-learn's class takes just those.
    theirs = sklearn.kernel_approximation.Nystroem(n_components=20, **options)
    theirs.fit(mapper.components_)
    expected = Ridge().fit(theirs.transform(x), y).predict(theirs.transform(new))
    np.testing.assert_allclose(ours.predict(new), expected, atol=1e-7)
    own = mapper.transform(mapper.components_)
    np.testing.assert_allclose(own @ own.T @ mapper.normalization_.T, own, atol=1e-8)
    assert mapper.get_feature_names_out()[-1] == "nystroem19"
