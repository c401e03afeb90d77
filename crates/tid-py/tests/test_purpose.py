"""Targets, costs, weights, joined modes, masks, and the centring of a sparse matrix."""

import pickle
import warnings
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse
import xarray as xr
from sklearn.linear_model import LinearRegression
from sklearn.utils.estimator_checks import parametrize_with_checks

import tid_decomp as tid
from tid_decomp.sklearn import ColumnSelector

RNG = np.random.default_rng(6)
TABLE = pd.DataFrame(RNG.normal(size=(80, 6)) * [9, 1, 1, 9, 1, 9], columns=[*"abcdef"])
SUGAR = (2 * TABLE.b - TABLE.e + 5 + 0.1 * RNG.normal(size=80)).rename("sugar")


def copies(result, folder):
    result.save(folder / "result.npz")
    return [result, tid.load(folder / "result.npz"), pickle.loads(pickle.dumps(result))]


def sea(times, seed=0):
    """A field of three patterns, with an island."""
    patterns = np.random.default_rng(0).normal(size=(3, 5, 6))
    patterns[:, 1:3, 2] = np.nan
    values = np.tensordot(np.random.default_rng(seed).normal(size=(times, 3)), patterns, 1)
    coords = {
        "time": seed + np.arange(times),
        "lat": np.linspace(-40, 40, 5),
        "lon": 10.0 * np.arange(6),
    }
    return xr.DataArray(values, coords)


def test_a_target_is_predicted_as_by_linear_regression(tmp_path):
    both = TABLE.assign(sugar=SUGAR)
    for data, target in [
        (TABLE, SUGAR),
        (TABLE, SUGAR[::-1]),
        (TABLE, SUGAR.to_numpy()[:, None]),
        (both, "sugar"),
        (pl.DataFrame(both.to_dict("list")), ["sugar"]),
    ]:
        for result in copies(tid.column_id(data, 2, target=target, standardize=1), tmp_path):
            assert result.labels[1] == ["b", "e"]
            model = LinearRegression().fit(TABLE[["b", "e"]], SUGAR)
            assert 1 - result.target.error**2 == pytest.approx(
                model.score(TABLE[["b", "e"]], SUGAR)
            )
            for new in [TABLE[:5], TABLE[["e", "b"]][:5]]:
                np.testing.assert_allclose(result.predict(new), model.predict(new[["b", "e"]]))


@pytest.mark.parametrize("names", [["low", "high"], [3, 7], [False, True]])
def test_classes_come_back_as_they_were_given(names):
    classes = np.asarray(names)[(TABLE.c > 0).astype(int)]
    data = TABLE.assign(c=np.sign(TABLE.c))
    for target in [classes, list(classes), pd.Series(classes, dtype="category")]:
        result = tid.column_id(data, 1, target=target, center=1)
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(result)).predict(data), classes)


def test_many_whole_numbers_are_a_quantity_and_the_user_is_told():
    with pytest.warns(tid.TidWarning, match="as a quantity") as caught:
        result = tid.column_id(TABLE, 2, target=np.round(10 * SUGAR).astype(int), center=1)
    assert not result.target.has_classes and caught[0].filename == __file__


def test_costs_weights_and_masks_go_by_position_or_by_label():
    cost = pd.Series([5.0, 1, 1, 5, 1, 2], index=TABLE.columns)
    for given in [cost.to_numpy(), cost[::-1], cost[::-1].to_dict(), {1: list(cost)}]:
        assert sorted(tid.column_id(TABLE, cost=given, budget=7).labels[1]) in (
            ["a", "f"],
            ["d", "f"],
        )
    result = tid.column_id(TABLE, 1, weights={1: (cost == 1).astype(float)[::-1]})
    assert result.labels[1][0] in "bce"
    for mask in [cost.to_numpy() == 2, list(cost == 2), (cost == 2)[::-1]]:
        assert tid.column_id(TABLE, 1, require=mask).labels[1] == ["f"]
        assert "f" not in tid.column_id(TABLE, 5, exclude=mask).labels[1]


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"target": SUGAR.to_numpy()[1:]}, ValueError, "79 rows"),
        ({"target": SUGAR.where(SUGAR < 8)}, ValueError, "has a gap"),
        ({"target": ["x", "y", None, "x"] * 20}, ValueError, "sample 2 has no class"),
        ({"target": "salt"}, ValueError, "salt"),
        ({"cost": [1, 1, -1, 1, 1, 1]}, ValueError, '"c" of mode 1 is -1'),
        ({"cost": {"a": 1}}, ValueError, "nothing for the label 'b'"),
        ({"cost": np.ones(6), "budget": 1, "require": ["a", "b"]}, ValueError, "above the budget"),
        ({"weights": np.ones(6)}, TypeError, "numbers of each mode"),
        ({"require": [True, False]}, ValueError, "an entry for each slice"),
    ],
)
def test_bad_purposes_are_named(options, error, words):
    with pytest.raises(error, match=words):
        tid.column_id(TABLE, 2, **options)


