"""The same data give the same design and the same numbers, in whatever object they come."""

import array
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pytest
import tensorly as tl
from numpy.testing import assert_allclose, assert_array_equal

import stsense as st

pd = pytest.importorskip("pandas")
pl = pytest.importorskip("polars")
xr = pytest.importorskip("xarray")
pytestmark = pytest.mark.filterwarnings("error")

NAMES = np.array(["VAL", "BEL", "DUB", "MAL", "RPT", "KIL", "SHA"])
N = len(NAMES)
QUICK = {"effort": 0, "progress": False}


class Tensor:
    """An array of some other library, which offers nothing but `__array__`."""

    def __init__(self, values):
        self._values = np.asarray(values)

    def __array__(self, dtype=None, copy=None):
        return np.asarray(self._values, dtype)


def data_array(values, names):
    return xr.DataArray(values, {"station": names}, ("time", "station")[2 - values.ndim :], "wind")


def polars_frame(values, names):
    return pl.DataFrame(dict(zip(names.tolist(), np.atleast_2d(values).T)))


def pandas_table(values, names):
    index = pd.Index(names, name="station")
    return pd.DataFrame(values, columns=index) if values.ndim == 2 else pd.Series(values, index)


# Each takes values with the stations along their last axis, and the names of those.
LABELLED = {
    "pandas": pandas_table,
    "polars": polars_frame,
    "DataArray": data_array,
    "Dataset": lambda values, names: data_array(values, names).to_dataset(),
    "lazy": lambda values, names: data_array(values, names).chunk(),
}
PLAIN = {
    "list": lambda values: values.tolist(),
    "tensor": Tensor,
    "buffer": lambda values: memoryview(np.ascontiguousarray(values)),
    "masked": np.ma.asarray,
}
forms = pytest.mark.parametrize("form", [*LABELLED, *PLAIN])
seeds = pytest.mark.parametrize("seed", range(2))


def dressed(form, values, names=NAMES, rng=None):
    """`values` in a form; with `rng`, a labelled one has its stations shuffled."""
    if form in PLAIN:
        return PLAIN[form](values)
    order = np.arange(len(names)) if rng is None else rng.permutation(len(names))
    return LABELLED[form](values[..., order], names[order])


def numbers(result):
    return np.asarray(next(iter(result.values())) if isinstance(result, xr.Dataset) else result)


def history(rng, gaps=0.0):
    X = 10 + rng.standard_normal((40, 3)) @ rng.standard_normal((3, N))
    X += 0.2 * rng.standard_normal(X.shape)
    return np.where(rng.random(X.shape) < gaps, np.nan, X)


def assert_same_design(found, expected):
    assert_array_equal(found.indices, expected.indices)
    assert_allclose(found.mse, expected.mse, rtol=1e-6)


@seeds
@forms
@pytest.mark.parametrize("kind", [st.Basis, st.Tucker, st.CP])
def test_fit(kind, form, seed):
    X = history(np.random.default_rng(seed), gaps=0.03 * seed)
    found, expected = (st.design(kind.fit(data, 2), 3, **QUICK) for data in (dressed(form, X), X))
    assert_same_design(found, expected)
    assert_allclose(numbers(found.std()), expected.std(), atol=1e-6)


