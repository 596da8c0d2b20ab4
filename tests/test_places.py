"""Sensors, prices and positions given by name, by coordinates or in a table."""

import io
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import stsense as st
from stsense.core.geometry import great_circle, on_sphere
from stsense.labelled.positions import read_positions

RNG = np.random.default_rng(0)
NAMES = list("KCHAFLBJ")
STATIONS = pd.DataFrame(
    {"lat": RNG.uniform(50, 60, 8), "lon": [170.0, 173, 176, 179, -179, -176, -173, -170]}, NAMES
)
COORDS = {"station": NAMES} | {key: ("station", STATIONS[key].to_numpy()) for key in STATIONS}
NETWORK = st.Basis(RNG.standard_normal((8, 2)), dims=["station"], coords=COORDS)
AXES = {"lat": np.arange(60.0, 20, -10), "lon": np.arange(0.0, 360, 60)}
FACTORS = [RNG.standard_normal((4, 2)), RNG.standard_normal((6, 2))]
MAP = st.Tucker(FACTORS, dims=list(AXES), coords=AXES)


def cells(design):
    return set(zip(*(chosen.tolist() for chosen in design.indices)))


def through_csv(table):
    return pd.read_csv(io.StringIO(table.to_csv()))


@pytest.mark.parametrize("points", [False, True])
def test_stations_by_name_in_any_form(points):
    def find(**options):
        return st.design(NETWORK, 3, points=points, **options).indices

    mask = pd.Series([True, False, True], ["H", "K", "A"])
    forms = [["A", "H"], {"station": ["H", "A"]}, mask, STATIONS.loc[["A", "H"]], mask.index[mask]]
    forms += [STATIONS.loc[["A", "H"]].rename_axis("station").reset_index()[["station"]]]
    for form in forms:
        assert_array_equal(find(required=form), find(required=[2, 3]))
        assert_array_equal(find(forbidden=form), find(forbidden=[2, 3]))
        if not isinstance(form, dict):
            assert {2, 3} <= set(find(constraints=[st.Region(form, at_least=2)])[0])
    with pytest.raises(ValueError, match="Z"):
        find(required=["Z"])


@pytest.mark.parametrize("points", [False, True])
def test_prices_by_name(points):
    def find(costs, **options):
        return st.design(NETWORK, budget=9, costs=costs, points=points, **options).indices

    prices = pd.Series(np.arange(1.0, 9), NAMES).sort_index()
    for form in [prices, prices.to_dict(), prices.to_frame("price"), {"station": prices}]:
        assert_array_equal(find(form), find(np.arange(1.0, 9)))
    with pytest.raises(ValueError, match=r"no entry.*such as J"):
        find(prices.drop("J"))
    assert_array_equal(find(prices.drop("J"), forbidden=["J"]), find(prices, forbidden=["J"]))


def test_a_design_of_another_model_is_matched_by_label():
    other = st.Basis(np.eye(3, 2), dims=["station"], coords=[["J", "A", "K"]])
    old = st.Design(other, ["J", "A"], points=True)
    assert cells(st.design(NETWORK, points=2, required=old)) == {(3,), (7,)}


@pytest.mark.parametrize("points", [False, True])
@pytest.mark.parametrize("model", [NETWORK, MAP, st.Tucker(FACTORS)])
def test_the_table_of_a_design_is_read_again(model, points):
    old = st.design(model, 5, points=points, method="random")
    for table in [old.to_frame(), through_csv(old.to_frame())]:
        assert st.Design(model, table, points=points).mse == old.mse
        assert st.design(model, 5, points=points, required=table).mse == old.mse


