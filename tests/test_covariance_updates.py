"""The objective of a model with a residual, held to the estimator on every move."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stsense.core.algebra import gaussian_factors
from stsense.models.covariance import Residual
from stsense.models.model import BasisModel, TuckerModel, with_residual
from stsense.recovery.estimator import Estimator
from stsense.search.objectives import covariance_screening, covariance_tables
from stsense.search.objectives.covariance_screening import covariance_objective
from stsense.search.objectives.objective import Layout, after_move
from tests.test_kriging import random_focus, random_model


def loss_afresh(layout, chosen, criterion="mse", focus=None):
    found = Estimator(layout.model, layout.indices(chosen), layout.points, focus)
    return np.log(found.mse) if criterion == "mse" else -found.logdet / layout.model.n_coefficients


def moves(objective, layout, chosen, domain, outside, *goal):
    """The predicted and the true change of the loss: for additions, removals and swaps."""
    inside = chosen[domain][:2]
    pairs = [(None, n) for n in outside] + [(m, None) for m in inside]
    pairs += [(m, n) for m in inside for n in outside]
    after = [loss_afresh(layout, after_move(chosen, domain, *pair), *goal) for pair in pairs]
    predicted = np.r_[
        objective.added(chosen, domain, outside, np.ones(len(outside))),
        objective.removed(chosen, domain)[:2],
        objective.swapped(chosen, domain, inside, outside, True).ravel(),
    ]
    return predicted - objective.loss(chosen), np.array(after) - loss_afresh(layout, chosen, *goal)


@pytest.mark.parametrize("seed", range(90))
def test_every_move_is_exact(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(covariance_tables, "_SMALL_TABLE", rng.choice([0, np.inf]))
    model = random_model(rng)[0]
    criterion = "logdet" if rng.random() < 0.25 else "mse"
    focus = random_focus(rng, model)[0] if criterion == "mse" else None
    layout = [Layout(model), Layout(model, True), Layout(model, True, (1,))][seed % 3]
    orders = [rng.permutation(n) for n in layout.sizes]
    chosen = tuple(np.sort(order[: rng.integers(1, min(len(order), 12))]) for order in orders)
    domain = rng.integers(len(chosen))
    objective = covariance_objective(layout, criterion, focus)
    outside = orders[domain][len(chosen[domain]) :][:2]
    assert_allclose(*moves(objective, layout, chosen, domain, outside, criterion, focus), atol=1e-7)

    if not layout.points:  # past a size the estimator gives the loss, and it must be the same
        from_tables = objective.loss(chosen)
        monkeypatch.setattr(covariance_screening, "_EXACT_SAMPLES", 0)
        assert_allclose(objective.loss(chosen), from_tables)
        assert np.isfinite(objective.added(chosen, domain, outside, np.ones(1))).all()


@pytest.mark.parametrize("count", [5, 15, 24, 30])
def test_moves_stay_accurate_over_25_orders_of_magnitude(count):
    patterns = np.cos(np.pi * np.outer(np.linspace(0, 1, 200), np.arange(26)))
    model = BasisModel(patterns, prior_cov=10.0 ** -np.arange(26))
    layout = Layout(with_residual(model, Residual([], 1e-26)))
    chosen = (np.linspace(2, 197, count).astype(int),)
    objective = covariance_objective(layout, "mse")
    assert_allclose(objective.loss(chosen), loss_afresh(layout, chosen), atol=0.01)
    assert_allclose(*moves(objective, layout, chosen, 0, np.array([0, 4, 101])), atol=0.01)


def smooth_model(core_variance):
    cosines = [np.cos(np.pi * np.outer(np.linspace(0, 1, n), np.arange(n))) for n in (30, 36)]
    shared = [matrix / (2 + np.arange(len(matrix))) for matrix in cosines]
    model = TuckerModel([matrix[:, :3] for matrix in cosines], prior_cov=core_variance)
    return with_residual(model, Residual(shared, 1e-3))


def test_moves_on_a_grid_stay_accurate_when_the_core_dwarfs_the_residual():
    layout = Layout(smooth_model(1e16))
    chosen = (np.arange(1, 30, 6), np.arange(2, 36, 8))
    objective = covariance_objective(layout, "mse")
    assert_allclose(*moves(objective, layout, chosen, 0, np.array([0, 15, 29])), atol=1e-5)


def test_rough_moves_follow_the_true_ones_on_a_large_design():
    layout = Layout(smooth_model(1.0))
    chosen = (np.r_[0:12, 16:26], np.r_[0:20, 30:33])
    objective = covariance_objective(layout, "mse")
    predicted, true = moves(objective, layout, chosen, 0, np.array([12, 14, 26, 28]))
    assert np.corrcoef(predicted, true)[0, 1] > 0.95


def test_a_shortlist_holds_exact_losses_and_the_best_candidate(monkeypatch):
    objective = covariance_objective(Layout(smooth_model(1.0)), "mse")
    chosen = (np.array([2, 8, 12, 27]), np.arange(2, 36, 8))
    question = (chosen, 0, np.setdiff1d(np.arange(30), chosen[0]), np.ones(1))
    exact = objective.added(*question)
    monkeypatch.setattr(covariance_screening, "_EXACT_OPERATIONS", 4e5)
    screened = objective.added(*question)
    short = np.isfinite(screened)
    assert 0 < short.sum() < len(exact) and short[exact.argmin()]
    assert_allclose(screened[short], exact[short])


def test_a_design_that_measures_everything_has_a_finite_loss():
    vectors, shared = gaussian_factors([(6, 2), (6, 6)])
    model = with_residual(BasisModel(vectors, prior_cov=1.0), Residual([shared], 0.1))
    objective = covariance_objective(Layout(model), "mse")
    everything = (np.arange(6),)
    assert -np.inf < objective.loss(everything) < objective.removed(everything, 0).min() - 10


def test_the_rough_loss_of_a_costly_design_is_close_and_agrees_with_its_moves(monkeypatch):
    monkeypatch.setattr(covariance_screening, "_LOSS_OPERATIONS", 3e5)
    layout = Layout(smooth_model(1.0))
    objective = covariance_objective(layout, "mse")
    chosen = (np.arange(1, 30, 3), np.arange(1, 36, 3))
    assert 1e-6 < abs(objective.loss(chosen) - loss_afresh(layout, chosen)) < 0.2
    after = objective.added(chosen, 0, np.array([0]), np.ones(1))
    assert_allclose(after, objective.loss(after_move(chosen, 0, None, 0)))
