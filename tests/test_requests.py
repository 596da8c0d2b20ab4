"""Requests that design() must refuse, each with an error that names the cause."""

import threading

import numpy as np
import pytest
from tqdm import tqdm

import stsense as st
from stsense.api.plan import Plan
from stsense.core import progress
from stsense.core.algebra import gaussian_factors

U, V = gaussian_factors([(8, 2), (9, 3)])
MODEL = st.Tucker([U, V])
LINE = np.arange(9)

WRONG_VALUES = [
    ({}, "exactly one budget"),
    ({"sensors": 6, "samples": 9}, "sensors and samples"),
    ({"sensors": 4}, "least that works is 5"),
    ({"sensors": 0}, "least that works is 5"),
    ({"sensors": 18}, "too large.*17"),
    ({"sensors": 6.5}, "whole"),
    ({"sensors": -1}, "at least 0"),
    ({"sensors": np.nan}, "finite"),
    ({"sensors": (2, 2)}, "domain 1 is too small.*3"),
    ({"sensors": (2, 10)}, "domain 1 is too large"),
    ({"sensors": (2, 3, 4)}, "each of 2 domains"),
    ({"samples": 5}, "least that works is 6"),
    ({"points": 5}, "least that works is 6"),
    ({"points": 73}, "too large"),
    ({"budget": 9}, "needs costs"),
    ({"budget": 7, "costs": [1, 2]}, "least that works is 8"),
    ({"budget": 9, "costs": [1, -2]}, r"costs\[1\].*at least 0"),
    ({"budget": 9, "costs": [1, [1, 2]]}, "9 prices"),
    ({"budget": 9, "costs": [1, np.nan]}, "NaN"),
    ({"budget": 9, "costs": {0: 1}}, "no price for domain 1"),
    ({"sensors": 6, "costs": [1, 2]}, "costs goes with"),
    ({"target_mse": 0}, "positive"),
    ({"target_mse": 1e-9}, "out of reach"),
    ({"target_mse": 1, "criterion": "logdet"}, "target_mse needs"),
    ({"sensors": 6, "method": "best"}, "method must be one of"),
    ({"sensors": 6, "criterion": "mae"}, "criterion must be one of"),
    ({"sensors": 6, "normalize": False}, "cannot honour normalize"),
    ({"sensors": 6, "method": "random", "criterion": "logdet"}, "cannot honour criterion"),
    ({"samples": 9, "method": "frame_potential"}, "cannot honour samples"),
    ({"sensors": 4, "method": "frame_potential"}, "5"),
    ({"sensors": 4, "method": "random"}, "least that works is 5"),
    ({"sensors": 4, "method": "qr"}, "least that works is 5"),
    ({"sensors": 4, "method": "exhaustive"}, "least that works is 5"),
    ({"sensors": 6, "slack": 1}, "least that works is 7"),
    ({"sensors": 6, "minimum": 4, "maximum": 3}, "above the maximum"),
    ({"sensors": 6, "maximum": 2}, "domain 1 needs at least 3"),
    ({"sensors": 6, "required": {0: [1]}, "forbidden": {0: [1]}}, "required, but is forbidden"),
    ({"sensors": 6, "required": {0: range(5)}}, "least that works is 8"),
    ({"sensors": 6, "required": {0: [8]}}, "0 to 7"),
    ({"sensors": 6, "required": {2: [0]}}, "domain 2"),
    ({"sensors": 6, "forbidden": {1: range(7)}}, "only 2 are not forbidden"),
    ({"sensors": 6, "forbidden": {1: [True, False]}}, "mask of shape"),
    ({"points": 6, "forbidden": np.ones((3, 3), bool)}, "shape of the grid"),
    ({"points": 6, "forbidden": [[True], [True, False]]}, "mask of the grid"),
    ({"sensors": 6, "constraints": st.Spacing(np.ones((8, 0)), 1, 0)}, "coordinates"),
    ({"points": 6, "required": {0: [1]}}, "mask of the grid"),
    ({"sensors": 6, "constraints": [st.Region([0], 0, at_least=2)]}, "from its 1 sensors"),
    ({"sensors": 6, "constraints": [st.Region(LINE, 1, at_most=2)]}, "cannot all hold"),
    ({"sensors": 6, "constraints": [st.Spacing(LINE, 5, 1)]}, "spacing of 5"),
    ({"sensors": 6, "constraints": [st.Spacing(LINE, 1, 0)]}, r"shape \(8,\)"),
]
WRONG_TYPES = [
    ({"sensors": "6"}, "must be a number"),
    ({"sensors": True}, "must be a number"),
    ({"sensors": 6, "seed": None}, "seed"),
    ({"sensors": 6, "progress": "no"}, "True or False"),
    ({"sensors": 6, "required": [1, 2]}, "dict"),
    ({"sensors": 6, "constraints": ["far apart"]}, "Region or a Spacing"),
]


@pytest.mark.parametrize(("request_", "cause"), WRONG_VALUES)
def test_wrong_value(request_, cause):
    with pytest.raises(ValueError, match=cause):
        st.design(MODEL, **request_)


