"""What a learnt covariance promises: accuracy, invariance, and error bars that can be trusted."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import qr
from scipy.ndimage import gaussian_filter
from scipy.spatial.distance import cdist

import stsense as st
from stsense.core.algebra import gaussian_factors, mode_products
from stsense.learning.blending import shrunk_spreads
from stsense.learning.gaps import fill_by_records, learn_filler
from stsense.learning.snapshots import Snapshots, survey

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
every_kind = pytest.mark.parametrize("kind", [st.Tucker, st.CP, st.Basis])


def network(n, size=24, seed=0):
    """Snapshots of scattered stations, the stations' positions, and their true covariance."""
    rng = np.random.default_rng(seed)
    places = rng.random((size, 2))
    covariance = 4 * np.exp(-cdist(places, places) / 0.7) + 0.1 * np.eye(size)
    snapshots = rng.standard_normal((n, size)) @ np.linalg.cholesky(covariance).T
    return 10 + rng.standard_normal(size) + snapshots, places, covariance


def fields(n, shape=(8, 9)):
    return gaussian_filter(gaussian_factors([(n, *shape)])[0], (0, 1.2, 1.2))


def misses(design, test):
    return design.reconstruct(design.sample(test)) - test


def rmse(design, test):
    return np.sqrt(np.mean(np.abs(misses(design, test)) ** 2))


def greedy(model, points):
    return st.design(model, points=points, method="greedy", progress=False)


def at(model, stations):
    return st.Design(model, [np.array(stations)])


@every_kind
def test_the_residual_is_signal(kind):
    data = fields(140)
    model = kind.fit(data[:40], 2)
    few = st.Design(model, [[1, 4, 6], [1, 4, 7]])
    many = st.Design(model, [[0, 2, 3, 5, 7], [0, 2, 4, 6, 8]])
    test = data[40:]
    assert_allclose(many.sample(many.reconstruct(many.sample(test))), many.sample(test), atol=1e-9)
    assert rmse(many, test) < 0.4 * rmse(few, test)
    assert_allclose(np.sqrt(few.mse / 72), rmse(few, test), rtol=0.25)


def test_positions_bring_a_short_history_near_the_true_covariance():
    data, places, covariance = network(420, size=40)
    train, test = data[:20], data[20:]
    chosen = np.arange(12)
    deviations = test - train.mean(axis=0)
    gains = np.linalg.solve(covariance[np.ix_(chosen, chosen)], covariance[chosen])
    ideal = np.sqrt(np.mean((deviations[:, chosen] @ gains - deviations) ** 2))
    placed = rmse(at(st.Basis.fit(train, positions=places), chosen), test)
    unplaced = rmse(at(st.Basis.fit(train), chosen), test)
    assert placed < 1.06 * ideal < unplaced < 1.25 * ideal


@pytest.mark.parametrize("size", [24, 530])
@pytest.mark.parametrize("with_positions", [True, False])
def test_the_order_and_the_unit_of_stations_do_not_matter(size, with_positions):
    data, places, _ = network(25, size)
    if size < 100:
        data[np.random.default_rng(1).random(data.shape) < 0.1] = np.nan
    order = np.random.default_rng(2).permutation(size)
    first = st.Basis.fit(data, positions=places if with_positions else None)
    moved = 5 + 1000 * places[order] if with_positions else None
    second = st.Basis.fit(3e-7 * data[:, order], positions=moved)
    one, other = greedy(first, 5), greedy(second, 5)
    assert_array_equal(one.indices[0], np.sort(order[other.indices[0]]))
    assert_allclose(3e-7 * one.std()[order], other.std(), rtol=1e-5)


@every_kind
def test_the_order_of_stations_does_not_matter_beside_another_domain(kind):
    data, places, _ = network(90, size=12)
    data = data.reshape(30, 3, 12)
    places = np.broadcast_to(places, (3, 12, 2))
    order = np.random.default_rng(2).permutation(12)
    first = kind.fit(data, 1, positions=places)
    second = kind.fit(data[..., order], 1, positions=places[:, order])
    one = st.Design(first, [[0, 2], np.sort(order[:4])])
    other = st.Design(second, [[0, 2], np.arange(4)])
    assert_allclose(one.std()[:, order], other.std(), rtol=0.01, atol=1e-7)


def test_positions_help_a_tucker_model_too():
    data, places, _ = network(420, size=60)
    data = data.reshape(210, 2, 60)
    errors = []
    for positions in (np.broadcast_to(places, (2, 60, 2)), None):
        model = st.Tucker.fit(data[:10], 2, positions=positions)
        errors.append(rmse(st.Design(model, [[0, 1], np.arange(20)]), data[10:]))
    assert errors[0] < 0.9 * errors[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"positions": np.zeros((5, 2))}, "positions"),
        ({"positions": np.full((24, 2), np.nan)}, "positions"),
        ({"positions": np.ones((24, 2)), "prior": False}, "prior=False"),
    ],
)
def test_bad_positions_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        st.Basis.fit(network(20)[0], **options)


