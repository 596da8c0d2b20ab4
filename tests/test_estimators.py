"""SensorSelector keeps scikit-learn's contract, and honours each of its parameters."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks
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


@pytest.mark.filterwarnings("ignore::UserWarning")  # the checks mix named and unnamed tables
@pytest.mark.parametrize(
    "check",
    [
        "check_dataframe_column_names_consistency",
        "check_get_feature_names_out_error",
        "check_transformer_get_feature_names_out_pandas",
        "check_set_output_transform_pandas",
        "check_set_output_transform_polars",
    ],
)
def test_feature_names_and_output_containers(check):
    getattr(estimator_checks, check)("SensorSelector", SensorSelector(effort=0))


def test_random_state_may_be_none_or_a_generator():
    state = np.random.RandomState(0)
    for random_state in (None, state, np.int64(3)):
        assert chosen(2, random_state=random_state) == "be"
    assert state.randint(2**31) != np.random.RandomState(0).randint(2**31)  # a seed was drawn
    with pytest.raises(TypeError, match="random_state"):
        chosen(random_state="seven")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("columns", [range(7001, 7007), np.linspace(400.5, 450.5, 6), range(6)])
def test_numbered_columns_are_matched_by_label(columns):
    X = TABLE.set_axis(list(columns), axis=1)
    prices = pd.Series([3, 2, 3, 3, 9, 1], X.columns).sort_values()
    for costs in (prices, prices.to_dict()):
        found = SensorSelector(costs=costs, budget=3).fit(X, VALUES)
        assert found.get_support(indices=True).tolist() == [1, 5]
    for required in ([X.columns[0]], prices.eq(3) & (prices.index == X.columns[0])):
        found = SensorSelector(2, required=required).fit(X, VALUES)
        assert found.get_support(indices=True).tolist() == [0, 1]


def test_labels_that_an_array_cannot_match_are_not_passed_over():
    X = TABLE.to_numpy()
    for options in ({"required": ["a"]}, {"costs": pd.Series(1, NAMES), "budget": 2}):
        with pytest.raises(ValueError, match="X has no columns"):
            SensorSelector(**options).fit(X, VALUES)
    with pytest.warns(UserWarning, match="costs.*read in its order"):
        SensorSelector(costs=pd.Series(1, range(7001, 7007)), budget=2).fit(X, VALUES)


def test_zeros_and_ones_are_a_mask():
    assert chosen(2, forbidden=[0, 0, 0, 0, 1, 0]) == "bf"


def test_a_polars_table_gives_the_same_selector_which_clones_and_pickles():
    X = pl.DataFrame(TABLE.to_dict("list"))
    selector = SensorSelector(2, required=pl.Series(["a"])).set_output(transform="polars")
    fitted = pickle.loads(pickle.dumps(clone(selector).fit(X, pl.Series(VALUES))))
    readings = fitted.transform(X)
    assert readings.columns == fitted.design_.to_frame()["label"].tolist() == ["a", "b"]
    assert_allclose(fitted.inverse_transform(readings[["b", "a"]])[:, :2], readings, atol=1e-4)


def test_several_labels_may_come_as_a_sparse_matrix():
    y = (TABLE[["b", "e"]] > 0).to_numpy(int)
    assert SensorSelector(2).fit(TABLE, sparse.csr_array(y)).get_feature_names_out().tolist() == [
        "b",
        "e",
    ]


def test_a_fit_that_failed_leaves_no_fitted_selector():
    selector = SensorSelector(7)
    with pytest.raises(ValueError, match="too large"):
        selector.fit(TABLE)
    with pytest.raises(NotFittedError):
        selector.get_support()
