"""Results on new data, with gaps and centring, and as pictures."""

import os
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import sparse
import tensorly
import xarray as xr

import tid_decomp as tid

RNG = np.random.default_rng(4)
PINES = Path(os.environ.get("TID_DATA", "")) / "indian_pines.npy"


def in_format(form, shape):
    """A tensor as dense, and in this format."""
    factors = [RNG.normal(size=(n, 12)) * (RNG.random((n, 12)) < 0.5) for n in shape]
    whole = np.einsum("it,jt,kt->ijk", *factors)
    return whole, {"dense": whole, "sparse": sparse.COO.from_numpy(whole), "cp": factors}[form]


def reloaded(result, folder):
    result.save(folder / "result.npz")
    return tid.load(folder / "result.npz")


def relative(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def readings(rows):
    mixing = np.random.default_rng(0).normal(size=(3, 8))
    return pd.DataFrame(RNG.normal(size=(rows, 3)) @ mixing, columns=list("abcdefgh"))


@pytest.mark.parametrize("new_form", ["dense", "sparse", "cp"])
@pytest.mark.parametrize("old_form", ["dense", "sparse", "cp"])
def test_saved_results_transform_as_numpy_does(old_form, new_form, tmp_path):
    _, old = in_format(old_form, (8, 9, 10))
    whole, new = in_format(new_form, (8, 5, 10))

    result = reloaded(tid.core_id(old, 3, modes=[0, 2]), tmp_path)
    chosen = whole[result.indices[0]][:, :, result.indices[2]]
    expected = np.einsum("ajc,ia,kc->ijk", chosen, result.factors[0], result.factors[2])
    assert relative(result.inverse_transform(result.transform(new)), expected) < 1e-12
    np.testing.assert_array_equal(result.transform(whole), chosen)

    result = reloaded(tid.sat_id(old, 3, modes=[0, 2]), tmp_path)
    first, last = result.factors[0], result.factors[2]
    core = np.einsum("ijk,ai,ck->ajc", whole, np.linalg.pinv(first), np.linalg.pinv(last))
    assert relative(result.transform(whole), core) < 1e-9
    expected = np.einsum("ajc,ia,kc->ijk", core, first, last)
    assert relative(result.inverse_transform(result.transform(new)), expected) < 1e-9


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])
def test_a_saved_matrix_id_transforms_as_numpy_does(form, tmp_path):
    old, new = RNG.normal(size=(30, 8)), RNG.normal(size=(4, 8))
    result = reloaded(tid.column_id(form(old), 3), tmp_path)
    chosen = result.indices[1]
    expected = new[:, chosen] @ np.linalg.lstsq(old[:, chosen], old)[0]
    assert relative(result.inverse_transform(result.transform(form(new))), expected) < 1e-10


def test_columns_meet_by_name_and_a_table_gives_a_table():
    result = tid.column_id(readings(40) + 5, 3, standardize=1, require=["g"], exclude=["a"])
    new = (readings(4) + 5).set_axis(list("wxyz"))
    kept = result.transform(new.iloc[:, ::-1])
    assert kept.columns[0] == "g" and "a" not in kept
    pd.testing.assert_frame_equal(kept, new[kept.columns], check_names=False)
    pd.testing.assert_frame_equal(
        result.inverse_transform(kept.iloc[:, ::-1]), new, check_names=False
    )
    with pytest.raises(ValueError, match='"g"'):
        result.transform(new.drop(columns="g"))
    with pytest.raises(ValueError, match="nowhere"):
        tid.column_id(new, 2, require=["nowhere"])


def test_modes_meet_by_name():
    whole, _ = in_format("dense", (6, 7, 8))
    array = xr.DataArray(whole, dims=["x", "y", "time"])
    result = tid.core_id(array, 3, modes=["x", "y"])
    later = array.isel(time=[1, 2]).transpose("time", "y", "x")
    found = result.inverse_transform(result.transform(later))
    assert found.dims == ("x", "y", "time")
    np.testing.assert_allclose(found, result.reconstruct()[:, :, 1:3], atol=1e-12)


