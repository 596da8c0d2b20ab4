"""Record what a release does: `python -m tests.released.record VERSION`, with it installed.

VERSION is the file format that the release writes. Its files go to a new folder, `format_VERSION`.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import stsense as st
from tests.released.requests import REQUESTS, draw, models, outcome

FOLDER = Path(__file__).parent
MOST_ENTRIES = 2000  # larger models would only make larger files


def write(path, records):
    lines = [f"{json.dumps(name)}: {json.dumps(record)}" for name, record in records.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def learnt_designs():
    """Designs for learnt models of each kind, and one made by hand."""
    cores, rows, columns, noise = draw(40, (30, 2), (7, 2), (6, 2), (30, 7, 6))
    snapshots = np.einsum("sk,ik,jk->sij", cores, rows, columns) + 0.1 * noise
    snapshots[:, 0, 0] = np.nan
    for kind in (st.Tucker, st.CP, st.Basis):
        model = kind.fit(snapshots, 2)
        yield f"learnt_{kind.__name__.lower()}_grid", st.design(model, 5)
        yield f"learnt_{kind.__name__.lower()}_points", st.design(model, points=4)
    yield "by_hand", st.Design(st.Tucker([rows, columns]), [[0, 2, 5], None], variables=1)


def format_2_designs(known):
    """Designs with the goals and the labels that format 1 cannot hold."""
    tucker = known["noisy tucker"]
    yield "focus_by_domain", st.design(tucker, 9, focus={0: np.arange(16) < 5})
    yield "focus_on_outputs", st.design(tucker, points=14, focus=draw(41, (2, 16, 13))[0])
    yield "replicates", st.design(known["line"], points=20, replicates=True)
    yield "failures", st.design(known["line"], points=8, failures=1, forbidden=[0, 1])

    readings, places, fields = draw(42, (40, 6), (6, 2), (2, 30, 4, 5))
    table = pd.DataFrame(readings.cumsum(axis=1), columns=list("fedcba"))
    positions = pd.DataFrame(places, table.columns, ["lon", "lat"])
    yield "table", st.design(st.Basis.fit(table, positions=positions), points=3)
    dims = ("time", "y", "x")
    variables = {"wet": (dims, fields[0].cumsum(1)), "heavy": (dims, 1e3 * fields[1])}
    hours = pd.date_range("2020-01-01", periods=5, freq="h", tz="Europe/Dublin")
    dataset = xr.Dataset(variables, {"x": hours})
    yield "dataset", st.design(st.Basis.fit(dataset, 3, dim="time"), points=4)


def format_3_designs():
    """Designs for the models that format 2 cannot hold."""
    readings, places = draw(43, (60, 8), (11, 2))
    history = readings.cumsum(axis=1)
    yield "transform", st.design(st.Basis.fit(history**2, transform="sqrt"), points=3)
    yield "noise_var", st.design(st.Basis.fit(history, noise_var=0.5), points=3)
    extended = st.Basis.fit(history, positions=places[:8]).extend(places[8:])
    yield "extended", st.design(extended, points=4, required=[9])


def travelling_wave():
    """A record of which one sensor's history tells much, and one reading little."""
    (noise,) = draw(44, (90, 5))
    return np.sin(0.7 * np.arange(90)[:, None] - np.arange(5)) + 0.05 * noise


def tracker_outcome(tracker):
    """What we record of a tracker: its interval for the last rows of the wave."""
    readings = tracker.design.sample(travelling_wave())
    return np.array(tracker.interval(readings))[:, -2:].ravel().tolist()


def record_tracker(folder):
    record = travelling_wave()[:80]
    tracker = st.Tracker.fit(st.design(st.Basis.fit(record), points=1), record)
    assert tracker.uses_time
    tracker.save(folder / "wave.tracker")
    write(folder / "tracker.json", {"interval": tracker_outcome(tracker)})


def main(version):
    folder = FOLDER / f"format_{version}"
    folder.mkdir()
    known = models()
    designs = {
        f"request_{number:02}": st.design(known[name], **arguments)
        for number, (name, arguments) in enumerate(REQUESTS)
    }
    if not (FOLDER / "requests.json").exists():
        write(FOLDER / "requests.json", {name: outcome(d) for name, d in designs.items()})

    designs |= dict(learnt_designs())
    if version >= 2:
        designs |= dict(format_2_designs(known))
    if version >= 3:
        designs |= dict(format_3_designs())
        record_tracker(folder)
    contents = {}
    for name, design in designs.items():
        if np.prod(design.model.shape) <= MOST_ENTRIES and design.model.n_coefficients < 20:
            design.save(folder / f"{name}.stsense")
            contents[name] = outcome(design, not_negative=name == "transform") | {
                "method": design.method,
                "criterion": design.criterion,
                "sensors": design.to_frame().to_csv(),
            }
    write(folder / "contents.json", contents)


if __name__ == "__main__":
    main(int(sys.argv[1]))
