"""Learnt models on held-out data: station networks, a grid, a simulation, and what a fit costs."""

import importlib.util
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.io import loadmat
from scipy.ndimage import gaussian_filter
from scipy.stats import gmean

import stsense as st
from benchmarks.measure import Record, race, target
from benchmarks.records import coverage_unmeasured, data_file, installed
from stsense.core.geometry import on_sphere
from stsense.core.types import Array

# Held-out RMSE at commit f284905 under the same protocol, by network and number of sensors.
RELEASED = {
    "long": {
        "wind": {2: 2.442, 4: 1.731},
        "pm10": {4: 5.997, 10: 4.813},
        "molene": {4: 0.877, 10: 0.691},
        "noaa": {8: 3.771, 25: 2.500},
    },
    "short": {
        "wind": {2: 2.796, 4: 2.031},
        "pm10": {4: 5.907, 10: 5.097},
        "molene": {4: 1.000, 10: 0.864},
        "noaa": {8: 5.471, 25: 4.085},
    },
}
STATION_LIMITS = {"short": 0.90, "long": 0.985}
AIR_LIMITS = {10: 0.37, 16: 0.28, 24: 0.21}


def _rmse(design: st.Design, test: Array) -> float:
    return float(np.sqrt(np.nanmean((design.reconstruct(design.sample(test)) - test) ** 2)))


def _coverage(design: st.Design, test: Array) -> float:
    """The share of the readings at unmeasured stations that lie in their 95 % intervals."""
    return coverage_unmeasured(design, design.interval(design.sample(test)), test)


def _network(name: str) -> tuple[Array, Array]:
    """The readings of a network, times by stations, and the stations' positions in km."""
    values, stations = (
        np.genfromtxt(str(data_file(f"stations/{name}_{part}.csv")), delimiter=",", skip_header=1)
        for part in ("values", "stations")
    )
    return values[:, 1:], on_sphere(stations[:, 1], stations[:, 2])


def _windows(values: Array, history: str) -> Iterator[tuple[Array, Array]]:
    if history == "long":
        cut = int(0.7 * len(values))
        yield values[:cut], values[cut:]
        return
    for start in np.linspace(0, len(values) - 140, 4).astype(int):
        yield values[start : start + 40], values[start + 40 : start + 140]


def _station_rows(name: str, history: str, with_positions: bool) -> list[Record]:
    values, places = _network(name)
    released = RELEASED[history][name]
    found: dict[int, list[tuple[float, float]]] = {sensors: [] for sensors in released}
    for train, test in _windows(values, history):
        kept = np.mean(~np.isnan(train), axis=0) >= 0.5
        model = st.Basis.fit(train[:, kept], positions=places[kept] if with_positions else None)
        for sensors, scores in found.items():
            design = st.design(model, points=sensors, progress=False)
            scores.append((_rmse(design, test[:, kept]), _coverage(design, test[:, kept])))
    rows = []
    for sensors, scores in found.items():
        errors, coverages = np.transpose(scores)
        rmse = float(gmean(errors))
        coverage = float(np.mean(coverages))
        case = {"network": name, "history": history, "positions": with_positions}
        outcome = {"rmse": rmse, "ratio": rmse / released[sensors], "coverage": coverage}
        rows.append(case | {"sensors": sensors} | outcome)
    return rows


def stations(quick: bool) -> tuple[list[Record], list[Record]]:
    """The rows and the targets of the station networks."""
    names = ["wind"] if quick else list(RELEASED["long"])
    if not all(data_file(f"stations/{name}_values.csv") for name in names):
        return [], []
    rows, targets = [], []
    for history, limit in STATION_LIMITS.items():
        for with_positions in (True, False):
            new = [row for name in names for row in _station_rows(name, history, with_positions)]
            ratios = [row["ratio"] for row in new]
            held = [100 * row["coverage"] for row in new]
            label = f"Stations, {history} history, {'with' if with_positions else 'no'} positions"
            targets += [
                target(f"{label}: RMSE over f284905's", gmean(ratios), "≤", limit, "×"),
                target(f"{label}: least coverage", min(held), "≥", 90, "%"),
                target(f"{label}: greatest coverage", max(held), "≤", 98, "%"),
            ]
            if history == "long":
                targets.append(target(f"{label}: worst case", max(ratios), "≤", 1.02, "×"))
            rows += new
    return rows, targets


def air_temperature(quick: bool) -> tuple[list[Record], list[Record]]:
    """The rows and the targets of grid designs on air temperature."""
    if not installed("iris_sample_data", "netCDF4"):
        return [], []
    train = st.datasets.air_temperature("A1B").values
    test = st.datasets.air_temperature("E1").values[-100:]
    rows, targets = [], []
    for rank in [(5, 5)] if quick else [(5, 5), None]:
        model = st.Tucker.fit(train[::6] if quick else train, rank)
        label = f"Air temperature, rank {rank or 'chosen by the fit'}"
        for sensors, limit in list(AIR_LIMITS.items())[: 1 if quick else None]:
            design = st.design(model, sensors, progress=False)
            sizes = zip(model.shape, design.counts)
            even = [((np.arange(count) + 0.5) * size / count).astype(int) for size, count in sizes]
            ours = _rmse(design, test)
            spaced = _rmse(st.Design(model, even), test)
            case = {"rank": list(model.core_shape), "sensors": sensors}
            rows.append(case | {"rmse": ours, "evenly_spaced": spaced})
            name = f"{label}, {sensors} sensors"
            targets += [
                target(f"{name}: RMSE", ours, "≤", limit, "K"),
                target(f"{name}: over even spacing", ours / spaced, "≤", 1, "×"),
            ]
    return rows, targets


