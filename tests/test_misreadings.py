"""Input that looks like something else is read for what it is, or gets a warning."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import stsense as st

pd = pytest.importorskip("pandas")
xr = pytest.importorskip("xarray")
pytestmark = pytest.mark.filterwarnings("error")

rng = np.random.default_rng(0)
X = rng.standard_normal((60, 6)).cumsum(axis=1)
TABLE = pd.DataFrame(X, columns=list("QWERTY"))
MAPS = xr.DataArray(
    rng.standard_normal((30, 3, 4)).cumsum(axis=1).cumsum(axis=2),
    {"lat": [70.0, 40.0, 10.0], "lon": [0.0, 90.0, 180.0, 270.0]},
    ("time", "lat", "lon"),
)
POINTS = ([0, 1, 2], [3, 0, 1])


def design(model, **request):
    return st.design(model, progress=False, **request)


def westward(array):
    return array.assign_coords(lon=(array.lon + 180) % 360 - 180).sortby("lon")


@pytest.fixture(scope="module")
def model():
    return st.Basis.fit(MAPS, 3)


@pytest.mark.parametrize("points", [False, True])
def test_longitudes_match_in_either_convention(model, points):
    d = st.Design(model, POINTS if points else [[0, 2], [1, 3]], points=points)
    assert d.score(westward(MAPS)).rmse == pytest.approx(d.score(MAPS).rmse)
    for call in (d.sample, d.reconstruct):
        with pytest.warns(UserWarning, match="results have the model's, from 0 to 270"):
            xr.testing.assert_allclose(call(westward(MAPS)), call(MAPS))


def test_longitudes_of_a_request_match_in_either_convention(model):
    weights = abs(MAPS[0])
    errors = [
        st.Design(model, POINTS, points=True, focus=w).mse for w in (weights, westward(weights))
    ]
    assert errors[0] == pytest.approx(errors[1])
    assert 3 in design(model, sensors=2, required={"lon": [-90]}).indices[1]


def test_a_repeated_first_column_is_passed_over(model):
    cyclic = xr.concat([MAPS, MAPS.isel(lon=[0]).assign_coords(lon=[360.0])], "lon")
    d = st.Design(model, POINTS, points=True)
    xr.testing.assert_equal(d.sample(cyclic), d.sample(MAPS))


@pytest.mark.parametrize("by_index", [False, True])
def test_a_table_of_cells_is_matched_for_spacing(model, by_index):
    cells = MAPS[0].to_dataframe("value").reset_index()[["lon", "lat"]]
    if by_index:
        cells = cells.set_index(["lon", "lat"], drop=False).set_axis(["east", "north"], axis=1)
    options = {"distance": 95} if by_index else {"distance": 7000, "metric": "great_circle"}
    expected = design(model, points=3, constraints=[st.Spacing(cells, **options)]).indices
    for seed in range(2):
        apart = st.Spacing(cells.sample(frac=1, random_state=seed), **options)
        assert_array_equal(design(model, points=3, constraints=[apart]).indices, expected)


def test_readings_follow_the_rows_of_the_design(model):
    for d in (st.Design(model, POINTS, points=True), st.Design(st.Basis.fit(X, 2), [[0, 1, 2]])):
        sheet = d.to_frame().assign(value=[1.0, 3.0, 2.0]).sort_values("value")
        assert_allclose(d.reconstruct(sheet["value"]), d.reconstruct([1.0, 3.0, 2.0]))


def test_one_variable_is_not_taken_for_another():
    data = xr.Dataset({"p": MAPS, "q": 2 * MAPS + MAPS[::-1]})
    d = st.Design(st.Basis.fit(data, 3), [None, *POINTS], points=True, variables="variable")
    y = d.sample(data)
    stacked = y.to_dataarray("variable")
    for alone in (y["q"], stacked.sel(variable="q"), data["q"]):
        assert_allclose(d.reconstruct(alone)["q"], d.reconstruct(y[["q"]])["q"])
    assert_allclose(d.reconstruct(stacked).sel(variable="q"), d.reconstruct(y)["q"])
    with pytest.raises(ValueError, match="which of the variables"):
        d.reconstruct(y["q"].rename("humidity"))


def test_errors_in_spreads_say_so(model):
    data = xr.Dataset({"p": MAPS, "q": MAPS[::-1]})
    both = st.Basis.fit(data, 3)
    curve = st.error_curve(both, points=[2], progress=False)
    for shown in (curve.score(data), curve.designs[0].score(data), curve.designs[0]):
        assert "spread" in repr(shown)
    assert not design(both, points=2, focus=np.ones((1, 2, 3, 4))).score(data).in_spreads
    assert not st.Design(model, POINTS, points=True).score(MAPS).in_spreads


def test_a_reading_that_the_model_expects_is_no_fill_value():
    d = st.Design(st.Basis.fit(400 * X, 2), [[2, 5]])
    assert_allclose(d.reconstruct([-999, 50])[[2, 5]], [-999, 50])
    with pytest.warns(UserWarning, match="-99999 at sensor 5. That is a common fill value"):
        assert_allclose(d.reconstruct([-999, -99999]), d.reconstruct([-999, np.nan]))


@pytest.mark.parametrize(("low", "high", "code"), [(0, 360, 999), (-500, 500, -999)])
def test_a_code_that_recurs_is_noticed_nearer_to_the_data(low, high, code):
    values = np.random.default_rng(1).uniform(low, high, (60, 6))
    values[::12, 2] = code
    with pytest.warns(UserWarning, match=f"holds {code} at row 0, sensor 2"):
        st.Basis.fit(values, 2)


def test_places_that_come_first_are_not_silently_snapshots():
    array = xr.DataArray(np.tile(X, 2).T, dims=("station", "time"))
    for data in (array, array.to_dataset(name="wind")):
        with pytest.warns(UserWarning, match="dim='time'"):
            st.Basis.fit(data, 2, prior=False)
    assert st.Basis.fit(array, 2, prior=False, dim="station").shape == (60,)


@pytest.mark.parametrize("extra", [{"checked": True}, {"lon": 1.0, "lat": 2.0}])
def test_flags_and_coordinates_are_not_silently_stations(extra):
    with pytest.warns(match="has one value"), pytest.warns(match="taken for stations"):
        st.Basis.fit(TABLE.assign(**extra), 2)


def test_numbered_stations_of_an_array_get_the_warning_of_a_table():
    array = xr.DataArray(X, {"station": range(1, 7)}, ("time", "station"))
    model = st.Basis.fit(array, 2)
    with pytest.warns(UserWarning, match="read as the positions 1, 2"):
        assert_array_equal(design(model, points=2, required=[1, 2]).indices[0], [1, 2])
    assert_array_equal(design(model, points=2, required=["1", "2"]).indices[0], [0, 1])


def test_a_dict_of_any_map_is_not_silently_whole_lines():
    model = st.Basis.fit(MAPS.rename(lat="y", lon="x"), 3)
    with pytest.warns(UserWarning, match="whole lines"):
        design(model, points=2, forbidden={"y": [70.0], "x": [90.0]})
    d = design(model, points=11, forbidden={"y": [69.0], "x": [91.0]})
    assert (0, 1) not in zip(*d.indices)


def test_a_model_of_a_table_still_takes_indices_and_unnamed_arrays():
    model = st.Basis.fit(TABLE, 2)
    assert_array_equal(design(model, points=2, required={"domain_0": [1, 2]}).indices[0], [1, 2])
    d = st.Design(st.Basis.fit(TABLE.rename_axis(columns="site"), 2), [[1, 2]])
    rebuilt = d.reconstruct(d.sample(xr.DataArray(X, dims=("t", "x"))))
    assert rebuilt.dims == ("t", "x")
    assert_allclose(rebuilt, d.reconstruct(d.sample(X)))


def test_a_focus_is_a_dict_of_names_as_costs_are():
    model = st.Basis.fit(TABLE, 2)
    errors = [st.Design(model, [[0]], focus=f).mse for f in ({"Y": 2, "W": 1}, [0, 1, 0, 0, 0, 2])]
    assert errors[0] == pytest.approx(errors[1])


def test_whole_floats_are_indices_as_integers_are():
    d = design(st.Basis.fit(TABLE, 2), points=2, required=np.array([1.0, 2.0]))
    assert_array_equal(d.indices[0], [1, 2])


def test_levels_are_found_by_name_and_their_longitudes_matched():
    square = MAPS[..., :3].assign_coords(lat=[1, 2, 3], lon=[1, 2, 3]).rename(lat="i", lon="j")
    cases = [
        (square.stack(cell=["i", "j"]), square.stack(cell=["j", "i"])),
        (MAPS.stack(cell=["lat", "lon"]), westward(MAPS).stack(cell=["lon", "lat"])),
    ]
    for array, other in cases:
        for ours, theirs in [(array, other), (array.to_pandas(), other.to_pandas())]:
            d = st.Design(st.Basis.fit(ours, 3), [[1, 3, 7]])
            assert d.score(theirs).rmse == pytest.approx(d.score(ours).rmse)


def test_longitudes_of_a_table_match_in_either_convention(model):
    d = st.Design(model, POINTS, points=True)
    for table in (westward(MAPS)[0].to_pandas(), westward(MAPS)[0].to_series()):
        assert d.score(table).rmse == pytest.approx(d.score(MAPS[0]).rmse)


def test_a_table_of_station_ids_names_them():
    model = st.Basis.fit(TABLE.set_axis(range(1, 7), axis=1), 2)
    d = design(model, points=2, required=pd.DataFrame({"height": [5, 6], "station_id": [1, 2]}))
    assert_array_equal(d.indices[0], [0, 1])


def test_numbers_under_the_default_name_of_a_domain_stay_positions():
    readings = np.random.default_rng(0).standard_normal((40, 5)).cumsum(axis=1)
    model = st.Basis.fit(pd.DataFrame(readings, columns=[1, 2, 3, 4, 5]))
    with pytest.warns(UserWarning, match="read as the positions"):
        by_number = st.design(model, 2, required={"domain_0": [1, 2]})
    by_text = st.design(model, 2, required={"domain_0": ["1", "2"]})
    assert by_number.indices[0].tolist() == [1, 2]
    assert by_text.indices[0].tolist() == [0, 1]
