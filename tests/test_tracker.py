"""`Tracker`: what it gains, how it reads time, and what it keeps from its design."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import stsense as st

pytestmark = pytest.mark.filterwarnings("error")
NAMES = list("abcdefghij")


def waves(rows, seed=0, noise=0.03):
    """A wave with a harmonic, whose phase wanders."""
    rng = np.random.default_rng(seed)
    phase = np.linspace(0, 5, 10) - np.cumsum(rng.normal(0.35, 0.01, (rows, 1)), axis=0) - seed
    values = 3 + np.cos(phase) + 0.4 * np.sin(2 * phase) + rng.normal(0, noise, phase.shape)
    return pd.DataFrame(values, pd.date_range("2020", periods=rows, freq="h", name="time"), NAMES)


def rms(values):
    return np.sqrt(np.nanmean(np.abs(np.asarray(values)) ** 2))


def held(interval, truth):
    low, high, truth = map(np.asarray, (*interval, truth))
    return np.mean(((low <= truth) & (truth <= high))[high - low > 1e-9])


PAST = waves(400)
LATER = waves(300, seed=1)


@pytest.fixture(scope="module")
def d():
    return st.Design(st.Basis.fit(PAST), [["c"]])


@pytest.fixture(scope="module")
def tracker(d):
    return st.Tracker.fit(d, PAST, history=8)


def test_it_beats_the_design_with_honest_intervals(d, tracker):
    found = tracker.score(LATER)
    assert found.plain_rmse == pytest.approx(d.score(LATER).rmse)
    assert found.rmse == pytest.approx(rms(tracker.reconstruct(LATER) - LATER))
    assert found.rmse < found.plain_rmse / 5 and "plain_rmse" in repr(found)
    assert 0.9 < found.coverage < 0.98
    assert found.coverage == pytest.approx(held(tracker.interval(LATER), LATER), abs=1e-3)
    assert_allclose(tracker.reconstruct(LATER, as_frame=True)["c"], LATER["c"])


def test_no_estimate_depends_on_a_later_reading(d, tracker):
    y = d.sample(LATER)[:60]
    y[[3, 30, 31]] = np.nan
    whole = np.array([tracker.reconstruct(y), *tracker.interval(y)])
    for stop in (1, 2, 5, 31, 33, 59):
        assert_allclose(
            [tracker.reconstruct(y[:stop]), *tracker.interval(y[:stop])], whole[:, :stop]
        )
    assert_allclose(tracker.reconstruct(y[-tracker.history :])[-1], whole[0, -1])
    assert_allclose(tracker.reconstruct(y[0]), whole[0, 0])
    assert tracker.reconstruct(y[:0]).shape == (0, 10)


def test_a_finished_record_may_use_later_readings():
    late = np.random.default_rng(0).standard_normal(503)
    X = np.c_[late[:-3], late[3:], late[1:-2]]  # the first column lags the others
    d = st.Design(st.Basis.fit(X[:400]), [[0]])
    live, finished = (st.Tracker.fit(d, X[:400], history=2, future=k) for k in (0, 3))
    assert not live.uses_time and finished.future == 3
    assert rms((finished.reconstruct(X[400:, :1]) - X[400:])[:-3]) < 0.05
    assert held(np.array(finished.interval(X[400:, :1]))[:, -3:], X[-3:]) > 0.6
    assert_array_equal(live.interval(X[400:, :1]), d.interval(X[400:, :1]))


def test_first_rows_and_gaps_get_honest_intervals(d, tracker):
    runs = waves(1200, seed=2).to_numpy().reshape(400, 3, 10)
    assert 0.88 < held(tracker.interval(d.sample(runs)), runs) < 0.995
    y = d.sample(LATER)
    y[np.random.default_rng(0).random(y.shape) < 0.3] = np.nan
    y[100:130] = np.nan
    assert 0.9 < held(tracker.interval(y), LATER) < 0.99
    assert rms(tracker.reconstruct(y) - LATER) < rms(d.reconstruct(y) - LATER) / 2


def test_absent_rows_are_gaps_and_the_order_does_not_matter(tracker):
    kept = np.random.default_rng(0).permutation(300)[:240]
    blanked = LATER.copy()
    blanked.iloc[np.setdiff1d(np.arange(300), kept)] = np.nan
    found = tracker.reconstruct(LATER.iloc[kept], as_frame=True)
    assert found.index.equals(LATER.index[kept])
    assert_allclose(found, tracker.reconstruct(blanked)[kept])


def test_no_window_spans_two_runs(d, tracker):
    runs = [waves(50, seed) for seed in (3, 4)]
    apart = np.array([tracker.reconstruct(run) for run in runs])
    assert_allclose(tracker.reconstruct(d.sample(np.array(runs))), apart)
    assert_allclose(tracker.reconstruct(pd.concat(dict(zip("xy", runs)))), apart.reshape(100, 10))
    array = xr.concat([xr.DataArray(run, dims=["time", "domain_0"]) for run in runs], "member")
    found = tracker.reconstruct(d.sample(array.transpose("time", "member", ...)))
    assert_allclose(found.transpose("member", "time", ...), apart)
    with pytest.raises(TypeError, match="list of runs"):
        tracker.reconstruct(runs)
    from_runs = st.Tracker.fit(d, [waves(30 + seed, seed) for seed in range(12)], history=6)
    assert from_runs.score(runs).rmse < from_runs.score(runs).plain_rmse / 3


@pytest.mark.parametrize(
    ("index", "words"),
    [
        (LATER.index[np.arange(300) // 2], "repeated times, such as 2020-01-01"),
        (LATER.index.where(np.arange(300) != 7), "no time"),
        (
            LATER.index[0] + pd.to_timedelta(np.random.default_rng(0).random(300).cumsum(), "h"),
            "uneven",
        ),
    ],
)
def test_times_that_cannot_be_followed_are_refused(d, tracker, index, words):
    for call in (tracker.reconstruct, tracker.score, lambda X: st.Tracker.fit(d, X)):
        with pytest.raises(ValueError, match=words):
            call(LATER.set_axis(index))


def test_another_time_step_is_refused(tracker):
    with pytest.raises(ValueError, match="step of 3600 seconds"):
        tracker.reconstruct(LATER.set_axis(pd.date_range("2021", periods=300, freq="10min")))


def test_the_clock_is_used_where_it_helps(tmp_path):
    hours = pd.date_range("2021-01-04", periods=24 * 70, freq="h", tz="Europe/Dublin")
    X = pd.DataFrame(np.random.default_rng(0).normal(0, 0.2, (len(hours), 3)), hours, list("abc"))
    X["b"] += 2 * (hours.hour == 8) * (hours.day_of_week < 5) + np.sin(hours.hour / 24 * 2 * np.pi)
    d = st.Design(st.Basis.fit(X[:1300]), [["a"]])
    st.Tracker.fit(d, X[:1300]).save(tmp_path / "file")
    tracker = st.load(tmp_path / "file")
    assert tracker.score(X[1300:]).rmse < 0.45 * d.score(X[1300:]).rmse
    undated = d.sample(X[1300:])
    assert rms(tracker.reconstruct(undated) - X[1300:]) < 1.03 * d.score(X[1300:]).rmse


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("counts", [(1, 2), (5, 6)])
def test_a_grid_design(is_complex, counts):
    rng = np.random.default_rng(0)
    time = 0.3 * np.arange(360)[:, None, None]
    lines = np.linspace(0, 4, 8)[:, None] + np.linspace(0, 3, 9)
    X = np.exp(1j * (lines - time)) + np.exp(1j * (2 * lines[::-1] + 0.57 * time))
    X = (X if is_complex else X.real) + rng.normal(0, 0.02, X.shape)
    model = st.Tucker([st.bases.cosine(8, 1), st.bases.cosine(9, 2)])
    d = st.Design(model, [range(count) for count in counts])
    tracker = st.Tracker.fit(d, X[:280], history=8)
    y = d.sample(X[280:])
    y[20, 0, 1] = y[40, -1, -1] = np.nan
    assert rms((tracker.reconstruct(y) - X[280:])[8:]) < 0.06
    assert tracker.score(X[280:]).coverage > 0.88


def test_robust_and_transform_carry_over():
    past, later = (np.maximum(table - 2.5, 0) ** 2 for table in (PAST, LATER))
    d = st.Design(st.Basis.fit(past, transform="sqrt"), [list("acegij")])
    spoilt = past.mask(np.random.default_rng(0).random(past.shape) < 0.01, 6999)
    tracker = st.Tracker.fit(d, spoilt, history=4, robust=True)
    assert tracker.interval(later)[0].min() >= 0 and tracker.score(later).coverage > 0.88
    sound = rms(tracker.reconstruct(later) - later)
    assert sound < 1.03 * d.score(later).rmse
    broken = later.copy()
    broken.iloc[::30, 2] += 40
    assert rms(tracker.reconstruct(broken, robust=True) - later) < 1.3 * sound
    assert tracker.score(broken, robust=True).rmse < 1.3 * sound
    with pytest.warns(UserWarning, match="sensor c"):
        tracker.reconstruct(broken)


def test_the_noise_of_the_sensors_to_come_is_allowed_for():
    clean, later = waves(500, noise=0), waves(300, seed=1, noise=0)
    d = st.Design(st.Basis.fit(clean, noise_var=0.01), [["c", "g"]])
    y = d.sample(later) + np.random.default_rng(0).normal(0, 0.1, (300, 2))
    tracker = st.Tracker.fit(d, clean, history=8)
    assert (
        rms((tracker.reconstruct(y) - later)[8:]) < 0.06 and held(tracker.interval(y), later) > 0.9
    )


def test_a_dataset_comes_back_in_its_own_units():
    def dataset(table):
        return xr.Dataset(
            {"u": (("time", "x"), table), "p": (("time", "x"), 1e3 * table.iloc[:, ::-1])}
        )

    d = st.design(st.Basis.fit(dataset(PAST)), points=1, effort=0)
    found = st.Tracker.fit(d, dataset(PAST), history=6).reconstruct(d.sample(dataset(LATER)))
    assert rms((found - dataset(LATER))["p"][6:]) < 100


def test_it_saves_loads_and_cannot_change(d, tracker, tmp_path):
    tracker.save(tmp_path / "file")
    for again in (st.load(tmp_path / "file"), pickle.loads(pickle.dumps(tracker))):
        assert isinstance(again, st.Tracker) and repr(again) == repr(tracker)
        assert_array_equal(again.interval(LATER), tracker.interval(LATER))
    assert_array_equal(
        st.Tracker.fit(d, PAST, history=8).reconstruct(LATER), tracker.reconstruct(LATER)
    )
    assert_allclose(
        tracker.reconstruct(da.from_array(d.sample(LATER), 50)),
        tracker.reconstruct(d.sample(LATER)),
    )
    with pytest.raises(AttributeError, match="immutable"):
        tracker.history = 3


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"X": PAST[:30]}, ValueError, "at least 40"),
        ({"history": 300}, ValueError, "twice"),
        ({"history": 2.5}, ValueError, "history"),
        ({"future": -1}, ValueError, "future"),
        ({"design": "d"}, TypeError, "Design"),
        ({"X": np.ones((100, 3))}, ValueError, "shape"),
    ],
)
def test_bad_arguments(d, arguments, error, words):
    with pytest.raises(error, match=words):
        st.Tracker.fit(**({"design": d, "X": PAST} | arguments))


def test_long_fits_show_progress(d, monkeypatch, capsys):
    monkeypatch.setattr("stsense.core.progress.QUIET_SECONDS", 0)
    st.Tracker.fit(d, PAST[:60], progress=False), st.Basis.fit(PAST, progress=False)
    assert capsys.readouterr().err == ""
    st.Tracker.fit(d, PAST[:60]), st.Basis.fit(PAST)
    printed = capsys.readouterr().err
    assert "fitting the tracker" in printed and "learning the model" in printed