@seeds
@forms
@pytest.mark.parametrize("points", [False, True])
def test_what_a_design_does(points, form, seed):
    rng = np.random.default_rng(seed)
    past = history(rng)
    model = st.Basis.fit(dressed(list(LABELLED)[2 * seed], past), 2)
    chosen = np.sort(rng.permutation(N)[:4])
    d = st.Design(model, [chosen], points=points)
    X = np.where(rng.random(past.shape) < 0.05, np.nan, past[::-1])
    y = X[:, chosen]
    signals = dressed(form, X, rng=rng)
    assert_array_equal(numbers(d.sample(signals)), y)
    assert_array_equal(d.sample(signals, as_frame=True), y)
    assert repr(d.score(signals)) == repr(d.score(X))
    for readings in (dressed(form, y, NAMES[chosen], rng), d.sample(signals)):
        assert_allclose(numbers(d.estimate(readings)), d.estimate(y))
        assert_allclose(numbers(d.reconstruct(readings)), d.reconstruct(y))
        assert_allclose(d.reconstruct(readings, as_frame=True), d.reconstruct(y))
        for end, plain in zip(d.interval(readings), d.interval(y)):
            assert_allclose(numbers(end), plain)
        assert_allclose(numbers(d.reconstruct(readings, robust=True)), d.reconstruct(y))
    lost = np.array([True, False, False, True])
    assert_allclose(d.std(dressed(form, lost, NAMES[chosen], rng)), d.std(lost))


@seeds
@forms
@pytest.mark.parametrize("kind", [st.Basis, st.Tucker, st.CP])
def test_constructors(kind, form, seed):
    rng = np.random.default_rng(seed)
    U = rng.standard_normal((N, 2))
    given = {key: rng.uniform(1, 2, N) for key in ("noise_var", "mean", "residual_var")}
    given["mask"] = np.arange(N) == rng.integers(N)
    patterns = dressed(form, U.T if form in LABELLED else U)
    if form == "polars":  # it has no index to hold the stations
        patterns = pl.DataFrame({"first": U[:, 0], "second": U[:, 1]})
    elif form in LABELLED:
        patterns = patterns.T if form == "pandas" else patterns.rename(time="mode")
    prior = np.array([2.0, 3.0])
    found = kind(
        patterns if kind is st.Basis else [patterns],
        prior_cov=dressed(form, prior) if form in PLAIN else pl.Series(prior),
        dims=["station"],
        coords=[NAMES if form in LABELLED else Tensor(NAMES)],
        **{key: dressed(form, values, rng=rng) for key, values in given.items()},
    )
    expected = kind(U if kind is st.Basis else [U], prior_cov=prior, **given)
    designs = [st.design(model, 3, **QUICK) for model in (found, expected)]
    assert_same_design(*designs)
    assert_allclose(designs[0].std(), designs[1].std())
    assert_allclose(found.synthesize(Tensor(prior)), expected.synthesize(prior))


@seeds
@forms
@pytest.mark.parametrize("points", [None, True])
@pytest.mark.parametrize("argument", ["costs", "focus", "outputs", "required", "forbidden"])
def test_the_arrays_of_a_request(argument, points, form, seed):
    rng = np.random.default_rng(seed)
    model = st.Basis(rng.standard_normal((N, 3)), prior_cov=1.0, dims="station", coords=[NAMES])
    values = {
        "costs": rng.uniform(0.5, 1.5, N),
        "focus": rng.random(N),
        "outputs": rng.standard_normal((2, N)),
    }.get(argument, rng.permutation(N) < 2)
    if form == "polars" and argument in ("focus", "required", "forbidden"):
        given = pl.Series(values)  # a table of one row would be an output, or a list of sensors
    else:
        given = dressed(form, values, rng=rng)
    request = {"budget" if argument == "costs" else "sensors": 3, "points": points, **QUICK}
    name = "focus" if argument == "outputs" else argument
    assert_same_design(*(st.design(model, **request, **{name: v}) for v in (given, values)))


@seeds
@forms
@pytest.mark.parametrize("supervised", [False, True])
def test_the_selector(supervised, form, seed):
    estimators = pytest.importorskip("stsense.estimators")
    rng = np.random.default_rng(seed)
    X = history(rng)
    target = X[:, 1] - X[:, 4] if supervised else None
    found, expected = (
        estimators.SensorSelector(3, effort=0).fit(data, target) for data in (dressed(form, X), X)
    )
    assert_same_design(found.design_, expected.design_)
    y = X[:, expected.support_]
    assert_allclose(found.transform(dressed(form, X)), y)
    readings = dressed(form, y, NAMES[expected.support_], rng)
    assert_allclose(found.inverse_transform(readings), expected.inverse_transform(y), rtol=1e-6)


