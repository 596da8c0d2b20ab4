"""`extend` and `at=`: places with no history, in every form, and on a map."""

import tracemalloc

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import stsense as st
from stsense.core.geometry import on_sphere

pytestmark = pytest.mark.filterwarnings("error")
_rng = np.random.default_rng(0)
PLACES = pd.DataFrame(
    _rng.uniform([-4, 48], [4, 53], (60, 2)),
    pd.Index([f"S{k}" for k in range(60)], name="site"),
    ["lon", "lat"],
)
_km = cdist(*[on_sphere(PLACES.lon, PLACES.lat)] * 2)
_means = 20 + np.linalg.cholesky(np.exp(-_km / 150)) @ _rng.standard_normal(60)
_values = _means + 2 * _rng.standard_normal((700, 60)) @ np.linalg.cholesky(np.exp(-_km / 900)).T
TABLE = pd.DataFrame(_values, pd.date_range("2020", periods=700, name="day"), PLACES.index)
PAST, LATER = TABLE.iloc[:400, :30], TABLE[400:]
OLD, NEW = PLACES[:30], PLACES[30:]


@pytest.fixture(scope="module")
def model():
    return st.Basis.fit(PAST, positions=OLD)


@pytest.fixture(scope="module")
def d(model):
    return st.design(model, points=8, effort=0)


def test_a_map_is_the_estimate_of_the_wider_model_and_its_intervals_hold(model, d):
    y = d.sample(LATER, as_frame=True).mask(np.eye(300, 8, dtype=bool))
    wider = st.Design(model.extend(NEW), d.indices)
    assert_array_equal(wider.model.labels.coords["site"], PLACES.index)
    assert_allclose(wider.reconstruct(y)[:, :30], d.reconstruct(y), atol=1e-6)
    assert_allclose(np.array(wider.interval(y))[..., 30:], d.interval(y, at=NEW), atol=1e-3)
    assert_allclose(wider.std(y.iloc[0].isna())[30:], d.std(y.iloc[0].isna(), at=NEW), atol=1e-3)
    low, high = d.interval(y, at=NEW, as_frame=True)
    assert 0.9 < ((low < LATER[NEW.index]) & (LATER[NEW.index] < high)).to_numpy().mean() < 0.99


def test_a_place_on_a_station_agrees_with_it_and_the_error_grows_with_distance(model, d):
    y = d.sample(LATER)
    assert_allclose(d.reconstruct(y, at=OLD), d.reconstruct(y), atol=1e-6)
    assert_allclose(d.reconstruct(y, at=OLD + 1e-9), d.reconstruct(y), atol=1e-4)
    assert_allclose(d.std(at=OLD), d.std(), atol=1e-3)
    twins = st.Design(model.extend(OLD), [30 + d.indices[0]])
    assert_allclose(twins.reconstruct(y)[:, :30], d.reconstruct(y), atol=1e-3)
    assert (np.diff(d.std(at=np.c_[np.linspace(4.5, 10, 9), np.full(9, 50)])) > 0).all()


def test_a_far_place_draws_a_warning(model, d):
    for call in (model.extend, lambda at: d.std(at=at)):
        with pytest.warns(UserWarning, match="1 of the 2 places.*far outside"):
            call([[0, 50], [50, 0]])


def test_the_date_line_is_no_edge(d):
    def turned(places):
        return places.assign(lon=(places.lon + 360) % 360 - 180)

    there = st.Design(st.Basis.fit(PAST, positions=turned(OLD)), d.indices)
    for places in (turned(NEW), NEW.assign(lon=NEW.lon + 180)):
        assert_allclose(
            there.reconstruct(LATER, at=places), d.reconstruct(LATER, at=NEW), atol=1e-4
        )


