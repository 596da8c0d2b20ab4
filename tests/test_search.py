"""The search on random requests: every rule holds, and brute force agrees."""

import itertools
import warnings

import numpy as np
import pytest

import stsense as st
from stsense.core.algebra import gaussian_factors

SHAPE = (5, 6)


def random_model(rng):
    seed, is_complex = rng.integers(10**6), rng.random() < 0.5
    U, V, vectors = gaussian_factors([(5, 2), (6, 2), (*SHAPE, 3)], seed, is_complex)
    kind, arrays = [(st.Tucker, [U, V]), (st.CP, [U, V]), (st.Basis, vectors)][rng.integers(3)]
    noise = [1.0, [1 + rng.random(5), 2.0], 1 + rng.random(SHAPE)][rng.integers(3)]
    return kind(arrays, noise, prior_cov=[None, 2.0][rng.integers(2)])


def random_request(rng):
    """Arguments for design(), and a test of them that shares no code with the package."""
    prices, places = [rng.integers(1, 4, 5), 2], rng.random((6, 2))
    region = rng.random(5) < 0.5
    total, samples, money = rng.integers(4, 9), rng.integers(4, 16), rng.integers(8, 20)
    budgets = [
        ({"sensors": total}, lambda a, b: len(a) + len(b) == total),
        ({"sensors": (3, 3)}, lambda a, b: len(a) == len(b) == 3),
        ({"samples": samples}, lambda a, b: len(a) * len(b) <= samples),
        ({"budget": money, "costs": prices}, lambda a, b: prices[0][a].sum() + 2 * len(b) <= money),
    ]
    extras = [
        ({"required": {0: [1]}}, lambda a, b: 1 in a),
        ({"forbidden": {1: [0], 0: [4]}}, lambda a, b: 0 not in b and 4 not in a),
        ({"minimum": (1, 3)}, lambda a, b: len(b) >= 3),
        ({"maximum": {0: 3}}, lambda a, b: len(a) <= 3),
        (st.Region(region, 0, at_least=2), lambda a, b: region[a].sum() >= 2),
        (st.Region([1, 2, 3], 1, at_most=1), lambda a, b: np.isin(b, [1, 2, 3]).sum() <= 1),
        (
            st.Spacing(places, 0.3, 1),
            lambda a, b: all(
                np.linalg.norm(places[m] - places[n]) >= 0.3
                for m, n in itertools.combinations(b, 2)
            ),
        ),
    ]
    picked = [budgets[rng.integers(4)], *(extra for extra in extras if rng.random() < 0.35)]
    request = {"constraints": [rule for rule, _ in picked if not isinstance(rule, dict)]}
    for part, _ in picked:
        request |= part if isinstance(part, dict) else {}
    return request, lambda a, b: all(test(a, b) for _, test in picked)


def legal_grids(model, obeys):
    """Every grid that obeys the request and has enough samples."""
    subsets = [
        [np.array(s) for k in range(1, n + 1) for s in itertools.combinations(range(n), k)]
        for n in SHAPE
    ]
    for a, b in itertools.product(*subsets):
        enough = len(a) * len(b) >= model.n_coefficients
        enough &= not isinstance(model, st.Tucker) or min(len(a), len(b)) >= 2
        if (enough or model.prior_cov is not None) and obeys(a, b):
            yield a, b


def badness(d, criterion):
    return -d.logdet if criterion == "logdet" else np.log(getattr(d, criterion))


@pytest.mark.parametrize("seed", range(120))
def test_random_grid_request(seed):
    rng = np.random.default_rng(seed)
    model, (request, obeys) = random_model(rng), random_request(rng)
    criterion = ["mse", "signal_mse", "logdet"][seed % 3]
    if next(legal_grids(model, obeys), None) is None:
        with pytest.raises(ValueError, match="conflict|too small|too large"):
            st.design(model, **request)
        return
    scores = {}
    for method in ["exchange", "greedy", "exhaustive", "qr", "random"]:
        chosen_by = {} if method == "random" else {"criterion": criterion}
        try:
            found = st.design(model, **request, method=method, **chosen_by)
        except ValueError as error:
            assert method in ("qr", "random") and "method='exchange'" in str(error)
            continue
        assert obeys(*found.indices), method
        scores[method] = badness(found, criterion)
    assert scores["exhaustive"] <= min(scores.values()) + 1e-8
    assert scores["exchange"] <= min(scores["greedy"], scores.get("qr", np.inf)) + 1e-8
    assert scores["exchange"] <= scores["exhaustive"] + 0.05


