"""What `fit` does with wrong cells, copies and idle stations; `transform` and `noise_var`."""

import itertools

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import stsense as st
from tests.test_faults import weather

pytestmark = pytest.mark.filterwarnings("error")
KINDS = [st.Basis, st.Tucker, st.CP]
LATER = weather(400, seed=1)


def rmse(model, later=LATER):
    return st.design(model, points=5, effort=0).score(later).rmse


def maps(count, seed=0):
    rng = np.random.default_rng(seed)
    smooth = st.bases.cosine(7, 2) @ rng.normal(0, 4, (count, 2, 2)) @ st.bases.cosine(8, 2).T
    return smooth + rng.normal(0, 0.1, smooth.shape)


@pytest.mark.parametrize("rows", [200, 900])
@pytest.mark.parametrize("code", [6999, -7999, 25])
def test_a_code_is_named_or_set_aside(rows, code):
    sound = weather(rows)
    dirty = sound.mask(np.random.default_rng(0).random(sound.shape) < 0.01, code)
    with pytest.warns(UserWarning, match=rf"{code} at .*S\d\d") as caught:
        st.Basis.fit(dirty)
    assert len(caught) == 1
    assert rmse(st.Basis.fit(dirty, robust=True)) < 1.05 * rmse(st.Basis.fit(sound))


def test_a_code_in_every_column_at_once_is_set_aside():
    table = weather(500)
    table[100:110] = 6999
    assert rmse(st.Basis.fit(table, robust=True)) < 1.05 * rmse(st.Basis.fit(weather(500)))


def test_one_absurd_cell_is_found_wherever_it_lies():
    table = weather(3000)
    table.iloc[2222, 7] = 150
    with pytest.warns(UserWarning, match="150 at sensor S07.*robust=True"):
        st.Basis.fit(table, 2)


def test_a_stuck_spell_is_named_or_set_aside():
    table = weather(700)
    table.iloc[200:500, 4] = 10.0
    with pytest.warns(UserWarning, match="stuck, such as 10 at sensor S04"):
        plain = st.Basis.fit(table)
    truth = LATER["S04"]
    designs = [
        st.Design(model, [[0, 1, 2, 3, 5, 6]])
        for model in (plain, st.Basis.fit(table, robust=True))
    ]
    errors = [np.std(d.reconstruct(LATER)[:, 4] - truth) for d in designs]
    assert errors[1] < 0.8 * errors[0]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("prior", [True, False])
def test_every_kind_of_fit_is_robust(kind, prior):
    sound = maps(150)
    dirty = sound + 12 * (np.random.default_rng(1).random(sound.shape) < 0.01)
    rank = 2 if kind is st.Tucker else 4
    models = [kind.fit(data, rank, prior=prior, robust=True) for data in (sound, dirty)]
    errors = [st.Design(model, [[0, 3, 6], [0, 4, 7]]).score(maps(99, 1)).rmse for model in models]
    assert errors[1] < 1.05 * errors[0]


def test_a_robust_fit_does_not_depend_on_the_chunks_or_change_its_input():
    dirty = maps(300) + 12 * (np.random.default_rng(1).random((300, 7, 8)) < 0.01)
    before = dirty.copy()
    whole, lazy = (
        st.Tucker.fit(data, 2, robust=True) for data in (dirty, da.from_array(dirty, 37))
    )
    assert_allclose(lazy.mean, whole.mean)
    assert_array_equal(dirty, before)


def test_codes_do_not_set_the_spread_of_a_variable():
    coded = weather(400).mask(np.random.default_rng(0).random((400, 20)) < 0.01, 6999)
    data = xr.Dataset({"a": (("t", "x"), coded), "b": (("t", "x"), 1e-3 * weather(400, 2))})
    assert_allclose(st.Basis.fit(data, robust=True).labels.scale.ravel(), [1, 1e-3], rtol=0.15)


COPIES = {
    "appended": lambda table: pd.concat([table, table]),
    "sorted": lambda table: pd.concat([table, table]).sort_index(),
    "overlapping": lambda table: pd.concat([table[:30], table[10:]]),
    "bare": lambda table: np.vstack([table, table[::-1]]),
}