def test_every_form_of_places(model, d):
    lon, lat = np.linspace(-3, 3, 4), np.linspace(49, 52, 3)
    east, north = np.meshgrid(lon, lat)
    y = d.sample(LATER, as_frame=True)[:5]
    expected = d.reconstruct(y, at=np.stack([east, north], axis=-1))
    assert expected.shape == (5, 3, 4)
    assert_allclose(d.reconstruct(y, at={"lat": north, "lon": east}), expected)
    table = pd.DataFrame(
        {"name": list("abcdefghijkl"), "Latitude": north.ravel(), "Longitude": east.ravel()}
    )
    assert d.reconstruct(y, at=table, as_frame=True).columns.tolist() == table["name"].tolist()
    assert_allclose(d.reconstruct(y, at=table), expected.reshape(5, 12))
    assert_allclose(d.reconstruct(y.iloc[0], at=[-3, 49]), expected[0, 0, :1])
    grid = xr.DataArray(np.zeros((4, 3)), {"lon": lon, "lat": lat})
    for readings in (y, xr.DataArray(y)):
        maps = d.reconstruct(readings, at=grid)
        assert maps.dims == ("day", "lon", "lat") and maps.indexes["day"].equals(y.index)
        assert_allclose(maps.transpose("day", "lat", "lon"), expected)
    assert_array_equal(model.extend(grid).labels.coords["lat"][30:], north.T.ravel())


@pytest.mark.parametrize("width", [1, 2, 3])
def test_plain_coordinates_of_any_dimension_survive_a_file(width, tmp_path):
    points = np.c_[PLACES, np.zeros(60)][:, :width]
    d = st.design(st.Basis.fit(PAST.to_numpy(), positions=points[:30]), points=5, effort=0)
    d.save(tmp_path / "file")
    assert_allclose(st.load(tmp_path / "file").std(at=points[30:]), d.std(at=points[30:]))
    if width == 2:
        grid = xr.Dataset(coords={"y": [49.0, 50], "x": [0.0, 1, 2]})
        assert_allclose(d.std(at=grid).sel(x=2, y=49), d.std(at=[[2, 49]]))
        with pytest.raises(ValueError, match="plain coordinates"):
            d.std(at=NEW)


def test_a_crs_is_honoured(model, d):
    gpd = pytest.importorskip("geopandas")

    def located(places, crs):
        points = gpd.points_from_xy(places.lon, places.lat)
        return gpd.GeoDataFrame(index=places.index, geometry=points, crs=4326).to_crs(crs)

    projected = st.Design(st.Basis.fit(PAST, positions=located(OLD, 3857)[::-1]), d.indices)
    for places in (located(NEW, 27700), located(NEW, 3035).geometry, NEW):
        assert_allclose(projected.std(at=places), d.std(at=NEW), rtol=1e-4)
    assert st.design(model, points=1, required=located(OLD[3:4], 3857)).indices[0] == 3
    with pytest.raises(ValueError, match="set the CRS"):
        model.extend(located(NEW, 3857).set_crs(None, allow_override=True))
    with pytest.raises(ValueError, match="Polygon"):
        model.extend(located(NEW, 3857).buffer(10))


def test_a_wider_model_is_an_ordinary_one(model, tmp_path):
    wider = model.extend(NEW[:10]).extend(NEW[10:])
    old = list(OLD.index)
    assert st.Design(wider, [old]).mse == pytest.approx(st.Design(model.extend(NEW), [old]).mse)
    spacing = st.Spacing(PLACES, 5, metric="great_circle")
    plan = st.design(wider, points=34, required=old, constraints=spacing, focus=list(NEW.index))
    assert plan.lower_bound() <= plan.mse < 0.8 * st.Design(wider, [old], focus=list(NEW.index)).mse
    found = plan.score(LATER)
    assert found.rmse == pytest.approx(found.predicted_rmse, rel=0.2)
    y = plan.sample(LATER)
    y[7, -1] += 15
    assert np.argwhere(plan.check(y).suspect).tolist() == [[7, 33]]
    plan.save(tmp_path / "file")
    mapped = st.load(tmp_path / "file").reconstruct(y, at=PLACES, robust=True)
    assert_allclose(mapped, plan.reconstruct(y, robust=True), atol=1e-3)


