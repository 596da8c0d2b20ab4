"""SensorSelector keeps scikit-learn's contract, and honours each of its parameters."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import stsense as st
from stsense.estimators import SensorSelector

NAMES = list("abcdef")
TABLE = pd.DataFrame(np.random.default_rng(0).standard_normal((60, 6)), columns=NAMES)
VALUES = (3 * TABLE["b"] + 2 * TABLE["e"] + TABLE["f"]).to_numpy()


def chosen(*arguments, **options):
    return "".join(SensorSelector(*arguments, **options).fit(TABLE, VALUES).get_feature_names_out())


@parametrize_with_checks(
    [SensorSelector(effort=0), SensorSelector(1, task="reconstruction", effort=0)]
)
@pytest.mark.filterwarnings("ignore::UserWarning")  # some checks give only a few examples
def test_scikit_learn_contract(estimator, check):
    check(estimator)


def test_importing_stsense_does_not_load_scikit_learn():
    code = "import stsense, sys; assert 'sklearn' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_constraints_by_name_position_or_mask():
    assert chosen(2) == "be" and chosen() == "bef"
    for required in ("a", ["a"], [0], {0}, np.arange(6) == 0, pd.Index(["a"])):
        assert chosen(2, required=required) == "ab"
    assert chosen(2, forbidden=["b"]) == "ef"
    assert chosen(2, forbidden=pd.Series(np.arange(6) == 4, NAMES[::-1])) == "ef"


def test_costs_are_matched_by_name():
    prices = {"f": 1, "e": 9, "d": 3, "c": 3, "b": 2, "a": 3}
    for costs in (prices, pd.Series(prices), [3, 2, 3, 3, 9, 1]):
        assert chosen(costs=costs, budget=3) == "bf"
    assert chosen(1, costs=prices, budget=30) == "b"


def test_rows_and_columns_of_an_image():
    X = np.random.default_rng(0).standard_normal((80, 4, 5))
    y = X[:, 1, 2] + X[:, 3, 4]
    selector = SensorSelector(4, shape=(4, 5)).fit(X.reshape(80, 20), y)
    assert [part.tolist() for part in selector.design_.indices] == [[1, 3], [2, 4]]
    assert selector.get_support(indices=True).tolist() == [7, 9, 17, 19]
    selector.set_params(forbidden={0: [3]}, required={1: [0]}).fit(X.reshape(80, 20), y)
    assert 3 not in selector.design_.indices[0] and 0 in selector.design_.indices[1]


@pytest.mark.parametrize("labelled", [False, True])
def test_inverse_transform_rebuilds_the_signal(labelled):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(5 + rng.standard_normal((90, 2)) @ rng.standard_normal((2, 6)), columns=NAMES)
    selector = SensorSelector(3).set_output(transform="pandas")
    selector.fit(X[:60], X["a"][:60] if labelled else None)
    readings = selector.transform(X[60:])
    assert list(readings.columns) == list(selector.get_feature_names_out())
    assert_allclose(selector.inverse_transform(readings.iloc[:, ::-1]), X[60:], atol=0.02)
    with pytest.raises(ValueError, match="3 features were selected"):
        selector.inverse_transform(X.to_numpy())


def test_reconstruction_is_the_design_of_a_learnt_basis():
    X = TABLE.to_numpy().cumsum(axis=1)
    selector = SensorSelector(2, task="reconstruction").fit(X, VALUES)
    expected = st.design(st.Basis.fit(X), 2, progress=False)
    assert selector.get_support(indices=True).tolist() == expected.indices[0].tolist()


def test_grid_search_in_a_pipeline():
    pipeline = make_pipeline(SensorSelector(effort=0), LinearDiscriminantAnalysis())
    search = GridSearchCV(pipeline, {"sensorselector__n_sensors": [1, 3]}, cv=3)
    search.fit(TABLE, np.where(VALUES > 0, "high", "low"))
    assert search.best_params_ == {"sensorselector__n_sensors": 3} and search.best_score_ > 0.85


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_sensors": 7}, "6 feature"),
        ({"n_sensors": 0}, "n_sensors must be at least 1"),
        ({"shape": (4, 2)}, "8 entries"),
        ({"costs": [1] * 6}, "needs a budget"),
        ({"costs": {"a": 1}, "budget": 2}, "no entry for 5 sensors, such as b"),
        ({"required": ["z"]}, "required.*no label z"),
        ({"task": "clustering"}, "task must be one of"),
        ({"n_sensors": 3, "shape": (2, 3), "costs": 1, "budget": 4}, "for each axis"),
    ],
)
def test_bad_parameters_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        chosen(**options)


def test_one_class_is_refused():
    with pytest.raises(ValueError, match="1 class"):
        SensorSelector(2).fit(TABLE, np.zeros(60, int))
