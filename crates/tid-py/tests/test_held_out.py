"""Validation, noise, standard errors and dead sensors."""

import os
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.sparse
from sklearn.model_selection import GridSearchCV, KFold, TimeSeriesSplit

import tid_decomp as tid
from tid_decomp.sklearn import ColumnSelector

TAXI = Path(os.environ.get("TID_DATA", "")) / "nyc_taxi.npy"


def readings(rows, columns=60, seed=1):
    rng = np.random.default_rng(seed)
    mixing = np.random.default_rng(0).normal(size=(3, columns))
    return rng.normal(size=(rows, 3)) @ mixing + 0.5 * rng.normal(size=(rows, columns))


def relative(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def rebuilt(result, new):
    return result.inverse_transform(result.transform(new))


def test_only_new_data_get_the_warning_and_its_remedy_works():
    old, new = readings(20), readings(200, seed=2)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        close = tid.column_id(old, 17)
        rebuilt(close, old)
        error = relative(rebuilt(tid.column_id(old, 17, noise="auto"), new), new)
    with pytest.warns(tid.TidWarning, match='noise="auto"'):
        assert error < 0.8 * relative(rebuilt(close, new), new)


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array, pd.DataFrame])
def test_validation_is_that_of_numpy_and_survives_saving(form, tmp_path):
    data = readings(40, 12)
    data[:, 5] = 0
    splits = list(TimeSeriesSplit(3).split(data))
    result = tid.column_id(form(data), 3, select="max", validate=iter(splits))

    def residuals(picks_of):
        for train, test in splits:
            picks = picks_of(data[train])
            weights = np.linalg.lstsq(data[train][:, picks], data[train])[0]
            yield data[test] - data[test][:, picks] @ weights

    anew = np.vstack(list(residuals(lambda rows: scipy.linalg.qr(rows, pivoting=True)[2][:3])))
    own = np.vstack(list(residuals(lambda rows: result.indices[1])))
    result.save(tmp_path / "result.npz")
    for found in [result, tid.load(tmp_path / "result.npz"), pickle.loads(pickle.dumps(result))]:
        assert found.validation.error == pytest.approx(
            np.linalg.norm(anew) / np.linalg.norm(data[10:])
        )
        assert found.validation.frequency.sum() == pytest.approx(3)
        np.testing.assert_allclose(found.std, np.sqrt(np.mean(own**2, axis=0)), atol=1e-6)
    assert tid.column_id(data, 3).validation is None and tid.column_id(data, 3).std is None


def test_folds_are_given_by_labels_and_bad_ones_are_refused():
    data = readings(30)
    by_label = tid.column_id(data, 3, validate=np.repeat(["a", "b", "c"], 10))
    assert by_label.validation.error == tid.column_id(data, 3, validate=3).validation.error
    for options, error, words in [
        ({"validate": 31}, ValueError, "more folds than samples"),
        ({"validate": True}, TypeError, "a number of folds"),
        ({"validate": KFold(3)}, TypeError, r"split\(X\)"),
        ({"validate": [0, 1, np.nan] * 10}, ValueError, "missing label"),
        ({"noise": -0.5}, ValueError, "from 0 up"),
        ({"noise": [1, 2]}, TypeError, "one standard deviation"),
    ]:
        with pytest.raises(error, match=words):
            tid.column_id(data, 3, **options)


@pytest.mark.parametrize(
    ("key", "value"),
    [("std_1", np.ones(3)), ("validation_mode", 1), ("noise", -1.0), ("validation_error", np.nan)],
)
def test_a_file_whose_validation_does_not_fit_is_refused(key, value, tmp_path):
    tid.column_id(readings(20), 9, noise="auto").save(tmp_path / "good.npz")
    np.savez(tmp_path / "bad.npz", **(dict(np.load(tmp_path / "good.npz")) | {key: value}))
    with pytest.raises(ValueError, match="validation|noise"):
        tid.load(tmp_path / "bad.npz")


def test_a_dead_sensor_is_refused_unless_it_is_to_be_estimated():
    names = [f"s{j}" for j in range(60)]
    old, new = (pd.DataFrame(readings(300, seed=seed), columns=names) for seed in (1, 2))
    result = tid.column_id(old, 8, center=1)
    dead, *live = result.labels[1]
    expected = rebuilt(tid.column_id(old, 7, center=1, require=live), new)
    for kept in [new[live], new[[dead, *live]].assign(**{dead: np.nan})]:
        with pytest.raises(ValueError, match='missing="fit"'):
            result.inverse_transform(kept)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", tid.TidWarning)
            pd.testing.assert_frame_equal(result.inverse_transform(kept, missing="fit"), expected)
    with pytest.raises(ValueError, match="not one chosen slice"):
        result.inverse_transform(np.full((2, 8), np.nan), missing="fit")


def test_a_selector_scores_new_rows_so_that_a_search_prefers_noise():
    old, new = readings(25), readings(100, seed=2)
    selector = ColumnSelector(15, center=True, noise="auto", validate=KFold(4)).fit(old)
    assert selector.result_.validation.folds == 4
    mean = old.mean(axis=0)
    assert selector.score(new) == pytest.approx(
        1 - relative(rebuilt(selector, new) - mean, new - mean) ** 2
    )
    search = GridSearchCV(ColumnSelector(18), {"noise": [None, 0.5]}).fit(old)
    assert search.best_params_ == {"noise": 0.5}


@pytest.mark.skipif(not TAXI.exists(), reason="TID_DATA does not hold the taxi trips")
@pytest.mark.parametrize(("hours", "rank", "most"), [(72, 60, 0.49), (168, 100, 0.39)])
def test_routes_that_are_chosen_on_a_few_days_rebuild_the_later_ones(hours, rank, most):
    trips = np.load(TAXI).reshape(900, -1).T.astype(float)
    old, new = trips[:hours], trips[hours:]
    result = tid.column_id(old, rank, center=1, noise="auto")
    mean = old.mean(axis=0)
    assert relative(rebuilt(result, new) - mean, new - mean) <= most
