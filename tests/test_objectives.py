"""Every objective against the estimator: with a focus, failures, repeats, and extreme numbers."""

import tracemalloc
from functools import reduce
from itertools import combinations, product

import numpy as np
import pytest
from numpy.testing import assert_allclose

import stsense as st
from stsense.core.algebra import gaussian_factors, outer
from stsense.models.covariance import Residual
from stsense.models.focus import Focus
from stsense.models.model import with_residual
from stsense.recovery.estimator import Estimator
from stsense.search.objectives.failures import survivors
from stsense.search.objectives.layouts import objective_for
from stsense.search.objectives.objective import Layout, after_move

SHAPE = (6, 5)
BUILT = ["tucker", "separable prior", "dense prior", "cp", "cp prior", "basis", "masked"]
LEARNT = ["tucker residual", "basis residual"]


def model_of(kind, is_complex=False, unit=1.0, noise=0.5):
    """A small model. `unit` multiplies the signal and the deviation of its noise."""
    shapes = [(6, 2), (5, 2), (*SHAPE, 4), (6, 3), (5, 3), (30, 5)]
    U, V, vectors, left, right, flat = gaussian_factors(shapes, 1, is_complex)
    factors = [unit * U, V]
    noise = noise * unit**2
    if kind == "tucker residual":
        return with_residual(st.Tucker(factors, 1.0, 2.0), Residual([unit * left, right], noise))
    if kind == "basis residual":
        return with_residual(st.Basis(unit * vectors, 1.0, 2.0), Residual([unit * flat], noise))
    if kind == "basis":
        return st.Basis(unit * vectors, noise)
    if kind.startswith("cp"):
        return st.CP([unit * left, right], noise, [1.0, 0.3, 2.0] if "prior" in kind else None)
    prior = {"separable prior": 2.0, "dense prior": np.eye(4) + 1}.get(kind)
    mask = np.arange(30).reshape(SHAPE) == 29 if kind == "masked" else None
    return st.Tucker(factors, noise, prior, mask=mask)


def focuses(is_complex):
    rng = np.random.default_rng(0)
    by_domain = (rng.random(6), np.array([0, 0, 1.0, 0, 0]))  # of low rank
    (outputs,) = gaussian_factors([(1, *SHAPE)], 2, is_complex)
    return [None, Focus(by_domain), Focus(rng.random(SHAPE) < 0.3), Focus(outputs=outputs)]


def true_loss(layout, chosen, focus=None):
    return np.log(Estimator(layout.model, layout.indices(chosen), layout.points, focus).mse)


def assert_moves_are_true(objective, chosen, truth, candidates):
    """The loss and each move that is not screened out agree with `truth`, up to one constant."""
    offset = objective.loss(chosen) - truth(chosen)
    sensors = chosen[0]
    leaving = sensors[:2]
    allowed = np.ones((len(leaving), len(candidates)), bool)
    tables = [
        (objective.added(chosen, 0, candidates, np.ones(len(candidates))), [None], candidates),
        (objective.removed(chosen, 0), sensors, [None]),
        (objective.swapped(chosen, 0, leaving, candidates, allowed), leaving, candidates),
    ]
    for table, old, new in tables:
        expected = np.array([truth(after_move(chosen, 0, v, u)) for v, u in product(old, new)])
        known = np.isfinite(table.ravel())
        assert known.any()
        assert_allclose(table.ravel()[known] - offset, expected[known], atol=1e-5)


def start(points):
    return (np.array([0, 3, 7, 11, 14, 18, 22]),) if points else (np.arange(4), np.arange(3))


@pytest.mark.parametrize("points", [False, True])
@pytest.mark.parametrize("kind", BUILT + LEARNT)
def test_moves_follow_any_focus(kind, points):
    for is_complex in (False, True):
        layout = Layout(model_of(kind, is_complex), points)
        for focus in focuses(is_complex):
            assert_moves_are_true(
                objective_for(layout, "mse", focus),
                start(points),
                lambda chosen, layout=layout, focus=focus: true_loss(layout, chosen, focus),
                np.array([4, 5]),
            )


@pytest.mark.parametrize("points", [False, True])
@pytest.mark.parametrize("kind", BUILT)
def test_a_selection_may_hold_repeats(kind, points):
    layout = Layout(model_of(kind, True), points)
    first, *rest = start(points)
    for focus in focuses(True)[::3]:
        assert_moves_are_true(
            objective_for(layout, "mse", focus),
            (np.r_[0, first], *(np.r_[part, part[-1]] for part in rest)),
            lambda chosen, focus=focus: true_loss(layout, chosen, focus),
            np.array([0, 3, 5]),
        )