@pytest.mark.parametrize(("n", "gaps"), [(20, 0.0), (40, 0.0), (300, 0.0), (80, 0.4)])
def test_intervals_hold_at_unmeasured_stations(n, gaps):
    data, places, _ = network(n + 400)
    train = np.where(np.random.default_rng(1).random((n, 24)) < gaps, np.nan, data[:n])
    design = greedy(st.Basis.fit(train, positions=places), 6)
    inside = np.abs(misses(design, data[n:])) <= 1.96 * design.std()
    assert 0.90 <= np.delete(inside, design.indices[0], axis=1).mean() <= 0.98


@pytest.mark.filterwarnings("ignore:too few readings")
@pytest.mark.parametrize("readings", [1, 3, 8, 20, 50])
def test_a_new_station_gets_an_honest_error_bar(readings):
    data, _, _ = network(500)
    train = data[:200].copy()
    train[:-readings, 0] = np.nan
    design = at(st.Basis.fit(train), np.arange(1, 9))
    real = np.sqrt(np.mean(misses(design, data[200:])[:, 0] ** 2))
    assert real / 1.4 < design.std()[0] < 3 * real


@every_kind
def test_a_new_entry_of_a_grid_is_named_and_gets_a_wide_error_bar(kind):
    data = fields(140)
    train = data[:40].copy()
    train[1:, 3, 5] = np.nan
    with pytest.warns(UserWarning, match=r"entry \(3, 5\) has 1 in 40") as caught:
        model = kind.fit(train, 2)
    assert caught[0].filename == __file__
    design = st.Design(model, [[0, 2, 4, 6], [0, 2, 4, 6, 8]])
    assert design.std()[3, 5] > np.sqrt(np.mean(misses(design, data[40:])[:, 3, 5] ** 2)) / 1.4


@pytest.mark.parametrize("stations", [[0, 1, 2, 3], [0, 1, 2, 12, 13, 14]])
def test_records_that_never_overlap(stations):
    data, _, _ = network(600)
    train = data[:200].copy()
    train[:100, :12] = train[100:, 12:] = np.nan
    with pytest.warns(UserWarning, match="do not overlap"):
        design = at(st.Basis.fit(train), stations)
    inside = np.abs(misses(design, data[200:])) <= 1.96 * design.std()
    assert np.delete(inside, stations, axis=1).mean() >= 0.90


STEPS = np.random.default_rng(0).integers(-2, 3, (40, 6))
STEADY = {
    "large constant": 101325.1,
    "double precision": 101325.1 * (1 + 2e-16 * STEPS),
    "single precision": np.float32(101325.1 * (1 + 6e-8 * STEPS)),
    "around zero": 1e-16 * STEPS,
}


