"""Learnt models on real data that they have not seen: error against PySensors, and coverage."""

from functools import cache

import numpy as np
import pytest

import stsense as st

BUDGETS = {"air": (20, 40, 80), "ostia": (15, 30, 60)}


@cache
def field(name):
    """Training snapshots, test snapshots, and the default model of the first."""
    for module in ("iris_sample_data", "netCDF4"):
        pytest.importorskip(module, reason="install stsense with its [data] extra")
    if name == "air":
        train, test = (st.datasets.air_temperature(run).values for run in ("A1B", "E1"))
        test = test[-100:]  # the two runs share their first 140 years
    else:
        train, test = np.split(st.datasets.ostia().values, [40])
    return train, test, st.Basis.fit(train)


def misses(design, test):
    """The errors at the real entries, and the share of them inside the 95 % interval."""
    errors = design.reconstruct(design.sample(test)) - test
    real = ~np.isnan(test)
    return errors[real], np.mean((np.abs(errors) <= 1.96 * design.std())[real])


@cache
def ours(name, points):
    _, test, model = field(name)
    return misses(st.design(model, points=points), test)


def pysensors_errors(name, points):
    """The errors of PySensors on centred data, at each of four ranks that the data allow."""
    pysensors = pytest.importorskip("pysensors", reason="pip install python-sensors")
    train, test, model = field(name)
    sea = ~np.isnan(model.synthesize(np.zeros(model.core_shape)))
    past, future = ((part - train.mean(axis=0))[:, sea] for part in (train, test))
    for quarters in range(1, 5):
        if (rank := quarters * points // 4) <= len(past):
            peer = pysensors.SSPOR(pysensors.basis.SVD(rank, random_state=0), n_sensors=points)
            readings = future[:, peer.fit(past, quiet=True, seed=0).selected_sensors]
            yield peer.predict(readings, method="unregularized") - future


def test_the_default_basis_beats_pysensors():
    ratios = [
        np.linalg.norm(ours(name, n)[0]) / min(map(np.linalg.norm, pysensors_errors(name, n)))
        for name, budgets in BUDGETS.items()
        for n in budgets
    ]
    assert max(ratios) < 1
    assert np.exp(np.mean(np.log(ratios))) <= 0.85


@pytest.mark.parametrize(("name", "points"), [(k, n) for k, ns in BUDGETS.items() for n in ns])
def test_intervals_cover_held_out_fields(name, points):
    assert 0.90 <= ours(name, points)[1] <= 0.98


@pytest.mark.parametrize(("kind", "rank"), [(st.Tucker, (3, 3, 3)), (st.Tucker, None), (st.CP, 4)])
def test_fifteen_sensors_rebuild_fluorescence(kind, rank):
    data = st.datasets.kinetic()
    early = np.asarray(data.coords["sample"]) <= 44  # an even cut keeps twin samples together
    train, test = data.values[early], data.values[~early]
    errors, coverage = misses(st.design(kind.fit(train, rank), sensors=15), test)
    assert np.linalg.norm(errors) < 0.035 * np.sqrt(np.nansum(test**2))
    assert 0.90 <= coverage <= 0.98
