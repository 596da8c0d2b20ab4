"""What a model accepts as its arrays, what it refuses, and what it never spreads over the grid."""

import warnings
from collections import deque

import numpy as np
import pytest
from numpy.testing import assert_allclose

import stsense as st
from stsense.core.algebra import gaussian_factors
from stsense.models.model import BasisModel, CPModel, TuckerModel
from stsense.models.priors import at_entries

DOMAINS = 10  # of 100 levels each, which makes more entries than NumPy can count


def along(values, *domains):
    """An array that varies along a few domains of the huge grid."""
    return np.reshape(values, [100 if i in domains else 1 for i in range(DOMAINS)])


@pytest.mark.parametrize("kind", [st.Tucker, st.CP])
@pytest.mark.parametrize(
    "statistics",
    [
        {"mean": 3.0},
        {"mean": 3.0, "noise_var": 2, "residual_var": 0.5, "prior_cov": 1.0},
        {"mean": along(np.full(100, 3.0), 4), "residual_var": along(np.ones(100), 0)},
        {"mean": 3.0, "noise_var": along(1 + np.arange(10_000), 0, 1)},
    ],
)
def test_nothing_is_broadcast_to_a_huge_grid(kind, statistics):
    model = kind([st.bases.polynomial(100, 2)] * DOMAINS, **statistics)
    design = st.Design(model, [[0, 99]] * DOMAINS)
    assert_allclose(design.estimate(np.full(design.counts, 3.0)), 0)
    assert 0 < design.mse < np.inf


@pytest.mark.parametrize("shape", [(), (1, 1), (4, 1), (1, 5), (4, 5)])
def test_values_at_entries_are_those_of_the_broadcast_array(shape):
    (values,) = gaussian_factors([shape])
    for entries in (np.ix_([3, 0], [1, 2, 4]), (np.array([3, 0]), np.array([1, 4]))):
        expected = np.broadcast_to(values, (4, 5))[entries]
        assert np.array_equal(at_entries(values, entries), expected)


def correlated(size, ratio):
    return ratio ** np.abs(np.subtract.outer(np.arange(size), np.arange(size)))


@pytest.mark.parametrize(
    "shape, noise_var",
    [
        ((4,), correlated(4, 0.5)),
        ((4,), [correlated(4, 0.5)]),
        ((4,), np.eye(4).tolist()),
        ((4, 5), correlated(5, 0.5)),
        ((4, 5), np.eye(20)),
        ((4, 5), (correlated(4, 0.5), 1.0)),
        ((4, 5), [np.ones(4), np.eye(5)]),
        ((4, 4), [np.eye(4), np.eye(4)]),
        ((4, 4), np.eye(4)),
        ((4, 4), correlated(4, -0.5)),
        ((3, 3, 3), [np.eye(3)] * 3),
    ],
)
@pytest.mark.parametrize("kind", [st.Tucker, st.CP, st.Basis])
def test_a_matrix_as_the_noise_is_refused_with_the_way_out(kind, shape, noise_var):
    arrays = np.ones((*shape, 1)) if kind is st.Basis else [np.ones((n, 1)) for n in shape]
    with pytest.raises(ValueError, match=r"noise_var.*whiten that domain"):
        kind(arrays, noise_var)


def test_variances_on_a_square_grid_stay_valid():
    deviations = np.arange(1.0, 5)
    for variances in (
        np.ones((4, 4)),
        np.outer(deviations, deviations).astype(np.float32) / 3,
        correlated(4, 0.5),
        2 - correlated(4, 0.5),
        np.arange(1.0, 17).reshape(4, 4),
        [np.ones((3, 3))] * 3,
    ):
        with warnings.catch_warnings(action="error"):
            model = st.Basis(np.ones((*np.shape(variances), 1)), variances)
        assert_allclose(model.noise_var, variances)


class Wrapped:
    """An array of a library that NumPy knows only by its protocol."""

    def __init__(self, array):
        self.array = array

    def __array__(self, dtype=None, copy=None):
        return self.array


@pytest.mark.parametrize(
    "wrap", [Wrapped, memoryview, deque, np.ma.masked_array, np.ndarray.tolist]
)
def test_whatever_numpy_can_read_is_an_array(wrap):
    stack, vectors, mean = gaussian_factors([(2, 4, 2), (4, 4, 2), (4, 4)])
    given = {"noise_var": 1 + mean**2, "mean": mean, "mask": mean > 1, "residual_var": mean**2}
    for kind, arrays, size in [
        (TuckerModel, stack, 4),
        (CPModel, stack, 2),
        (BasisModel, vectors, 2),
    ]:
        given["prior_cov"] = np.eye(size) + 1
        model = kind(wrap(arrays), **{name: wrap(array) for name, array in given.items()})
        core = np.ones(model.core_shape)
        assert_allclose(model.synthesize(wrap(core)), kind(arrays, **given).synthesize(core))
        for name, array in given.items():
            assert_allclose(getattr(model, name), array)
    by_domain = TuckerModel([wrap(U) for U in stack], [wrap(np.arange(1.0, 5)), 2.0])
    assert_allclose(by_domain.noise_var, [[1, 2, 3, 4], [2, 2, 2, 2]])
    covariances = np.stack([np.eye(2), np.eye(2) + 1])
    for parts in (wrap(covariances), [wrap(part) for part in covariances]):
        assert_allclose(st.SeparablePrior(parts).covariances, covariances)


def test_one_matrix_is_not_taken_for_a_part_in_each_row():
    for make in (st.SeparablePrior, TuckerModel):
        with pytest.raises(TypeError, match="must be a list"):
            make(np.eye(2) + 1)