def test_coordinates_go_to_the_nearest_cell_in_either_convention():
    sites = {"Latitude": [58.0, 33.0], "Longitude": [-10.0, -115.0]}
    curved = {
        key: (("y", "x"), values)
        for key, values in zip(AXES, np.meshgrid(*AXES.values(), indexing="ij"))
    }
    for model in [MAP, st.Tucker(FACTORS, dims=["y", "x"], coords=curved)]:
        for form in [sites, pd.DataFrame(sites), pd.DataFrame(sites).to_xarray()]:
            assert {(0, 0), (3, 4)} <= cells(st.design(model, points=4, required=form))
            assert not {(0, 0), (3, 4)} & cells(st.design(model, points=22, forbidden=form))
        with pytest.raises(ValueError, match="far outside"):
            st.design(model, points=4, required={"lat": [-70.0], "lon": [0.0]})
    with pytest.raises(ValueError, match="nothing for 'lon'"):
        st.design(MAP, points=4, required={"lat": [60.0]})


def test_a_column_of_names_is_found_whatever_it_is_called():
    model = st.Basis(NETWORK.vectors, coords=[NAMES])
    for table in [STATIONS.loc[["J", "C"]], pd.DataFrame({"height": [3, 9], "id": ["J", "C"]})]:
        assert cells(st.design(model, points=2, required=table)) == {(1,), (7,)}


def test_numbers_that_could_be_stations_or_positions_get_a_warning():
    model = st.Basis.fit(pd.DataFrame(RNG.standard_normal((30, 5)), columns=[1, 2, 3, 4, 5]), 2)
    with pytest.warns(UserWarning, match="required"):
        assert cells(st.design(model, points=2, required=[1, 2])) == {(1,), (2,)}
    assert cells(st.design(model, points=2, required={"domain_0": ["1", "2"]})) == {(0,), (1,)}


def test_stations_that_share_a_cell_or_stand_on_the_mask_are_named():
    sites = {"lat": [49.0, 51.0], "lon": [61.0, 58.0]}
    with pytest.warns(UserWarning, match="share lat 50, lon 60"):
        assert (1, 1) in cells(st.design(MAP, points=4, required=sites))
    coast = st.Tucker(FACTORS, mask=np.eye(4, 6, dtype=bool), dims=list(AXES), coords=AXES)
    with pytest.raises(ValueError, match=r"mask.*lat 50, lon 60"):
        st.design(coast, points=4, required=sites)


def test_a_forbidden_dict_of_labels_rules_out_lines_and_says_so():
    with pytest.warns(UserWarning, match="whole lines") as caught:
        d = st.design(MAP, points=15, forbidden={"lat": [60.0], "lon": [0.0]})
    assert min(map(min, d.indices)) == 1 and caught[0].filename == __file__


@pytest.mark.parametrize("points", [False, True])
def test_a_spacing_in_kilometres_across_the_date_line(points):
    array = xr.DataArray(STATIONS, dims=["station", "axis"]).sortby("station")
    forms = [STATIONS.sort_index(), STATIONS[["lon", "lat"]].to_numpy(), array]
    forms += [STATIONS.rename_axis("station").sort_index().to_xarray()]
    places = on_sphere(STATIONS.lon, STATIONS.lat)
    km = great_circle(np.linalg.norm(places[:, None] - places, axis=-1))
    limit = np.sort(km[np.triu_indices(8, 1)])[13] - 1e-3
    pairs = [pair for pair in np.argwhere(km >= limit) if pair[0] < pair[1]]
    best = min(st.Design(NETWORK, [pair]).mse for pair in pairs)
    for form in forms:
        apart = st.Spacing(form, limit, metric="great_circle")
        d = st.design(NETWORK, 2, points=points, constraints=[apart], method="exhaustive")
        assert d.mse == pytest.approx(best)
    with pytest.raises(ValueError, match="great_circle"):
        st.design(NETWORK, 2, constraints=[st.Spacing(STATIONS, 170)])


def test_a_spacing_takes_the_coordinates_of_a_field():
    field = xr.DataArray(np.zeros((4, 6)), AXES).T.sortby("lat")
    d = st.design(MAP, points=4, constraints=[st.Spacing(field, 4000, metric="great_circle")])
    places = on_sphere(d.to_frame().lon, d.to_frame().lat)
    chords = np.linalg.norm(places[:, None] - places, axis=-1)[np.triu_indices(4, 1)]
    assert great_circle(chords).min() >= 4000