@pytest.mark.parametrize("form", COPIES)
def test_copies_count_once(form):
    table = weather(40)
    with pytest.warns(UserWarning, match="repeat an earlier one") as caught:
        twice = st.Basis.fit(COPIES[form](table))
    assert len(caught) == 1
    assert_allclose(twice.prior_cov, st.Basis.fit(table).prior_cov)


def test_rows_that_agree_by_chance_are_kept():
    counts = weather(2000).iloc[:, :3].round()
    assert counts.duplicated().mean() > 0.9
    assert_allclose(st.Basis.fit(counts).mean, counts.mean())


def test_a_repeated_time_with_other_values_is_mentioned():
    table = weather(60)
    with pytest.warns(UserWarning, match="repeat the time"):
        st.Basis.fit(pd.concat([table, table.round(1)]))


@pytest.mark.parametrize(("value", "words"), [(np.nan, "no reading"), (7.0, "one value")])
@pytest.mark.parametrize("plain", [False, True])
def test_an_idle_station_is_named(value, words, plain):
    table = weather(100).assign(S03=value)
    with pytest.warns(UserWarning, match=f"{words} for {'entry 3' if plain else 'sensor S03'}"):
        st.Basis.fit(table.to_numpy() if plain else table)


def test_land_on_a_map_draws_no_warning():
    sea = maps(60)
    sea[:, :2, :3] = np.nan
    assert st.Tucker.fit(sea, 2).mask.sum() == 6


@pytest.mark.parametrize("grid", [False, True])
def test_a_design_passes_over_sensors_that_hardly_report(grid):
    data = maps(300) if grid else weather(300).to_numpy().copy()
    data[30:90, :2] *= 3 if grid else 1
    data[30:90, :2] += 0 if grid else 2 * (data[30:90, :2] - 10)
    data[:30, :2] = data[90:, :2] = np.nan
    model = (st.Tucker if grid else st.Basis).fit(data, 2)
    assert st.design(model, 5, forbidden={}, effort=0).indices[0].min() < 2
    assert st.design(model, 5, effort=0).indices[0].min() >= 2
    assert min(d.indices[0].min() for d in st.error_curve(model, [4, 5], effort=0).designs) >= 2
    with pytest.warns(UserWarning, match="few readings: 1"):
        assert st.design(model, 5, required={0: [1]}, effort=0).indices[0].min() == 1


@pytest.mark.parametrize("transform", ["sqrt", "log"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_transform_keeps_every_result_at_or_over_zero(kind, transform):
    rain = np.maximum(maps(500) + 0.3, 0) ** 2
    model = kind.fit(rain[:300], 2 if kind is st.Tucker else 4, transform=transform)
    d = st.design(model, 5, effort=0)
    y = d.sample(rain[300:])
    low, high = d.interval(y)
    rebuilt = d.reconstruct(y)
    assert min(low.min(), rebuilt.min(), model.synthesize(d.estimate(y)).min()) >= 0
    assert_allclose(d.sample(rebuilt), y, atol=1e-9)
    unmeasured = np.ones((7, 8), bool)
    unmeasured[np.ix_(*d.indices)] = False
    held = np.mean(((low <= rain[300:]) & (rain[300:] <= high))[:, unmeasured])
    found = d.score(rain[300:])
    assert held > 0.9 and found.coverage == pytest.approx(held, abs=1e-3)
    assert found.rmse == pytest.approx(np.sqrt(np.mean((rebuilt - rain[300:]) ** 2)))


@pytest.mark.parametrize("transform", ["sqrt", "log"])
def test_a_transform_has_no_unit_and_its_errors_have_the_users(transform):
    dust = np.exp(0.4 * (weather(800) - 10)) * np.geomspace(1, 30, 20)
    small, large = (
        st.design(st.Basis.fit(k * dust[:500], transform=transform), 4) for k in (1, 1e6)
    )
    assert_allclose(
        large.reconstruct(1e6 * dust[500:]), 1e6 * small.reconstruct(dust[500:]), rtol=1e-6
    )
    errors = (small.reconstruct(dust[500:]) - dust[500:]).std()
    assert_allclose(errors, small.std(), rtol=0.35, atol=1e-9)


def test_negative_values_are_refused_or_set_aside():
    table = weather(300)
    d = st.design(st.Basis.fit(table, transform="log"), points=4, effort=0)
    station = table.columns[d.indices[0][0]]
    table.loc[table.index[5], station] = -1.0
    for call in (d.reconstruct, d.interval, d.score, lambda X: st.Basis.fit(X, transform="sqrt")):
        with pytest.raises(ValueError, match=f"negative.*{station}"):
            call(table)
    assert d.check(table).suspect.sum() == 1 and d.reconstruct(table, robust=True).min() > 0
    assert st.Basis.fit(table, transform="sqrt", robust=True).shape == (20,)
    with pytest.raises(ValueError, match="never negative"):
        st.Basis.fit(table - 10, transform="sqrt", robust=True)


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"transform": "cube"}, ValueError),
        ({"transform": np.log}, TypeError),
        ({"robust": 1}, TypeError),
        ({"noise_var": -1.0}, ValueError),
        ({"noise_var": np.ones(3)}, ValueError),
    ],
)
def test_a_bad_option_is_refused(options, error):
    with pytest.raises(error, match=next(iter(options))):
        st.Basis.fit(weather(30), **options)


