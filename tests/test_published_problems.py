"""Reference results on three published problems: MovieLens, the MIMO receiver and tomography."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import stsense as st
from stsense.experiments.completion import grals
from stsense.experiments.mimo import mimo_model, predict_bpsk, simulate_bpsk


def load_or_skip(loader, **options):
    try:
        return loader(**options)
    except (FileNotFoundError, ImportError) as error:
        pytest.skip(str(error))


def rmse(estimate, truth, where):
    return np.sqrt(np.mean((estimate - truth)[where] ** 2))


@pytest.fixture(scope="module")
def ratings():
    return load_or_skip(st.datasets.movielens, download=False)


@pytest.fixture(scope="module")
def band(ratings):
    return st.Tucker([st.bases.graph(W, 20) for W in (ratings.user_graph, ratings.movie_graph)])


@pytest.fixture(scope="module")
def completion(ratings):
    return grals(np.where(ratings.train, ratings, np.nan), ratings.user_graph, ratings.movie_graph)


def test_grals_predicts_the_test_ratings(ratings, completion):
    assert_allclose(rmse(completion, ratings.values, ratings.test), 0.922, atol=0.002)


def test_the_papers_movielens_design(ratings, band, completion):
    paper = st.design(band, sensors=100, method="frame_potential", slack=5)
    assert (paper.counts, paper.n_samples) == ((25, 75), 1875)
    assert_allclose(paper.mse, 2.98e5, rtol=2e-3)
    estimate, unseen = paper.reconstruct(paper.sample(completion)), ratings.test.copy()
    unseen[np.ix_(*paper.indices)] = False
    assert_allclose(rmse(estimate, completion, unseen), 0.9347, atol=0.02)
    assert_allclose(rmse(estimate, ratings.values, unseen), 1.29, atol=0.02)


def test_the_default_on_movielens(band):
    default = st.design(band, sensors=100)
    assert default.mse <= 1.25e5
    assert 0 <= 10 * np.log10(default.mse / default.lower_bound()) <= 0.25
    thrifty = st.design(band, samples=1875)
    assert thrifty.n_samples <= 1875 and thrifty.mse < 1.7e5


def test_the_mimo_receiver():
    model = mimo_model()
    paper = st.design(model, sensors=15, method="frame_potential", minimum=(2, 2, 10))
    default = st.design(model, sensors=15)
    assert (paper.n_samples, default.n_samples) == (44, 125)
    assert 10 * np.log10(paper.mse / default.mse) >= 4
    assert st.design(model, samples=44).mse <= paper.mse

    link = default, np.linspace(0.1, 1, 10), [-30, -20, -10]
    trial, theory = simulate_bpsk(*link, symbols=10_000), predict_bpsk(*link)
    assert_allclose(trial.mse, theory.mse, rtol=0.02)
    assert_allclose(trial.ber, theory.ber, rtol=0.06)


def test_the_seismic_gain():
    basis = load_or_skip(st.datasets.seismic).values
    found = st.design(st.Basis(basis, prior_cov=1.0), sensors=(10, 10), criterion="logdet")
    rows = basis[np.ix_(*found.indices)].reshape(100, -1)
    assert_allclose(found.logdet, np.linalg.slogdet(np.eye(100) + rows @ rows.T)[1])
    assert found.logdet >= 31.6
