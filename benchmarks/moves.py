"""What each kind of move in the exchange search is worth, measured by turning it off."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from unittest.mock import patch

import numpy as np

import stsense as st
from benchmarks.measure import Record, target
from stsense.core.algebra import gaussian_factors

Request = Callable[[], st.Design]


def _nothing(*arguments: object) -> None:
    return None


def _unchanged(state: object, chosen: object, domain: int) -> object:
    return chosen


# For each move: where the search calls it, and a stand-in that does nothing.
MOVES = {
    "pivoted start": ("exchange.pivoted", _nothing),
    "swaps": ("descent.swap_round", _unchanged),
    "re-splitting": ("exchange.resplit", _nothing),
    "all shakes": ("exchange.keep_shaking", _nothing),
    "random swaps": ("shakes.random_swap", _unchanged),
    "transfers": ("shakes.transfer", _nothing),
    "trades": ("shakes.trade", _nothing),
    "rescan": ("exchange.rescan", _nothing),
}


def without(move: str) -> AbstractContextManager[object]:
    """A context in which the search does not make one kind of move."""
    name, stand_in = MOVES[move]
    return patch(f"stsense.search.{name}", stand_in)


def _dense(seed: int) -> Request:
    model = st.Tucker(gaussian_factors([(30, 6), (40, 9), (35, 4)], seed))
    return partial(st.design, model, 24, progress=False)


def _samples(seed: int) -> Request:
    model = st.Tucker(gaussian_factors([(30, 3), (40, 5), (35, 4)], seed))
    return partial(st.design, model, samples=400, progress=False)


def _diagonal(seed: int) -> Request:
    model = st.CP(gaussian_factors([(20, 10)] * 3, seed))
    return partial(st.design, model, 8, progress=False)


def _priced(seed: int) -> Request:
    """Better sensors cost more, as they do in life."""
    rng = np.random.default_rng(seed)
    factors = gaussian_factors([(25, 4), (30, 3)], seed)
    costs = [np.sum(U**2, axis=1) * rng.uniform(0.5, 1.5, len(U)) for U in factors]
    return partial(st.design, st.Tucker(factors), budget=30.0, costs=costs, progress=False)


def _constrained(seed: int) -> Request:
    rng = np.random.default_rng(seed)
    model = st.Tucker(gaussian_factors([(80, 8)], seed))
    rules = [st.Spacing(rng.random((80, 2)), 0.22), st.Region(range(20), at_least=4)]
    return partial(st.design, model, 10, constraints=rules, progress=False)


def _priced_and_constrained(seed: int) -> Request:
    rng = np.random.default_rng(seed)
    model = st.CP(gaussian_factors([(20, 6), (25, 6)], seed))
    costs = [rng.uniform(1, 5, 20), rng.uniform(1, 5, 25)]
    rules = [st.Spacing(np.arange(20), 3, domain=0), st.Region(range(10), domain=1, at_most=1)]
    return partial(st.design, model, budget=14.0, costs=costs, constraints=rules, progress=False)


def _fine_line(seed: int) -> Request:
    """Polynomials on so many points that the search weighs only a pool of them."""
    points = np.sort(np.random.default_rng(seed).uniform(-1, 1, 6000))
    model = st.Tucker([np.polynomial.legendre.legvander(points, 11 + seed % 8)])
    return partial(st.design, model, model.n_coefficients + 2, progress=False)


def _smooth_prior(seed: int) -> Request:
    """Smooth patterns with falling variances, and fewer sensors than patterns."""
    points = np.sort(np.random.default_rng(seed).uniform(0, np.pi, 300))
    orders = np.arange(30)
    model = st.Tucker([np.cos(np.outer(points, orders))], 1e-3, 1 / (1 + orders) ** 2)
    return partial(st.design, model, 12 + seed % 8, progress=False)


def _basis_grid(seed: int) -> Request:
    (patterns,) = gaussian_factors([(7, 8, 6, 6)], seed)
    return partial(st.design, st.Basis(patterns), samples=8, progress=False)


def _faint_prior(seed: int) -> Request:
    """As many sensors as patterns, and little noise: greedy growth is at its most short-sighted."""
    model = st.Tucker(gaussian_factors([(600, 60)], seed), 1e-4, 1.0)
    return partial(st.design, model, 60, progress=False)


FAMILIES = {
    "Tucker": _dense,
    "Tucker, samples": _samples,
    "CP": _diagonal,
    "prices": _priced,
    "constraints": _constrained,
    "prices and constraints": _priced_and_constrained,
    "a fine line": _fine_line,
    "a prior": _smooth_prior,
    "a faint prior": _faint_prior,
    "Basis grid": _basis_grid,
}


def _errors(requests: list[Request]) -> tuple[np.ndarray, float]:
    """The error of each design in dB, and the processor time for all."""
    start = time.process_time()
    errors = 10 * np.log10([request().mse for request in requests])
    return errors, time.process_time() - start


def _worth(requests: list[Request]) -> Record:
    """For each move, how much the error rises without it, in dB, and the time that is left."""
    full, seconds = _errors(requests)
    moves = {}
    for move in MOVES:
        with without(move):
            errors, fewer_seconds = _errors(requests)
        rises = errors - full
        moves[move] = {
            "mean_db": float(rises.mean()),
            "most_db": float(rises.max()),
            "worse": int(np.sum(rises > 1e-6)),
            "better": int(np.sum(rises < -1e-6)),
            "time_ratio": fewer_seconds / seconds,
        }
    return moves


def run(quick: bool) -> Record:
    """The default search, and the same with one kind of move turned off, on random problems of
    ten kinds. They include uneven prices, regions and spacing, and more candidates than a pool
    holds. A move is worth the rise in the MSE without it.
    """
    draws = 1 if quick else 12
    names = ["prices"] if quick else list(FAMILIES)
    families = {name: _worth([FAMILIES[name](seed) for seed in range(draws)]) for name in names}
    best = {move: max(worth[move]["mean_db"] for worth in families.values()) for move in MOVES}
    least = min(best.values())
    targets = [target("The least useful move, where it helps most", least, "≥", 0.001, "dB")]
    return {"draws": draws, "families": families, "targets": [] if quick else targets}