@pytest.mark.parametrize(
    ("kind", "shape", "gaps"),
    [
        (st.Basis, (24,), 0.0),
        (st.Basis, (24,), 0.1),
        (st.Tucker, (4, 6), 0.0),
        (st.CP, (4, 6), 0.0),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_stations_that_hold_only_rounding_error_count_as_constant(kind, shape, gaps):
    data, places, _ = network(40)
    lost = np.random.default_rng(1).random(data.shape) < gaps
    lost[:, :6] = False

    def variance(steady):
        data[:, :6] = steady
        train = np.where(lost, np.nan, data).reshape(40, *shape)
        return kind.fit(train, 2, positions=places.reshape(*shape, 2)).residual_var

    expected = variance(0.0)
    for name, steady in STEADY.items():
        assert_allclose(variance(steady), expected, rtol=1e-3, atol=1e-9, err_msg=name)


@pytest.mark.filterwarnings("ignore:too few readings")
def test_filling_gives_a_lone_reading_no_record():
    data = np.exp(-(((np.linspace(0, 1, 12) - np.linspace(0.2, 0.8, 300)[:, None]) / 0.3) ** 2))
    data[np.random.default_rng(0).random(data.shape) < 0.1] = np.nan
    data[:, 1] = np.nan
    data[0, 1] = 0.7
    seen = survey(Snapshots.of(data), seed=0, top_up=True)
    filled = fill_by_records(seen, learn_filler(seen, True, seed=0))(data)
    assert_array_equal(filled[:, 1], 0.7)


def test_a_faint_entry_of_a_large_grid_stays_faint():
    variances = np.append(np.ones(100_000), 1e-16)
    assert_allclose(shrunk_spreads(variances)[-1], 1e-8)


def test_a_handful_of_snapshots_gets_a_warning():
    with pytest.warns(UserWarning, match="only 5 snapshots"):
        st.Basis.fit(network(5)[0])


PLACE = np.linspace(0, 1, 100)
TIME = np.linspace(0, 1, 79)[:, None]
SIMULATIONS = {
    "pulse": np.exp(-(((PLACE - 0.2 - 0.6 * TIME) / 0.15) ** 2)),
    "plume": np.exp(-((PLACE - 0.3 - 0.3 * TIME) ** 2) / (0.01 + 0.05 * TIME)),
}


@pytest.mark.parametrize("name", SIMULATIONS)
def test_a_clean_simulation_is_rebuilt_as_well_as_by_deim(name):
    train, test = SIMULATIONS[name][::2], SIMULATIONS[name][1::2]
    model = st.Basis.fit(train)
    for points in (5, 10, 15):
        modes = np.linalg.svd(train.T, full_matrices=False)[0][:, :points]
        chosen = qr(modes.T, pivoting=True)[2][:points]
        rebuilt = (modes @ np.linalg.solve(modes[chosen], test[:, chosen].T)).T
        deim = np.sqrt(np.mean((rebuilt - test) ** 2))
        assert rmse(at(model, np.sort(chosen)), test) < 2 * deim


@pytest.mark.parametrize("prior", [True, False])
def test_weak_modes_exist_and_rounding_error_does_not(prior):
    left, right = (np.linalg.qr(M)[0] for M in gaussian_factors([(30, 11), (50, 11)]))
    data = left * 0.1 ** np.arange(11) @ right.T
    vectors = st.Basis.fit(data, 11, prior=prior).vectors
    assert_allclose(vectors @ vectors.T @ right, right, atol=1e-4)
    with pytest.raises(ValueError, match="only 11 directions in double precision"):
        st.Basis.fit(data, 12, prior=prior)


@pytest.mark.parametrize("flaw", ["constant row", "copied column", "column of totals"])
def test_dependent_sensors_do_not_inflate_the_rank(flaw):
    *factors, cores, noise = gaussian_factors([(13, 2), (11, 3), (50, 2, 3), (50, 13, 11)])
    data = mode_products(cores, factors) + 0.05 * noise
    if flaw == "constant row":
        data[:, 4] = 7.0
    elif flaw == "copied column":
        data[..., -1] = data[..., 0]
    else:
        data[..., -1] = data[..., :-1].sum(axis=-1)
    assert st.Tucker.fit(data).core_shape == (2, 3)


def test_one_rank_serves_an_axis_of_length_one():
    data = fields(20)[:, None]
    assert st.Tucker.fit(data, 3).core_shape == (1, 3, 3)
    with pytest.raises(ValueError, match="domain 0"):
        st.Tucker.fit(data, (3, 3, 3))


@pytest.mark.parametrize("prior", [True, False])
def test_a_true_rank_may_have_over_a_thousand_coefficients(prior):
    rank = (11, 11, 10)
    *factors, cores, noise = gaussian_factors(
        [*((16, k) for k in rank), (12, *rank), (12, 16, 16, 16)]
    )
    data = mode_products(cores, factors) + 0.1 * noise
    assert st.Tucker.fit(data, prior=prior).core_shape == rank


@pytest.mark.parametrize("points", [5, 12, 30])
def test_a_few_sharp_snapshots_count_in_the_predicted_error(points):
    data = np.exp(-((PLACE - 0.4) ** 2) / (0.001 + 0.05 * TIME)) / np.sqrt(0.02 + TIME)
    design = greedy(st.Basis.fit(data[::2]), points)
    assert 0.1 < rmse(design, data[1::2]) / np.sqrt(design.mse / len(PLACE)) < 3


def test_a_sharp_front_gets_error_bars_for_the_times_between_its_snapshots():
    data = np.tanh((PLACE - 0.2 - 0.6 * TIME) / 0.025)
    with pytest.warns(UserWarning, match="not at later times"):
        design = greedy(st.Basis.fit(data[::2]), 10)
    assert 0.5 < rmse(design, data[1::2]) / np.sqrt(design.mse / len(PLACE)) < 2


@pytest.mark.parametrize("record", [slice(0, 40), slice(1460, 1500)])
def test_a_brief_record_in_a_long_archive_is_used(record):
    data, _, _ = network(1800)
    train = data[:1500].copy()
    train[:, 0] = np.nan
    train[record, 0] = data[record, 0]
    brief, full = (at(st.Basis.fit(past), np.arange(1, 13)) for past in (train, data[:1500]))
    real, least = (np.sqrt(np.mean(misses(d, data[1500:])[:, 0] ** 2)) for d in (brief, full))
    assert real < 1.4 * least
    assert real / 1.5 < brief.std()[0] < 1.5 * real


def test_a_small_core_on_a_very_smooth_field_predicts_its_error():
    data = gaussian_filter(np.random.default_rng(0).standard_normal((140, 16, 20)), (0, 2, 2))
    design = st.Design(st.Tucker.fit(data[:40], 3), [[1, 4, 8, 11, 14], [2, 6, 10, 14, 18]])
    assert 0.6 < rmse(design, data[40:]) / np.sqrt(design.mse / 320) < 1.6