@pytest.mark.parametrize("seed", range(12))
def test_bound_and_exhaustive_against_plain_enumeration(seed):
    rng = np.random.default_rng(seed)
    model = st.Tucker(gaussian_factors([(5, 2), (6, 2)], seed), [1 + rng.random(5), 2.0])
    request, obeys = random_request(rng)
    if errors := [st.Design(model, grid).mse for grid in legal_grids(model, obeys)]:
        best = st.design(model, **request, method="exhaustive")
        assert best.mse == pytest.approx(min(errors))
        assert 0 < best.lower_bound() <= min(errors)
    else:
        with pytest.raises(ValueError):
            st.design(model, **request, method="exhaustive")


@pytest.mark.parametrize("prior", [None, 1.0])
@pytest.mark.parametrize("kind", [st.Tucker, st.CP, st.Basis])
def test_points_keep_every_rule_in_a_large_grid(kind, prior):
    *factors, vectors = gaussian_factors([(60, 3), (70, 3), (60, 70, 6)])
    where = np.moveaxis(np.indices((60, 70)), 0, -1)
    land, west, barred = where[..., 0] < 5, where[..., 1] < 6, where[..., 1] > 64
    old = (np.array([20, 40]), np.array([30, 30]))
    model = kind(vectors if kind is st.Basis else factors, prior_cov=prior, mask=land)
    rules = [st.Region(west, at_least=7), st.Region(range(30), 0, at_most=9), st.Spacing(where, 5)]
    d = st.design(model, points=60, required=old, forbidden=barred, constraints=rules)

    spots = np.transpose(d.indices)
    distances = np.linalg.norm(spots[:, None] - spots, axis=-1) + 99 * np.eye(60)
    assert d.n_sensors == 60 and distances.min() >= 5 and np.isfinite(d.mse)
    assert not (land | barred)[d.indices].any() and west[d.indices].sum() >= 7
    assert (d.indices[0] < 30).sum() <= 9 and {(20, 30), (40, 30)} <= set(map(tuple, spots))


def test_prices_for_points_buy_cheap_places():
    (vectors,) = gaussian_factors([(50, 60, 5)])
    prices = np.where(np.arange(50)[:, None] < 10, 1.0, 20.0) + np.zeros(60)
    d = st.design(st.Basis(vectors), points=True, budget=30, costs=prices)
    assert d.cost == prices[d.indices].sum() == 30 == d.n_sensors
    assert d.lower_bound() <= d.mse


@pytest.mark.parametrize("points", [False, True])
def test_variables_count_once(points):
    model = st.Basis(*gaussian_factors([(4, 3, 5, 7)]))
    budget = {"points": 3} if points else {"sensors": 4}
    d = st.design(model, **budget, variables=1)
    best = st.design(model, **budget, variables=1, method="exhaustive")
    assert (d.n_sensors, d.n_samples) == ((3, 9) if points else (4, d.counts[0] * 3 * d.counts[2]))
    assert d.mse == pytest.approx(best.mse)
    assert st.design(model, points=points, samples=13, variables=1).n_samples == 12


def test_tight_spacing_is_packed():
    model = st.Tucker(gaussian_factors([(901, 3), (4, 2)]))
    apart = [st.Spacing(np.arange(901), 100, 0)]
    for sensors in [(10, 4), 14]:
        d = st.design(model, sensors, constraints=apart)
        assert d.indices[0].tolist() == list(range(0, 901, 100))
    with pytest.raises(ValueError, match="conflict"):
        st.design(model, 15, constraints=apart)


