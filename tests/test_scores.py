"""`score` agrees with the sums written out, on signals of every kind."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import stsense as st

RNG = np.random.default_rng(0)
NAMES = list("KCHAFLBJ")
SIGNALS = 10 + RNG.standard_normal((260, 8)).cumsum(axis=1)
TRAIN = pd.DataFrame(SIGNALS[:200], columns=NAMES)
TEST = pd.DataFrame(SIGNALS[200:], columns=NAMES)
GAPPY = TEST.mask(RNG.random(TEST.shape) < 0.1)


@pytest.fixture(scope="module")
def model():
    return st.Basis.fit(TRAIN)


def numbers(score):
    return [score.rmse, score.predicted_rmse, score.coverage]


@pytest.mark.parametrize("weights", [None, np.arange(8.0)])
def test_the_sums_written_out(model, weights):
    d = st.design(model, points=3, focus=weights)
    X = GAPPY.to_numpy()
    y = d.sample(X)
    errors = d.reconstruct(y) - X
    std = np.array([d.std(np.isnan(readings)) for readings in y])
    known = ~np.isnan(X)
    weights = np.broadcast_to(1 if weights is None else weights, X.shape)
    unmeasured = known & ~np.isin(range(8), d.indices[0])
    expected = [
        np.average(errors[known] ** 2, weights=weights[known]) ** 0.5,
        np.average(std[known] ** 2, weights=weights[known]) ** 0.5,
        np.average((abs(errors) <= 1.96 * std)[unmeasured], weights=weights[unmeasured]),
    ]
    assert_allclose(numbers(d.score(X)), expected)


def test_outputs_are_scored_where_they_are_known(model):
    outputs = np.array([np.r_[np.ones(4), np.zeros(4)], np.eye(8)[7] - np.eye(8)[5]])
    d = st.Design(model, [[1, 6]], focus=outputs)
    assert_allclose(d.score(TEST).predicted_rmse ** 2, d.mse / 2)
    errors = d.reconstruct(d.sample(GAPPY)) - GAPPY.to_numpy()
    by_output = [errors[:, :4].sum(axis=1), errors[:, 7] - errors[:, 5]]
    assert_allclose(d.score(GAPPY).rmse ** 2, np.nanmean(np.square(by_output)))


def test_every_kind_of_input_scores_alike(model):
    d = st.design(model, points=3)
    array = xr.DataArray(GAPPY.to_numpy(), {model.labels.dims[0]: NAMES}, ["t", *model.labels.dims])
    kinds = [
        GAPPY[sorted(NAMES)].assign(extra=1.0),
        GAPPY.astype("Float64"),
        np.ma.masked_invalid(GAPPY.to_numpy()),
        GAPPY.to_numpy().reshape(6, 10, 8),
        array.T.sortby(model.labels.dims[0]),
        array.chunk(t=25),
    ]
    for X in kinds:
        assert_allclose(numbers(d.score(X)), numbers(d.score(GAPPY.to_numpy())))


def test_a_curve_scores_each_design_and_all_sensors_leave_nothing(model):
    curve = st.error_curve(model, points=[8, 2])
    found = curve.score(TEST)
    assert_allclose(np.array(numbers(found))[:, 1], numbers(curve.designs[1].score(TEST)))
    assert found.rmse[0] < 1e-9 and found.predicted_rmse[0] < 1e-6 and np.isnan(found.coverage[0])
    assert curve.designs[0].gap_db() == 0


@pytest.mark.filterwarnings("error")
def test_a_masked_grid_of_a_built_model_is_predicted_well():
    mask = np.arange(30).reshape(5, 6) % 7 == 0
    factors = [RNG.standard_normal((5, 2)), RNG.standard_normal((6, 2))]
    model = st.Tucker(factors, [np.arange(1, 6.0), 0.1], mean=3.0, mask=mask)
    noise = np.sqrt(0.1 * np.arange(1, 6.0))[:, None] * RNG.standard_normal((4000, 5, 6))
    X = model.synthesize(RNG.standard_normal((4000, 2, 2))) + noise
    for focus in [None, np.ones((1, 5, 6))]:
        found = st.design(model, 7, focus=focus).score(X)
        assert_allclose(found.rmse, found.predicted_rmse, rtol=0.04)
        assert abs(found.coverage - 0.95) < 0.015


def test_signals_that_cannot_be_scored_are_refused(model):
    d = st.design(model, points=3)
    with pytest.raises(ValueError, match="nothing to score"):
        d.score(np.full((2, 8), np.nan))
    with pytest.raises(ValueError, match="shape"):
        d.score(np.ones((2, 7)))
    line = st.Design(st.Basis(np.vander(np.arange(3.0), 2)), [[0, 2]])
    with pytest.raises(st.IdentifiabilityError, match="signal 1 of X"):
        line.score([[0, 1, 2], [np.nan, 1, 2]])
