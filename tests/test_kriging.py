"""Recovery with a residual, a focus, repeats and gaps, held to the formulas written out in full."""

import pickle
import tracemalloc
from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stsense.core.algebra import gaussian_factors, khatri_rao, outer
from stsense.models.covariance import Residual
from stsense.models.focus import Focus
from stsense.models.model import BasisModel, CPModel, TuckerModel, covariance_of, with_residual
from stsense.recovery import kriging, solvers
from stsense.recovery.estimator import Estimator

SHAPE = (5, 3, 6)
SIZE = 90


def random_model(rng):
    """A model with a residual, and its matrices A, P and C_r."""
    is_complex, masked, dense, wide = rng.random(4) < [0.5, 0.3, 0.5, 0.3]
    kind = [TuckerModel, CPModel, BasisModel][rng.integers(3)]
    ranks = (3, 3, 3) if kind is CPModel else (4, 3, 4) if wide else (2, 1, 2)
    factors = gaussian_factors(zip(SHAPE, ranks), rng, is_complex)
    A = khatri_rao(factors) if kind is CPModel else reduce(np.kron, factors)
    root, mean = gaussian_factors([A.shape[1:] * 2, SHAPE], rng, is_complex)
    P = root @ root.conj().T + np.eye(len(root)) if dense else 2 * np.eye(len(root))
    mask = (rng.random(SHAPE) < 0.15) & masked
    arrays = A.reshape(*SHAPE, -1) if kind is BasisModel else factors
    model = kind(arrays, 7.0, P if dense else 2.0, mean, mask=mask, residual_var=3.0)

    shapes = [[], zip(SHAPE, (3, 3, 6)), [(SIZE, 4)], zip(SHAPE, ranks)]
    shared = gaussian_factors(shapes[rng.integers(4)], rng, is_complex)
    Z = reduce(np.kron, shared) if shared else np.zeros((SIZE, 0))
    by_domain = tuple(0.5 + rng.random(n) for n in SHAPE)
    nugget = [0.3, by_domain, 0.1 + rng.random(SHAPE)][rng.integers(3)]
    whole = outer(nugget) if isinstance(nugget, tuple) else np.broadcast_to(nugget, SHAPE)
    C_r = Z @ Z.conj().T + np.diag(whole.ravel())
    return with_residual(model, Residual(shared, nugget)), A, P, C_r


def random_focus(rng, model):
    """A focus or None, and its matrix F."""
    by_domain = tuple(rng.random(n) * (np.arange(n) > 0) for n in SHAPE)
    weights = rng.random(SHAPE)
    (outputs,) = gaussian_factors([(2, *SHAPE)], rng, model.dtype == complex)
    focus, F = [
        (None, np.eye(SIZE)),
        (Focus(by_domain), np.diag(outer(by_domain).ravel() ** 0.5)),
        (Focus(weights), np.diag(weights.ravel() ** 0.5)),
        (Focus(outputs=outputs), outputs.reshape(2, SIZE)),
    ][rng.integers(4)]
    return focus, F * visible(model)


def visible(model):
    return np.ones(SIZE, bool) if model.mask is None else ~model.mask.ravel()


def error_covariance(C, S):
    return C - C[:, S] @ np.linalg.solve(C[np.ix_(S, S)], C[S])


