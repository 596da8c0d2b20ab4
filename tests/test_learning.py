"""Learning models from snapshots: bad input, awkward data and long archives."""

import tracemalloc
from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stsense.core.algebra import diagonal_products, gaussian_factors, gram, khatri_rao
from stsense.learning.fit_basis import fit_basis
from stsense.learning.fit_factors import fit_cp, fit_tucker
from stsense.learning.snapshots import Snapshots, open_archive, survey

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::UserWarning")
every_fit = pytest.mark.parametrize("fit", [fit_tucker, fit_cp, fit_basis])
streaming_fits = pytest.mark.parametrize("fit", [fit_tucker, fit_basis])
with_and_without_prior = pytest.mark.parametrize("prior", [True, False])


def signals(n=30, shape=(7, 8), noise=0.0, is_complex=False, rank=2):
    """Snapshots that all three models can hold exactly, and white noise."""
    shapes = [*((size, rank) for size in shape), (n, rank), (n, *shape)]
    *factors, cores, white = gaussian_factors(shapes, 3, is_complex)
    return diagonal_products(cores, factors) + noise * white


def matrix(model):
    """The model's linear map, with a row for each entry."""
    if hasattr(model, "vectors"):
        return model.vectors.reshape(-1, model.n_coefficients)
    is_cp = type(model).__name__ == "CPModel"
    return khatri_rao(model.factors) if is_cp else reduce(np.kron, model.factors)


def left_out(model, truth):
    """The relative error of the best fit of the model to complete snapshots."""
    valid = np.ones(model.shape, bool) if model.mask is None else ~model.mask
    rows = matrix(model)[valid.ravel()]
    deviations = (truth - (0 if model.mean is None else model.mean))[:, valid].T
    fitted = rows @ np.linalg.lstsq(rows, deviations, rcond=None)[0]
    return np.linalg.norm(deviations - fitted) / np.linalg.norm(deviations)


def with_gaps(array, share):
    return np.where(np.random.default_rng(0).random(array.shape) < share, np.nan, array)


@every_fit
@with_and_without_prior
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("shape", [(20,), (7, 8), (4, 1, 5, 3)])
def test_exact_data_give_their_rank(fit, prior, is_complex, shape):
    data = signals(shape=shape, is_complex=is_complex)
    model = fit(Snapshots.of(data[:20]), prior=prior)
    assert max(model.core_shape) == 2
    assert left_out(model, data[20:]) < 1e-4
    assert np.max(model.residual_var) < 1e-4


@every_fit
@with_and_without_prior
def test_noisy_data_give_their_rank(fit, prior):
    model = fit(Snapshots.of(signals(60, (9, 10), noise=0.1, rank=3)), prior=prior)
    assert set(model.core_shape) == {3}


@every_fit
def test_the_plain_model_is_the_papers(fit):
    model = fit(Snapshots.of(5 + signals(noise=0.1)), 3, prior=False)
    assert (model.mean, model.prior_cov, model.mask) == (None, None, None)
    assert (model.noise_var, model.residual_var) == (1, 0)
    assert left_out(model, 5 + signals()) < 0.01
    if fit is not fit_cp:
        assert_allclose(gram(matrix(model)), np.eye(model.n_coefficients), atol=1e-12)


@every_fit
@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_units_do_not_matter(fit, scale):
    data = with_gaps(3 + signals(noise=0.1), 0.1)
    model, scaled = fit(Snapshots.of(data)), fit(Snapshots.of(scale * data))
    assert scaled.core_shape == model.core_shape
    assert_allclose(scaled.mean / scale, model.mean, rtol=1e-4)
    assert_allclose(scaled.residual_var / scale**2, model.residual_var, rtol=1e-3)


@every_fit
def test_a_large_mean_does_not_drown_the_variation(fit):
    data = 1e8 + signals(noise=0.01)
    assert left_out(fit(Snapshots.of(data)), data) < 0.05


@every_fit
@with_and_without_prior
@pytest.mark.parametrize("is_complex", [False, True])
def test_a_mask_moving_gaps_and_empty_snapshots(fit, prior, is_complex):
    truth = signals(50, (10, 12), is_complex=is_complex)
    data = with_gaps(truth[:40], 0.25)
    data[:, 2:5, 3:6] = data[10:20] = np.nan
    model = fit(Snapshots.of(data), 2, prior=prior)
    assert_array_equal(model.mask, np.isnan(data).all(axis=0))
    assert left_out(model, truth[40:]) < 1e-3


@every_fit
def test_gaps_do_not_inflate_the_rank_or_hide_the_noise(fit):
    model = fit(Snapshots.of(with_gaps(signals(60, (10, 12), noise=0.1), 0.3)))
    assert max(model.core_shape) == 2
    assert_allclose(model.residual_var.mean(), 0.01, rtol=0.3)


