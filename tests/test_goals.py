"""A focus, failures, replicates and effort, alone and together, from the request to the file."""

import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import stsense as st
from stsense.api import choice

RNG = np.random.default_rng(0)
SHAPE = (4, 3)
U, V = RNG.standard_normal((4, 2)), RNG.standard_normal((3, 2))
HISTORY = RNG.standard_normal((60, *SHAPE)).cumsum(axis=1).cumsum(axis=2)
MASK = np.arange(12).reshape(SHAPE) == 5
MODELS = {
    "Tucker": lambda: st.Tucker([U, V[:, :1]], noise_var=0.3),
    "Tucker with a prior": lambda: st.Tucker([U, V], 0.3, [4, 2, 1, 0.5]),
    "complex CP": lambda: st.CP([U + 1j * U[::-1] ** 2, V], 0.3),
    "masked Basis": lambda: st.Basis(HISTORY[:2].transpose(1, 2, 0), 0.3, 2.0, mask=MASK),
    "learnt Basis": lambda: st.Basis.fit(HISTORY, 3),
    "learnt Tucker": lambda: st.Tucker.fit(HISTORY, (2, 2)),
}
FOCI = {
    "none": None,
    "weights": RNG.random(SHAPE) * (RNG.random(SHAPE) < 0.6),
    "by domain": {0: [1.0, 3, 0, 0]},
    "outputs": RNG.standard_normal((2, *SHAPE)),
}


@pytest.fixture(scope="module", params=MODELS)
def model(request):
    return MODELS[request.param]()


def selections(model, count, points, replicates=False):
    """Every design of `count` sensors."""
    choose = itertools.combinations_with_replacement if replicates else itertools.combinations
    if points:
        free = np.arange(12) if model.mask is None else np.flatnonzero(~model.mask)
        return [np.unravel_index(chosen, SHAPE) for chosen in choose(free, count)]
    splits = [(choose(range(4), k), choose(range(3), count - k)) for k in range(1, count)]
    return [pair for split in splits for pair in itertools.product(*split)]


@pytest.mark.filterwarnings("ignore:the design is rank-deficient")
@pytest.mark.parametrize(
    ("points", "focus"), [(False, "by domain"), (False, "weights"), (True, "outputs")]
)
def test_a_focused_design_is_near_the_best_and_over_its_bound(model, points, focus):
    count = 2 if points else 4
    options = {"focus": FOCI[focus], "points": points}
    best = min(st.Design(model, s, **options).mse for s in selections(model, count, points))
    d = st.design(model, count, **options)
    assert d.lower_bound() <= best * (1 + 1e-9) and best * (1 - 1e-9) <= d.mse <= 1.02 * best
    assert_allclose(d.signal_mse, st.Design(model, d.indices, points=points).signal_mse)


@pytest.mark.filterwarnings("ignore:the design is rank-deficient")
def test_a_focused_design_for_a_failure_is_near_the_best(model):
    options = {"focus": FOCI["outputs"], "points": True}
    pairs = {
        tuple(np.ravel_multi_index(s, SHAPE)): st.Design(model, s, **options).mse
        for s in selections(model, 2, True)
    }

    def worst(indices):
        return max(map(pairs.get, itertools.combinations(np.ravel_multi_index(indices, SHAPE), 2)))

    d = st.design(model, 3, failures=1, **options)
    assert_allclose(d.importance().max(), worst(d.indices))
    assert worst(d.indices) <= 1.02 * min(map(worst, selections(model, 3, True)))


@pytest.mark.filterwarnings("ignore:the design is rank-deficient")
@pytest.mark.parametrize(("name", "points"), [("complex CP", False), ("masked Basis", True)])
def test_a_replicated_design_is_near_the_best(name, points):
    model = MODELS[name]()
    count = 3 if points else 5
    options = {"focus": FOCI["by domain"], "points": points, "replicates": True}
    best = min(st.Design(model, s, **options).mse for s in selections(model, count, points, True))
    d = st.design(model, count, **options)
    assert d.n_sensors == len(d.to_frame()) == len(d.importance()) == count
    assert d.lower_bound() <= best * (1 + 1e-9) and d.mse <= 1.02 * best


