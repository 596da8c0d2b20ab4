"""Requests that are hopeless, too small, or far cheaper than they look."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_info, threadpool_limits

import stsense as st
from stsense.bounds import structured
from stsense.core.algebra import gaussian_factors

U, V, PATTERNS = gaussian_factors([(9, 3), (7, 3), (8, 3, 6)])
HOPELESS = {
    "zero weight": (st.CP((np.array([3.0, 0.0, 2.0]), [U, V])), {}),
    "equal terms": (st.CP([U[:, [0, 1, 1]], V[:, [0, 1, 1]]]), {}),
    "equal patterns": (st.Basis(PATTERNS[..., [0, 1, 2, 2]]), {}),
    "channels": (st.Basis(PATTERNS[..., [0, 1, 2, 2]]), {"variables": 1}),
    "forbidden": (st.CP([U, V * [[1, 1, 0]] + np.eye(7, 3, -4)]), {"forbidden": {1: [6]}}),
}


@pytest.mark.parametrize("name", HOPELESS)
@pytest.mark.parametrize("sensors", [2, 7])
def test_a_model_that_no_budget_determines_is_refused(name, sensors):
    model, request = HOPELESS[name]
    with pytest.raises(st.IdentifiabilityError, match="no budget can"):
        st.design(model, sensors, **request)


def test_a_budget_that_is_too_small_names_the_least_that_works():
    # The third channel repeats the first, so three sensors are needed where two would seem to do.
    model = st.Basis(PATTERNS[:, [0, 1, 0]])
    with pytest.raises(ValueError, match="is sensors=3"):
        st.design(model, 1, variables=1)
    with pytest.warns(UserWarning, match="is sensors=3"):
        st.design(model, 2, variables=1)
    with pytest.warns(UserWarning, match="is samples=9"):
        st.design(model, samples=6, variables=1)
    assert np.isfinite(st.design(model, 3, variables=1).mse)


@pytest.mark.parametrize("seed", range(3))
def test_more_effort_never_buys_a_target_dearer(seed):
    rng = np.random.default_rng(seed)
    model = st.Basis.fit(rng.standard_normal((60, 25)).cumsum(axis=1))
    request = {"target_mse": st.design(model, 6).mse, "costs": [rng.uniform(1, 4, 25)]}
    prices = [st.design(model, effort=e, progress=False, **request).cost for e in (0, 0.1, 0.3, 1)]
    assert prices == sorted(prices, reverse=True)


@pytest.mark.parametrize("criterion", ["mse", "signal_mse", "logdet"])
@pytest.mark.parametrize("is_complex", [False, True])
def test_a_whole_domain_does_not_sway_the_places(criterion, is_complex):
    factors = gaussian_factors([(3, 2), (4, 3), (4, 1)], 0, is_complex)
    model = st.Tucker(factors, tuple(np.linspace(1, 2, len(factor)) for factor in factors))
    request = {"points": 3, "variables": 1, "method": "exhaustive"}
    sign = -1 if criterion == "logdet" else 1
    best = st.design(model, criterion=lambda d: sign * getattr(d, criterion), **request)
    found = st.design(model, criterion=criterion, **request)
    assert getattr(found, criterion) == pytest.approx(getattr(best, criterion))
    assert found.lower_bound() <= st.design(model, **request).mse


def test_a_long_readout_is_neither_searched_nor_solved_whole(monkeypatch):
    monkeypatch.setenv("STSENSE_MEMORY_GB", "0.05")
    lines, frames = st.bases.fourier(16, 4), st.bases.fourier(8, 3)
    model = st.Tucker([lines, st.bases.fourier(256, 256), frames])
    d = st.design(model, points=16, variables=1, progress=False)
    assert d.mse == pytest.approx(256 * st.design(st.Tucker([lines, frames]), points=16).mse)
    assert 0 <= d.gap_db() < 0.5
    signal = model.synthesize(*gaussian_factors([model.core_shape]))
    assert_allclose(d.estimate(d.sample(signal)), *gaussian_factors([model.core_shape]), atol=1e-9)


def test_a_bound_spends_little_on_levels_that_cannot_help(monkeypatch):
    rng = np.random.default_rng(0)
    waves = st.bases.cosine(12, 8) / (1 + np.arange(8))
    maps = waves @ rng.standard_normal((40, 8, 8)) @ waves.T
    d = st.design(st.Tucker.fit(maps + 0.01 * rng.standard_normal(maps.shape), 3), 20, effort=0)
    calls = []
    certify = structured.trace_certificate
    monkeypatch.setattr(
        structured, "trace_certificate", lambda *a, **k: calls.append(a) or certify(*a, **k)
    )
    assert 0 < d.lower_bound() <= d.mse and 0 < len(calls) <= 5


def test_a_search_holds_the_blas_to_one_thread_and_lets_it_go():
    def threads(design=None):
        return max(each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas")

    seen = []
    with threadpool_limits(2, "blas"):
        usual = threads()
        st.design(st.Basis(U[:4]), points=3, criterion=lambda d: seen.append(threads()) or 0)
        assert set(seen) == {1} and threads() == usual