def quiet(model, *budget, **request):
    return st.design(model, *budget, progress=False, **request)


LINES = st.Tucker([st.bases.fourier(32, 5), st.bases.cosine(8, 2)])
MARKED = (np.arange(32) >= 12) & (np.arange(32) < 20)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("points", [False, True])
@pytest.mark.parametrize("form", [list, np.array, np.float32, pd.Series, pl.Series, xr.DataArray])
def test_zeros_and_ones_are_a_mask(form, points):
    def outcomes(mask):
        yield quiet(LINES, 14, points=points, forbidden={0: mask})
        yield quiet(LINES, 14, points=points, constraints=st.Region(mask, 0, at_most=1))
        if not points:
            yield quiet(LINES, 14, required={0: mask})
            yield quiet(LINES, 14, required=(mask, [2]))
            yield st.Design(LINES, [mask, [0, 5]])

    for found, expected in zip(outcomes(form(MARKED.astype(int).tolist())), outcomes(MARKED)):
        assert cells(found) == cells(expected) and found.counts == expected.counts


@pytest.mark.filterwarnings("error")
def test_zeros_and_ones_with_labels_or_on_a_grid_are_a_mask():
    marks = pd.Series([1, 0, 1], ["H", "K", "A"])
    for flags in [marks, marks.to_frame("wanted"), pd.Series([1, 1], ["A", "H"])]:
        assert cells(quiet(NETWORK, points=2, required=flags)) == {(2,), (3,)}
    mask = np.eye(4, 6, dtype=int)
    for form in [mask, xr.DataArray(mask, AXES).T, pd.DataFrame(mask, *AXES.values())[::-1]]:
        assert cells(quiet(MAP, points=4, required=form)) == {(i, i) for i in range(4)}
        assert cells(st.Design(MAP, form, points=True)) == {(i, i) for i in range(4)}


@pytest.mark.filterwarnings("error")
def test_zeros_and_ones_that_are_indices_stay_so():
    model = st.Tucker([np.eye(2), np.eye(4, 2)], prior_cov=1.0)
    assert quiet(model, 3, required={0: [0, 1]}).counts == (2, 1)
    corner = ([0, 0, 1, 1], [0, 1, 0, 1])
    assert cells(st.Design(model, corner, points=True)) == set(zip(*corner))
    assert cells(quiet(model, points=4, required=corner)) == set(zip(*corner))
    assert quiet(model, 4, required=corner[:1] + ([2, 2, 3, 3],)).counts == (2, 2)
    assert st.Design(model, [[0, 0], [1]], replicates=True).counts == (2, 1)


def test_zeros_and_ones_that_could_be_either_get_a_warning(tmp_path):
    model = st.Basis(np.eye(3, 2))
    with pytest.warns(UserWarning, match="True or False"):
        runs = st.Design(model, [0, 1, 1], replicates=True)
    runs.save(tmp_path / "runs")
    assert st.load(tmp_path / "runs").indices[0].tolist() == [0, 1, 1]
    with pytest.warns(UserWarning, match="31 zeros and ones.*each of 32"):
        quiet(LINES, 14, forbidden={0: MARKED[1:].astype(int)})


@pytest.mark.parametrize("kind", [int, float])
@pytest.mark.parametrize("dim", ["station", "gauge", "x"])
def test_numbered_sensors_get_both_spellings_whatever_the_domain_is_called(dim, kind):
    model = st.Basis(FACTORS[1], dims=[dim], coords=[np.arange(1, 7, dtype=kind)])
    with pytest.warns(UserWarning, match=r"positions 1, 2, which have the names 2.*\['1'\].*{0: "):
        assert cells(quiet(model, points=2, required=[1, 2])) == {(1,), (2,)}