def test_repeats_are_sampled_priced_listed_and_averaged():
    levels = np.linspace(-1, 1, 21)
    model = st.Basis(np.vander(levels, 3), dims=["x"], coords=[levels])
    d = st.design(model, budget=24, costs=2, points=True, replicates=True)
    assert d.to_frame()["x"].value_counts().to_dict() == {-1: 3, 0: 6, 1: 3}
    assert (d.counts, d.n_samples, d.cost) == ((12,), 12, 24)
    y = d.sample(levels) + RNG.standard_normal(12)
    assert_allclose(d.estimate(y), np.polyfit(levels[d.indices[0]], y, 2))
    assert_allclose(d.reconstruct(d.sample(model.labels.wrap(levels))), levels, atol=1e-12)
    assert st.Design(model, d.to_frame(), points=True, replicates=True).mse == d.mse
    with pytest.raises(ValueError, match="replicates=True"):
        st.Design(model, d.indices)
    more = st.design(model, points=30, replicates=True, required=[3, 3, 3])
    assert more.n_sensors == 30 and np.sum(more.indices[0] == 3) == 3
    with pytest.warns(UserWarning, match="9 repeated"):
        assert d.score(levels).rmse < 1e-12


@pytest.mark.filterwarnings("ignore:the design is rank-deficient")
@pytest.mark.parametrize("criterion", ["mse", "signal_mse", "logdet"])
def test_importance_is_the_criterion_without_each_row_of_the_table(model, criterion):
    d = st.design(model, (3, 2), criterion=criterion, effort=0)
    for row, value in zip(d.to_frame().index, d.importance(), strict=True):
        rest = st.Design(model, d.to_frame().drop(row))
        assert_allclose(value, getattr(rest, criterion), rtol=1e-7)


@pytest.mark.parametrize(("criterion", "focus"), [("mse", "outputs"), ("logdet", "none")])
@pytest.mark.parametrize("layout", [{"sensors": (3, 3)}, {"points": 7}])
def test_predicted_importance_is_that_solved_afresh(model, layout, criterion, focus, monkeypatch):
    d = st.design(model, **layout, criterion=criterion, focus=FOCI[focus], method="greedy")
    afresh = d.importance()
    monkeypatch.setattr(choice, "_FEW_SENSORS", 0)
    monkeypatch.setattr(choice, "_AGREEMENT", 1.0)  # so that a wrong prediction is not caught there
    assert_allclose(d.importance(), afresh, rtol=1e-6)


def test_losing_the_only_sensor_leaves_the_prior():
    assert_allclose(st.design(st.Basis(U, prior_cov=[4, 1]), points=1).importance(), [5])
    assert st.Design(st.Tucker([U, V[:, :1]]), [[0, 1, 2], [0]]).importance()[-1] == np.inf
    grid = st.Design(st.Tucker([U, V], prior_cov=2.0), [[0, 1], [0]])
    assert_allclose(grid.importance()[-1], 8)


@pytest.mark.parametrize("focus", FOCI)
def test_a_loaded_design_scores_bounds_and_ranks_alike(model, focus, tmp_path):
    d = st.design(model, 5, focus=FOCI[focus], required={0: [1]}, forbidden={0: [0]}, effort=0)
    d.save(tmp_path / "saved")
    loaded = st.load(tmp_path / "saved")
    assert_allclose([loaded.mse, loaded.lower_bound()], [d.mse, d.lower_bound()], rtol=1e-9)
    assert_allclose(loaded.importance(), d.importance(), rtol=1e-9)
    assert repr(loaded.score(HISTORY)) == repr(d.score(HISTORY)) and repr(loaded) == repr(d)


def test_repeats_and_failures_are_saved(tmp_path):
    d = st.design(st.Tucker([U, V]), points=9, variables=1, replicates=True, failures=1)
    d.save(tmp_path / "saved")
    loaded = st.load(tmp_path / "saved")
    assert_array_equal(loaded.indices, d.indices)
    assert loaded.lower_bound() == d.lower_bound() and repr(loaded) == repr(d)
    assert (loaded.n_sensors, loaded.n_samples) == (9, 27)


def test_the_bound_with_failures_also_covers_designs_without_spares():
    model = st.Tucker([U, V[:, :1]])
    assert st.design(model, 5, failures=1).lower_bound() <= st.design(model, 5).mse