def test_points_of_the_sea_rebuild_new_fields_with_their_coordinates(tmp_path):
    old, new = sea(30), sea(4, seed=100)
    for result in copies(tid.core_id(old, 3, join=("lat", "lon"), validate=3), tmp_path):
        assert (result.shape, result.ranks, result.points.shape) == ((30, 5, 6), (30, 3), (3, 2))
        np.testing.assert_array_equal(
            result.core, old.values[:, result.points[:, 0], result.points[:, 1]]
        )
        np.testing.assert_allclose(result.reconstruct(), old, atol=1e-9)
        np.testing.assert_array_equal(np.isnan(result.std), np.isnan(old[0]))
        assert result.measure(old[:, ::-1]).relative < 1e-9
        kept = result.transform(new.transpose("lon", "time", "lat"))
        assert kept.dims == ("time", "point") and kept.indexes["point"].names == ["lat", "lon"]
        for given in [kept, kept[:, ::-1], kept.values, new]:
            np.testing.assert_allclose(result.inverse_transform(given), new, atol=1e-9)

    result = tid.core_id(old, 4, join=("lat", "lon"), noise=1e-6)
    xr.testing.assert_allclose(
        result.inverse_transform(new.stack(z=["lon", "lat"])), new, atol=1e-6
    )
    assert result.labels["point"] == [(old.lat[i], old.lon[j]) for i, j in result.points]
    with pytest.raises(ValueError, match='missing="fit"'):
        result.inverse_transform(result.transform(new)[:, 1:])
    rebuilt = result.inverse_transform(result.transform(new)[:, 1:], missing="fit")
    xr.testing.assert_allclose(rebuilt, new, atol=1e-5)
    assert "lat against lon" in "".join(ElementTree.fromstring(result.plot()).itertext())


def test_a_joined_result_is_indexed_by_the_modes_of_its_input():
    result = tid.core_id(sea(30), 3, join=("lat", "lon"))
    for key in [0, (2, 4, 5), np.s_[:, 1, 2], np.s_[3:5, :, ::2]]:
        np.testing.assert_allclose(result[key], result.reconstruct()[key], atol=1e-12)


def test_one_sample_without_its_mode_is_named_as_the_cause():
    maps = sea(30).values
    points = tid.core_id(maps, 3, join=(1, 2))
    columns = tid.column_id(RNG.normal(size=(9, 4)), 2)
    for call, sample in [
        (points.transform, maps[0]),
        (points.inverse_transform, np.ones(3)),
        (columns.transform, np.ones(4)),
        (columns.inverse_transform, np.ones(2)),
    ]:
        with pytest.raises(ValueError, match="single sample"):
            call(sample)
        assert len(call(sample[np.newaxis])) == 1


@pytest.mark.parametrize("options", [{"budget": 6}, {"rank": 2, "noise": "auto"}, {"mix": 0.5}])
def test_errors_name_keywords_and_no_flags(options):
    with pytest.raises(ValueError, match="[a-z]=") as raised:
        tid.core_id(RNG.normal(size=(9, 4)), **{"rank": 2, **options})
    assert "--" not in str(raised.value)


def test_a_join_takes_weights_costs_wishes_and_a_target_for_its_points():
    field = sea(40) + 0.1 * RNG.normal(size=(40, 5, 6))
    area, cost = np.cos(np.deg2rad(field.lat)), 1 + abs(field[0])
    index = field[:, 0, 0] - field[:, 4, 4]
    shared = {"budget": 7, "target": index, "mix": 0.5, "noise": "auto"}
    result = tid.core_id(
        field,
        join=["lat", "lon"],
        center="point",
        weights={"lat": area[::-1]},
        cost=cost.T,
        require=[(40.0, 10.0)],
        exclude=field[0] > 1,
        **shared,
    )
    stacked = field.stack(z=["lat", "lon"]).dropna("z")
    expected = tid.column_id(
        stacked,
        center=1,
        weights={1: np.cos(np.deg2rad(stacked.lat.values))},
        cost=1 + abs(stacked.values[0]),
        require=[(40.0, 10.0)],
        exclude=stacked.values[0] > 1,
        **shared,
    )
    assert result.labels["point"] == expected.labels["z"]
    assert result.error == pytest.approx(expected.error)
    np.testing.assert_allclose(result.predict(field), expected.predict(stacked))
    # A stacked index survives.
    xr.testing.assert_allclose(expected.to_xarray().unstack("z"), result.to_xarray())
    assert expected.inverse_transform(expected.transform(stacked)).unstack("z").dims == field.dims


