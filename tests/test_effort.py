"""More effort is never worse, always gives the same design, and is not spent on an optimum."""

import numpy as np
import pytest

import stsense as st
from stsense.core.algebra import gaussian_factors
from stsense.search import exchange
from stsense.search.objectives.layouts import objective_for
from stsense.search.objectives.objective import Layout
from stsense.search.problem import plain_problem
from stsense.search.state import State


def random_request(seed):
    rng = np.random.default_rng(seed)
    shapes = [[(2500, 6)], [(14, 4), (12, 3)], [(9, 6), (10, 6)], [(40, 6)]][seed % 4]
    model = (st.CP if seed % 4 == 2 else st.Tucker)(gaussian_factors(shapes, seed))
    if seed % 4 < 3:
        return model, {"sensors": 8}
    rule = st.Spacing(rng.random((40, 2)), 0.2)
    return model, {"budget": 16, "costs": rng.uniform(1, 4, 40), "constraints": rule}


@pytest.mark.parametrize("seed", range(4))
def test_more_effort_is_never_worse(seed):
    model, request = random_request(seed)
    errors = [st.design(model, method="greedy", **request).mse]
    errors += [st.design(model, effort=effort, **request).mse for effort in (0, 0.1, 1, 1.2)]
    assert (np.diff(np.log(errors)) < 1e-9).all()


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("size", [3000, 70_000])
def test_effort_zero_improves_on_the_pivots_of_a_tall_matrix(size, is_complex):
    places = np.linspace(-1, 1, size)
    factor = np.polynomial.legendre.legvander(places, 11)
    model = st.Tucker([factor * np.exp(1j * np.arange(12)) if is_complex else factor])
    request = {"sensors": 12, "forbidden": np.abs(places) < 0.02}
    quickest = st.design(model, effort=0, **request)
    assert quickest.mse < 0.99 * st.design(model, method="qr", **request).mse
    assert not request["forbidden"][quickest.indices[0]].any()


def test_the_design_of_effort_zero_is_kept_if_the_longer_search_finds_none_better(monkeypatch):
    model = st.Tucker(gaussian_factors([(20, 6), (20, 6)]))
    quickest = st.design(model, 12, effort=0)
    assert quickest.mse < st.design(model, 12, method="greedy").mse
    monkeypatch.setattr(exchange, "improve", lambda state, share, part: False)
    assert st.design(model, 12).mse == quickest.mse


def test_more_effort_finds_a_better_design_and_the_same_one_each_time():
    model = st.Tucker(gaussian_factors([(100, 14)], 1))
    default, first, second = (st.design(model, 14, effort=effort) for effort in (1, 3, 3))
    assert first.mse < 0.999 * default.mse
    assert np.array_equal(first.indices, second.indices)


@pytest.mark.parametrize(
    "factors, sensors, replicates",
    [
        ([st.bases.fourier(64, 8)], 8, False),
        ([st.bases.fourier(32, 4), st.bases.fourier(32, 4)], 16, False),
        ([np.vander(np.linspace(-1, 1, 21), 3)], 12, True),
    ],
)
def test_no_shake_is_spent_on_a_proven_optimum(monkeypatch, factors, sensors, replicates):
    def refuse(state, share):
        raise AssertionError("the search went on")

    monkeypatch.setattr(exchange, "keep_shaking", refuse)
    objective = objective_for(Layout(st.Tucker(factors)), "mse")
    problem = plain_problem(objective, sensors, replicates)
    assert problem.valid(exchange.exchange(State(problem), effort=1e6))


def test_a_huge_effort_on_a_tiny_problem_ends_at_the_optimum():
    model = st.CP(gaussian_factors([(5, 4), (5, 4)], 3))
    best = st.design(model, 5, method="exhaustive")
    assert st.design(model, 5, effort=1e6).mse == pytest.approx(best.mse)
