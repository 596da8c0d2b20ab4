"""Held-out error, even designs, interpolation and comparisons: awkward and bad input."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import stsense as st
from stsense.experiments.baselines import Comparison, even_design, held_out_rmse, interpolate

FACTORS = [st.bases.polynomial(6, 2), st.bases.polynomial(6, 3)]
MODEL = st.Tucker(FACTORS, dims=["x", "t"], coords={"x": np.arange(6) * 10})
GRID = st.Design(MODEL, [[0, 2, 5], [0, 1, 3, 5]])
POINTS = st.design(MODEL, points=8)
SIGNALS = np.random.default_rng(0).standard_normal((6, 6, 6))


def test_the_error_is_over_known_entries_outside_the_mask():
    mask = np.zeros((6, 6), bool)
    mask[1, 2] = True
    design = st.Design(st.Tucker(FACTORS, mask=mask), GRID.indices)
    signals = design.model.synthesize(np.ones((2, 3)) * 1j)
    signals[1, 2], signals[3, 4], signals[4, 4] = 99, np.nan, signals[4, 4] + 3j
    expected = 3 / np.sqrt(34)
    assert_allclose(held_out_rmse(design, signals), expected)
    hidden = np.ma.array(np.nan_to_num(signals, nan=99), mask=np.isnan(signals))
    assert_allclose(held_out_rmse(design, hidden), expected)


@pytest.mark.parametrize("design", [GRID, POINTS])
def test_labelled_signals_are_matched_by_name_and_coordinate(design):
    xarray = pytest.importorskip("xarray")
    signals = xarray.DataArray(SIGNALS, {"x": np.arange(6) * 10}, ["run", "x", "t"])
    shuffled = signals.transpose("t", "run", "x").isel(x=slice(None, None, -1))
    expected = held_out_rmse(design, SIGNALS)
    assert_allclose(held_out_rmse(design, shuffled), expected)
    assert_allclose(held_out_rmse(design, shuffled, signals), expected)
    with pytest.raises(TypeError, match="both be DataArrays"):
        held_out_rmse(design, shuffled, SIGNALS)
    lines = interpolate(GRID, GRID.sample(shuffled)).transpose(*signals.dims)
    assert_allclose(lines, interpolate(GRID, GRID.sample(SIGNALS)))


def test_tables_are_matched_by_their_columns_and_rows():
    pandas = pytest.importorskip("pandas")
    names = list("abcdef")
    design = st.Design(st.Basis(FACTORS[1], dims=["site"], coords=[names]), [0, 2, 5])
    table = pandas.DataFrame(SIGNALS[0], columns=names)
    backwards = table.iloc[::-1, ::-1]
    expected = held_out_rmse(design, SIGNALS[0])
    assert_allclose(held_out_rmse(design, backwards), expected)
    assert_allclose(held_out_rmse(design, table, backwards), expected)
    lines = interpolate(design, design.sample(SIGNALS[0]))
    assert_allclose(interpolate(design, table[["f", "a", "c"]]), lines)


def test_interpolation_averages_repeated_readings():
    design = st.Design(st.Basis(np.ones((3, 1))), [0, 0, 2], replicates=True)
    assert_allclose(interpolate(design, [1, 3, 4]), [2, 3, 4])


@pytest.mark.parametrize("ends", [False, True])
def test_even_designs_have_every_count_and_gaps_within_one(ends):
    for size in range(1, 25):
        model = st.Tucker([np.ones((size, 1))])
        for count in range(1, size + 1):
            (chosen,) = even_design(model, [count], ends=ends).indices
            assert len(set(chosen)) == count
            assert abs(chosen[0] - (size - 1 - chosen[-1])) <= 1
            assert count == 1 or np.ptp(np.diff(chosen)) <= 1


def test_interpolation_keeps_the_readings_and_holds_the_edges():
    assert_allclose(GRID.sample(interpolate(GRID, GRID.sample(SIGNALS))), GRID.sample(SIGNALS))
    design = st.Design(st.Tucker([np.ones((5, 1)), np.ones((2, 1))]), [[1, 3], [1]])
    assert_array_equal(interpolate(design, [[2], [4]]).T, [[2, 2, 3, 4, 4]] * 2)


def test_a_comparison_reports_the_median_and_range_of_draws():
    draws = [even_design(MODEL, (k, 3)) for k in (6, 2, 3)]
    table = Comparison({"draws": draws, "one": POINTS}, {"eighths": lambda d: d.n_samples / 8})
    assert table["draws", "eighths"] == 9 / 8
    assert repr(table).splitlines()[2:] == [
        "| draws | various | 9 (6–18) | 1.12 (0.750–2.25) |",
        "| one | points | 8 | 1 |",
    ]


def test_a_comparison_keeps_infinity_and_shows_names_as_text():
    table = Comparison({"<b>|x\n": [GRID, GRID]}, {"*mse*": lambda d: np.inf})
    text = table._repr_markdown_()
    assert table["<b>|x\n", "*mse*"] == np.inf and "| inf |" in text
    assert [line.count("|") for line in text.splitlines()] == [5, 5, 5]
    assert not {"<", "*"} & set(text)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: held_out_rmse(MODEL, SIGNALS), TypeError, "design must be a Design"),
        (lambda: held_out_rmse(GRID, SIGNALS, SIGNALS[0]), ValueError, "measured rebuilds"),
        (lambda: held_out_rmse(GRID, SIGNALS * np.inf), ValueError, "signals must be finite"),
        (lambda: held_out_rmse(GRID, SIGNALS * np.nan, SIGNALS), ValueError, "no known entry"),
        (lambda: even_design(GRID, (3, 3)), TypeError, "model must be"),
        (lambda: even_design(MODEL, 6), TypeError, "one count for each domain"),
        (lambda: even_design(MODEL, (3, 7)), ValueError, r"sensors\[1\] is 7"),
        (lambda: even_design(MODEL, (0, 3)), ValueError, "at least 1"),
        (lambda: even_design(MODEL, (3, 3), ends="no"), TypeError, "ends must be"),
        (lambda: interpolate(MODEL, SIGNALS), TypeError, "design must be a Design"),
        (lambda: interpolate(POINTS, np.ones(8)), ValueError, "must be a grid"),
        (lambda: interpolate(GRID, np.ones((4, 3))), ValueError, r"shape \(3, 4\)"),
        (lambda: interpolate(GRID, np.full((3, 4), np.nan)), ValueError, "must be finite"),
        (lambda: Comparison([GRID], {}), TypeError, "must be dicts"),
        (lambda: Comparison({"none": []}, {}), TypeError, "non-empty list"),
    ],
)
def test_bad_input_is_refused(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_an_interpolation_too_large_for_memory_is_refused():
    design = even_design(st.Tucker([np.ones((10**4, 1))] * 3), (2, 2, 2))
    with pytest.raises(ValueError, match="the interpolation would need"):
        interpolate(design, np.ones((2, 2, 2)))