def test_other_gaps_than_land_need_an_option_and_a_file_needs_none(tmp_path):
    field = sea(30)
    field.to_netcdf(tmp_path / "sea.nc")
    result = tid.core_id(tmp_path / "sea.nc", 3, join=("lat", "lon"))
    assert result.measure(tmp_path / "sea.nc").relative < 1e-9
    field[3, 0, 0] = np.nan
    with pytest.raises(ValueError, match='missing="fit"'):
        tid.core_id(field, 3, join=("lat", "lon"))
    assert tid.core_id(field, 3, join=("lat", "lon"), missing="fit").gaps.missing == 1


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("joined_modes", [1, 1]),
        ("joined_sizes", [5, 5]),
        ("joined_observed", [2, 1]),
        ("weights_1", [1.0]),
        ("target_means", [0.0, 0.0]),
    ],
)
def test_a_file_whose_purpose_does_not_fit_is_refused(key, value, tmp_path):
    result = tid.core_id(sea(9), 2, join=[1, 2], weights={1: np.ones(5)}, target=np.arange(9.0))
    result.save(tmp_path / "good.npz")
    assert np.load(tmp_path / "good.npz")["format_version"] == 3
    np.savez(tmp_path / "bad.npz", **(dict(np.load(tmp_path / "good.npz")) | {key: value}))
    with pytest.raises(ValueError, match="join|weights|target"):
        tid.load(tmp_path / "bad.npz")


def test_sparse_counts_are_standardized_as_numpy_does():
    counts = RNG.poisson(0.3, (70, 20)).astype(float)
    result = tid.column_id(scipy.sparse.csr_array(counts), 6, standardize=1)
    scaled = (counts - counts.mean(axis=0)) / counts.std(axis=0)
    fitted = result.core @ np.linalg.lstsq(result.core, scaled)[0]
    np.testing.assert_allclose(result.core, scaled[:, result.indices[1]])
    assert result.error == pytest.approx(np.linalg.norm(fitted - scaled) / np.linalg.norm(scaled))
    rebuilt = result.inverse_transform(scipy.sparse.csr_array(counts))
    np.testing.assert_allclose(
        rebuilt, fitted * counts.std(axis=0) + counts.mean(axis=0), atol=1e-9
    )


def test_a_selector_uses_y_only_when_asked():
    assert list(ColumnSelector(3).fit(TABLE, SUGAR).get_feature_names_out()) == ["a", "d", "f"]
    selector = ColumnSelector(2, supervised=True, center=True).fit(TABLE[:60], SUGAR[:60])
    assert list(selector.get_feature_names_out()) == ["b", "e"]
    assert 0.99 < selector.score(TABLE[60:], SUGAR[60:]) < 1
    cheap = ColumnSelector(cost=dict.fromkeys("abcdef", 2), budget=5).fit(TABLE)
    assert cheap.get_support().sum() == 2


@parametrize_with_checks([ColumnSelector(supervised=True, center=True)])
def test_a_supervised_selector_is_an_estimator(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    "options",
    [
        {"target": np.random.default_rng(1).random((120, 2)), "center": 1},
        {"target": np.random.default_rng(1).random(120), "mix": 0.5, "noise": 0.1},
        {"weights": {0: np.arange(1.0, 21), 1: np.arange(1.0, 10)}, "standardize": 1},
        {"cost": np.arange(1.0, 10), "budget": 12, "noise": "auto"},
    ],
)
def test_the_order_in_memory_changes_nothing_for_samples_in_two_modes(options):
    rng = np.random.default_rng(0)
    data = np.einsum("iak,aj->ijk", rng.random((20, 5, 6)), rng.random((5, 9)))
    found = []
    for order in "CF":
        array = np.array(data, order=order)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", tid.TidWarning)
            result = tid.core_id(array, 3, modes=[1], validate=4, **options)
            kept = np.array(result.transform(array), order=order)
            kept[2, 1, 3] = np.nan
            parts = [result.error, result.validation.error, result.std]
            parts.append(result.inverse_transform(kept, missing="fit"))
            if "target" in options:
                parts += [result.target.error, result.predict(array)]
        found.append(parts)
    for in_c, in_fortran in zip(*found, strict=True):
        assert np.allclose(in_c, in_fortran, rtol=1e-6)