def worst_loss(layout, chosen, count, focus=None):
    everyone = [(i, position) for i, part in enumerate(chosen) for position in range(len(part))]
    left = (survivors(chosen, lost) for lost in combinations(everyone, count))
    return max(true_loss(layout, part, focus) for part in left)


@pytest.mark.parametrize("points", [False, True])
@pytest.mark.parametrize("kind", BUILT + LEARNT)
def test_the_worst_case_is_the_worst_of_all_scenarios(kind, points):
    layout = Layout(model_of(kind), points)
    focus = focuses(False)[2]
    chosen = start(True) if points else (np.arange(4), np.arange(4))
    for count in (1, 2):
        left = objective_for(layout, "mse", focus, count).worst_case(chosen)
        assert sum(map(len, left)) == sum(map(len, chosen)) - count
        assert_allclose(true_loss(layout, left, focus), worst_loss(layout, chosen, count, focus))


@pytest.mark.parametrize("kind", BUILT + LEARNT)
def test_a_design_for_one_failure_is_near_the_best_grid(kind):
    request = {"sensors": 7, "failures": 1, "progress": False}
    layout = Layout(model_of(kind))
    found = st.design(layout.model, **request)
    best = st.design(layout.model, method="exhaustive", **request)
    assert worst_loss(layout, found.indices, 1) < worst_loss(layout, best.indices, 1) + 0.02


def test_each_sensor_that_nothing_can_replace_gets_a_twin():
    rng = np.random.default_rng(0)
    lengths = np.repeat([100.0, 1.0, 1.0, 1.0, 1.0], 8) * (1 + rng.random(40))
    groups = np.repeat(np.arange(5), 8)
    model = st.Tucker([np.eye(5)[groups] * lengths[:, None]])
    chosen = st.design(model, 10, failures=1, effort=0).indices[0]
    assert np.bincount(groups[chosen]).tolist() == [2] * 5
    with pytest.raises(st.IdentifiabilityError, match="failures=1"):
        st.design(model, 9, failures=1, effort=0)


def test_variables_do_not_fail():
    layout = Layout(model_of("separable prior"), variables=(1,))
    objective = objective_for(layout, "mse", failures=1)
    assert objective.least_counts == (2, 1)
    assert tuple(map(len, objective.worst_case((np.arange(6), np.arange(5))))) == (5, 5)


def test_a_focus_with_no_meaning_is_refused():
    with pytest.raises(ValueError, match="focus.*logdet"):
        objective_for(Layout(model_of("cp")), "logdet", focuses(False)[1])
    blind = st.Tucker([np.array([[1.0], [2.0], [0.0]])])
    with pytest.raises(ValueError, match="focus"):
        st.design(blind, 1, focus=np.array([0.0, 0.0, 1.0]))


@pytest.mark.parametrize("kind", [st.Tucker, st.CP, st.Basis])
@pytest.mark.parametrize("budget", [{"sensors": 8}, {"points": 10}])
def test_a_focus_on_one_entry_gives_a_design_that_can_be_solved(kind, budget):
    # With every row listed three times, the least focused error comes from a singular design.
    U = np.vander(np.repeat(np.linspace(-1, 1, 5), 3), 3)
    model = st.Basis(np.kron(U, U).reshape(15, 15, 9)) if kind is st.Basis else kind([U, U])
    spot = np.arange(15) == 3
    found = st.design(model, focus=outer([spot, spot]), effort=0.3, **budget)
    core = np.arange(1.0, model.n_coefficients + 1).reshape(model.core_shape)
    assert_allclose(found.estimate(found.sample(model.synthesize(core))), core, rtol=1e-6)
    assert found.mse < 1


def test_weights_by_domain_keep_a_tucker_design_off_the_grid():
    factors = gaussian_factors([(10**4, 3)] * 3)
    focus = Focus((np.arange(10**4) < 2,) * 3)
    for prior in (None, 1.0):
        layout = Layout(st.Tucker(factors, prior_cov=prior))
        chosen = (np.arange(4),) * 3
        loss = objective_for(layout, "mse", focus).loss(chosen)
        assert_allclose(loss, true_loss(layout, chosen, focus), atol=1e-6)


@pytest.mark.parametrize("points", [False, True])
@pytest.mark.parametrize("kind", BUILT)
def test_the_unit_of_the_signal_changes_no_design(kind, points):
    budget = {"points": 6} if points else {"sensors": 6}
    for goal in ({}, {"failures": 1}, {"focus": focuses(False)[3].outputs}):
        designs = [
            st.design(model_of(kind, unit=unit), effort=0, **budget, **goal)
            for unit in (1.0, 2.0**-100, 2.0**100)
        ]
        assert len({np.concatenate(design.indices).tobytes() for design in designs}) == 1


