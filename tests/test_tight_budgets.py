"""Budgets at or near the least that works, with uneven prices, held to plain enumeration."""

import itertools
import re

import numpy as np
import pytest

import stsense as st
from stsense.core.algebra import gaussian_factors

SHAPE = (4, 4, 3)


def priced_request(seed):
    """A model, arguments for design(), and the cost and mse of every legal, solvable grid."""
    rng, diagonal = np.random.default_rng(seed), seed % 2
    ranks = (3, 3, 3) if diagonal else (2, 1, 2)
    factors = gaussian_factors(list(zip(SHAPE, ranks)), seed, seed % 4 > 1)
    prices, places = [rng.integers(1, 9, n) for n in SHAPE], rng.permutation(4)
    rules = [st.Spacing(places, 2, 0), st.Region([0, 1], 1, at_least=1 + int(seed % 3 == 0))]
    subsets = [
        [list(s) for k in range(n) for s in itertools.combinations(range(n), k + 1)] for n in SHAPE
    ]
    subsets[0] = [s for s in subsets[0] if (np.diff(np.sort(places[s])) >= 2).all()]
    subsets[1] = [s for s in subsets[1] if len({0, 1} & set(s)) >= rules[1].at_least]
    table = []
    for grid in itertools.product(*subsets):
        rows = [U[s] for U, s in zip(factors, grid)]
        psi = np.einsum("ak,bk,ck->abck" if diagonal else "ai,bj,ck->abcijk", *rows)
        psi = psi.reshape(np.prod(psi.shape[:3]), -1)
        if np.linalg.matrix_rank(psi) == psi.shape[1]:
            cost = sum(price[s].sum() for price, s in zip(prices, grid))
            table.append((cost, np.linalg.norm(np.linalg.pinv(psi)) ** 2))
    model = (st.CP if diagonal else st.Tucker)(factors)
    return model, {"costs": prices, "constraints": rules}, *np.array(table).T


@pytest.mark.parametrize("seed", range(40))
def test_the_least_budget_is_named_and_works(seed):
    model, request, costs, _ = priced_request(seed)
    with pytest.raises(ValueError, match=f"least that works is {costs.min():g},"):
        st.design(model, budget=costs.min() - 1, **request)
    for method in ("greedy", "exhaustive"):
        found = st.design(model, budget=costs.min(), method=method, **request)
        assert found.cost == costs.min() and found.mse < np.inf


def test_a_little_spare_money_is_spent_well():
    excess = []
    for seed in range(40):
        model, request, costs, errors = priced_request(seed)
        budget = costs.min() + 1 + seed % 5
        found = st.design(model, budget=budget, **request)
        assert found.cost <= budget
        excess.append(found.mse / errors[costs <= budget].min())
    assert np.sum(np.array(excess) > 1 + 1e-6) <= 1


@pytest.mark.parametrize("method", ["exchange", "greedy", "qr", "random", "exhaustive"])
def test_constraints_that_leave_too_few_samples_are_named(method):
    model = st.CP(gaussian_factors([(6, 5), (6, 5)]))
    rules = [st.Spacing(np.arange(6), 3, 0), st.Region(range(6), 1, at_most=2)]
    cause = re.escape("5 samples: found room for only (2, 2) sensors under constraints[0]")
    with pytest.raises(st.IdentifiabilityError, match=cause):
        st.design(model, samples=30, constraints=rules, method=method)


@pytest.mark.parametrize("method", ["exchange", "greedy", "random", "exhaustive"])
def test_a_spacing_that_leaves_no_room_is_named(method):
    model, apart = st.Tucker(gaussian_factors([(8, 2)])), st.Spacing(np.arange(8), 3)
    with pytest.raises(ValueError, match="a spacing of 3"):
        st.design(model, sensors=5, constraints=apart, method=method)


def test_the_budget_that_is_named_does_work():
    model = st.CP([np.eye(3), np.eye(3)])  # three samples could do, but it takes all nine
    with pytest.raises(ValueError, match="determine the core is sensors=6"):
        st.design(model, sensors=3)


def test_variables_take_no_price():
    model = st.Tucker(gaussian_factors([(5, 2), (6, 2), (3, 2)]))
    with pytest.raises(ValueError, match="Leave out the variables"):
        st.design(model, budget=20, costs=[1, 1, 1], variables=2)