def test_a_standardized_result_is_in_the_units_of_the_data_everywhere(tmp_path):
    data = 7 + RNG.normal(size=(6, 7, 8)) * np.arange(1, 9)
    result = reloaded(tid.core_id(data, 4, standardize=2), tmp_path)
    means, scales = data.mean(axis=(0, 1)), data.std(axis=(0, 1))
    np.testing.assert_allclose(result.scaling[1:], [means, scales])
    whole = result.reconstruct()
    assert result.error == pytest.approx(
        relative((whole - means) / scales, (data - means) / scales)
    )
    np.testing.assert_allclose(tensorly.tucker_to_tensor(result.to_tensorly()), whole)


def test_nan_and_masks_are_gaps_and_the_result_marks_what_it_filled(tmp_path):
    whole = readings(200).to_numpy() @ RNG.normal(size=(8, 30))
    mask = RNG.random(whole.shape) < 0.2
    holed = np.where(mask, np.nan, whole)
    for given in [holed, np.ma.array(np.where(mask, 1e9, whole), mask=mask), pd.DataFrame(holed)]:
        result = reloaded(tid.column_id(given, 3, missing="fit"), tmp_path)
        assert relative(result.reconstruct()[mask], whole[mask]) < 1e-7
        assert result.gaps.missing == mask.sum() and result.gaps.set_aside_error < 1e-7
        np.testing.assert_array_equal(result.gaps.filled_in_core, mask[:, result.indices[1]])
        zeroed = tid.column_id(given, 3, missing="zero")
        assert zeroed.error == pytest.approx(tid.column_id(np.nan_to_num(holed), 3).error)
    with pytest.raises(ValueError, match="sparse"):
        tid.column_id(scipy.sparse.csr_array(holed), 3, missing="fit")


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("means", np.zeros(2)),
        ("scales", np.zeros(8)),
        ("scaled_mode", 2),
        ("filled_in_core", [999]),
    ],
)
def test_a_file_whose_scaling_or_gaps_do_not_fit_is_refused(key, value, tmp_path):
    data = readings(30).mask(RNG.random((30, 8)) < 0.1)
    tid.column_id(data + RNG.normal(size=(30, 8)), 1, standardize=1, missing="fit").save(
        tmp_path / "good.npz"
    )
    np.savez(tmp_path / "bad.npz", **(dict(np.load(tmp_path / "good.npz")) | {key: value}))
    with pytest.raises(ValueError, match="scal|mean|fill|gap"):
        tid.load(tmp_path / "bad.npz")


@pytest.mark.skipif(not PINES.exists(), reason="TID_DATA does not hold Indian Pines")
def test_indian_pines_is_rebuilt_from_ten_bands_and_where_entries_are_missing():
    image = np.load(PINES).astype(float)
    bands = tid.column_id(image[:100].reshape(-1, 200), 10)
    new = image[100:].reshape(-1, 200)
    assert relative(bands.inverse_transform(bands.transform(new)), new) <= 0.032
    mask = RNG.random(image.shape) < 0.3
    for refine, floor in [(0, 0.075), (2, 0.064)]:
        result = tid.core_id(np.ma.array(image, mask=mask), 20, missing="fit", refine=refine)
        assert relative(result.reconstruct()[mask], image[mask]) <= floor


def test_labels_stay_text_in_the_picture_and_the_table(tmp_path):
    label = "<script>&\"'"
    result = tid.column_id(readings(9).rename(columns={"a": label}), 2, require=[label])
    for markup in [result.plot(tmp_path / "picture.svg"), result._repr_html_()]:
        assert label in "".join(ElementTree.fromstring(markup).itertext())
    assert (tmp_path / "picture.svg").read_text(encoding="utf-8") == result.plot()._repr_svg_()
