"""A sensor whose channels are a level of a table's columns is chosen whole."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import stsense as st

pd = pytest.importorskip("pandas")
xr = pytest.importorskip("xarray")
pytestmark = pytest.mark.filterwarnings("error")

rng = np.random.default_rng(0)
SENSORS = list("QWERTYU")
X = rng.standard_normal((80, 6)) @ rng.standard_normal((6, 21))
X += 0.2 * rng.standard_normal(X.shape)
COLUMNS = pd.MultiIndex.from_product([SENSORS, list("xyz")], names=["sensor", "channel"])
TABLE = pd.DataFrame(X, pd.date_range("2020", periods=80), COLUMNS)
TABLES = {
    "sensor first": TABLE,
    "channel first": TABLE.swaplevel(axis=1),
    "shuffled": TABLE.iloc[:, rng.permutation(21)],
    "some lack z": TABLE.drop(columns=[("Q", "z"), ("E", "z"), ("T", "z"), ("Y", "z"), ("U", "z")]),
}
REQUESTS = {"points": {"points": 3}, "grid": {"sensors": 3}}


def design(model, **request):
    return st.design(model, variables="channel", progress=False, **request)


def chosen(d):
    return set(d.model.labels.at(1 - d.variables[0], d.indices[1 - d.variables[0]]))


@pytest.mark.parametrize("layout", REQUESTS)
@pytest.mark.parametrize("form", TABLES)
def test_it_is_the_design_of_those_columns(form, layout, tmp_path):
    table = TABLES[form]
    model = st.Basis.fit(table)
    found = design(model, **REQUESTS[layout])
    found.save(tmp_path / "design")
    is_read = table.columns.get_level_values("sensor").isin(chosen(found))
    by_column = st.Design(model, [is_read])
    expected = by_column.reconstruct(table, as_frame=True)
    for d in (found, st.load(tmp_path / "design")):
        assert d.n_sensors == len(chosen(d)) == len(d.to_frame()) == 3
        assert d.mse == pytest.approx(by_column.mse)
        y = d.sample(table, as_frame=True)
        pd.testing.assert_frame_equal(y, table.loc[:, is_read], check_like=True)
        samples = d.sample(table).reshape(len(table), -1)
        assert_array_equal(y, samples[:, ~np.isnan(samples[0])])
        for readings in (y, table, y.iloc[:, ::-1].swaplevel(axis=1)):
            pd.testing.assert_frame_equal(d.reconstruct(readings, as_frame=True), expected)
        for signals in (table, table.to_numpy(), xr.DataArray(table).rename(dim_1="column")):
            assert_allclose(d.reconstruct(d.sample(signals), as_frame=True), expected)
            assert repr(d.score(signals)) == repr(by_column.score(table))
        pd.testing.assert_frame_equal(d.std(as_frame=True), by_column.std(as_frame=True), atol=1e-6)
        lost = y.iloc[0] == y.iloc[0, 0]
        assert_allclose(d.std(lost, as_frame=True), by_column.std(lost, as_frame=True), atol=1e-6)
    points = layout == "points"
    again = st.Design(model, found.to_frame(), points=points, variables="channel")
    assert_array_equal(np.concatenate(again.indices), np.concatenate(found.indices))


@pytest.mark.parametrize("form", ["sensor first", "some lack z"])
def test_it_is_the_best_choice_and_that_of_an_array(form):
    warnings.filterwarnings("ignore", "snapshots has no reading")
    table = TABLES[form]
    array = xr.DataArray(table).unstack()
    found = design(st.Basis.fit(table, 6, prior=False), sensors=3)
    assert chosen(found) == chosen(design(st.Basis.fit(array, 6, prior=False), sensors=3))
    model = st.Basis.fit(table)
    assert design(model, points=2).mse == pytest.approx(
        design(model, points=2, method="exhaustive").mse
    )


@pytest.mark.parametrize("kind", [st.Basis, st.Tucker, st.CP])
def test_requests_speak_of_sensors(kind):
    places = pd.DataFrame({"lon": np.arange(7.0), "lat": 50.0 + np.arange(7) % 2}, SENSORS)
    model = kind.fit(TABLES["some lack z"], 4, positions=places[::-1])
    prices = pd.Series([9, 1, 1, 9, 9, 9, 1], SENSORS)[::-1]
    d = design(model, points=True, budget=3, costs=prices)
    assert chosen(d) == set("WEU") and d.to_frame()["lon"].tolist() == [1, 2, 6]
    assert "Q" in chosen(design(model, points=2, required={"sensor": ["Q"]}))
    curve = st.error_curve(model, points=[1, 2], variables="channel", progress=False)
    assert np.diff(curve.score(TABLES["some lack z"]).rmse) < 0


def test_levels_without_names_go_by_number():
    table = TABLE.rename_axis(columns=[None, None])
    d = st.design(st.Basis.fit(table), points=2, variables=1, progress=False)
    assert d.n_samples == 6 and d.reconstruct(table, as_frame=True).columns.names == [None, None]


def test_without_variables_each_column_is_a_sensor():
    model = st.Basis.fit(TABLE)
    d = st.design(model, points=4, progress=False)
    assert model.shape == (21,) and d.model is model
    assert d.sample(TABLE).shape == (80, 4) and d.reconstruct(TABLE).shape == TABLE.shape


def test_bad_levels_are_refused():
    with pytest.raises(ValueError, match=r"'axis'.*\('sensor', 'channel'\)"):
        st.design(st.Basis.fit(TABLE, 2), points=2, variables="axis")
    with pytest.warns(UserWarning, match="more than one column"):
        model = st.Basis.fit(TABLE.rename(columns={"y": "x"}), 2)
    with pytest.raises(ValueError, match=r"\(Q, x\).*more than once"):
        design(model, points=2)
