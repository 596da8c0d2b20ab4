"""The paper's method against what the authors' MATLAB code selects."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

import stsense as st


def reference_cases():
    path = Path(os.environ.get("STSENSE_DATA", "")) / "reference_designs.json"
    if not path.is_file():
        reason = (
            "reference_designs.json (designs from the authors' code, gortizji/sparse_tensor_sensing"
            ") was not found: set STSENSE_DATA to the folder that holds it"
        )
        return [pytest.param(None, marks=pytest.mark.skip(reason=reason))]
    cases = json.loads(path.read_text())
    return [pytest.param(case, id=f"{case['core']}-{case['seed']}") for case in cases]


@pytest.mark.parametrize("case", reference_cases())
def test_same_indices_and_mse(case):
    draw = np.random.RandomState(case["seed"]).standard_normal
    factors = [draw(s) + 1j * draw(s) if case["complex"] else draw(s) for s in case["shapes"]]
    model = {"dense": st.Tucker, "diagonal": st.CP}[case["core"]](factors)
    d = st.design(model, case["sensors"], method="frame_potential", minimum=case["minimum"])
    assert [rows.tolist() for rows in d.indices] == case["indices"]
    assert d.mse == pytest.approx(case["mse"], rel=1e-9)