@pytest.mark.filterwarnings("error")
def test_numbers_that_can_mean_only_one_thing_get_no_warning():
    gauges = st.Basis(FACTORS[1], dims=["gauge"], coords=[range(1, 7)])
    for form in (["1", "2"], {"gauge": [1, 2]}, {0: [0, 1]}):
        assert cells(quiet(gauges, points=2, required=form)) == {(0,), (1,)}
    assert cells(quiet(gauges, points=2, required=[1, 6])) == {(0,), (5,)}
    for ids in (range(3801, 3807), map(str, range(3801, 3807))):
        model = st.Basis(pd.DataFrame(FACTORS[1], list(ids)))
        assert cells(quiet(model, points=2, required=[3803, 3801])) == {(0,), (2,)}
        assert cells(quiet(model, points=2, required=[1, 4])) == {(1,), (4,)}


def test_a_slice_goes_by_index_or_by_label():
    for form in (slice(2, 4), {0: slice(2, 4)}, slice("H", "A"), {"station": slice("H", "A")}):
        assert cells(quiet(NETWORK, points=2, required=form)) == {(2,), (3,)}
    band = st.Design(MAP, {"lat": slice(35, 55), 1: slice(None, None, 2)})
    assert [chosen.tolist() for chosen in band.indices] == [[1, 2], [0, 2, 4]]
    focused = [{"lat": slice(35, 55)}, {"lat": [0, 1, 1, 0]}]
    assert len({st.Design(MAP, band.indices, focus=focus).mse for focus in focused}) == 1
    with pytest.raises(ValueError, match="forbidden.*from 0 to 8"):
        quiet(NETWORK, 2, forbidden=slice(3801, 3805))


@pytest.mark.parametrize("points", [False, True])
def test_an_empty_dict_asks_for_nothing(points):
    found = quiet(MAP, 5, points=points, required={}, forbidden={})
    assert found.mse == quiet(MAP, 5, points=points).mse


def test_a_sensor_is_called_by_its_label_when_rules_conflict():
    with pytest.raises(ValueError, match="sensor H"):
        quiet(NETWORK, 3, required=["H"], forbidden=["H"])


def test_a_dict_is_not_read_as_the_list_of_its_keys():
    with pytest.raises(TypeError, match="is a dict"):
        quiet(NETWORK, 3, constraints=st.Region({0: [1, 2]}, 0, at_most=1))


class Tensor:
    """An array of some other library, which offers nothing but its contents."""

    def __init__(self, values):
        self.values = np.array(values)

    def __array__(self, dtype=None, copy=None):
        return np.array(self.values, dtype)


def array_requests(vector, number):
    prices = [vector([1, 2, 1, 3]), number(2)]
    yield {"sensors": vector([2, 3]), "seed": number(1), "effort": number(0.5)}
    yield {"sensors": number(6), "minimum": vector([3, 2]), "maximum": {1: number(3)}}
    yield {"sensors": 6, "required": {0: vector([1])}, "forbidden": {"lon": vector([0.0, 60])}}
    yield {"sensors": 6, "forbidden": {0: vector([True, False, False, False])}}
    yield {"budget": number(11), "costs": prices, "replicates": number(False)}
    yield {"budget": 11, "costs": vector([1, 2])}
    yield {"target_mse": number(9.0), "focus": {"lat": vector([1, 0, 2, 0])}}
    yield {"points": number(5), "required": (vector([0, 1]), vector([2, 3]))}
    yield {"points": number(True), "samples": number(5), "failures": number(1)}
    yield {"points": 5, "required": {"lat": vector([49.0]), "lon": vector([61.0])}}
    yield {"sensors": 2, "variables": vector([1])}
    yield {"sensors": 5, "constraints": st.Region(vector([0, 1]), number(0), number(2))}
    yield {"sensors": 5, "constraints": st.Spacing(vector(np.arange(6)), number(2), 1)}