@every_fit
def test_masked_arrays_are_gaps_and_inputs_are_not_changed(fit):
    data = with_gaps(signals(noise=0.1), 0.1)
    masked = np.ma.array(np.nan_to_num(data, nan=np.inf), mask=np.isnan(data))
    data.flags.writeable = False
    expected = matrix(fit(Snapshots.of(data), 2))
    for form in (masked, list(masked), data.tolist(), np.asfortranarray(data)):
        assert_allclose(matrix(fit(Snapshots.of(form), 2)), expected, atol=1e-9)
    assert np.isinf(masked.data[masked.mask]).all()


@every_fit
@pytest.mark.parametrize("dtype", [np.int8, np.float32, np.complex64])
def test_narrow_types_are_widened(fit, dtype):
    data = (100 + signals()).round().astype(dtype)
    assert_allclose(fit(Snapshots.of(data), 2).mean, data.astype(complex).mean(axis=0))


@every_fit
@pytest.mark.parametrize("shape", [(1,), (2,), (1, 1), (2, 3), (12, 9)])
@pytest.mark.parametrize("gaps", [0.0, 0.2])
def test_three_snapshots_are_enough(fit, shape, gaps):
    data = signals(3, shape, noise=0.3)
    data[1:] = with_gaps(data[1:], gaps * (len(shape) > 1) * (shape[0] > 1))
    model = fit(Snapshots.of(data))
    assert model.shape == shape and np.min(model.residual_var) > 0


@every_fit
def test_a_fold_may_have_nothing_to_learn_from(fit):
    data = np.zeros((10, 7, 8))
    data[-1] = signals(1, rank=1)
    assert left_out(fit(Snapshots.of(data)), data) < 1e-3


@every_fit
def test_one_snapshot_gives_a_plain_model(fit):
    data = signals(1)
    assert left_out(fit(Snapshots.of(data), 1 if fit is fit_basis else 2, prior=False), data) < 1e-4


@every_fit
def test_constant_entries_are_known_exactly(fit):
    data = signals(noise=0.1)
    data[:, 0], data[:, :, 5] = 0.0, 7.1
    model = fit(Snapshots.of(data))
    assert np.abs(matrix(model).reshape(7, 8, -1)[:, 5]).max() < 1e-9
    assert model.residual_var[0].max() < 1e-8 and model.mask is None


@every_fit
def test_the_same_call_gives_the_same_model(fit):
    data, state = with_gaps(signals(noise=0.3), 0.1), np.random.get_state()[1].copy()
    first, second = (fit(Snapshots.of(data), seed=4) for _ in range(2))
    assert_array_equal(matrix(first), matrix(second))
    assert_array_equal(np.random.get_state()[1], state)


@every_fit
@pytest.mark.parametrize(
    ("data", "options", "error", "message"),
    [
        (np.ones(5), {}, ValueError, "at least one domain"),
        (3.0, {}, ValueError, "at least one domain"),
        (np.ones((0, 4)), {}, ValueError, "empty axis"),
        (np.ones((5, 4, 0)), {}, ValueError, "empty axis"),
        ([[1, 2], [3]], {}, ValueError, "rectangular"),
        (np.full((4, 3), "a"), {}, TypeError, "numbers"),
        (np.full((4, 3), np.nan), {}, ValueError, "no readings"),
        (np.full((4, 3), 0.1), {}, ValueError, "all the same"),
        (np.zeros((4, 3)), {"prior": False}, ValueError, "all zero"),
        ([[1, 2], [3, np.inf], [5, 6]], {}, ValueError, r"snapshots\[1\].*infinity"),
        (1e100 * signals(), {}, ValueError, "change the units"),
        (signals(2), {"rank": 1}, ValueError, "at least 3 snapshots"),
        (signals(1), {"prior": False}, ValueError, "at least 2 snapshots"),
        (signals(), {"rank": 0}, ValueError, "rank must be at least 1"),
        (signals(), {"rank": 1.5}, ValueError, "whole number"),
        (signals(), {"rank": "auto"}, TypeError, "rank"),
        (signals(), {"rank": 5}, ValueError, "too large.* only [24] "),
        (signals(noise=1.0), {"rank": 100}, ValueError, "too large"),
        (signals(), {"prior": "yes"}, TypeError, "prior"),
        (signals(), {"seed": -1}, ValueError, "seed"),
    ],
)
def test_bad_input_is_refused(fit, data, options, error, message):
    with pytest.raises(error, match=message):
        fit(Snapshots.of(data), **options)


@every_fit
def test_messages_call_an_entry_by_its_name(fit):
    def named(data):
        return Snapshots(
            30, (7, 8), lambda: iter([data]), lambda entry: "cell {}-{}".format(*entry)
        )

    data = signals(noise=0.1)
    data[:, 0, :3] = np.nan  # a mask, which shifts the places of the entries after it
    data[1:, 2, 5] = np.nan
    data[:15, 4, 1] = np.nan
    data[15:, 6, 7] = np.nan
    with pytest.warns(UserWarning) as caught:
        fit(named(data), 2)
    scarce, apart = (str(warning.message) for warning in caught)
    assert "cell 2-5 has 1 in 30" in scarce
    assert "cell 4-1 and cell 6-7" in apart
    data[3, 1, 1] = np.inf
    with pytest.raises(ValueError, match=r"snapshots\[3\].*infinity at cell 1-1"):
        fit(named(data), 2)