def test_required_and_forbidden_sensors_tighten_the_bound():
    model = st.Basis(st.bases.polynomial(21, 2))
    free = st.design(model, 3).lower_bound()
    assert st.design(model, 3, forbidden=[0, 1, 2, 18, 19, 20]).lower_bound() > 1.2 * free
    assert st.design(model, 3, required=[9, 10]).lower_bound() > 1.2 * free


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"focus": MASK, "criterion": "logdet"}, "focus.*logdet"),
        ({"focus": MASK, "method": "qr"}, "cannot honour focus"),
        ({"failures": 1, "method": "random"}, "cannot honour failures"),
        ({"replicates": True, "method": "frame_potential"}, "cannot honour replicates"),
        ({"effort": 2, "method": "greedy"}, "cannot honour effort"),
        ({"effort": -1}, "effort"),
        ({"failures": 0.5}, "failures"),
        ({"failures": 2}, "failures"),
        ({"failures": 3, "points": True}, "too small for failures=3: it takes at least 7"),
        ({"focus": np.zeros(SHAPE)}, "focus is empty"),
        ({"focus": -np.ones(SHAPE)}, "at least 0"),
        ({"focus": np.where(MASK, np.nan, 1)}, "missing weights"),
        ({"focus": np.ones((3, 4))}, r"shape \(4, 3\)"),
        ({"focus": {0: [0, 1]}}, "each of 4"),
    ],
)
def test_what_cannot_work_is_refused_by_name(options, cause):
    with pytest.raises(ValueError, match=cause):
        st.design(st.Tucker([U, V]), 6, **options)
    with pytest.raises(ValueError, match=cause):
        st.error_curve(st.Tucker([U, V]), [6], **options)


def test_replicates_are_refused_where_they_tell_nothing_or_never_end():
    with pytest.raises(ValueError, match=r"replicates.*learnt"):
        st.design(MODELS["learnt Basis"](), points=3, replicates=True)
    with pytest.raises(ValueError, match="costs 0"):
        st.design(st.Basis(U), budget=3, costs=[0, 1, 1, 1], replicates=True)


def test_a_labelled_focus_is_matched_by_label():
    coords = {"lat": [40.0, 30, 20, 10], "lon": [0, 5, 10]}
    model = st.Tucker([U, V], dims=list(coords), coords=coords)

    def error(model, focus):
        return st.Design(model, [range(2)] * model.ndim, focus=focus).mse

    weights = xr.DataArray(FOCI["weights"], coords)
    assert error(model, weights.T.sortby("lat")) == error(model, weights.values)
    outputs = xr.DataArray(FOCI["outputs"], coords, ["output", *coords])
    assert error(model, outputs.T.sortby("lat")) == error(model, outputs.values)
    north = xr.DataArray([3.0, 1], {"lat": [30.0, 40]})
    assert error(model, north) == error(model, {"lat": north}) == error(model, FOCI["by domain"])

    stations = st.Basis(U, dims=["station"], coords=[list("ABCD")])
    assert error(stations, pd.Series({"C": 2.0, "A": 1})) == error(stations, [1, 0, 2, 0])
    assert error(stations, ["D", "B"]) == error(stations, [False, True, False, True])
    table = pd.DataFrame({"D": [1.0, 0], "A": [-1, 2]})
    expected = error(stations, [[-1, 0, 0, 1], [2, 0, 0, 0]])
    assert error(stations, table) == expected
    with pytest.raises(ValueError, match="a row for each sensor"):
        error(stations, table.T)


@pytest.mark.parametrize("goal", [{"focus": FOCI["weights"]}, {"failures": 1}])
def test_a_target_follows_the_goal(model, goal):
    options = goal | {"method": "greedy"}

    def error(d):
        return d.importance().max() if "failures" in options else d.mse

    target = 1.0001 * error(st.design(model, points=4, **options))
    d = st.design(model, points=True, target_mse=target, **options)
    assert d.n_sensors <= 4 and error(d) <= target


def test_a_target_with_replicates_may_need_more_runs_than_candidates():
    mean = st.Basis(np.ones((3, 1)))
    assert st.design(mean, target_mse=0.0505, replicates=True).n_sensors == 20
    with pytest.raises(ValueError, match="out of reach"):
        st.design(mean, target_mse=0.0505, replicates=True, maximum=10)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_a_target_does_not_depend_on_the_unit_of_prices(unit):
    model = st.Basis(st.bases.polynomial(15, 3))
    prices = np.random.default_rng(1).uniform(1, 3, 15)
    plain, scaled = (st.design(model, target_mse=7, costs=prices * u, effort=0) for u in (1, unit))
    assert_array_equal(plain.indices, scaled.indices)


def test_a_target_does_not_need_the_design_with_every_sensor(monkeypatch):
    rng = np.random.default_rng(0)
    model = st.Tucker(list(rng.standard_normal((3, 40, 3))), mask=rng.random((40,) * 3) < 0.01)
    monkeypatch.setenv("STSENSE_MEMORY_GB", "0.02")
    target = 2 * st.design(model, 12, method="greedy").mse
    assert st.design(model, target_mse=target, method="greedy").n_sensors <= 12