@pytest.mark.parametrize(("request_", "cause"), WRONG_TYPES)
def test_wrong_type(request_, cause):
    with pytest.raises(TypeError, match=cause):
        st.design(MODEL, **request_)


def test_forbidding_the_only_view_of_a_coefficient():
    model = st.Tucker([np.vstack([np.eye(3), np.ones((4, 3)) * [1, 2, 0]])])
    with pytest.raises(st.IdentifiabilityError, match="reach rank 2"):
        st.design(model, 4, forbidden=[2])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"factors": [U, np.full((9, 3), np.inf)]}, r"factors\[1\].*infinity"),
        ({"factors": [U, V[:0]]}, "domain 1 is empty"),
        ({"factors": [U, V[:2]]}, "rank-deficient"),
        ({"factors": [U, V[0]]}, "2-D"),
        ({"factors": []}, "empty"),
        ({"noise_var": 0}, "positive"),
        ({"noise_var": np.ones(8)}, r"shape \(8, 9\)"),
        ({"prior_cov": np.ones(5)}, "6 variances"),
        ({"prior_cov": np.triu(np.ones((6, 6)))}, "symmetric"),
        ({"mean": np.full((8, 9), np.nan)}, "mean.*NaN"),
        ({"mask": np.ones((8, 9), bool)}, "every entry"),
        ({"residual_var": -1}, "at least 0"),
    ],
)
def test_wrong_model(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        st.Tucker(**{"factors": [U, V]} | arguments)


def test_progress_bar_is_quiet_when_short_or_off(capsys, monkeypatch):
    st.design(MODEL, 6)
    drawn = threading.Event()
    monkeypatch.setattr("stsense.core.progress.QUIET_SECONDS", 0)
    st.design(MODEL, 6, progress=False)
    assert capsys.readouterr().err == ""

    # One long step, which counts nothing, ends only once the bar has been drawn.
    monkeypatch.setattr(progress, "tqdm", lambda **k: (tqdm(disable=False, **k), drawn.set())[0])
    monkeypatch.setattr(Plan, "solve", lambda *_: drawn.wait(30))
    large = st.Tucker([np.eye(1000, 5)] * 2)
    assert st.design(large, 10) and "choosing sensors" in capsys.readouterr().err


def test_a_transposed_basis_is_named():
    with pytest.raises(st.IdentifiabilityError, match="transposed"):
        st.design(st.Basis(U.T), points=2)


def test_a_data_set_keeps_its_labels():
    data = st.datasets.Dataset(
        "heat",
        np.ones((3, 1)) * U[:, 0],
        {"day": np.arange(3), "x": U[:, 1]},
        {"heat": "K"},
        "",
        "",
    )
    labels = st.Basis.fit(data, 1, prior=False).labels
    assert labels.dims == ("x",) and labels.units == "K" and (labels.coords["x"] == U[:, 1]).all()


def test_an_unsolvable_signal_of_a_stack_is_named():
    y = np.ones((50, 2, 3))
    y[37, 0, 0] = np.nan
    with pytest.raises(st.IdentifiabilityError, match=r"y\[37\]"):
        st.design(MODEL, 5).reconstruct(y)


LABELLED = st.Tucker([U, V], dims=["a", "b"], coords={"a": np.arange(8)[::-1]})


def test_a_domain_given_twice():
    with pytest.raises(ValueError, match="twice"):
        st.design(LABELLED, {"a": 4, 0: 5})


def test_pandas_labels_are_never_ignored():
    pd = pytest.importorskip("pandas")
    assert st.design(LABELLED, pd.Series({"b": 3, "a": 5})).counts == (5, 3)
    series = pd.Series(np.arange(8), index=list(range(8))[::-1]).sort_index()
    table = pd.DataFrame({"x": series, "y": series})
    in_order = LABELLED.labels.coords["a"]

    def requests(series, table):
        yield {"sensors": 5, "forbidden": {"a": series > 5}}
        yield {"budget": 14, "costs": {"a": series, "b": 1}}
        yield {"sensors": 5, "constraints": st.Spacing(table, 3, "a")}

    plain = requests(series.loc[in_order].to_numpy(), table.loc[in_order].to_numpy())
    for labelled, expected in zip(requests(series, table), plain):
        assert st.design(LABELLED, **labelled).mse == st.design(LABELLED, **expected).mse


def test_labelled_coordinates_of_a_spacing_are_aligned():
    xr = pytest.importorskip("xarray")
    table = np.c_[[0, 1, 2, 3, 4, 5, 100, 200], np.zeros(8)]
    places = xr.DataArray(table, {"a": np.arange(8)}, ["a", "xy"])
    for given in (places, places.T):
        d = st.design(LABELLED, (3, 3), constraints=st.Spacing(given, 50, "a"))
        assert {6, 7} < set(LABELLED.labels.coords["a"][d.indices[0]])


def test_a_region_that_empties_a_domain():
    model = st.Basis(*gaussian_factors([(6, 3, 1)]), prior_cov=1.0)
    with pytest.raises(ValueError, match="conflicts"):
        st.design(model, (2, 1), constraints=st.Region(range(3), 1, at_most=0))