def _pysensors_rmse(train: Array, test: Array, points: int) -> float:
    """The least RMSE of PySensors, over every rank up to `points`, centred and not."""
    pysensors = importlib.import_module("pysensors")
    errors = []
    for mean in (0.0, train.mean(axis=0)):
        for rank in range(1, points + 1):
            peer = pysensors.SSPOR(pysensors.basis.SVD(rank, random_state=0), n_sensors=points)
            chosen = peer.fit(train - mean, quiet=True, seed=0).selected_sensors
            rebuilt = mean + peer.predict((test - mean)[:, chosen], method="unregularized")
            errors.append(float(np.sqrt(np.mean((rebuilt - test) ** 2))))
    return min(errors)


def simulation(quick: bool) -> tuple[list[Record], list[Record]]:
    """The rows and the targets of Burgers' equation."""
    file = data_file("burgers_shock.mat")
    if file is None or not installed("pysensors"):
        return [], []
    snapshots = loadmat(file)["usol"].T
    train, test = snapshots[::2], snapshots[1::2]
    model = st.Basis.fit(train)
    rows, targets = [], []
    for points in (5,) if quick else (5, 10, 15):
        ours = _rmse(st.design(model, points=points, progress=False), test)
        theirs = _pysensors_rmse(train, test, points)
        rows.append({"points": points, "rmse": ours, "pysensors": theirs})
        name = f"Burgers' equation, {points} points: RMSE over PySensors'"
        targets.append(target(name, ours / theirs, "≤", 2, "×"))
    return rows, targets


def _made_network(size: int) -> tuple[Array, Array]:
    """200 snapshots of a rough random field at scattered stations, and their positions."""
    rng = np.random.default_rng(0)
    places = rng.random((size, 2))
    waves = 3 * rng.standard_cauchy((2, 400))
    patterns = np.cos(places @ waves + rng.uniform(0, 2 * np.pi, 400))
    return rng.standard_normal((200, 400)) @ patterns.T, places


def _made_grid(shape: tuple[int, int]) -> Array:
    """60 snapshots of a smooth random field."""
    white = np.random.default_rng(0).standard_normal((60, *shape))
    return np.asarray(gaussian_filter(white, (0, 3, 3)) + 0.01 * white)


def cost(quick: bool) -> tuple[Record, list[Record]]:
    """The time and memory of fits, and their targets."""
    sizes = (20, 30, 40) if quick else (150, 1000, 10_000)
    shapes = [(6, 8), (8, 10)] if quick else [(50, 80), (160, 250)]
    calls = {}
    for size in sizes:
        values, places = _made_network(size)
        calls[f"{size} stations"] = partial(st.Basis.fit, values, positions=places)
    for shape in shapes:
        calls[f"{shape[0] * shape[1]} cells"] = partial(st.Tucker.fit, _made_grid(shape))
    timed = race(calls, lambda model: {"rank": list(model.core_shape)}, memory=True)
    few, stations, more_stations, cells, more_cells = timed.values()
    targets = [target("Fitting 150 stations", few["seconds"], "≤", 1.5, "s")]
    for name, small, large in [("stations", stations, more_stations), ("cells", cells, more_cells)]:
        for what, key in [("time", "seconds"), ("memory", "bytes")]:
            label = f"Fitting ten times the {name}: {what}"
            targets.append(target(label, large[key] / small[key], "≤", 15, "×"))
    return timed, targets


def run(quick: bool) -> Record:
    """Every fit uses the defaults. Stations: a long history trains on the first 70 % and tests on
    the rest; a short one trains on 40 snapshots and tests on the next 100, in four evenly spaced
    windows whose RMSEs are averaged geometrically. A station needs half of its training readings.
    The RMSE covers every reading of the test, and the coverage of 95 % intervals those at
    unmeasured stations. Air temperature: grid designs from Tucker models of the A1B run, tested on
    the last 100 years of E1; even spacing uses the same model and counts. Burgers' equation: even
    times train and odd ones test, and PySensors gets the rank that does best on the test. Costs are
    on made-up fields. A part whose data or library is absent is skipped.
    """
    section: Record = {"targets": [], "skipped": []}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of gaps in the records, which are known
        for part in (stations, air_temperature, simulation, cost):
            section[part.__name__], targets = part(quick)
            section["targets"] += targets
            if not targets:
                section["skipped"].append(part.__name__)
    return section
