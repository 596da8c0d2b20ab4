"""Patterns from positions: every kind of input, the sphere, and many places."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import stsense as st
from stsense.bases import kernels

RNG = np.random.default_rng(0)
LON = RNG.uniform(170, 190, 30)
LAT = RNG.uniform(50, 70, 30)


def covariance(basis):
    vectors = np.asarray(basis[0]).reshape(-1, len(basis[1]))
    return vectors * basis[1] @ vectors.T


def test_distances_on_the_sphere_are_in_km_across_the_date_line():
    found = covariance(st.bases.kernel({"lon": [179.5, -179.5], "lat": [0, 0]}, 200, 2))
    assert_allclose(found[0, 1], np.exp(-111.195 / 200), rtol=1e-4)


def test_names_order_and_convention_of_longitude_change_nothing():
    vectors, variances = st.bases.kernel({"lon": LON, "lat": LAT}, 500, 8)
    order = RNG.permutation(30)
    table = pd.DataFrame({"Latitude": LAT, "height": 5.0, "LONG": (LON + 180) % 360 - 180})
    shuffled, same = st.bases.kernel(table.iloc[order], 500, 8)
    assert_allclose(shuffled, vectors[order], atol=1e-9)
    assert_allclose(same, variances)
    assert_allclose(vectors.T @ vectors, np.eye(8), atol=1e-12)


def test_the_unit_of_planar_positions_changes_nothing():
    places = np.c_[LON, LAT]
    expected = covariance(st.bases.kernel(places, 5, 6))
    assert_allclose(covariance(st.bases.kernel(1e-9 * places, 5e-9, 6)), expected, atol=1e-9)
    table = pd.DataFrame({"station": list(map(str, range(30))), "x": LON, "y": LAT})
    assert_allclose(covariance(st.bases.kernel(table, 5, 6)), expected, atol=1e-9)


def test_xarray_gives_a_labelled_basis():
    grid = xr.DataArray(
        np.zeros((2, 4, 3)), {"lon": LON[:4], "lat": LAT[:3]}, ("time", "lon", "lat")
    )
    vectors, variances = st.bases.kernel(grid, 500, 5)
    model = st.Basis(vectors, prior_cov=variances)
    assert model.labels.dims == ("lon", "lat") and model.shape == (4, 3)
    flat = {"lon": np.repeat(LON[:4], 3), "lat": np.tile(LAT[:3], 4)}
    assert_allclose(vectors.values.reshape(12, 5), st.bases.kernel(flat, 500, 5).vectors)

    sites = xr.Dataset({"lon": ("site", LON[:3]), "lat": ("site", LAT[:3])}, {"site": list("abc")})
    assert set(st.bases.kernel(sites, 500, 2).vectors.coords) == {"site", "lon", "lat"}
    planar = xr.DataArray(np.c_[LON, LAT], {"axis": ["x", "y"]}, ("site", "axis"))
    assert st.bases.kernel(planar, 5, 2).vectors.dims == ("site", "mode")


@pytest.mark.parametrize("length", [0.3, 1e18])
def test_many_places_take_little_memory_and_give_a_valid_prior(monkeypatch, length):
    monkeypatch.setattr(kernels, "_LEAST_LANDMARKS", 100)
    monkeypatch.setattr(kernels, "_BLOCK_ENTRIES", 2**16)
    places = np.random.default_rng(1).uniform(size=(20_000, 2))
    few = st.bases.kernel(places[:200], length, 5).variances
    tracemalloc.start()
    vectors, variances = st.bases.kernel(places, length, 5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8e6  # the correlations with the landmarks alone would take 16 MB
    assert_allclose(vectors.T @ vectors, np.eye(5), atol=1e-10)
    assert_allclose(variances[0] / 20_000, few[0] / 200, rtol=0.05)
    assert_allclose(st.bases.kernel(places[::-1], length, 5).vectors[::-1], vectors)
    assert st.Basis(vectors, prior_cov=variances).n_coefficients == 5


def test_a_length_in_the_wrong_unit_is_warned_of(monkeypatch):
    with pytest.warns(UserWarning, match="no two places are correlated.*km"):
        st.bases.kernel({"lon": LON, "lat": LAT}, 2, 3)
    monkeypatch.setattr(kernels, "_LEAST_LANDMARKS", 10)
    with pytest.warns(UserWarning, match="spacing of the landmarks"):
        st.bases.kernel(np.arange(100), 2, 1)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (([0, 1, 1], 1, 3), ValueError, "distinct places, 2"),
        (([0, 1], 0, 1), ValueError, "length"),
        (([0, np.nan], 1, 1), ValueError, "positions must be finite"),
        (([], 1, 1), ValueError, "positions"),
        ((["a", "b"], 1, 1), TypeError, "positions"),
        (({"lon": [0, 1], "lat": [0, 100]}, 1, 1), ValueError, "latitudes"),
        ((np.arange(10**5), 1, 10**4), ValueError, "GB"),
    ],
)
def test_bad_input(arguments, error, message):
    with pytest.raises(error, match=message):
        st.bases.kernel(*arguments)


def test_a_global_grid_is_refused_before_its_places_are_formed():
    coords = {"lat": np.linspace(-90, 90, 18_000), "lon": np.linspace(-180, 179.99, 36_000)}
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="5 patterns on 648000000 places would need"):
            st.bases.kernel(xr.Dataset(coords=coords), 500, 5)
        assert tracemalloc.get_traced_memory()[1] < 1e8
    finally:
        tracemalloc.stop()
