"""Whatever NumPy can read as an array is one: in bases, set functions, plots and studies."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import stsense as st
from stsense import submodular as sub
from stsense.experiments import baselines, completion, mimo, synthetic


class OnlyAnArray:
    """It has no length, no shape and no items."""

    def __init__(self, values):
        self._values = np.asarray(values)

    def __array__(self, dtype=None, copy=None):
        return np.array(self._values, dtype)


def as_pandas(values):
    return (pd.Series if np.ndim(values) == 1 else pd.DataFrame)(np.asarray(values))


def as_polars(values):
    polars = pytest.importorskip("polars")
    if np.ndim(values) == 1:
        return polars.Series(np.asarray(values))
    return polars.DataFrame(np.asarray(values), orient="row")


def as_range(values):
    """A range where the values are one, and otherwise nested lists."""
    values = np.asarray(values)
    if values.ndim == 1 and values.dtype.kind == "i" and (np.diff(values) == 1).all():
        return range(values[0], values[-1] + 1)
    return values.tolist()


KINDS = [OnlyAnArray, as_pandas, as_polars, as_range, xr.DataArray]

RNG = np.random.default_rng(0)
U = RNG.standard_normal((5, 2))
V = RNG.standard_normal((4, 2))
PATH = np.eye(5, k=1) + np.eye(5, k=-1)
SIGNAL = U @ V.T + 0.1 * RNG.standard_normal((5, 4))
GRID = st.Design(st.Tucker([U, V]), [[0, 2, 4], [1, 3]])
LINE = st.Design(st.Basis(U), [0, 2, 4])
CURVE = st.error_curve(LINE.model, sensors=[2, 3])
MODELS = synthetic.gaussian_models([(5, 2), (4, 2)], 1)
RECEIVER = st.Design(mimo.mimo_model((3, 4, 5), users=2), [[0, 2], [1, 3], [0, 1]])
LOST = np.array([False, True, False])


def axes(count=1):
    return Figure().subplots(1, count)


def image(ax):
    return np.asarray(ax.collections[0].get_array())


def line(ax):
    return ax.lines[0].get_ydata()


# Each call passes every array through `kind`.
CALLS = {
    "polynomial": lambda kind: st.bases.polynomial(kind([1, 2, 3, 4]), 3),
    "steering": lambda kind: st.bases.steering(kind([0, 1, 2]), kind([10, 11])),
    "graph": lambda kind: st.bases.graph(kind(PATH), 2).vectors,
    "graph nodes": lambda kind: st.bases.graph(PATH, 2, nodes=kind([3, 4, 5, 6, 7])).nodes,
    "product_graph": lambda kind: st.bases.product_graph([kind(PATH), kind(2 * PATH)], 2).vectors,
    "kernel": lambda kind: st.bases.kernel(kind(U), 1.0, 2).vectors,
    "kernel on a line": lambda kind: st.bases.kernel(kind([1, 2, 3, 4]), 1.0, 2).variances,
    "frame_potential": lambda kind: sub.frame_potential([kind(U), kind(V)]),
    "unit_rows": lambda kind: sub.unit_rows([kind(U)]),
    "G": lambda kind: sub.G([kind(U), kind(V)])(kind([[0, 1], [1, 2]])),
    "Q": lambda kind: sub.Q([kind(U), kind(V)])(kind([[0, 1], [1, 2]])),
    "all_sensors": lambda kind: sub.all_sensors([kind(U)]),
    "kept_indices": lambda kind: sub.kept_indices([kind(U)], kind([[0, 1], [0, 3]])),
    "removal_matroid": lambda kind: sub.removal_matroid([kind(U), V], 6, kind([2, 3]))({(0, 1)}),
    "dense_gamma": lambda kind: sub.dense_gamma([kind(U), V], 6, kind([2, 3])),
    "diagonal_gamma": lambda kind: sub.diagonal_gamma([kind(U), V], 6, kind([1, 2])),
    "greedy_maximize": lambda kind: sub.greedy_maximize(sum, kind([1, 2, 3]), steps=2),
    "find_counterexample": lambda kind: (
        sub.find_counterexample(lambda chosen: sum(chosen) ** 2, kind([1, 2, 3])).values
    ),
    "partition_matroid": lambda kind: [
        sub.partition_matroid(kind([[1, 2], [3, 4]]), kind([1, 2]))(chosen)
        for chosen in ({1, 2}, {3, 4})
    ],
    "plot.field": lambda kind: image(st.plot.field(GRID, kind(SIGNAL), ax=axes())),
    "plot.field on a line": lambda kind: line(st.plot.field(LINE, kind(np.arange(5)), ax=axes())),
    "plot.uncertainty": lambda kind: line(st.plot.uncertainty(LINE, kind(LOST), ax=axes())),
    "plot.reconstruction": lambda kind: image(
        st.plot.reconstruction(GRID, kind(SIGNAL), kind(2 * SIGNAL), ax=axes(3))[2]
    ),
    "plot.graph": lambda kind: (
        st.plot.graph(LINE, kind(PATH), pos=kind(U), ax=axes()).collections[-1].get_offsets()
    ),
    "plot.score": lambda kind: line(st.plot.score(CURVE, kind(SIGNAL.T), ax=axes())),
    "held_out_rmse": lambda kind: baselines.held_out_rmse(LINE, kind(SIGNAL.T), kind(SIGNAL.T + 1)),
    "even_design": lambda kind: np.concatenate(
        baselines.even_design(GRID.model, kind([2, 3])).indices
    ),
    "interpolate": lambda kind: baselines.interpolate(LINE, kind([1, 2, 3])),
    "grals": lambda kind: completion.grals(kind(SIGNAL), kind(PATH), kind(PATH[1:, 1:]), rank=1),
    "mimo_model": lambda kind: mimo.mimo_model(kind([3, 4, 5]), 2).factors[2],
    "predict_bpsk": lambda kind: mimo.predict_bpsk(RECEIVER, kind([1, 2]), kind([0, 1])),
    "simulate_bpsk": lambda kind: mimo.simulate_bpsk(RECEIVER, kind([1, 2]), kind([0, 1])),
    "gaussian_models": lambda kind: synthetic.gaussian_models(kind([[5, 2], [4, 3]]), 1)[0].shape,
    "score_paper": lambda kind: synthetic.score_paper(MODELS, kind([6, 7]), slack=kind([0, 1])).db,
    "score_random": lambda kind: synthetic.score_random(MODELS, kind([6, 7]), 3).db,
    "score_default": lambda kind: synthetic.score_default(MODELS, kind([6, 7])).db,
    "score_bound": lambda kind: synthetic.score_bound(MODELS, kind([6, 7])),
}


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
@pytest.mark.parametrize("name", CALLS)
def test_an_array_of_any_library_gives_the_same_result(name, kind):
    assert_allclose(CALLS[name](kind), CALLS[name](np.array), atol=1e-12)
