"""pandas tables are matched by name, and those of the wrong form are told how to mend it."""

import datetime
import io
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import stsense as st
from stsense.api import models
from stsense.core.geometry import on_sphere

pd = pytest.importorskip("pandas")
pytestmark = pytest.mark.filterwarnings("error")

NAMES = ["VAL", "BEL", "DUB", "MAL", "RPT", "KIL"]
IDS = [3804, 3810, 3811, 3812, 3813, 3816]
CHOSEN = [0, 2, 3, 5]
rng = np.random.default_rng(0)
X = 10 + rng.standard_normal((40, 2)) @ rng.standard_normal((2, 6))
X += 0.1 * rng.standard_normal(X.shape)
TABLE = pd.DataFrame(X, pd.date_range("2020-01-01", periods=40, name="day"), NAMES)
PLACES = pd.DataFrame({"lon": [179.0, -179, 178, -178, 177, -177], "lat": np.arange(6.0)}, NAMES)


def network(table=TABLE, **options):
    return st.Design(st.Basis.fit(table, 2, **options), CHOSEN)


@pytest.fixture(scope="module")
def design():
    return network()


@pytest.fixture(scope="module")
def expected():
    """What plain arrays give."""
    return network(X).reconstruct(X[:, CHOSEN])


def test_released_calls_give_arrays_and_as_frame_gives_names(expected):
    table = TABLE.rename_axis(columns="station")
    design = network(table)
    for result in (design.sample(table), design.reconstruct(table), design.std()):
        assert type(result) is np.ndarray
    y = design.sample(table, as_frame=True)
    pd.testing.assert_frame_equal(y, table.iloc[:, CHOSEN])
    rebuilt = design.reconstruct(y, as_frame=True)
    pd.testing.assert_frame_equal(rebuilt, pd.DataFrame(expected, table.index, table.columns))
    pd.testing.assert_frame_equal(
        design.reconstruct(y.iloc[3], as_frame=True),
        rebuilt.iloc[[3]].rename_axis(None),
        check_freq=False,
    )
    assert design.estimate(y, as_frame=True).index.equals(table.index)
    assert design.std(as_frame=True)["std"].to_dict() == dict(zip(NAMES, design.std()))
    assert design.to_frame()["label"].tolist() == list(y)


FORMS = {
    "shuffled": lambda table: table[sorted(table)],
    "nullable": lambda table: table.convert_dtypes(),
    "arrow": lambda table: table.convert_dtypes(dtype_backend="pyarrow"),
    "numbers as text": lambda table: table.map(repr),
    "date column": lambda table: table.reset_index(),
    "from a file": lambda table: pd.read_csv(io.StringIO(table.to_csv())),
    "written dates": lambda table: table.set_axis(table.index.strftime("%d %b %Y")).reset_index(),
    "last separator": lambda table: pd.read_csv(io.StringIO(table.to_csv(lineterminator=",\n"))),
    "padded names": lambda table: table.rename(columns=" {} ".format),
}


@pytest.mark.parametrize("form", FORMS)
def test_any_form_of_a_table_gives_the_same_result(form, design, expected):
    if form == "arrow":
        pytest.importorskip("pyarrow")
    table = FORMS[form](TABLE)
    assert_allclose(design.reconstruct(design.sample(table)), expected)
    assert_allclose(design.reconstruct(table.assign(note="calm")), expected)
    assert design.score(table).rmse == pytest.approx(np.sqrt(np.mean((expected - X) ** 2)))
    model = st.Basis.fit(table, 2)
    learnt = st.Design(model, np.sort(model.labels.positions(0, np.array(NAMES)[CHOSEN])))
    rebuilt = learnt.reconstruct(TABLE, as_frame=True).rename(columns=str.strip)
    assert_allclose(rebuilt[NAMES], expected, rtol=1e-6)


def test_other_kinds_of_table_are_matched_by_name_too(expected):
    arrow = pytest.importorskip("pyarrow").Table.from_pandas
    pytest.importorskip("xarray")
    design = st.Design(st.Basis.fit(arrow(TABLE), 2), [CHOSEN], points=True)
    shuffled = TABLE.iloc[:, ::-1]
    for table in (arrow(shuffled), shuffled.to_records()):
        assert_allclose(design.reconstruct(design.sample(table)), expected)
    rebuilt = design.reconstruct(design.sample(shuffled.to_xarray()))
    assert_allclose(rebuilt.to_dataframe()[NAMES], expected)