@pytest.mark.parametrize(
    ("vector", "number"),
    [(Tensor, Tensor), (pd.Series, np.array), (pl.Series, xr.DataArray), (np.array, np.array)],
)
def test_whatever_numpy_can_read_is_an_array(vector, number):
    for given, plain in zip(array_requests(vector, number), array_requests(list, lambda x: x)):
        assert quiet(MAP, **given).mse == quiet(MAP, **plain).mse, plain
    curve = st.error_curve(MAP, vector([4, 6]), progress=number(False))
    assert curve.budgets.tolist() == [4, 6]
    assert st.Design(MAP, [vector([0, 2]), vector([1, 3])]).counts == (2, 2)
    for form in (vector([2, 3]), vector(["H", "A"])):
        assert cells(st.Design(NETWORK, form, points=number(True))) == {(2,), (3,)}
    focused = [st.Design(NETWORK, [0, 1], focus=kind(["H", "A"])).mse for kind in (vector, list)]
    assert focused[0] == focused[1]


def test_arrays_on_the_grid_may_be_of_any_library():
    values = RNG.uniform(1, 2, (4, 6))
    places = RNG.uniform(0, 1, (4, 6, 2))

    def find(kind):
        apart = st.Spacing(kind(places), 0.2)
        rules = {"forbidden": kind(values > 1.8), "focus": kind(values), "constraints": apart}
        return quiet(MAP, points=True, budget=8, costs=kind(values), **rules).indices

    assert_array_equal(find(Tensor), find(np.array))
    assert st.Design(MAP, Tensor([[0, 2], [1, 3]])).counts == (2, 2)


@pytest.mark.parametrize("points", [False, True])
def test_a_polars_table_is_matched_by_name(points):
    table = STATIONS.assign(price=np.arange(1.0, 9)).rename_axis("station").sort_index()

    def find(kind):
        rows = table.reset_index()
        apart = st.Spacing(kind(rows[["station", "lon", "lat"]]), 400, metric="great_circle")
        rules = {"required": kind(rows[:1]), "constraints": apart, "points": points}
        return quiet(NETWORK, budget=12, costs=kind(rows[["station", "price"]]), **rules).indices

    assert_array_equal(find(lambda rows: pl.DataFrame(rows.to_dict("list"))), find(pd.DataFrame))


def test_positions_may_list_the_cells_in_any_order_or_one_row_for_several_channels():
    table = xr.DataArray(np.zeros((4, 6)), AXES).to_dataframe("value").reset_index()
    expected = on_sphere(AXES["lon"], AXES["lat"][:, None])
    assert_array_equal(read_positions(MAP.labels, table[::-1])[0], expected)

    channels = pd.MultiIndex.from_product([NAMES, ["x", "y"]], names=["site", "axis"])
    labels = st.Basis(np.eye(16, 2), coords=[channels]).labels
    expected = np.repeat(on_sphere(STATIONS.lon, STATIONS.lat), 2, axis=0)
    for form in (STATIONS.sort_index(), STATIONS.sort_index().rename_axis("site").reset_index()):
        assert_array_equal(read_positions(labels, form)[0], expected)


def test_no_cell_of_a_vast_map_gets_a_position_before_it_is_refused():
    dask_array = pytest.importorskip("dask.array")
    axes = {"lat": np.linspace(-90, 90, 18_000), "lon": np.linspace(0, 359.99, 36_000)}
    lazy = dask_array.zeros((30, 18_000, 36_000), chunks=(1, 9000, 9000))
    field = xr.DataArray(lazy, axes, ("time", *axes))
    factors = [np.ones((18_000, 1)), np.ones((36_000, 1))]
    model = st.Tucker(factors, dims=list(axes), coords=axes)
    auxiliary = {key: (dim, axes[key]) for key, dim in zip(axes, "yx")}
    renamed = st.Tucker(factors, dims=["y", "x"], coords=auxiliary)
    apart = st.Spacing(field[0], 100, metric="great_circle")
    attempts = [
        lambda: st.Tucker.fit(field),
        lambda: st.Basis.fit(field, prior=False),
        lambda: st.CP.fit(field, 1, positions=field[0]),
        lambda: quiet(model, points=3, constraints=apart),
        lambda: quiet(renamed, 3, required={"lon": [1.0], "lat": [2.0]}),
        lambda: st.bases.kernel(field[0], 500, 3),
    ]
    tracemalloc.start()
    try:
        for attempt in attempts:
            with pytest.raises(ValueError, match="GB"):
                attempt()
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()