@pytest.mark.filterwarnings("ignore:.*rounding")
@pytest.mark.parametrize("noise", [1e-10, 1e-14, 1e-18])
@pytest.mark.parametrize("kind", ["cp", "dense prior", "separable prior"])
def test_a_prior_is_not_lost_under_low_noise(kind, noise):
    U, V = gaussian_factors([(5, 6), (5, 6)], 3)
    variances = np.random.default_rng(0).uniform(0.1, 2, 6)
    if kind == "cp":
        model = st.CP([U, V], noise, variances)
    else:
        prior = np.eye(9) + 1 if kind == "dense prior" else reduce(np.kron, [variances[:3]] * 2)
        model = st.Tucker([U[:, :3], V[:, :3]], noise, prior)
    pairs = [(np.array(a), np.array(b)) for a, b in product(combinations(range(5), 2), repeat=2)]
    least = min(Estimator(model, pair).mse for pair in pairs)
    for method in ("exhaustive", "exchange"):
        assert st.design(model, (2, 2), method=method).mse < 1.001 * least


def peak_bytes(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_table_of_gram_matrices_is_made_in_blocks(monkeypatch):
    monkeypatch.setattr("stsense.search.objectives.gram_updates._BLOCK", 2**14)
    objective = objective_for(Layout(st.CP(gaussian_factors([(200, 60), (9, 60)]))), "mse")
    sensors = np.arange(128)
    arguments = (sensors, np.arange(9)), 0, sensors, np.arange(128, 200), True
    assert peak_bytes(lambda: objective.swapped(*arguments)) < 128 * 60**2 * 8 / 2


def test_a_table_of_slices_is_the_same_in_blocks(monkeypatch):
    objective = objective_for(Layout(st.Basis(*gaussian_factors([(90, 30, 30)]))), "mse")
    arguments = (np.arange(40), np.arange(30)), 0, np.arange(4), np.arange(40, 90), True
    tables = []
    whole = peak_bytes(lambda: tables.append(objective.swapped(*arguments)))
    monkeypatch.setattr("stsense.search.objectives.slice_updates._TABLE_BLOCK", 2**15)
    assert peak_bytes(lambda: tables.append(objective.swapped(*arguments))) < whole / 4
    assert_allclose(*tables)


@pytest.mark.parametrize(
    ("build", "budget"),
    [
        (lambda g: st.CP([g((40, 400)), g((40, 400))]), {"sensors": 50}),
        (lambda g: st.Basis(g((100, 100, 40))), {"sensors": 20}),
        (lambda g: st.Basis(g((100, 100, 60)), prior_cov=np.eye(60) + 1), {"points": 20}),
        (lambda g: st.Tucker([g((20, 80))] * 3, prior_cov=1.0), {"sensors": 9}),
        (lambda g: st.Tucker([g((25, 20))] * 2, prior_cov=np.eye(400) + 1), {"sensors": 9}),
    ],
)
def test_a_search_over_the_memory_limit_is_refused_first(build, budget, monkeypatch):
    model = build(np.random.default_rng(0).standard_normal)
    monkeypatch.setenv("STSENSE_MEMORY_GB", "0.008")

    def search():
        with pytest.raises(ValueError, match="STSENSE_MEMORY_GB"):
            st.design(model, **budget)

    assert peak_bytes(search) < 8e6


def test_a_slow_objective_reports_between_evaluations():
    objective = objective_for(Layout(st.CP(gaussian_factors([(30, 320)] * 2))), "mse")
    ticks = []
    objective.tick = lambda: ticks.append(None)
    objective.added((np.arange(20),) * 2, 0, np.arange(20, 30), np.ones(10))
    assert len(ticks) >= 3


@pytest.mark.parametrize(("rank", "ndim", "failures"), [(4, 2, 1), (6, 2, 2), (9, 3, 1), (5, 1, 2)])
def test_counting_refuses_only_what_cannot_survive(rank, ndim, failures):
    model = st.CP(gaussian_factors([(9, rank)] * ndim))
    least = objective_for(Layout(model), "mse", failures=failures).least_samples
    for counts in product(range(failures + 1, 8), repeat=ndim):
        samples = np.prod(counts)
        if samples // min(counts) * (min(counts) - failures) >= rank:
            assert samples >= least
    assert least > rank or ndim == 1
