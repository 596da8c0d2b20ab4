"""The lower bound is under the error of every design, and is not idle."""

import itertools
import math
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_allclose

import stsense as st
from stsense.bounds import lower as bounds
from stsense.bounds import structured
from stsense.bounds.lower import lower_bound
from stsense.core.algebra import gaussian_factors, khatri_rao, outer
from stsense.models.covariance import Residual
from stsense.models.focus import Focus
from stsense.models.model import with_residual
from stsense.search.budgets import Budget

SHAPE = (4, 3)
SIZE = math.prod(SHAPE)


@dataclass
class Case:
    """A model and a focus, with the plain matrices that say the same."""

    model: st.Tucker | st.CP | st.Basis
    focus: Focus | None
    rows: np.ndarray  # whitened, of the unknowns
    base: np.ndarray  # a root of the prior's information
    target: np.ndarray
    exact: bool  # readings have no noise

    def error(self, entries: np.ndarray) -> float:
        """The criterion for these samples, from an orthogonal factorisation."""
        if self.exact:
            read = self.rows[entries]
            read = read[read.any(axis=1)]
            unseen = np.linalg.qr(read.conj().T, "complete")[0][:, len(read) :]
            return float(np.sum(np.abs(self.target @ unseen) ** 2))
        stack = np.vstack([self.rows[entries], self.base])
        scales = np.linalg.norm(stack, axis=0)
        if len(stack) < len(scales) or not scales.all():
            return math.inf
        _, values, adjoint = np.linalg.svd(stack / scales, full_matrices=False)
        if values[-1] < 1e-14 * values[0]:
            return math.inf
        return float(np.sum(np.abs(self.target / scales @ adjoint.conj().T / values) ** 2))


def draw_focus(rng, is_complex):
    """A focus of any kind, or none, and its matrix F."""
    kind = rng.integers(5)
    unit = 10.0 ** rng.integers(-8, 9)
    if kind == 0:
        vectors = tuple(unit * (np.arange(n) % 3) * rng.random(n) for n in SHAPE)
        return Focus(vectors), np.diag(np.sqrt(outer(vectors).ravel()))
    if kind == 1:
        weights = unit * rng.random(SHAPE) ** 4
        return Focus(weights), np.diag(np.sqrt(weights.ravel()))
    if kind == 2:
        [outputs] = gaussian_factors([(rng.integers(1, 6), *SHAPE)], rng, is_complex)
        return Focus(outputs=unit * outputs), unit * outputs.reshape(-1, SIZE)
    return None, np.eye(SIZE)


def draw_case(rng) -> Case:
    """Any kind of model, prior, noise, mask, residual and focus, in any units."""
    is_complex = rng.random() < 0.3
    unit = 10.0 ** rng.integers(-20, 21)
    U, V, vectors, Z1, Z2 = gaussian_factors(
        [(4, 2), (3, 2), (*SHAPE, 3), (4, 4), (3, rng.integers(2, 4))], rng, is_complex
    )
    U *= 10.0 ** rng.uniform(-1, 1, (4, 1))
    kind, arrays, A = [
        (st.Tucker, [unit * U, V], unit * np.kron(U, V)),
        (st.CP, [unit * U, V], unit * khatri_rao([U, V])),
        (st.Basis, unit * vectors, unit * vectors.reshape(SIZE, 3)),
    ][rng.integers(3)]
    width = A.shape[1]
    mask = (np.arange(SIZE).reshape(SHAPE) == rng.integers(SIZE)) & (rng.random() < 0.25)
    live = ~mask.reshape(SIZE, 1)

    level = 10.0 ** rng.uniform(-6, 2)
    if rng.random() < 0.3:
        noise = 0.2 + rng.random(SHAPE)
    else:
        noise = outer([0.2 + rng.random(n) for n in SHAPE])
    noise *= level * unit**2
    [mixing] = gaussian_factors([(width, width)], rng, is_complex)
    prior = [
        None,
        None,
        np.diag(0.1 ** np.arange(width)),
        mixing @ mixing.conj().T + 0.01 * np.eye(width),
    ][rng.integers(4)]
    given = prior if prior is None or prior[0, 1] else prior.diagonal()
    model = kind(arrays, noise_var=noise, prior_cov=given, mask=mask)
    focus, F = draw_focus(rng, is_complex)
    F = F * live.T

    if prior is not None and rng.random() < 0.5:
        factors = [[], [unit * Z1 / 3, Z2]][rng.integers(2)]
        shared = [reduce(np.kron, factors)] if factors else []
        if kind is st.Basis and rng.random() < 0.7:
            factors = shared
        parts = [A @ np.linalg.cholesky(prior), *shared, np.diag(np.sqrt(noise.ravel()))]
        B = np.hstack(parts) * live
        return Case(with_residual(model, Residual(factors, noise)), focus, B, B[:0], F @ B, True)
    base = np.zeros((0, width)) if prior is None else np.linalg.inv(np.linalg.cholesky(prior))
    rows = A * live / np.sqrt(noise.reshape(SIZE, 1))
    return Case(model, focus, rows, base, np.eye(width) if focus is None else F @ A, False)


