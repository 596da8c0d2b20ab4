"""GRALS and the radio link: awkward and bad input."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stsense.api.design import Design
from stsense.api.models import CP, Tucker
from stsense.core.errors import IdentifiabilityError
from stsense.experiments import completion
from stsense.experiments.completion import grals
from stsense.experiments.mimo import mimo_model, predict_bpsk, simulate_bpsk

RATINGS = np.array([[5, 4, np.nan, 1], [4, np.nan, 2, 1], [np.nan] * 4])
ROWS, COLUMNS = np.ones((3, 3)), np.ones((4, 4))
MODEL = mimo_model((5, 6, 8), users=3)
GRID = [[0, 4], [1, 5], [0, 3, 6]]
RECEIVER, LEVELS = Design(MODEL, GRID), [1, 0.5, 0.2]


def test_grals_never_reads_what_is_masked():
    hidden = np.ma.array(np.nan_to_num(RATINGS, nan=99), mask=np.isnan(RATINGS))
    assert_array_equal(grals(hidden, ROWS, COLUMNS, rank=2), grals(RATINGS, ROWS, COLUMNS, rank=2))


def test_grals_without_graphs_or_gaps_shrinks_singular_values():
    matrix = np.random.default_rng(0).standard_normal((6, 7))
    left, values, right = np.linalg.svd(matrix)
    found = grals(matrix, np.eye(6), np.eye(7), rank=2, ridge=0.8, sweeps=40)
    assert_allclose(found, left[:, :2] * (values[:2] - 0.8) @ right[:2], atol=1e-4)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"rank": 3}, ValueError, "rank must be under"),
        ({"ridge": 0}, ValueError, "ridge must be finite and positive"),
        ({"sweeps": 0}, ValueError, "sweeps must be at least 1"),
        ({"ratings": RATINGS * np.nan}, ValueError, "at least one known entry"),
        ({"ratings": RATINGS * np.inf}, ValueError, "infinity"),
        ({"ratings": RATINGS * 1j}, TypeError, "must be real"),
        ({"row_graph": COLUMNS}, ValueError, "row_graph needs 3 nodes"),
        ({"column_graph": np.triu(COLUMNS)}, ValueError, "column_graph must be undirected"),
    ],
)
def test_grals_refuses(change, error, message):
    with pytest.raises(error, match=message):
        grals(
            **{"ratings": RATINGS, "row_graph": ROWS, "column_graph": COLUMNS, "rank": 2} | change
        )


def test_grals_reports_a_step_that_does_not_converge(monkeypatch):
    monkeypatch.setattr(completion, "cg", lambda system, target, **options: (target, 1))
    with pytest.raises(ValueError, match="did not converge"):
        grals(RATINGS, ROWS, COLUMNS, rank=2)


def test_the_link_follows_the_papers_formula():
    rows, columns, codes = MODEL.factors
    for side in (rows, columns):
        sines = np.angle(side[1]) / (2 * np.pi * 0.4)
        assert_allclose(np.sort(np.degrees(np.arcsin(sines))), [5, 45, 85])
    assert set(codes.ravel()) == {-1, 1}
    with pytest.raises(ValueError, match="shape needs one count for each of 3"):
        mimo_model((5, 6))


@pytest.mark.parametrize("errors", [predict_bpsk, simulate_bpsk])
def test_one_snr_is_an_entry_of_many(errors):
    one, many = errors(RECEIVER, LEVELS, -5), errors(RECEIVER, LEVELS, [[-5, 0]])
    assert np.shape(one.ber) == () and many.ber.shape == (1, 2)
    assert_allclose(one, np.array(many)[:, 0, 0])


@pytest.mark.parametrize("errors", [predict_bpsk, simulate_bpsk])
def test_the_link_refuses(errors):
    for levels in ([1, 1], [1, 0, 1], [1, 1j, 1]):
        with pytest.raises(ValueError, match="amplitudes must be 3 positive numbers"):
            errors(RECEIVER, levels, 0)
    with pytest.raises(ValueError, match="snr_db must be finite"):
        errors(RECEIVER, LEVELS, np.nan)
    with pytest.raises(TypeError, match="snr_db must be real"):
        errors(RECEIVER, LEVELS, 1j)
    for wrong in (MODEL, Design(Tucker([np.eye(3)]), [[0, 1, 2]])):
        with pytest.raises(TypeError, match="Design for a CP model"):
            errors(wrong, LEVELS, 0)
    mask = np.arange(240).reshape(MODEL.shape) == 0
    for option in ({"noise_var": 2}, {"prior_cov": 1}, {"mean": 1}, {"mask": mask}):
        with pytest.raises(ValueError, match="unit noise and no prior, mean or mask"):
            errors(Design(CP(MODEL.factors, **option), GRID), LEVELS, 0)
    with pytest.raises(ValueError, match="must be a grid"):
        errors(Design(MODEL, ~mask, points=True), LEVELS, 0)
    with pytest.warns(UserWarning, match="rank-deficient"):
        blind = Design(MODEL, [[0], [0], [0]])
    with pytest.raises(IdentifiabilityError, match="cannot tell the users apart"):
        errors(blind, LEVELS, 0)
