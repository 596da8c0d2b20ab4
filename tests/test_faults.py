"""Faulty readings: `check`, `robust=`, `interval`, and the warning of a plain reconstruction."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import stsense as st
from stsense.core.algebra import gaussian_factors

pytestmark = pytest.mark.filterwarnings("error")
NAMES = [f"S{number:02}" for number in range(20)]


def weather(rows, seed=0):
    places = np.random.default_rng(99).uniform(0, 1, (20, 2))
    root = np.linalg.cholesky(np.exp(-np.linalg.norm(places[:, None] - places, axis=-1) / 4))
    values = 10 + np.random.default_rng(seed).standard_normal((rows, 20)) @ root.T
    return pd.DataFrame(values, pd.date_range("2020", periods=rows), NAMES)


@pytest.fixture(scope="module")
def network():
    return st.design(st.Basis.fit(weather(600)), points=8, effort=0)


@pytest.fixture
def y(network):
    return network.sample(weather(300, seed=1), as_frame=True)


def faults(report):
    table = report.to_frame()
    return dict(
        zip(table.index[table["fault"] != "none"], table["fault"][table["fault"] != "none"])
    )


def test_sound_readings_and_storms_are_left_alone(network, y):
    y[100:110] = 10 + 4 * (y[100:110] - 10)
    y.iloc[::7, 2] = np.nan
    assert not network.check(y).suspect.any()
    assert_array_equal(network.reconstruct(y, robust=True), network.reconstruct(y))


BREAKS = {
    "offset": lambda values: values + 3,
    "drift": lambda values: values + np.linspace(0, 6, len(values)),
    "stuck": lambda values: 0 * values + 10.0,
    "erratic": lambda values: values + 6 * np.cos(np.arange(len(values)) ** 2),
}


@pytest.mark.parametrize("kind", BREAKS)
def test_a_lasting_fault_is_named_dated_and_left_out(network, y, kind):
    dropped = y.copy()
    dropped.iloc[120:, 3] = np.nan
    y.iloc[120:, 3] = BREAKS[kind](y.iloc[120:, 3])
    report = network.check(y)
    assert faults(report) == {3: kind}
    assert abs(report.to_frame()["since"][3] - y.index[120]) < pd.Timedelta(days=20)
    difference = network.reconstruct(y, robust=True) - network.reconstruct(dropped)
    assert np.sqrt(np.mean(difference**2)) < 0.05
    with pytest.warns(UserWarning, match=f"{y.columns[3]}.*robust=True") as caught:
        believed = network.reconstruct(y, as_frame=True)
    assert len(caught) == 1
    assert_array_equal(believed[y.columns], y)


def test_two_faults_do_not_hide_each_other(network, y):
    y.iloc[:, 0] += 4
    y.iloc[150:, 5] -= 4
    y.iloc[200, 7] += 9
    assert faults(network.check(y)) == {0: "offset", 5: "offset", 7: "spikes"}


def test_the_rows_are_taken_in_the_order_of_their_times(network, y):
    y.iloc[120:, 3] += 1.5
    order = np.random.default_rng(0).permutation(len(y))
    assert_array_equal(network.check(y.iloc[order]).suspect, network.check(y).suspect[order])


def test_the_mask_has_the_shape_and_order_of_the_input(network, y):
    whole = weather(300, seed=1).iloc[:, ::-1].copy()
    whole.loc[whole.index[5], y.columns[2]] = 30
    whole.loc[whole.index[9], y.columns[0]] = -9999
    expected = (whole == 30) | (whole == -9999)
    assert_array_equal(network.check(whole).suspect, expected)
    array = xr.DataArray(whole, dims=["time", "domain_0"]).T
    found = network.check(array).suspect
    assert found.dims == array.dims
    assert_array_equal(found, expected.T)
    assert network.check(y.iloc[0]).suspect.shape == (8,)
    assert network.check(y[:0]).suspect.shape == (0, 8)


def test_lazy_readings_are_checked_as_one_record(network, y):
    y.iloc[120:, 3] += 3
    lazy = da.from_array(y.to_numpy(), chunks=(7, 8))
    rebuilt = network.reconstruct(lazy, robust=True)
    assert isinstance(rebuilt, da.Array)
    assert_allclose(rebuilt, network.reconstruct(y, robust=True))
    assert_allclose(network.interval(lazy, robust=True), network.interval(y, robust=True))


def test_a_robust_score_leaves_out_the_faulty_values(network):
    sound = weather(300, seed=1)
    broken = sound.copy()
    broken.iloc[::25, network.indices[0][0]] += 12
    assert network.score(broken, robust=True).rmse < 1.05 * network.score(sound).rmse
    with pytest.warns(UserWarning, match="cannot be right"):
        assert network.score(broken).rmse > 2 * network.score(sound).rmse


@pytest.mark.parametrize("robust", [False, True])
def test_a_model_that_no_longer_holds_draws_a_warning(network, y, robust):
    noisy = y + np.random.default_rng(0).normal(0, 1, y.shape)
    with pytest.warns(UserWarning, match="no longer explains.*noise_var"):
        network.reconstruct(noisy, robust=robust)


@pytest.mark.parametrize("kind", [st.Tucker, st.CP])
@pytest.mark.parametrize("prior", [None, 1.0])
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("rows", [1, 60])
def test_in_a_grid_the_sensor_and_its_domain_are_named(kind, prior, is_complex, rows):
    *factors, noise = gaussian_factors([(9, 3), (8, 3), (7, 3), (rows, 7, 6, 6)], 0, is_complex)
    model = kind(factors, noise_var=0.0025, prior_cov=prior, dims=["antenna", "user", "time"])
    d = st.Design(model, [range(7), range(6), range(1, 7)])
    signals = model.synthesize(gaussian_factors([(rows, *model.core_shape)], 1, is_complex)[0])
    y = d.sample(signals) + 0.04 * noise
    y[:, :, 4] *= -0.5
    report = d.check(y)
    assert report.to_frame().query("fault != 'none'")[["domain", "index"]].values.tolist() == [
        ["user", 4]
    ]
    assert_array_equal(report.suspect, np.broadcast_to((np.arange(6) == 4)[:, None], y.shape))
    assert np.sqrt(np.mean(np.abs(d.reconstruct(y, robust=True) - signals) ** 2)) < 0.1


def test_a_stuck_slice_is_not_blamed_on_the_sensors_that_cross_it():
    *factors, cores, noise = gaussian_factors([(6, 2), (7, 2), (50, 2, 2), (50, 6, 7)])
    model = st.Tucker(factors, noise_var=0.01)
    y = model.synthesize(cores) + 0.1 * noise
    y[20:, 2] = y[20, 2]
    assert faults(st.Design(model, [range(6), range(7)]).check(y)) == {2: "stuck"}


def test_one_channel_of_a_station_is_left_out_alone():
    table = pd.concat(
        {"a": weather(500), "b": weather(500, seed=5)}, axis=1, names=["channel", "site"]
    )
    d = st.design(st.Basis.fit(table[:400]), points=7, variables="channel", effort=0)
    y = d.sample(table[400:], as_frame=True)
    site = d.to_frame()["site"][2]
    y["b", site] += 2.5
    report = d.check(y)
    assert faults(report) == {2: "offset"}
    assert y.columns[report.suspect.any(axis=0)].tolist() == [("b", site)]


def test_a_dataset_gives_a_dataset():
    fields = {"a": weather(400), "b": 1e4 * weather(400, seed=5)}
    data = xr.Dataset(
        {key: xr.DataArray(part, dims=["time", "site"]) for key, part in fields.items()}
    )
    d = st.design(st.Basis.fit(data), points=6, variables="variable", effort=0)
    y = d.sample(data)
    y["b"][7, 1] += 2e5
    suspect = d.check(y).suspect
    assert (int(suspect["a"].sum()), int(suspect["b"].sum())) == (0, 1) and suspect["b"][7, 1]
    low, high = d.interval(y, robust=True)
    assert float(((low["b"] <= data["b"]) & (data["b"] <= high["b"])).mean()) > 0.9


@pytest.mark.parametrize("spare", [0, 1])
def test_without_redundancy_it_cannot_tell(spare):
    d = st.Design(st.Basis(st.bases.polynomial(9, 3), noise_var=0.01), [[0, 3, 6, 8][: 3 + spare]])
    y = np.random.default_rng(0).normal(0, 0.1, (50, 3 + spare))
    y[:, 1] += 50
    with pytest.warns(UserWarning, match="cannot tell"):
        report = d.check(y)
    assert set(report.to_frame()["fault"]) == {"cannot tell"} and not report.suspect.any()


def test_one_spare_sensor_in_a_domain_is_not_enough_to_blame_it():
    *factors, cores, noise = gaussian_factors([(3, 2), (8, 2), (60, 2, 2), (60, 3, 8)])
    model = st.Tucker(factors, noise_var=0.01)
    y = model.synthesize(cores) + 0.1 * noise
    y[:, 1] *= 3
    found = st.Design(model, [range(3), range(8)]).check(y).to_frame()
    assert not found["fault"][:3].isin(["offset", "drift", "erratic", "none"]).any()


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_with_no_stated_noise_the_record_gives_the_scale(unit):
    vectors, cores, noise = gaussian_factors([(15, 3), (100, 3), (100, 15)])
    y = cores @ vectors.T + 0.01 * noise
    y[40, 6] += 0.3
    d = st.Design(st.Basis(vectors), [range(15)])
    assert np.argwhere(d.check(unit * y).suspect).tolist() == [[40, 6]]
    assert not d.check(unit * cores @ vectors.T).suspect.any()


def test_a_lone_sensor_can_be_seen_to_stick_but_a_rain_gauge_may_stay_dry():
    rain = np.maximum(weather(900) - 11, 0)
    gauges = st.design(st.Basis.fit(rain[:600], transform="sqrt"), points=1)
    assert not gauges.check(gauges.sample(rain[600:])).suspect.any()
    thermometer = st.design(st.Basis.fit(weather(600)), points=1)
    assert faults(thermometer.check(np.full((30, 1), 10.2))) == {0: "stuck"}


def test_intervals_use_each_rows_own_gaps(network, y):
    y = y.mask(np.random.default_rng(0).random(y.shape) < 0.2)[:20]
    low, high = network.interval(y, level=0.8)
    assert_allclose((low + high) / 2, network.reconstruct(y))
    assert_allclose((high - low) / 2, [1.2815516 * network.std(row) for row in y.isna().to_numpy()])
    assert network.interval(y, as_frame=True)[0].index.equals(y.index)


def test_complex_intervals_hold_each_part():
    vectors, cores, noise = gaussian_factors([(9, 3), (4000, 3), (4000, 5)], is_complex=True)
    d = st.Design(st.Basis(vectors, noise_var=0.5, prior_cov=2.0), [range(5)])
    signals = cores @ vectors.T
    low, high = d.interval(signals[:, :5] + 0.5 * noise)
    for part in (np.real, np.imag):
        assert 0.94 < np.mean((part(low) < part(signals)) & (part(signals) < part(high))) < 0.96


@pytest.mark.parametrize("level", [0, 1, 95, -0.5, np.nan, "high", True])
def test_a_bad_level_is_refused(network, y, level):
    with pytest.raises((ValueError, TypeError), match="level"):
        network.interval(y, level)


def test_robust_must_be_a_flag(network, y):
    with pytest.raises(TypeError, match="robust"):
        network.reconstruct(y, robust="yes")


def test_a_check_too_large_for_memory_is_refused(network, monkeypatch):
    monkeypatch.setenv("STSENSE_MEMORY_GB", "0.001")
    with pytest.raises(ValueError, match="checking the readings"):
        network.check(np.ones((5000, 8)))


def test_a_name_stays_text_in_the_report():
    model = st.Basis(np.ones((5, 1)), noise_var=0.01, coords=[["<b>", *"bcde"]])
    html = st.Design(model, [range(5)]).check([9.0, 1, 1, 1, 1])._repr_html_()
    assert "&lt;b&gt;" in html and "<b>" not in html