@pytest.mark.parametrize("seed", range(120))
def test_kriging_equals_the_formulas(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(solvers, "_QUICK_SOLVE", rng.choice([0, np.inf]))
    monkeypatch.setattr(kriging, "_LARGE_RANK", rng.choice([1, np.inf]))
    model, A, P, C_r = random_model(rng)
    focus, F = random_focus(rng, model)
    C = A @ P @ A.conj().T + C_r
    points = rng.random() < 0.4
    if points:
        flat = rng.permutation(SIZE)[: rng.integers(1, 30)]
        indices = np.unravel_index(flat, SHAPE)
    else:
        indices = tuple(rng.permutation(n)[: rng.integers(2, 5)] for n in SHAPE)
        flat = np.arange(SIZE).reshape(SHAPE)[np.ix_(*indices)]
    found = Estimator(pickle.loads(pickle.dumps(model)), indices, points, focus)
    seen = visible(model)

    S = flat[seen[flat]]
    Sigma = error_covariance(C, S)
    T = A[S].conj().T @ np.linalg.solve(C_r[np.ix_(S, S)], A[S]) + np.linalg.inv(P)
    assert_allclose(found.mse, np.trace(F @ Sigma @ F.conj().T).real)
    assert_allclose(found.signal_mse, Sigma.diagonal().real[seen].sum())
    assert_allclose(found.logdet, np.linalg.slogdet(T)[1])
    assert_allclose(found.frame_potential, np.linalg.norm(T) ** 2)
    assert_allclose(found.min_eigenvalue, np.linalg.eigvalsh(T)[0])

    lost = rng.random(flat.shape) < rng.choice([0, 0.15, 0.7, 1], p=[0.1, 0.6, 0.2, 0.1])
    lost[0] |= rng.random() < 0.3
    (x,) = gaussian_factors([(SIZE,)], rng, rng.random() < 0.5)
    y = np.stack([x[flat], np.where(lost, np.nan, x[flat])])
    S = flat[seen[flat] & ~lost]
    weights = np.linalg.solve(C[np.ix_(S, S)], (x - model.mean.ravel())[S])
    expected = np.where(seen, model.mean.ravel() + C[:, S] @ weights, np.nan)
    signal = found.reconstruct(y)[1].ravel()
    assert_allclose(signal, expected, atol=1e-8)
    assert_array_equal(signal[S], x[S])
    assert_allclose(found.estimate(y)[1].ravel(), P @ A[S].conj().T @ weights, atol=1e-8)

    Sigma = error_covariance(C, S)
    std = found.std(lost).ravel()
    assert_allclose(std**2, np.where(seen, Sigma.diagonal().real, np.nan), atol=1e-8)
    assert not std[S].any()
    assert_allclose(found.error(lost), np.trace(F @ Sigma @ F.conj().T).real)
    if focus is not None and focus.outputs is not None:
        assert_allclose(found.output_std(lost) ** 2, np.diag(F @ Sigma @ F.conj().T).real)


@pytest.mark.parametrize("seed", range(30))
def test_the_covariance_equals_its_matrix(seed):
    rng = np.random.default_rng(seed)
    model, A, P, C_r = random_model(rng)
    seen = visible(model)
    (fields,) = gaussian_factors([(2, SIZE)], rng, rng.random() < 0.5)
    fields *= seen
    left, right = rng.choice(np.flatnonzero(seen), (2, 3, 8))
    rows, columns = np.unravel_index(left, SHAPE), np.unravel_index(right, SHAPE)
    covariance = covariance_of(model)
    for found, C in [(covariance, A @ P @ A.conj().T + C_r), (covariance.residual, C_r)]:
        assert_allclose(found.diagonal().ravel()[seen], C.diagonal()[seen])
        assert_allclose(found.diagonal(rows), C[left, left])
        assert_allclose(found.block(rows, columns), C[left[:, :, None], right[:, None]], atol=1e-9)
        product = found.times(fields.reshape(2, *SHAPE)).reshape(2, SIZE)
        assert_allclose(product[:, seen], (fields @ C.T)[:, seen])


@pytest.mark.parametrize("seed", range(40))
def test_a_focus_and_repeats_without_a_residual(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(solvers, "_QUICK_SOLVE", rng.choice([0, np.inf]))
    is_complex, diagonal, masked, points = rng.random(4) < 0.5
    factors = gaussian_factors(zip(SHAPE, (2, 2, 2)), rng, is_complex)
    A = khatri_rao(factors) if diagonal else reduce(np.kron, factors)
    prior = [None, 2.0][rng.integers(2)]
    mask = (np.arange(SIZE).reshape(SHAPE) == 1) & masked
    model = (CPModel if diagonal else TuckerModel)(factors, 0.5, prior, mask=mask)
    focus, F = random_focus(rng, model)
    grid = (np.array([0, 0, 2, 4]), np.arange(3), np.array([1, 3, 3, 5]))
    flat = np.arange(SIZE).reshape(SHAPE)[np.ix_(*grid)].ravel()
    found = Estimator(model, np.unravel_index(flat, SHAPE) if points else grid, points, focus)

    for lost in (flat < 0, rng.random(flat.size) < 0.25):
        used = ~lost & visible(model)[flat]
        rows = A[flat[used]]
        precision = np.eye(A.shape[1]) / (prior or np.inf)
        covariance = np.linalg.inv(2 * rows.conj().T @ rows + precision)
        measure = np.eye(A.shape[1]) if focus is None else F @ A
        expected = np.trace(measure @ covariance @ measure.conj().T).real
        assert_allclose(found.error(lost.reshape(found.sample_shape)), expected)
        y = np.where(lost, np.nan, rng.standard_normal(flat.size))
        core = found.estimate(y.reshape(found.sample_shape))
        assert_allclose(core.ravel(), 2 * covariance @ rows.conj().T @ y[used])


def test_repeats_are_refused_with_a_residual():
    model = with_residual(BasisModel(np.eye(3), prior_cov=1.0), Residual([], 1.0))
    with pytest.raises(ValueError, match="replicates"):
        Estimator(model, (np.array([0, 0]),))


@pytest.mark.parametrize("unit", [1e-60, 1e60])
def test_the_unit_of_the_signal_only_scales_the_error(unit):
    *factors, Z1, Z2 = gaussian_factors([(8, 2), (9, 3), (8, 8), (9, 9)])

    def mse(scale):
        model = TuckerModel(factors, prior_cov=scale**2)
        model = with_residual(model, Residual([scale * Z1, Z2], 0.1 * scale**2))
        return Estimator(model, (np.arange(3), np.arange(4))).mse / scale**2

    assert_allclose(mse(unit), mse(1.0))


def peak_megabytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def test_a_cp_reconstruction_takes_little_more_memory_than_its_result():
    model = CPModel(gaussian_factors([(6, 300)] * 5))
    cores = np.ones((100, 300))  # 6 MB of signals, and 311 MB if all terms were spread at once
    assert peak_megabytes(lambda: model.synthesize(cores)) < 80
    assert_allclose(model.synthesize(cores)[-1].ravel(), khatri_rao(model.factors).sum(axis=1))


@pytest.mark.parametrize("kind, rank", [(TuckerModel, 2), (TuckerModel, 7), (CPModel, 30)])
def test_a_lost_reading_needs_no_matrix_of_all_samples(kind, rank, monkeypatch):
    monkeypatch.setenv("STSENSE_MEMORY_GB", "0.01")
    model = kind(gaussian_factors([(40, rank)] * 3))
    (core,) = gaussian_factors([model.core_shape])
    y = model.synthesize(core)
    y[np.random.default_rng(0).random(y.shape) < 0.01] = np.nan
    assert_allclose(Estimator(model, (np.arange(40),) * 3).estimate(y), core, atol=1e-9)


def test_a_large_grid_design_with_a_residual_needs_no_matrix_of_all_pairs():
    *factors, y = gaussian_factors([(40, 2)] * 3 + [(40, 10)] * 3 + [(30, 30, 30)])
    model = with_residual(TuckerModel(factors[:3], prior_cov=1.0), Residual(factors[3:], 1.0))
    found = Estimator(model, (np.arange(30),) * 3)  # the pairs of its samples would take 5,800 MB
    y[0, 0, 0] = np.nan
    assert peak_megabytes(lambda: (found.mse, found.reconstruct(y), found.std(np.isnan(y)))) < 60
    assert_allclose(found.mse, np.sum(found.std() ** 2))


def test_kriging_past_the_memory_limit_is_refused(monkeypatch):
    factors = gaussian_factors([(40, 2)] * 2)
    model = with_residual(TuckerModel(factors, prior_cov=1.0), Residual(factors, 1.0))
    monkeypatch.setenv("STSENSE_MEMORY_GB", "0.01")
    with pytest.raises(ValueError, match="1000 samples that do not form a grid"):
        Estimator(model, np.unravel_index(np.arange(1000), (40, 40)), points=True).std()


def test_a_prior_that_is_lost_to_rounding_gives_a_warning():
    row, other = gaussian_factors([(3,), (3,)])
    vectors = np.array([row, 0.3 * row, 0.7 * row, other])
    sensors = (np.arange(3),)  # they all see one direction, so two keep their prior variance
    assert_allclose(Estimator(BasisModel(vectors, 1e-20, 1.0), sensors).mse, 2.0)
    with pytest.warns(RuntimeWarning, match="lost to rounding"):
        Estimator(BasisModel(vectors, 1e-36, 1.0), sensors).require_solvable()
