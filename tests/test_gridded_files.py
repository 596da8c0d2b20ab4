"""Datasets, packing and fill values are read as they were meant, at every entry point."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import stsense as st

xr = pytest.importorskip("xarray")
pd = pytest.importorskip("pandas")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

DIMS = ("time", "y", "x")
POINTS = [[0, 1, 2, 3, 3], [4, 0, 2, 1, 3]]
rng = np.random.default_rng(0)


def maps():
    smooth = st.bases.cosine(4, 2) @ rng.standard_normal((30, 2, 2)) @ st.bases.cosine(5, 2).T
    return smooth + 0.02 * rng.standard_normal(smooth.shape)


WEATHER = xr.Dataset(
    {
        "p": (DIMS, 1e5 + 800 * maps(), {"units": "Pa"}),
        "q": (DIMS, 0.008 + 0.002 * maps(), {"units": "kg/kg"}),
    },
    {"time": np.arange(30), "y": [40.0, 30, 20, 10], "x": np.arange(5) * 2.5},
    {"title": "made up"},
)
FIELD = xr.DataArray(20 + maps(), WEATHER.coords, DIMS, "t", {"units": "degC"})
LAYOUTS = {
    "places": {"indices": [None, *POINTS], "points": True, "variables": "variable"},
    "points": {"indices": [[0, 0, 0, 1, 1], *POINTS], "points": True},
    "grid": {"indices": [None, [0, 3], [0, 2, 4]], "variables": "variable"},
    "one variable": {"indices": [[1], [0, 3], [0, 2, 4]]},
}


@pytest.fixture(scope="module")
def weather_model():
    return st.Basis.fit(WEATHER, 8)


@pytest.fixture(scope="module")
def design():
    return st.Design(st.Basis.fit(FIELD, 4), POINTS, points=True)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_dataset_is_its_variables_divided_by_their_spreads(layout, weather_model, tmp_path):
    stacked = WEATHER.to_dataarray().transpose("time", ...)
    spread = np.sqrt(stacked.var("time").mean(["y", "x"]))
    assert_allclose(np.ravel(weather_model.labels.scale), spread)
    by_hand = st.Design(st.Basis.fit(stacked / spread, 8), **LAYOUTS[layout])
    expected = by_hand.reconstruct(by_hand.sample(stacked / spread)) * spread
    st.Design(weather_model, **LAYOUTS[layout]).save(tmp_path / "design")
    design = st.load(tmp_path / "design")
    for data in (WEATHER[["q", "p"]], WEATHER.chunk(time=16)):
        for y in (design.sample(data), data):
            rebuilt = design.reconstruct(y)
            xr.testing.assert_allclose(rebuilt, expected.to_dataset("variable"))
            assert (rebuilt.q.units, rebuilt.title) == ("kg/kg", "made up")
    assert_allclose(design.reconstruct(design.sample(stacked.values)), expected)
    assert_allclose(design.std().to_dataarray(), by_hand.std() * spread, rtol=1e-5, atol=1e-12)
    y = design.sample(WEATHER).isel(time=0)
    xr.testing.assert_allclose(design.std(y.isnull()), design.std())


def test_an_absent_variable_is_missing_and_other_units_warn(weather_model):
    design = st.Design(weather_model, **LAYOUTS["places"])
    y = design.sample(WEATHER)
    xr.testing.assert_allclose(
        design.reconstruct(y[["p"]]), design.reconstruct(y.assign(q=y.q * np.nan))
    )
    with pytest.warns(UserWarning, match="'g/kg' but the model in 'kg/kg'"):
        design.reconstruct(y.assign(q=y.q.assign_attrs(units="g/kg")))
    with pytest.raises(ValueError, match=r"model is of \['p', 'q'\]"):
        design.sample(FIELD.to_dataset())


def test_a_file_of_one_variable_is_that_variable(design):
    file = FIELD.to_dataset().assign(time_bnds=(("time", "two"), np.zeros((30, 2))), crs=0)
    again = st.Design(st.Basis.fit(file, 4), POINTS, points=True)
    rebuilt = again.reconstruct(again.sample(file))
    xr.testing.assert_allclose(rebuilt.t, design.reconstruct(design.sample(FIELD)))
    assert list(rebuilt) == list(again.std()) == ["t"]


def test_a_stack_of_unlike_scales_is_told_the_remedy():
    stacked = WEATHER.to_dataarray().transpose("time", ...)
    for data in (stacked, stacked.values, stacked.values.reshape(30, -1)):
        with pytest.warns(UserWarning, match="unlike scales.*Dataset"):
            st.Basis.fit(data, 2)


def test_several_dimensions_count_the_snapshots(design):
    ensemble = xr.concat([FIELD[:15].drop_vars("time"), FIELD[15:].drop_vars("time")], "member")
    model = st.Basis.fit(ensemble.transpose("y", "time", "x", "member"), 4, dim=["member", "time"])
    again = st.Design(model, POINTS, points=True)
    rebuilt = again.reconstruct(again.sample(ensemble))
    assert rebuilt.dims == ensemble.dims
    assert_allclose(rebuilt.values.reshape(FIELD.shape), design.reconstruct(FIELD))


def test_an_axis_of_length_one_may_be_there_or_not():
    deep = FIELD.expand_dims(level=[500], axis=1)
    model = st.Tucker.fit(deep, (2, 2))
    assert model.core_shape == (1, 2, 2)
    for design in (
        st.Design(model, [[0], [0, 3], [0, 4]]),
        st.Design(model, [[0] * 5, *POINTS], points=True),
    ):
        expected = design.reconstruct(design.sample(deep))
        for data in (deep.squeeze(), FIELD):
            assert_allclose(design.reconstruct(design.sample(data)).squeeze(), expected.squeeze())
            assert design.score(data).rmse == design.score(deep).rmse
        with pytest.raises(ValueError, match="no label 500"):
            design.sample(FIELD.assign_coords(level=850))


def test_absent_points_and_lines_are_missing(design):
    y = design.sample(FIELD)
    expected = design.reconstruct(y.where(y.point != 1))
    partial = y.drop_sel(point=1)
    for form in (partial, partial.drop_vars("point")[:, ::-1], partial.drop_vars(["y", "x"])):
        xr.testing.assert_allclose(design.reconstruct(form), expected)
    xr.testing.assert_allclose(design.reconstruct(design.sample(FIELD.drop_sel(y=30))), expected)


def test_labels_come_back_as_given():
    hours = pd.date_range("2020-10-25", periods=4, freq="h", tz="Europe/Berlin")
    days = xr.date_range("2000-02-26", periods=5, calendar="360_day")
    zoned = FIELD.assign_coords(y=hours, x=days)
    for data, indices in [(zoned, POINTS), (FIELD.stack(cell=["y", "x"]), [[0, 7, 9, 16]])]:
        model = st.Basis.fit(data, 2)
        for points in (True, False):
            chosen = indices if points else [np.unique(part) for part in indices]
            design = st.Design(model, chosen, points=points)
            rebuilt = design.reconstruct(design.sample(data))
            xr.testing.assert_identical(rebuilt.coords.to_dataset(), data.coords.to_dataset())
    assert st.Basis.fit(zoned, 2).labels.positions(1, "2000-02-30").tolist() == [4]


@pytest.mark.parametrize("reader", ["xarray", "dask", "netCDF4", "raw netCDF4", "scipy"])
def test_packing_and_declared_gaps_are_undone(reader, design, tmp_path):
    netcdf = pytest.importorskip("netCDF4")
    path = tmp_path / "packed.nc"
    gappy = FIELD.copy()
    gappy[2, 1, 0] = np.nan
    coding = {"dtype": "int16", "scale_factor": 0.001, "add_offset": 20.0, "_FillValue": 12345}
    gappy.to_netcdf(path, format="NETCDF3_CLASSIC", encoding={"t": coding})
    truth = xr.load_dataarray(path)
    packed = xr.load_dataarray(path, mask_and_scale=False)
    from scipy.io import netcdf_file

    with netcdf.Dataset(path) as file, netcdf_file(path, mmap=False) as classic:
        file.set_auto_maskandscale(reader == "netCDF4")
        sources = {"xarray": packed, "dask": packed.chunk(), "scipy": classic.variables["t"]}
        data = sources.get(reader, file["t"])
        assert_allclose(design.sample(data), design.sample(truth))
        rebuilt = design.reconstruct(design.sample(data))
        assert_allclose(rebuilt, design.reconstruct(truth))
        assert "scale_factor" not in getattr(rebuilt, "attrs", {})
        assert design.score(data).rmse == pytest.approx(design.score(truth).rmse)
        assert_allclose(st.Basis.fit(data, 2).mean, st.Basis.fit(truth, 2).mean)


@pytest.mark.parametrize("code", [-9999, 1e20, np.float32(9.96921e36)])
def test_an_undeclared_fill_value_is_a_gap_and_is_named(code, design):
    gappy = FIELD.copy()
    gappy[2, 1, 0] = np.nan
    coded = gappy.fillna(code)
    calls = [
        lambda data: st.Basis.fit(data, 2).mean,
        lambda data: st.Tucker.fit(data.chunk(), 2).mean,
        lambda data: design.reconstruct(design.sample(data)),
        lambda data: design.score(data).rmse,
    ]
    for call in calls:
        with pytest.warns(UserWarning, match="at row 2, y 30.0, x 0.0") as caught:
            result = call(coded)
        assert f"{code:g}" in str(caught[0].message) and caught[0].filename == __file__
        assert_array_equal(result, call(gappy))


def test_a_reading_far_from_the_model_is_named_and_used(design):
    y = design.sample(FIELD)[0].copy()
    y[1] += 273.15
    with pytest.warns(UserWarning, match=r"holds 29\d.* at y 30.0, x 0.0.*standard deviations"):
        assert design.reconstruct(y).max() > 100


def test_a_fill_value_is_judged_within_its_own_variable():
    gappy = WEATHER.assign(p=-WEATHER.p, q=WEATHER.q.where(WEATHER.time != 3))
    design = st.Design(st.Basis.fit(gappy, 8), **LAYOUTS["places"])
    calls = [
        lambda data: st.Basis.fit(data, 8).labels.scale,
        lambda data: design.reconstruct(data).q,
        lambda data: design.score(data).rmse,
    ]
    for call in calls:
        with pytest.warns(UserWarning, match="-9999 at row 3, variable q"):
            assert_allclose(call(gappy.fillna(-9999)), call(gappy))


PACKED = {"scale_factor": np.float32(0.5), "add_offset": np.float32(10)}
CODINGS = {  # stored numbers, their attributes, and what they mean
    "range": (np.int16([4, 5, -3, 0]), {**PACKED, "valid_range": np.int16([0, 4])}, [12, 0, 0, 10]),
    "least": (np.float32([0.1, 0.05, 7, 8]), {"valid_min": np.float32(0.1)}, [0.1, 0, 7, 8]),
    "most": (np.int16([4, 5, 2, 0]), {**PACKED, "valid_max": np.int16(4)}, [12, 0, 11, 10]),
    "measured range": (
        np.int16([4, 5, 2, 0]),
        {**PACKED, "valid_range": np.float32([10, 12])},
        [12, 0, 11, 10],
    ),
    "negative scale": (
        np.int16([4, 5, 2, 1]),
        {"scale_factor": -1.0, "valid_range": np.int16([0, 4])},
        [-4, 0, -2, -1],
    ),
    "unsigned": (
        np.int8([-1, -3, -56, 5]),
        {"_Unsigned": "true", "_FillValue": np.int8(-1), "valid_range": np.int8([0, -6])},
        [0, 0, 200, 5],
    ),
    "signed": (np.uint8([255, 3, 2, 1]), {"_Unsigned": "false"}, [-1, 3, 2, 1]),
    "two gaps": (np.int16([1, 2, 3, 4]), {"missing_value": np.int16([2, 3])}, [1, 0, 0, 4]),
}


@pytest.mark.filterwarnings("ignore::xarray.SerializationWarning")
@pytest.mark.parametrize("coding", CODINGS)
def test_every_reader_decodes_as_the_conventions_say(coding):
    stored, attributes, meant = CODINGS[coding]
    attributes = {"_FillValue": stored.dtype.type(99)} | attributes
    array = xr.DataArray(stored, dims="x", name="t", attrs=attributes)
    series = pd.Series(stored)
    series.attrs = attributes
    decoded = xr.decode_cf(array.to_dataset())
    design = st.Design(st.Basis(np.eye(4)), [range(4)])
    for data in (array, array.chunk(1), series, decoded.t, decoded.t.chunk(), decoded):
        samples = design.sample(data, as_frame=True)
        assert_allclose(samples.iloc[0], np.where(meant, meant, np.nan), rtol=1e-6)


def test_a_valid_range_that_is_out_of_date_drops_nothing(design):
    kelvin = (FIELD + 273).assign_attrs(valid_range=[200.0, 330.0])
    for changed in (kelvin - 273, (kelvin - 293).assign_attrs(valid_range=[0.0, 330.0])):
        assert design.sample(changed).notnull().all()
    kelvin[3, 1, 0] = 400
    with pytest.warns(UserWarning, match="1 values outside its valid range.*read as missing"):
        assert design.sample(kelvin).isnull().sum() == 1
    in_place = FIELD.assign_attrs(valid_range=[200.0, 330.0])
    in_place.encoding["dtype"] = FIELD.dtype
    with pytest.warns(UserWarning, match="all of them"):
        assert design.sample(in_place).notnull().all()


@pytest.mark.parametrize(
    ("own", "pointer"),
    [
        ({"flag_values": [0, 1], "flag_meanings": "good bad"}, {}),
        ({"flag_masks": [1, 2]}, {}),
        ({"standard_name": "air_temperature status_flag"}, {}),
        ({}, {"ancillary_variables": "count extra"}),
        ({}, {"cell_measures": "volume: extra"}),
    ],
)
def test_a_variable_that_describes_another_is_no_signal(own, pointer, design):
    extra = (FIELD > 20).astype("i1").drop_attrs().assign_attrs(own)
    file = xr.Dataset({"extra": extra, "t": FIELD.assign_attrs(pointer)})
    assert_allclose(st.Basis.fit(file, 4).mean, design.model.mean)
    assert design.score(file.rename(t="other")).rmse == design.score(FIELD).rmse
    assert st.Basis.fit(file[["extra"]], 2, prior=False).labels.name == "extra"


def test_a_core_is_synthesized_in_the_units_of_the_data(weather_model):
    design = st.Design(weather_model, **LAYOUTS["places"])
    smooth = weather_model.synthesize(design.estimate(WEATHER))
    assert_allclose(smooth.mean(axis=(0, 2, 3)), [1e5, 0.008], rtol=0.02)


@pytest.mark.parametrize("types", [("f8", "f8"), ("f4", "f4"), ("f4", "f8")])
def test_rounding_is_not_scaled_up_into_a_signal(types):
    share = np.random.default_rng(1).random(FIELD.shape).astype(types[0])
    level = (1013.1 * share + 1013.1 * (1 - share)).astype(types[1])
    assert np.ptp(level) > 0
    designs = []
    for constant in (level, np.full(FIELD.shape, 1013.1)):
        model = st.Basis.fit(xr.Dataset({"t": FIELD, "level": (DIMS, constant)}), 4)
        assert_allclose(model.labels.scale[1], 1013.1, rtol=1e-6)
        designs.append(st.design(model, points=4, variables="variable", progress=False))
    assert_allclose(designs[0].mse, designs[1].mse, rtol=0.2)
    st.Basis.fit(np.stack([FIELD, level], axis=1), 4)  # nor is it a variable of another scale


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("bits", [np.uint64(0x7FF00000000007A2), np.uint32(0x7F8007A2)])
def test_the_gaps_of_r_are_gaps(bits, design):
    values = FIELD.values.astype(f"f{bits.itemsize}")
    plain = values.copy()
    plain[::3, 1, 0] = np.nan
    values.view(bits.dtype)[::3, 1, 0] = bits
    calls = [
        lambda data: st.Basis.fit(data, 2).mean,
        lambda data: design.reconstruct(design.sample(data)),
        lambda data: design.score(FIELD.copy(data=data).assign_attrs(scale_factor=1)).rmse,
    ]
    for call in calls:
        assert_array_equal(call(values), call(plain))


def test_a_grid_that_is_too_large_is_refused_before_its_coordinates_are_read():
    da = pytest.importorskip("dask.array")
    cells = da.zeros((30_000, 30_000), chunks=10_000)
    coords = {"lon": (DIMS[1:], cells), "lat": (DIMS[1:], cells)}
    vast = xr.DataArray(da.stack([cells] * 20), coords, DIMS)
    for data in (vast, xr.Dataset({"p": vast, "q": vast})):
        with pytest.raises(ValueError, match="learning on a grid.*GB"):
            st.Tucker.fit(data)