@streaming_fits
@with_and_without_prior
@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
def test_single_precision_adds_no_patterns(fit, prior, dtype):
    data = Snapshots.of(signals(is_complex=dtype is np.complex64).astype(dtype))
    assert set(fit(data, prior=prior).core_shape) == {2}
    if prior:
        variances = np.atleast_2d(fit(data, 3).prior_cov)
        variances = np.sort(np.abs(variances.diagonal() if len(variances) > 1 else variances[0]))
        assert variances[0] < 1e-9 * variances[-1]
    else:
        with pytest.raises(ValueError, match="only 2 directions in single precision"):
            fit(data, 3, prior=False)


def test_a_source_that_no_snapshot_holds_is_refused():
    data = np.zeros((20, 6, 6))
    data[:, 0, 0] = np.arange(20)
    data += 1e-9 * gaussian_factors([data.shape])[0]
    with pytest.raises(ValueError, match="only 1 distinct"):
        fit_cp(Snapshots.of(data), 2, prior=False)


@every_fit
def test_snapshots_that_differ_only_by_rounding_are_refused(fit):
    steps = np.random.default_rng(0).integers(-1, 2, (20, 4, 5))
    with pytest.raises(ValueError, match="all the same, but for rounding"):
        fit(Snapshots.of(np.float32(288.15 * (1 + 1e-7 * steps))))


def test_a_rare_event_at_a_steady_entry_is_kept():
    data = signals(2000, (6,), noise=0.1)
    data[:, 0] = np.float32(288.15 * (1 + 1e-7 * (np.arange(2000) % 3 - 1)))
    kept = survey(Snapshots.of(data), seed=0).positions
    unseen = np.setdiff1d(np.arange(2000), kept)[:2]
    data[unseen, 0] += [30, -30]
    read = np.concatenate(list(open_archive(Snapshots.of(data), None, True, seed=0).read()))
    assert_array_equal(read[unseen], data[unseen])
    assert np.ptp(np.delete(read[:, 0], unseen)) == 0


def test_a_rank_for_each_domain():
    data = Snapshots.of(signals(noise=0.1))
    assert fit_tucker(data, (7, 1)).core_shape == (7, 1)
    with pytest.raises(ValueError, match="each of 2 domains"):
        fit_tucker(data, (2, 2, 2))
    for fit in (fit_cp, fit_basis):
        with pytest.raises(TypeError, match="rank must be a number"):
            fit(data, (2, 2))


@every_fit
def test_an_archive_must_be_what_it_says(fit):
    data = signals(300)
    with pytest.raises(ValueError, match="should number 301"):
        fit(Snapshots(301, (7, 8), lambda: iter([data])))
    with pytest.raises(ValueError, match="a chunk has shape"):
        fit(Snapshots(300, (8, 7), lambda: iter([data])))


@every_fit
def test_a_huge_grid_is_refused_before_it_is_read(fit):
    with pytest.raises(ValueError, match="GB"):
        fit(Snapshots(10, (10**5,) * 3, lambda: pytest.fail("the archive was read")))


def test_room_for_localisation_is_checked_and_a_rank_needs_less(monkeypatch):
    monkeypatch.setenv("STSENSE_MEMORY_GB", "0.01")
    data = Snapshots.of(signals(10, (50, 50), noise=0.1))
    with pytest.raises(ValueError, match="Give a small rank"):
        fit_basis(data)
    assert fit_basis(data, 2).n_coefficients == 2


@streaming_fits
@pytest.mark.parametrize("gaps", [0.0, 0.1])
def test_chunks_do_not_change_the_model(fit, gaps):
    data, passes = with_gaps(signals(700, noise=0.1), gaps), []

    def read():
        passes.append(1)
        return iter(np.split(data, [1, 1, 90, 650]))

    chunked, whole = fit(Snapshots(700, (7, 8), read)), fit(Snapshots.of(data))
    assert len(passes) == 2
    assert_array_equal(matrix(chunked), matrix(whole))
    assert_array_equal(chunked.residual_var, whole.residual_var)
    assert left_out(chunked, signals(700)) < 0.02


@streaming_fits
def test_a_trimmed_summary_is_as_good_as_an_exact_pod(fit):
    modes, cores = gaussian_factors([(600, 600), (900, 600)])
    data = cores / np.arange(1, 601) ** 0.5 @ modes
    energies = np.linalg.svd(data, compute_uv=False) ** 2
    best = np.sqrt(energies[20:].sum() / energies.sum())
    assert best <= left_out(fit(Snapshots.of(data), 20, prior=False), data) < 1.001 * best


@streaming_fits
def test_memory_is_flat_in_the_snapshots_and_linear_in_the_grid(fit):
    def peak(n, size):
        chunk = signals(100, (size,), noise=0.1)
        tracemalloc.start()
        fit(Snapshots(n, (size,), lambda: (chunk for _ in range(n // 100))), 2)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    assert peak(4_000, 600) < 1.2 * peak(1_000, 600)
    assert peak(100, 20_000) < 8 * (100 * 20_000 * 8)