def bumps(count, seed):
    centre, width = np.random.default_rng(seed).uniform([0.3, 0.15], [0.7, 0.3], (count, 2)).T
    x, depth = np.linspace(0, 1, 30), np.linspace(1, 2, 6)
    return np.exp(-(((x - centre[:, None]) / width[:, None]) ** 2))[:, :, None] ** depth


@pytest.mark.parametrize("kind", [st.Basis, st.Tucker])
@pytest.mark.parametrize("budget", [{"points": 20}, {"sensors": 11}])
def test_the_noise_of_the_sensors_to_come(kind, budget):
    d = st.design(kind.fit(bumps(150, 0), noise_var=1e-4), **budget, effort=0)
    clean = bumps(400, 1)
    noisy = clean + np.random.default_rng(2).normal(0, 0.01, clean.shape)
    rebuilt = d.reconstruct(d.sample(noisy))
    low, high = d.interval(d.sample(noisy))
    assert 0.9 < np.mean((low < clean) & (clean < high)) < 0.99
    assert np.std(d.sample(rebuilt - clean)) < 0.009
    assert d.lower_bound() <= d.mse == pytest.approx(np.sum(d.std() ** 2))
    found = d.score(noisy)
    assert found.rmse == pytest.approx(found.predicted_rmse, rel=0.15)


@pytest.mark.parametrize("focus", [None, np.arange(9.0), np.ones((1, 9))])
def test_the_search_and_the_bound_count_the_error_of_the_clean_signal(focus):
    model = st.Basis.fit(weather(200).iloc[:, :9], noise_var=np.geomspace(0.01, 3, 9))
    triples = itertools.combinations(range(9), 3)
    least = min(st.Design(model, [triple], focus=focus).mse for triple in triples)
    d = st.design(model, points=3, focus=focus, method="exhaustive")
    assert d.lower_bound() < d.mse == pytest.approx(least)


def test_noise_is_in_the_users_units():
    data = xr.Dataset({"a": (("t", "x"), weather(200)), "b": (("t", "x"), 100 * weather(200, 2))})
    d = st.design(st.Basis.fit(data, noise_var=1e-4), points=3, variables="variable", effort=0)
    assert_allclose(d.sample(d.std()).to_dataarray(), 0.01, rtol=0.01)
    assert st.Basis.fit(weather(50), 2, prior=False, noise_var=0.3).noise_var == 0.3


@pytest.mark.parametrize("kind", KINDS)
def test_all_of_it_saves_and_loads(kind, tmp_path):
    rain = np.exp(maps(200))
    model = kind.fit(rain, 2, robust=True, transform="log", noise_var=1e-3)
    d = st.design(model, points=6, effort=0)
    d.save(tmp_path / "file")
    again = st.load(tmp_path / "file")
    y = d.sample(rain)
    y[50:90, 2] = 1.0
    assert_allclose(again.interval(y, robust=True), d.interval(y, robust=True))
    assert repr(again.check(y)) == repr(d.check(y)) and repr(again.model) == repr(model)