def test_an_absent_sensor_is_missing(design):
    gappy = TABLE.assign(DUB=np.nan)
    lacking = TABLE.drop(columns="DUB")
    assert_array_equal(design.sample(lacking), design.sample(gappy))
    assert_allclose(design.reconstruct(lacking), design.reconstruct(design.sample(gappy)))
    assert design.score(lacking).rmse == pytest.approx(design.score(gappy).rmse)
    lost = np.array([False, True, False, False])
    for missing in (lacking.iloc[0].isna(), gappy.iloc[0, ::-1].isna(), gappy[:1].isna()):
        assert_allclose(design.std(missing), design.std(lost))
    with pytest.warns(UserWarning, match="'Dub' but not 'DUB'"):
        design.reconstruct(TABLE.rename(columns={"DUB": "Dub"}))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE.set_axis(list("abcdef"), axis=1), "no label VAL"),
        (TABLE.set_axis(["VAL", *"bcdef"], axis=1), "no label"),
        (TABLE.set_axis(["VAL", *NAMES[:-1]], axis=1), "VAL more than once"),
        (TABLE.T, r"\.T"),
    ],
)
def test_the_wrong_stations_are_refused(table, message, design):
    for call in (design.sample, design.reconstruct, design.score):
        with pytest.raises(ValueError, match=message):
            call(table)


def test_default_numbers_go_by_position(design, expected):
    assert_allclose(design.reconstruct(design.sample(pd.DataFrame(X))), expected)
    assert_allclose(design.reconstruct(pd.DataFrame(X[:, CHOSEN])), expected)
    numbered = network(pd.DataFrame(X))
    assert_allclose(numbered.reconstruct(numbered.sample(TABLE)), expected)
    assert_allclose(numbered.reconstruct(pd.DataFrame(X).iloc[:, ::-1]), expected)


@pytest.mark.parametrize("kinds", [(int, str), (str, int), (int, float), (int, "{:06}".format)])
def test_ids_match_as_numbers_and_as_text(kinds, expected):
    first, second = (TABLE.set_axis(list(map(kind, IDS)), axis=1) for kind in kinds)
    design = network(first)
    assert_allclose(design.reconstruct(second.iloc[:, ::-1]), expected)


LONG = TABLE.rename_axis(columns="site").stack().rename("speed").reset_index()


@pytest.mark.parametrize(
    "long",
    [
        LONG,
        LONG.set_index("day"),
        LONG.assign(height=np.tile(np.arange(6) / 7, 40)),
        LONG.set_index(["day", "site"]),
        pd.read_csv(io.StringIO(LONG.to_csv(index=False))),
        LONG.assign(day=LONG.day.dt.day_of_year, site=IDS * 40),
    ],
)
def test_a_long_table_is_shown_a_pivot_that_works(long, design):
    for call in (st.Basis.fit, design.reconstruct):
        with pytest.raises(ValueError, match="long table") as caught:
            call(long)
        wide = eval(str(caught.value).partition("as from ")[2], {"table": long})
        assert_allclose(np.sort(wide, axis=1), np.sort(X, axis=1))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (TABLE.to_csv(sep=";"), {}, "sep=';'"),
        (TABLE.to_csv(sep=";"), {"index_col": 0}, "sep=';'"),
        (TABLE.to_csv(sep=";", decimal=","), {}, "sep=';'"),
        (TABLE.to_csv(sep=";", decimal=","), {"sep": ";"}, "decimal=','"),
        (
            TABLE.assign(DUB=[1.5] * 39 + ["calm"]).to_csv(),
            {},
            "'calm' in column 'DUB', row 2020-02-09",
        ),
    ],
)
def test_a_file_that_was_read_badly_is_explained(text, options, message):
    with pytest.raises(ValueError, match=message):
        st.Basis.fit(pd.read_csv(io.StringIO(text), **options))


def test_doubtful_columns_get_a_warning():
    with pytest.warns(UserWarning, match="'month'"):
        st.Basis.fit(TABLE.assign(month=TABLE.index.month), 2)
    with pytest.warns(UserWarning, match="last row of snapshots is called 'Mean'"):
        st.Basis.fit(pd.concat([TABLE, TABLE.mean().to_frame("Mean").T]), 2)
    twice = TABLE.set_axis(["VAL", *NAMES[:-1]], axis=1)
    with pytest.warns(UserWarning, match="more than one column called VAL"):
        design = network(twice)
    assert_array_equal(design.sample(twice), X[:, CHOSEN])
    with pytest.raises(ValueError, match="more than once"):
        design.sample(twice.iloc[:, ::-1])


AXES = {
    "zoned": pd.date_range("2020-03-27", periods=6, tz="Europe/Berlin"),
    "periods": pd.period_range("2020Q1", periods=6, freq="Q"),
    "intervals": pd.interval_range(0, 6),
    "durations": pd.to_timedelta(range(6), "h"),
    "times": pd.Index([datetime.time(hour) for hour in range(6)]),
    "dates": pd.Index([datetime.date(2020, 1, day) for day in range(1, 7)]),
    "levels": pd.MultiIndex.from_product([["u", "v"], [1, 2, 3]], names=["wind", "mast"]),
    "floats": pd.Index(np.arange(6) / 10, name="depth"),
}