@pytest.mark.parametrize("kind", [st.Basis, st.Tucker, st.CP])
def test_maps_in_any_form(kind):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((30, 3, 4)).cumsum(axis=1).cumsum(axis=2)
    coords = {"time": np.arange(30), "y": np.arange(3) / 2, "x": np.arange(4) / 2}
    record = st.datasets.Dataset("wind", X, coords, {}, "nobody", "CC0")
    maps = record.to_xarray()
    expected = st.design(kind.fit(X, 2), points=4, **QUICK)
    for data in (Tensor(X), record, maps, maps.to_dataset()):
        d = st.design(kind.fit(data, 2), points=4, **QUICK)
        assert_same_design(d, expected)
        assert_allclose(numbers(d.reconstruct(d.sample(data))), expected.reconstruct(d.sample(X)))
    flipped = st.datasets.Dataset(
        "wind", X[..., ::-1], coords | {"x": coords["x"][::-1]}, {}, "", ""
    )
    for data in (flipped, maps.stack(cell=["x", "y"]).to_pandas()):
        assert_array_equal(d.sample(data), d.sample(X))


def test_whatever_numpy_reads_is_a_reading():
    pyarrow = pytest.importorskip("pyarrow")
    d = st.Design(st.Basis(np.vander(np.arange(5.0), 2)), [[0, 2, 4]])
    for y in (
        range(1, 4),
        array.array("i", [1, 2, 3]),
        bytearray([1, 2, 3]),
        [Decimal(1), Decimal(2), Decimal(3)],
        np.array([1, 2.0, 3], object),
        pl.Series([1, None, 3]),
        pyarrow.chunked_array([[1], [None, 3]]),
        pd.array([1, None, 3]),
        pd.Index([1, 2, 3]),
        xr.Variable("x", [1, 2, 3]),
    ):
        assert_allclose(d.reconstruct(y), [1, 1.5, 2, 2.5, 3])
    with pytest.raises(TypeError, match=r"collect\(\)"):
        d.reconstruct(pl.LazyFrame({"a": [1.0]}))


@pytest.mark.parametrize("absent", ["pyarrow", "pandas"])
def test_polars_needs_no_other_library(absent):
    script = f"""if True:
        import sys
        sys.modules["{absent}"] = None
        import numpy as np, polars as pl, stsense as st
        table = pl.DataFrame(dict(zip("abc", np.arange(12.0).reshape(3, 4) ** 2)))
        design = st.Design(st.Basis.fit(table, 2, prior=False), ["a", "c"])
        print(*design.sample(table.select("c", "b", "a"))[1])
    """
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "1.0 81.0\n"


DECOMPOSITIONS = {
    "Tucker": tl.random.random_tucker((4, 4, 4), (2, 2, 2), random_state=0),
    "CP": tl.random.random_cp((4, 4, 4), 2, random_state=0),
    "PARAFAC2": tl.random.random_parafac2([(4, 4)] * 4, 2, random_state=0),
    "train": tl.random.random_tt((4, 4), (1, 2, 1), random_state=0),
    "ring": tl.random.random_tr((4, 4, 4), (2, 2, 2, 2), random_state=0),
}


@pytest.mark.parametrize("name", DECOMPOSITIONS)
@pytest.mark.parametrize("kind", [st.Tucker, st.CP, st.Basis])
def test_only_a_decomposition_of_the_right_kind_is_taken(kind, name):
    decomposition = DECOMPOSITIONS[name]
    for form in [decomposition] + [tuple(decomposition)] * (kind is not st.Basis):
        if kind.__name__ == name:
            assert kind(form).shape == (4, 4, 4)
        else:
            with pytest.raises((TypeError, ValueError), match="factors|decomposition"):
                kind(form)
