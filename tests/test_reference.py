"""The paper's method against what the authors' MATLAB code selects."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

from stsense.selection.frame_search import frame_designs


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
    diagonal = case["core"] == "diagonal"
    [indices] = frame_designs(
        factors, case["sensors"], diagonal=diagonal, minimum=tuple(case["minimum"])
    )
    grams = [U[rows].conj().T @ U[rows] for U, rows in zip(factors, indices)]
    grams = [np.prod(grams, axis=0)] if diagonal else grams
    assert [rows.tolist() for rows in indices] == case["indices"]
    assert np.prod([np.trace(np.linalg.inv(T)).real for T in grams]) == pytest.approx(case["mse"])
