"""Bad input and edge cases for the public models and for designs made by hand."""

import pickle
import tracemalloc
from html.parser import HTMLParser

import numpy as np
import pytest
import tensorly as tl
from numpy.testing import assert_allclose, assert_array_equal

import stsense as st
from stsense.core.algebra import gaussian_factors

U, V, CORE = gaussian_factors([(5, 2), (6, 2), (2, 2)])
MODEL = st.Tucker([U, V])
SIGNAL = MODEL.synthesize(CORE)
DESIGN = st.Design(MODEL, [[0, 2, 4], [1, 3, 5]])


@pytest.mark.parametrize(
    ("indices", "options", "error", "message"),
    [
        ([[0, 1]], {}, ValueError, "each of 2 domains"),
        ([[0, 1], []], {}, ValueError, "'domain_1' empty"),
        ([[0, 1], None], {}, ValueError, "'domain_1' empty"),
        ({0: [0, 1]}, {}, ValueError, "'domain_1' empty"),
        ({0: [0], "domain_0": [1]}, {}, ValueError, "twice"),
        ([[0, 1, 0], [0, 1]], {}, ValueError, "duplicates"),
        ([[0, 5], [0, 1]], {}, ValueError, "0 to 4"),
        ([[0, -1], [0, 1]], {}, ValueError, "0 to 4"),
        ([[0, 1.5], [0, 1]], {}, ValueError, "whole"),
        ([["a"], [0]], {}, TypeError, "integer"),
        (3, {}, TypeError, "indices must be a list"),
        ([[0, 1], [0, 1]], {"points": 2}, TypeError, "True or False"),
        ([[0, 1], [0, 1, 2]], {"points": True}, ValueError, "as many"),
        ([[0, 1, 0], [2, 2, 2]], {"points": True}, ValueError, r"point \(0, 2\)"),
        (np.ones((6, 5), bool), {"points": True}, ValueError, "shape of the grid"),
        ([[0, 1], [0, 1]], {"variables": 1}, ValueError, "whole"),
        ([[0, 1], [0, 1]], {"variables": 1, "points": True}, ValueError, "whole"),
        ([None, None], {"variables": [0, 1]}, ValueError, "every domain"),
        ([[0, 1], None], {"variables": True}, TypeError, "variables"),
    ],
)
def test_bad_indices(indices, options, error, message):
    with pytest.raises(error, match=message):
        st.Design(MODEL, indices, **options)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: st.Design([U, V], [[0], [0]]), TypeError, "Tucker, CP or Basis"),
        (lambda: st.Tucker(U), TypeError, r"\[U\]"),
        (lambda: st.Tucker([]), ValueError, "empty"),
        (lambda: st.CP([U, V[0]]), ValueError, r"factors\[1\] must be 2-D"),
        (lambda: st.CP((CORE, [U, V])), ValueError, "use Tucker"),
        (lambda: st.CP(([1, np.nan], [U, V])), ValueError, "weights must be finite"),
        (lambda: st.Basis(U[0]), ValueError, "vectors must be at least 2-D"),
        (lambda: DESIGN.sample(SIGNAL.T), ValueError, r"X must have shape \(5, 6\)"),
        (lambda: DESIGN.sample(SIGNAL.astype(str)), TypeError, "numbers"),
        (lambda: DESIGN.reconstruct(np.ones(9)), ValueError, r"y must have shape \(3, 3\)"),
        (lambda: DESIGN.reconstruct(np.full((3, 3), np.inf)), ValueError, "infinity"),
        (lambda: DESIGN.estimate(np.full((3, 3), np.nan)), st.IdentifiabilityError, "missing"),
        (lambda: DESIGN.std(np.zeros((3, 3))), TypeError, "Boolean"),
        (lambda: DESIGN.std(np.zeros(9, bool)), ValueError, "shape"),
    ],
)
def test_bad_arguments(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize("points", [False, True])
def test_unsorted_sensors_are_sorted_and_plain_readings_warn(points):
    design = st.Design(MODEL, [[4, 0, 2, 1], [0, 5, 3, 1]], points=points)
    assert design.indices[0].tolist() == [0, 1, 2, 4]
    assert design.indices[1].tolist() == ([5, 1, 3, 0] if points else [0, 1, 3, 5])
    with pytest.warns(UserWarning, match="sorted order") as caught:
        assert_allclose(design.reconstruct(design.sample(SIGNAL)), SIGNAL)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("points", [False, True])
def test_variables_do_not_count_as_sensors(points):
    design = st.Design(st.Tucker([V, U]), [None, [1, 3]], points=points, variables=0)
    assert (design.n_sensors, design.n_samples, design.counts) == (2, 12, (6, 2))
    assert_array_equal(design.sample(SIGNAL.T).ravel(), SIGNAL.T[:, [1, 3]].ravel())


@pytest.mark.parametrize("indices", [[0, 3], [[0, 3]], np.array([0, 3]), [{3, 0}], range(0, 4, 3)])
def test_one_domain(indices):
    assert st.Design(st.Basis(U), indices).indices[0].tolist() == [0, 3]


def test_kinds_of_array_and_missing_readings():
    assert_array_equal(DESIGN.sample(SIGNAL.tolist()), SIGNAL[::2, 1::2])
    assert DESIGN.sample(SIGNAL.astype("f4")).dtype == float
    y = DESIGN.sample(np.ma.masked_equal(SIGNAL, SIGNAL[0, 1]))
    assert type(y) is np.ndarray and np.isnan(y).sum() == 1
    for readings in (y, np.ma.array(np.nan_to_num(y, nan=1e9), mask=np.isnan(y))):
        assert_allclose(DESIGN.reconstruct(readings), SIGNAL)
    assert np.isnan(y[0, 0])
    assert DESIGN.std(np.isnan(y)).sum() > DESIGN.std().sum()
    assert DESIGN.reconstruct(np.empty((0, 3, 3))).shape == (0, 5, 6)


def test_a_rank_deficient_design():
    with pytest.warns(UserWarning, match="rank-deficient"):
        design = st.Design(MODEL, [[0], [0, 1, 2, 3]])
    assert design.mse == np.inf and "rank-deficient" in repr(design)
    for call in (design.estimate, design.reconstruct):
        with pytest.raises(st.IdentifiabilityError):
            call(np.ones((1, 4)))
    with pytest.raises(st.IdentifiabilityError):
        design.std()


def test_designs_cannot_change_and_can_be_sent_to_other_processes():
    rows = np.array([0, 2])
    design = st.Design(MODEL, [rows, [1, 2]])
    rows[0] = 1
    assert design.indices[0][0] == 0 and not design.indices[0].flags.writeable
    for name in ("mse", "indices", "counts", "anything"):
        with pytest.raises(AttributeError, match="immutable"):
            setattr(design, name, 0)
    assert pickle.loads(pickle.dumps(design)).mse == design.mse


def test_counts_do_not_overflow_and_the_grid_is_never_formed():
    design = st.Design(st.Tucker(gaussian_factors([(10**4, 2)] * 6)), [range(5000)] * 6)
    assert design.n_samples == 5000**6 and type(design.n_sensors) is int
    assert len(repr(design)) < 1000 and len(design._repr_html_()) < 10_000
    with pytest.raises(ValueError, match="GB"):
        design.std()
    vast = st.Design(st.CP(gaussian_factors([(10**5, 2)] * 3)), [[0, 1]] * 3)
    assert vast.sample(np.broadcast_to(np.float32(1), vast.model.shape)).shape == (2, 2, 2)


@pytest.mark.parametrize("build", [lambda A: st.Tucker([A]), lambda A: st.CP([A, A[:2]]), st.Basis])
def test_a_tall_factor_is_copied_once(build):
    (tall,) = gaussian_factors([(50_000, 20)])
    tracemalloc.start()
    build(tall)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert tall.nbytes <= peak < 1.3 * tall.nbytes


def test_decompositions():
    tucker, cp = (
        tl.tucker_tensor.TuckerTensor((CORE, [U, V])),
        tl.cp_tensor.CPTensor((None, [U, V])),
    )
    for form in (tucker, (CORE, [U, V]), [U.tolist(), V.tolist()]):
        assert_allclose(st.Tucker(form).synthesize(CORE), SIGNAL)
    for form in (cp, (None, [U, V])):
        assert_allclose(st.CP(form).synthesize([1, 1]), U @ V.T)
    with pytest.raises(ValueError, match="use CP"):
        st.Tucker(cp)


def test_a_cp_grid_has_a_bound_too():
    design = st.Design(st.CP([U, V]), DESIGN.indices)
    assert 0 < design.lower_bound() <= design.mse
    assert_allclose(DESIGN.gap_db(), 10 * np.log10(DESIGN.mse / DESIGN.lower_bound()))


@pytest.mark.parametrize("variables", [None, 0])
def test_the_same_sensors_by_hand_have_the_same_bound(variables):
    found = st.design(MODEL, sensors=4, variables=variables)
    by_hand = st.Design(MODEL, found.indices, variables=variables)
    assert by_hand.lower_bound() == found.lower_bound() and by_hand.cost is None


def test_cost_is_the_sum_of_the_prices():
    prices = 1 + np.arange(30.0).reshape(5, 6) / 30
    points = st.design(MODEL, points=True, budget=9, costs=prices)
    assert_allclose(points.cost, prices[points.indices].sum())
    grid = st.design(MODEL, budget=9, costs=[2, prices[0]])
    assert_allclose(grid.cost, 2 * grid.counts[0] + prices[0, grid.indices[1]].sum())
    places = st.design(MODEL, points=True, budget=3, costs=prices[0], variables=0)
    assert_allclose(places.cost, prices[0, np.unique(places.indices[1])].sum())


def test_labels_reach_the_browser_as_text():
    tags = set()
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, _: tags.add(tag)
    model = st.Tucker([U, V], dims=["<img src=x>", "b"], coords={0: [f"<a>{i}" for i in range(5)]})
    for shown in (model, st.Design(model, DESIGN.indices)):
        parser.feed(shown._repr_html_())
        assert "&lt;a&gt;0" in shown._repr_html_()
    assert tags == {"div", "strong", "table", "tr", "th", "td"}
