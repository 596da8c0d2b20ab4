"""`error_curve(nested=True)` gives designs that hold one another."""

import numpy as np
import pytest

import stsense as st
from stsense.core.algebra import gaussian_factors
from stsense.search.nesting import holds

HISTORY = np.random.default_rng(0).standard_normal((150, 30)).cumsum(axis=1)
STATIONS = st.Basis.fit(HISTORY)
REQUESTS = {
    "points": (st.Basis(*gaussian_factors([(80, 5)], 0, True)), {"points": [5, 7, 12]}),
    "grid": (st.Tucker(gaussian_factors([(15, 3), (20, 4)])), {"sensors": [7, 9, 14]}),
    "samples": (st.CP(gaussian_factors([(12, 5), (10, 5)])), {"samples": [6, 12, 30]}),
    "learnt": (STATIONS, {"points": [1, 2, 4, 8], "required": [3]}),
    "prices": (STATIONS, {"budget": [4, 8, 16], "costs": np.linspace(1, 3, 30)}),
    "spacing": (STATIONS, {"points": [2, 5], "constraints": [st.Spacing(np.arange(30), 5)]}),
    "replicates": (st.Basis(st.bases.polynomial(21, 3)), {"points": [3, 8], "replicates": True}),
}


@pytest.mark.parametrize("name", REQUESTS)
def test_each_design_holds_the_last_within_half_a_decibel_of_the_free_one(name):
    model, request = REQUESTS[name]
    free = st.error_curve(model, progress=False, effort=0.3, **request)
    nested = st.error_curve(model, progress=False, effort=0.3, nested=True, **request)
    indices = [d.indices for d in nested.designs]
    assert all(map(holds, indices[1:], indices))
    assert (10 * np.log10(nested.mse / free.mse) <= 0.5).all()
    spent = {"points": "n_sensors", "sensors": "n_sensors", "samples": "n_samples"}
    for d, limit in zip(nested.designs, nested.budgets):
        assert getattr(d, spent.get(nested.kind, "cost")) <= limit
        assert set(request.get("required", [])) <= set(d.indices[0])


def test_budgets_may_come_in_any_order():
    large, small, same = st.error_curve(STATIONS, points=[6, 2, 6], nested=True, effort=0).designs
    assert holds(large.indices, small.indices) and same is large


def test_other_methods_are_refused():
    with pytest.raises(ValueError, match="nested=True needs"):
        st.error_curve(STATIONS, points=[2, 4], nested=True, method="qr")
