"""`criterion=` takes any function of a design."""

import numpy as np
import pytest

import stsense as st
from stsense.core.algebra import gaussian_factors

GRID = st.Tucker(gaussian_factors([(6, 2), (7, 2)]))
LINE = st.Basis(*gaussian_factors([(16, 3)], 1, True))
PRICES = [np.linspace(1, 2, 6), np.linspace(2, 1, 7)]
REQUESTS = {
    "sensors": (GRID, {"sensors": 6}),
    "counts": (GRID, {"sensors": (3, 3), "required": {0: [1]}, "forbidden": {1: [0]}}),
    "samples": (GRID, {"samples": 9}),
    "prices": (GRID, {"budget": 9, "costs": PRICES}),
    "target": (GRID, {"target_mse": 2.5}),
    "spacing": (LINE, {"points": 4, "constraints": [st.Spacing(np.arange(16), 2)]}),
    "replicates": (st.Basis(st.bases.polynomial(9, 3)), {"points": 5, "replicates": True}),
}


def longest_bar(d):
    return d.std().max()


def design(model, **request):
    return st.design(model, **{"progress": False, "effort": 0.1} | request)


@pytest.mark.parametrize("name", REQUESTS)
def test_it_comes_within_a_hundredth_of_enumeration(name):
    model, request = REQUESTS[name]
    found = design(model, criterion=longest_bar, **request)
    best = design(model, criterion=longest_bar, method="exhaustive", effort=1, **request)
    assert longest_bar(best) <= longest_bar(found) <= 1.01 * longest_bar(best)
    assert found.mse <= request.get("target_mse", np.inf)


def test_enumeration_by_a_function_agrees_with_the_criterion_of_that_name():
    by_name = st.design(GRID, 5, method="exhaustive")
    assert st.design(GRID, 5, method="exhaustive", criterion=lambda d: d.mse).mse == by_name.mse


def test_a_criterion_that_owes_nothing_to_the_error():
    model = st.Basis(*gaussian_factors([(30, 2)]))
    found = design(model, points=3, criterion=lambda d: d.indices[0].sum())
    assert found.indices[0].tolist() == [0, 1, 2]


def test_effort_bounds_the_calls_and_more_is_never_worse():
    model = st.Basis(*gaussian_factors([(5000, 4)]))
    values = []
    for effort in (0, 0.02, 0.1):
        seen = []

        def weakest(d, seen=seen):
            seen.append(d)
            return -d.min_eigenvalue

        found = design(model, points=6, criterion=weakest, effort=effort, forbidden=range(2500))
        assert len(seen) <= 100 + 5000 * effort
        assert all(d.n_sensors == 6 and d.indices[0].min() >= 2500 for d in seen)
        values.append(found.min_eigenvalue)
    assert values == sorted(values)


@pytest.mark.parametrize("bad", [lambda: 1 / 0, lambda: np.nan, lambda: "small", lambda: 1j])
def test_a_failure_names_its_design(bad):
    with pytest.raises(ValueError, match="criterion .* with indices") as caught:
        design(LINE, points=3, criterion=lambda d: bad() if 7 in d.indices[0] else d.mse)
    assert 7 in caught.value.design.indices[0]
    assert str(caught.value.design.indices[0].tolist()) in str(caught.value)


def test_infinity_rejects_a_design():
    def has_the_first(d):
        return d.mse if d.indices[0][0] == 0 else np.inf

    found = design(LINE, points=3, criterion=has_the_first)
    assert found.mse == pytest.approx(design(LINE, points=3, required=[0]).mse)
    with pytest.raises(ValueError, match="inf for all"):
        design(LINE, points=3, criterion=lambda d: np.inf)


def test_it_has_no_bound_and_is_saved_without_the_function(tmp_path):
    found = design(LINE, points=4, criterion=longest_bar, effort=0)
    found.save(tmp_path / "own")
    again = st.load(tmp_path / "own")
    assert again.criterion == "custom" and again.mse == found.mse and "no bound" in repr(again)
    for ask in (found.lower_bound, again.gap_db):
        with pytest.raises(ValueError, match="no bound"):
            ask()
    curve = st.error_curve(LINE, points=[3, 4], criterion=longest_bar, effort=0)
    assert curve.designs[1].mse == found.mse
    assert len(st.plot.error_curve(curve).lines) == 1


@pytest.mark.parametrize("option", [{"method": "qr"}, {"method": "greedy"}, {"failures": 1}])
def test_what_cannot_go_with_a_function_is_refused(option):
    with pytest.raises(ValueError, match="a function as criterion"):
        st.design(LINE, points=5, criterion=longest_bar, **option)