def draw_request(rng, exact: bool):
    """The arguments of `lower_bound`, and the entries of every design that they allow."""
    points = rng.random() < 0.5
    variables = (1,) if rng.random() < 0.25 else ()
    replicates = not exact and rng.random() < 0.25
    sizes = ((4,) if variables else (SIZE,)) if points else SHAPE
    kind = ["sensors", "samples", "cost"][rng.integers(3)]
    kind = "sensors" if points and kind == "samples" else kind
    prices = [np.ones(1) for _ in sizes]
    limit = rng.integers(2, 5) if points else rng.integers(3, 7)
    if kind == "cost":
        unit = 10.0 ** rng.integers(-15, 16)
        choices = [0, 1e-9, 0.5, 1, 1, 1.5, 2.2, 1e12]
        prices = [unit * rng.choice(choices, size if rng.random() < 0.8 else 1) for size in sizes]
        limit = unit * limit
    least = [int(rng.integers(1, 3)) for _ in sizes]
    most = [min(size, 4) + (replicates and not points) - int(rng.random() < 0.2) for size in sizes]
    required = [rng.permutation(size)[: rng.choice([0, 0, 1, 2])] for size in sizes]
    allowed = [rng.random(size) < 0.85 for size in sizes]
    if variables and not points:
        prices[1], least[1], most[1], required[1] = np.zeros(1), 3, 3, np.arange(3)
    for mask, held in zip(allowed, required):
        mask[held] = True
    budget = Budget(kind, limit, tuple(least), tuple(most), tuple(prices))

    choose = itertools.combinations_with_replacement if replicates else itertools.combinations
    menus = [
        [
            np.array(chosen)
            for count in range(low, high + 1)
            for chosen in choose(np.flatnonzero(mask), count)
            if set(held) <= set(chosen)
        ]
        for low, high, mask, held in zip(least, most, allowed, required)
    ]
    grid = np.arange(SIZE).reshape((sizes[0], -1) if points else SHAPE)
    designs = [
        (grid[chosen] if points else grid[np.ix_(*chosen)]).ravel()
        for chosen in itertools.product(*menus)
        if budget.room(chosen) >= 0
    ]
    options = {"variables": variables, "required": required, "allowed": allowed}
    nothing = (np.arange(0),) * len(SHAPE)
    return (nothing, budget, points), options | {"replicates": replicates}, designs


def gap_to_enumeration(seed: int) -> float | None:
    """The optimum over the bound, in dB, or None if no design has a finite error above 0."""
    rng = np.random.default_rng(seed)
    case = draw_case(rng)
    arguments, options, designs = draw_request(rng, case.exact)
    bound = lower_bound(case.model, *arguments, focus=case.focus, **options)
    optimum = min(map(case.error, designs), default=math.inf)
    assert 0 <= bound <= optimum, f"seed {seed}"
    if math.isinf(optimum) or optimum < 1e-25 * np.sum(np.abs(case.target) ** 2) * case.exact:
        return None
    return 10 * math.log10(optimum / bound) if bound else math.inf


