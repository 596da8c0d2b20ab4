"""Sources × receivers for seismic tomography."""

from functools import partial

import stsense as st
from benchmarks.measure import Record, race, target


def run(quick: bool) -> Record:
    """Ten of 32 sources and ten of 45 receivers, for the most information about 1,440 coefficients
    with unit prior and noise. Building the model is timed, and reading the files is not.
    """
    try:
        vectors = st.datasets.seismic().values
    except FileNotFoundError as error:
        print("Skipped:", error)
        return {"methods": {}, "targets": []}

    def gain(method: str) -> float:
        model = st.Basis(vectors[..., :20] if quick else vectors, prior_cov=1.0)
        return st.design(model, (10, 10), method=method, criterion="logdet", progress=False).logdet

    calls = {name: partial(gain, name) for name in ("exchange", "greedy")}
    methods = race(calls, lambda found: {"gain": found})
    targets = [
        target("Seismic design: information gain", methods["exchange"]["gain"], "≥", 31.6),
        target("Seismic design: time", methods["exchange"]["seconds"], "≤", 10, "s"),
    ]
    return {"methods": methods, "targets": targets}