@pytest.mark.parametrize("options", [{"transform": "log"}, {"noise_var": 0.3}])
def test_a_transform_and_noise_carry_over(options):
    dust = np.exp((TABLE - 20) / 3) if "transform" in options else TABLE
    model = st.Basis.fit(dust.iloc[:400, :30], positions=OLD, **options)
    d = st.design(model, points=10, effort=0)
    wider = st.Design(model.extend(NEW), d.indices)
    low, high = d.interval(dust[400:], at=NEW)
    truth = dust.to_numpy()[400:, 30:]
    assert low.min() >= 0 and np.mean((low < truth) & (truth < high)) > 0.9
    assert_allclose(
        wider.reconstruct(dust[400:])[:, 30:], d.reconstruct(dust[400:], at=NEW), rtol=1e-3
    )
    assert_allclose(wider.std()[30:], d.std(at=NEW), rtol=1e-3)


def test_odd_stations_do_no_harm(d):
    places = OLD.copy()
    places.iloc[1] = places.iloc[0]
    with pytest.warns(UserWarning, match="snapshots has"):
        odd = st.Basis.fit(PAST.assign(S2=np.nan, S3=20.0), positions=places)
    wider = st.design(odd.extend(NEW), points=8, effort=0)
    assert np.isfinite(np.delete(wider.std(), 2)).all()
    few = st.Design(odd, [[0, 1, 2, 3]])
    assert np.isfinite(few.reconstruct(PAST[:3].assign(S3=20.0), at=places)).all()


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: st.Basis.fit(PAST), "positions="),
        (lambda: st.Basis.fit(PAST, 3, prior=False), "prior"),
        (lambda: st.Basis(np.ones((4, 1))), "learnt"),
        (lambda: st.Basis.fit(PAST.to_numpy().reshape(400, 5, 6)), "list of stations"),
        (lambda: st.Basis.fit(PAST.iloc[:, :2], positions=OLD), "at least 3"),
    ],
)
def test_a_model_that_has_no_places_says_what_it_needs(make, words):
    with pytest.raises(ValueError, match=words):
        make().extend(NEW)


@pytest.mark.parametrize(
    "places", [NEW[:0], [[0, np.nan]], [[0, 100]], np.ones((5, 3)), NEW[["lon"]]]
)
def test_bad_places_are_refused(d, places):
    with pytest.raises(ValueError, match="at"):
        d.std(at=places)


def test_no_matrix_of_places_by_places_is_formed(model, d, monkeypatch):
    cells = np.random.default_rng(0).uniform([-4, 48], [4, 53], (40_000, 2))
    tracemalloc.start()
    d.interval(d.sample(LATER)[0], at=cells)
    for_map = tracemalloc.get_traced_memory()[1]
    st.design(model.extend(cells), points=3, effort=0, progress=False)
    for_design = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert for_map < 2e7 and for_design < 0.05 * 8 * len(cells) ** 2
    monkeypatch.setenv("STSENSE_MEMORY_GB", "0.05")
    with pytest.raises(ValueError, match="the maps"):
        d.reconstruct(LATER, at=cells)


def test_the_plots_take_a_cartopy_axis(model):
    crs = pytest.importorskip("cartopy.crs")
    projection = crs.Orthographic(0, 50)
    fig, axes = plt.subplots(1, 4, subplot_kw={"projection": projection})
    plan = st.design(model.extend(NEW), points=4, effort=0)
    fields = xr.DataArray(_values[:50].reshape(50, 6, 10), dims=["t", "lon", "lat"])
    gridded = st.Basis.fit(fields.assign_coords(lon=np.arange(6.0), lat=np.arange(45.0, 55)), 2)
    on_grid = st.design(gridded, points=2, effort=0)
    drawn = [st.plot.field(plan, ax=axes[0]), st.plot.uncertainty(plan, ax=axes[1])]
    drawn += [*st.plot.sensors(plan, ax=axes[2]), st.plot.field(on_grid, ax=axes[3])]
    fig.canvas.draw()
    for ax, design in zip(drawn, [plan, plan, plan, on_grid]):
        sites = design.to_frame()[["lon", "lat"]].to_numpy()
        marks = ax.collections[-1]
        expected = projection.transform_points(crs.PlateCarree(), *sites.T)[:, :2]
        found = (marks.get_offset_transform() - ax.transData).transform(marks.get_offsets())
        assert_allclose(np.sort(found, axis=0), np.sort(expected, axis=0), atol=1)
    plt.close(fig)