def test_bound_is_under_every_design_and_near_the_best():
    gaps = [gap for gap in map(gap_to_enumeration, range(150)) if gap is not None]
    assert len(gaps) > 90 and np.median(gaps) < 1.5


def test_cheap_bounds_are_true(monkeypatch):
    monkeypatch.setattr(bounds, "_can_list_entries", lambda *arguments: False)
    gaps = [gap for gap in map(gap_to_enumeration, range(200, 300)) if gap is not None]
    assert len(gaps) > 50 and np.mean(np.isfinite(gaps)) > 0.9


def test_bound_is_true_with_patterns_and_directions_left_out(monkeypatch):
    monkeypatch.setattr(bounds, "_SVD_PASSES", bounds.MOST_WORK / 300)  # room for 5 patterns
    monkeypatch.setattr(bounds, "MOST_DIRECTIONS", 2)
    monkeypatch.setattr(structured, "MOST_DIRECTIONS", 2)
    assert sum(gap_to_enumeration(seed) is not None for seed in range(300, 370)) > 35


@pytest.mark.parametrize("closeness", [1e-5, 1e-9, 1e-11, 1e-12])
@pytest.mark.parametrize("prior", [None, 1e20])
def test_rounding_does_not_lift_the_bound_over_the_only_design(closeness, prior):
    for seed in range(4):
        [U] = gaussian_factors([(5, 3)], seed)
        U = U[:, :1] + closeness * U
        for model in (st.Basis(U, prior_cov=prior), st.Tucker([U, U[:2, :1]], prior_cov=prior)):
            design = st.Design(model, [range(size) for size in model.shape])
            assert design.mse / 2 < design.lower_bound() <= design.mse


def test_unspent_budget_counts():
    model = st.Tucker([1 + 0.1 * gaussian_factors([(9, 1)], 1)[0]])
    budget = Budget("sensors", 5, (1,), (9,), (np.ones(1),))
    best_five = 1 / np.sort(model.factors[0].ravel() ** 2)[-5:].sum()
    assert_allclose(lower_bound(model, (np.array([1, 4, 7]),), budget, True), best_five, 1e-2)


@pytest.mark.parametrize("kind", [st.Tucker, st.CP])
@pytest.mark.parametrize("prior", [None, 1.0])
def test_units_do_not_change_the_bound(kind, prior):
    U, V = gaussian_factors([(9, 3), (8, 3)])
    floors = []
    for unit in (1.0, 1e-60, 1e60):
        model = kind([unit * U, V], noise_var=unit**2, prior_cov=prior)
        prices = (unit * np.linspace(1, 2, 9), np.array([unit]))
        budget = Budget("cost", 10.3 * unit, (1, 1), (9, 8), prices)
        floors.append(lower_bound(model, (), budget, False))
    assert_allclose(floors, floors[0], rtol=1e-3)


@pytest.mark.parametrize("kind", [st.Tucker, st.CP])
@pytest.mark.parametrize("prior", [None, 1.0])
def test_a_grid_too_large_to_form_has_a_bound(kind, prior):
    model = kind(gaussian_factors([(2000, 2)] * 4), prior_cov=prior)
    design = st.Design(model, [range(4)] * 4)
    assert 0 < design.lower_bound() < design.mse


def test_a_low_memory_limit_gives_a_looser_bound_and_no_refusal(monkeypatch):
    model = st.Basis(gaussian_factors([(60, 60, 4)])[0])
    chosen = (np.arange(9), np.arange(9))
    tight = lower_bound(model, chosen, None, True)
    monkeypatch.setenv("STSENSE_MEMORY_GB", "0.0002")
    assert 0 < lower_bound(model, chosen, None, True) < tight