@pytest.mark.parametrize("kind", AXES)
def test_labels_are_saved_come_back_and_can_be_named_as_text(kind, expected, tmp_path):
    table = TABLE.set_axis(AXES[kind], axis=1)
    network(table).save(tmp_path / "design")
    design = st.load(tmp_path / "design")
    rebuilt = design.reconstruct(table.iloc[:, ::-1], as_frame=True)
    assert rebuilt.columns.equals(table.columns) and rebuilt.columns.dtype == table.columns.dtype
    assert rebuilt.columns.names == table.columns.names
    assert_allclose(rebuilt, expected)
    assert type(design.std()) is np.ndarray
    label = table.columns.tolist()[4]
    for form in (label, str(label)):
        assert design.model.labels.positions(0, [form]).tolist() == [4]


def test_a_table_is_one_signal_of_two_domains():
    model = st.Tucker([X[:5, :2], X[:2].T], coords=[TABLE.index[:5], NAMES], dims=["day", "site"])
    design = st.Design(model, [[0, 2, 4], CHOSEN])
    signal = pd.DataFrame(model.synthesize(np.eye(2)), TABLE.index[:5], NAMES)
    for table in (signal.iloc[::-1, ::-1], signal.rename_axis(columns="site").T):
        assert_allclose(design.reconstruct(design.sample(table)), signal)
        assert_allclose(design.reconstruct(table), signal)
    row = design.reconstruct(signal, as_frame=True)
    assert_allclose(row.iloc[0].unstack("site")[NAMES], signal)
    for each in (design, st.Design(model, [[0, 0, 2, 4], [1, 3, 0, 5]], points=True)):
        assert_allclose(each.reconstruct(row.iloc[:, ::-1])[0], signal)


@pytest.mark.parametrize(
    "positions",
    [
        PLACES[::-1],
        PLACES.sort_index().rename_axis("station").reset_index().assign(height=3),
        PLACES.reset_index(drop=True)[["lat", "lon"]],
        pd.concat([PLACES, PLACES[:1].set_axis(["far"])]),
    ],
)
def test_positions_are_matched_by_name(positions, monkeypatch):
    seen = []
    learner = models.fit_basis

    def spy(snapshots, rank, *, positions, **options):
        seen.append(positions)
        return learner(snapshots, rank, **options)

    monkeypatch.setattr(models, "fit_basis", spy)
    design = network(positions=positions)
    assert_allclose(seen[0], on_sphere(PLACES.lon, PLACES.lat))
    assert_array_equal(design.to_frame()[["lon", "lat"]], PLACES.iloc[CHOSEN])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"positions": PLACES[1:]}, "no label VAL"),
        ({"positions": PLACES.to_numpy()[1:]}, "positions must have shape"),
        ({"positions": PLACES.replace(2.0, np.nan)}, "no 'lat' for sensor DUB"),
        ({"positions": PLACES, "prior": False}, "prior=False"),
    ],
)
def test_bad_positions(options, message):
    with pytest.raises(ValueError, match=message):
        network(**options)


def test_tables_need_no_xarray():
    script = """if True:
        import sys
        sys.modules["xarray"] = None
        import numpy as np, pandas as pd, stsense as st
        table = pd.DataFrame(np.arange(12.0).reshape(4, 3) ** 2, columns=list("abc"))
        design = st.Design(st.Basis.fit(table, 2, prior=False), [0, 2])
        print(*design.reconstruct(table[["c", "a"]], as_frame=True))
    """
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == list("abc")


@pytest.mark.parametrize("names", [["run", "time"], ["run_id", "day"], ["winter", "date"], None])
def test_rows_that_are_numbered_twice_are_still_snapshots(names, design, expected):
    rows = pd.MultiIndex.from_product([["a", "b"], TABLE.index[:20]], names=names)
    table = TABLE.set_axis(rows)
    assert_allclose(network(table).reconstruct(table), expected)
    assert design.reconstruct(table, as_frame=True).index.equals(rows)


@pytest.mark.parametrize("place", ["site", "county"])
def test_a_long_table_of_several_quantities_is_still_long(place):
    long = LONG.assign(gust=2 * LONG.speed).rename(columns={"site": place})
    with pytest.raises(ValueError, match="long table"):
        st.Basis.fit(long.set_index(["day", place]))


def test_a_warning_of_learning_names_the_station():
    short = TABLE.assign(DUB=TABLE.DUB.iloc[:2])
    with pytest.warns(UserWarning, match="DUB"):
        st.Basis.fit(short, 2)


def test_levels_of_unlike_scales_get_a_warning():
    table = pd.concat({"CO": 100 * TABLE, "SO2": TABLE}, axis=1, names=["gas", "site"])
    for form in (table, table.swaplevel(axis=1)):
        with pytest.warns(UserWarning, match="unlike scales along 'gas': CO varies"):
            st.Basis.fit(form, 2)


def test_a_table_of_one_column_holds_for_every_variable():
    model = st.Tucker([X[:6, :2], X[:2, :2]], coords=[NAMES, None])
    weights = pd.Series(np.arange(6.0), NAMES)[::-1]
    forms = (weights, weights.to_frame())
    errors = [st.Design(model, [CHOSEN, [0, 1]], focus=form).mse for form in forms]
    assert errors[0] == pytest.approx(errors[1])
