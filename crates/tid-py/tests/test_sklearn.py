"""The selector for scikit-learn."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from tid_decomp.sklearn import ColumnSelector

RNG = np.random.default_rng(2)
TABLE = pd.DataFrame(RNG.normal(size=(60, 3)) @ RNG.normal(size=(3, 7)), columns=list("abcdefg"))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("options", [{}, {"tol": 0.1}, {"center": True}, {"missing": "fit"}])
def test_it_passes_the_checks_of_an_estimator(options):
    check_estimator(ColumnSelector(**options))


def test_it_keeps_names_in_a_pipeline_and_rebuilds_the_other_columns():
    selector = ColumnSelector(3, require=["f"], exclude=["a"]).set_output(transform="pandas")
    pipeline = make_pipeline(selector, LinearRegression()).fit(TABLE[:40], TABLE["a"][:40])
    new = TABLE[40:]
    assert pipeline.score(new, new["a"]) == pytest.approx(1)
    names = list(selector.get_feature_names_out())
    assert "f" in names and "a" not in names and names == list(selector.transform(new).columns)
    np.testing.assert_allclose(selector.inverse_transform(new[names[::-1]]), new, atol=1e-10)


def test_the_package_does_not_import_scikit_learn():
    program = "import sys, tid_decomp; assert 'sklearn' not in sys.modules"
    subprocess.run([sys.executable, "-c", program], check=True)
