"""The classes Greedy and Exchange, which programs may call step by step."""

import numpy as np

import stsense as st
from stsense.core.algebra import gaussian_factors
from stsense.deprecated.search import Exchange, Greedy
from stsense.search.objectives.layouts import objective_for
from stsense.search.objectives.objective import Layout
from stsense.search.problem import plain_problem

MODEL = st.Tucker(gaussian_factors([(2500, 4), (12, 3)]))


def problem():
    return plain_problem(objective_for(Layout(MODEL), "mse"), 9)


def same(first, second):
    return all(map(np.array_equal, first, second))


def test_the_classes_give_the_designs_of_their_methods():
    assert same(Greedy(problem()).run(), st.design(MODEL, 9, method="greedy").indices)
    assert same(Exchange(problem()).search(), st.design(MODEL, 9).indices)


def test_a_search_can_be_made_step_by_step():
    search = Exchange(problem())
    first = search.run()
    assert search.pooled(first, 0) and not search.pooled(first, 1)
    search.adopt(first, 0, [np.arange(900)])
    assert np.array_equal(search.pool(first, 0), np.arange(900))
    search.renew(first, 0)

    fewer, harm = search.spare(first, 0) or search.spare(first, 1)
    assert harm > 0 and search.problem.valid(search.fill(search.grow(fewer)))
    offered, _ = search.offers(first, 0, np.inf)
    too_many = (np.sort(np.r_[first[0], offered[0]]), first[1])
    assert same(search.shrink(too_many, keep=0)[:1], too_many[:1])

    poor = (np.arange(6), np.arange(3))
    assert search.record(poor)
    assert search.record(search.settle(search.polish(poor, 0))) and search.known
    search.resplit(0.1)
    search.review(np.inf, 0.1)
    loss, best = search.ranked()[0]
    assert search.problem.valid(best) and loss < search.objective.loss(poor)