METHODS = ["exchange", "greedy", "qr", "random", "frame_potential"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", [st.Tucker, st.CP])
def test_awkward_factors(kind, method):
    U, V = gaussian_factors([(12, 3), (10, 3)], 4)
    plain = st.design(kind([U, V]), 9, method=method)
    for a, b in [(1e9, 1e9), (1e-9, 1e-9), (1e9, 1e-9)]:
        scaled = st.design(kind([a * U, b * V]), 9, method=method)
        assert scaled.mse * (a * b) ** 2 == pytest.approx(plain.mse, rel=1e-6)
    padded = np.vstack([np.zeros((4, 3)), U, U[:3]])
    d = st.design(kind([padded, V]), 9, method=method)
    assert np.isfinite(d.mse) and (method == "random" or d.indices[0].min() >= 4)

    whole = np.round(10 * U)
    frozen = np.asfortranarray(whole)
    frozen.flags.writeable = False
    forms = [whole.tolist(), whole.astype(int), whole.astype("f4"), frozen]
    assert len({st.design(kind([form, V]), 9, method=method).mse for form in forms}) == 1


@pytest.mark.parametrize("kind", [st.Tucker, st.CP])
def test_ill_conditioned_factor(kind):
    vandermonde = np.vander(np.linspace(0, 1, 1001), 11, increasing=True)
    model = kind([vandermonde])
    d = st.design(model, 11)
    assert d.mse < 0.8 * st.design(model, 11, method="qr").mse
    assert d.mse / 2 < d.lower_bound() <= d.mse
    np.testing.assert_allclose(d.estimate(d.sample(vandermonde.sum(axis=1))), 1, atol=1e-6)


def test_columns_in_very_different_units():
    (U,) = gaussian_factors([(30, 3)])
    model = st.Tucker([U * [1e9, 1, 1e-9]])
    found = st.design(model, 4, criterion="signal_mse").signal_mse
    assert found == pytest.approx(st.design(st.Tucker([U]), 4, criterion="signal_mse").signal_mse)


def test_a_design_that_cannot_identify_its_model_warns():
    with pytest.warns(UserWarning, match="rank-deficient"):
        d = st.design(st.CP([np.eye(3), np.eye(3)]), 5)
    assert d.mse == np.inf
    with pytest.raises(st.IdentifiabilityError):
        d.reconstruct(np.ones(d.counts))


def test_huge_grids_and_large_cores():
    factors = gaussian_factors([(10**5, 4)] * 3)
    for model in [st.Tucker(factors), st.CP(factors)]:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            assert np.isfinite(st.design(model, 18).mse)
    prior = st.SeparablePrior([0.7 ** np.arange(30)] * 3)
    model = st.Tucker(gaussian_factors([(40, 30)] * 3), prior_cov=prior)
    d = st.design(model, 24, method="greedy")
    y = np.ones(d.counts)
    y[0, 0, 0] = np.nan
    assert np.isfinite(d.reconstruct(y)).all() and (d.std(np.isnan(y)) >= d.std() - 1e-9).all()


def test_same_call_same_design():
    model = st.CP(gaussian_factors([(15, 6), (16, 6), (17, 6)]))
    first, second = (st.design(model, 9, seed=3).indices for _ in range(2))
    assert all(map(np.array_equal, first, second))


@pytest.mark.parametrize("options", [{}, {"costs": [1, 3]}, {"points": True}])
def test_target_is_reached_and_tight(options):
    model = st.Tucker(gaussian_factors([(12, 3), (14, 2)]))
    d = st.design(model, target_mse=0.2, **options)
    less = {"budget": d.cost - 1} if "costs" in options else {"sensors": d.n_sensors - 1}
    assert d.mse <= 0.2 < st.design(model, **less, **options).mse


def test_curve_keeps_the_order_of_its_budgets():
    model = st.CP(gaussian_factors([(12, 4), (14, 4)]))
    curve = st.error_curve(model, samples=[40, 6, 20], forbidden={0: [0]})
    assert curve.mse[0] < curve.mse[2] < curve.mse[1]
    assert all(
        d.n_samples <= b and 0 not in d.indices[0] for b, d in zip([40, 6, 20], curve.designs)
    )


def test_a_design_can_be_extended_by_points():
    model = st.Tucker(gaussian_factors([(7, 2), (8, 2)]))
    grid = st.design(model, (2, 2))
    found = st.design(model, points=6, required=grid)
    assert set(itertools.product(*grid.indices)) < set(zip(*found.indices))


def test_variables_of_low_rank_set_the_least_budget():
    model = st.Tucker(gaussian_factors([(9, 3), (12, 2)]))
    assert np.isfinite(st.design(model, points=3, variables=1).mse)
    with pytest.raises(ValueError, match="least that works is 3"):
        st.design(model, points=2, variables=1)


@pytest.mark.parametrize("sensors", [9, 13])
def test_a_fine_grid_of_a_smooth_basis_does_as_well_as_a_coarse_one(sensors):
    coarse, fine = (
        st.design(st.Tucker([np.polynomial.legendre.legvander(np.linspace(-1, 1, n), 8)]), sensors)
        for n in (1001, 50_001)
    )
    assert fine.mse < 1.01 * coarse.mse


@pytest.mark.parametrize("costs", [[1e-20, 1], [np.linspace(1, 3, 5), np.linspace(2, 0.3, 6)]])
def test_target_with_awkward_prices(costs):
    model = st.Tucker(gaussian_factors([(5, 2), (6, 2)]))
    target = 1.01 * st.design(model, 7).mse
    grids = [st.Design(model, grid) for grid in legal_grids(model, lambda a, b: True)]
    prices = [np.broadcast_to(price, n) for price, n in zip(costs, SHAPE)]
    least = min(
        sum(p[i].sum() for p, i in zip(prices, d.indices)) for d in grids if d.mse <= target
    )
    for method in ["exhaustive", "exchange", "qr"]:
        d = st.design(model, target_mse=target, costs=costs, method=method)
        assert d.mse <= target and (method == "qr" or d.cost == pytest.approx(least))


def test_every_measure_of_a_masked_rank_deficient_design():
    model = st.Tucker(gaussian_factors([(5, 2), (4, 3)]), mask=np.arange(20).reshape(5, 4) == 19)
    with pytest.warns(UserWarning, match="rank-deficient"):
        d = st.Design(model, [[0, 1], [0, 1]])
    assert (d.mse, d.signal_mse, d.logdet, d.min_eigenvalue) == (np.inf, np.inf, -np.inf, 0)


def test_forbidden_bargains_do_not_mislead_the_least_budget():
    model = st.CP(gaussian_factors([(6, 4), (5, 4)]))
    request = {"costs": [[1, 1, 1, 9, 9, 9], 2], "forbidden": {0: [0, 1, 2]}}
    assert st.design(model, budget=17, **request).counts == (1, 4)
    with pytest.raises(ValueError, match="least that works is 17"):
        st.design(model, budget=16, **request)


@pytest.mark.filterwarnings("error")
def test_sparse_cp_factors_raise_no_warning():
    assert st.design(st.CP([np.eye(5, 2), np.eye(5, 2)]), 4).mse == pytest.approx(2)


def test_curve_is_never_worse_than_greedy():
    rng = np.random.default_rng(26)
    model = st.Tucker([rng.standard_normal((12, 3)), rng.standard_normal((9, 3))])
    costs = [rng.uniform(0.5, 3, 12), rng.uniform(0.5, 3, 9)]
    ours, greedy = (
        st.error_curve(model, budget=[14, 17], costs=costs, method=method).mse
        for method in ("exchange", "greedy")
    )
    assert (ours <= greedy * (1 + 1e-9)).all()


def test_a_large_core_stays_accurate_under_tiny_noise():
    U, V, core, draws = gaussian_factors([(30, 21), (28, 20), (21, 20), (30, 28)])
    model = st.Tucker([U, V], prior_cov=1.0, noise_var=1e-12)
    places = draws > 0.5
    np.testing.assert_allclose(st.Design(model, places, points=True).std()[places], 1e-6, rtol=1e-3)

    d = st.Design(model, [range(19), range(23)])
    y = np.where(draws[:19, :23] > 2, np.nan, d.sample(model.synthesize(core)))
    kept = ~np.isnan(y.ravel())
    exact = np.linalg.pinv(np.kron(U[:19], V[:23])[kept], 1e-10) @ y.ravel()[kept]
    np.testing.assert_allclose(d.estimate(y).ravel(), exact, atol=1e-5)
