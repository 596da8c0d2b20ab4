"""Places with no history: error against ordinary kriging, new sites, and the cost of a map."""

import importlib
import warnings
from collections.abc import Iterator

import numpy as np
from scipy.optimize import curve_fit
from scipy.spatial.distance import cdist, pdist
from scipy.stats import gmean

import stsense as st
from benchmarks import records
from benchmarks.measure import Record, footprint, race, target
from stsense.core.geometry import on_sphere
from stsense.core.types import Array

FEW = {"wind": 3, "pm10": 6, "molene": 6, "noaa": 12}
N_FOLDS = 3
RANDOM_DRAWS = 30


def variogram(distances: Array, sill: float, length: float, nugget: float) -> Array:
    return (sill * -np.expm1(-distances / length) + nugget) * (distances > 0)


def ordinary_kriging(past: Array, points: Array, read: Array, y: Array, targets: Array) -> Array:
    """Estimates from the stations `read`, under an exponential variogram of all the history."""
    first, second = np.triu_indices(len(points), 1)
    halves = np.nanmean((past[:, first] - past[:, second]) ** 2, axis=0) / 2
    apart = pdist(points)
    known = ~np.isnan(halves)
    start = [np.nanmax(halves), np.median(apart), np.nanmin(halves) / 2]
    setting = curve_fit(variogram, apart[known], halves[known], start, bounds=(0, np.inf))[0]
    estimates = np.full((len(y), len(targets)), np.nanmean(past))
    patterns, groups = np.unique(~np.isnan(y), axis=0, return_inverse=True)
    for group, present in enumerate(patterns):
        at = points[read[present]]
        if len(at):
            matrix = np.pad(variogram(cdist(at, at), *setting), (0, 1), constant_values=1)
            matrix[-1, -1] = 0
            sides = np.vstack([variogram(cdist(at, targets), *setting), np.ones(len(targets))])
            rows = groups.ravel() == group
            estimates[rows] = y[rows][:, present] @ np.linalg.solve(matrix, sides)[:-1]
    return estimates


def farthest_sites(points: Array, n_old: int, count: int) -> list[int]:
    chosen = list(range(n_old))
    for _ in range(count):
        chosen.append(int(cdist(points, points[chosen]).min(axis=1).argmax()))
    return chosen


def site_errors(wider: st.Basis, points: Array, n_old: int, future: Array) -> dict[str, float]:
    """The mean squared error at all hidden stations, once a quarter of them are read as well."""
    count = max((len(points) - n_old) // 4, 1)
    old = list(range(n_old))

    def error(chosen: list[int]) -> float:
        design = st.Design(wider, [sorted(chosen)])
        return float(
            np.nanmean((design.reconstruct(design.sample(future)) - future)[:, n_old:] ** 2)
        )

    ours = st.design(wider, points=n_old + count, required={0: old}, progress=False)
    rng = np.random.default_rng(0)
    draws = [rng.permutation(range(n_old, len(points)))[:count] for _ in range(RANDOM_DRAWS)]
    return {
        "sites": error(ours.indices[0].tolist()),
        "farthest": error(farthest_sites(points, n_old, count)),
        "random": float(np.mean([error([*old, *draw]) for draw in draws])),
    }


def folds(name: str) -> Iterator[dict[str, float]]:
    """For each third of the stations hidden: mean squared errors there, and coverages."""
    values = records.network(name).to_numpy()
    places = records.stations(name).reset_index(drop=True)
    past, future = np.split(values, [int(0.7 * len(values))])
    points = on_sphere(places["lon"], places["lat"])
    for fold in range(N_FOLDS):
        is_hidden = np.arange(len(places)) % N_FOLDS == fold
        old, new = np.flatnonzero(~is_hidden), np.flatnonzero(is_hidden)
        model = st.Basis.fit(past[:, old], positions=places.iloc[old], progress=False)
        truth = future[:, new]
        found = {}
        for key, count in {"few": FEW[name], "all": len(old)}.items():
            design = st.design(model, points=count, forbidden={}, progress=False)
            y = design.sample(future[:, old])
            theirs = ordinary_kriging(past[:, old], points[old], design.indices[0], y, points[new])
            low, high = design.interval(y, at=places.iloc[new])
            found[key] = np.nanmean((design.reconstruct(y, at=places.iloc[new]) - truth) ** 2)
            found[f"{key} kriging"] = np.nanmean((theirs - truth) ** 2)
            found[f"{key} held"] = np.mean(((low <= truth) & (truth <= high))[~np.isnan(truth)])
        order = np.r_[old, new]
        wider = model.extend(places.iloc[new])
        yield found | site_errors(wider, points[order], len(old), future[:, order])


def network_row(name: str) -> Record:
    found = list(folds(name))
    mean = {key: float(np.mean([fold[key] for fold in found])) for key in found[0]}
    row = {key: (mean[key] / mean[f"{key} kriging"]) ** 0.5 for key in ("few", "all")}
    row |= {key: (mean["sites"] / mean[key]) ** 0.5 for key in ("random", "farthest")}
    return {"network": name, "read": FEW[name], "held": [mean["few held"], mean["all held"]]} | row


def cost(quick: bool) -> tuple[Record, list[Record]]:
    rng = np.random.default_rng(0)
    stations = rng.uniform(0, 100, (100, 2))
    root = np.linalg.cholesky(np.exp(-cdist(stations, stations) / 60))
    history = rng.standard_normal((300, 100)) @ root.T
    model = st.Basis.fit(history, positions=stations, progress=False)
    design = st.Design(model, [range(100)])
    side = np.linspace(0, 100, 100 if quick else 1000)
    cells = np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)

    def pykrige() -> object:
        peer = importlib.import_module("pykrige.ok").OrdinaryKriging
        fitted = peer(*stations.T, history[0], variogram_model="exponential")
        return [fitted.execute("points", *part.T) for part in np.array_split(cells, 100)]

    calls = {
        "a tenth of the cells": lambda: design.interval(history[0], at=cells[::10]),
        "stsense": lambda: design.interval(history[0], at=cells),
    }
    if records.installed("pykrige"):
        calls["PyKrige"] = pykrige
    times = race(calls, lambda result: {}, memory=True)

    def plan() -> st.Design:
        return st.design(model.extend(cells[::10]), 110, required={0: range(100)}, progress=False)

    times["planning"] = race({"plan": plan}, lambda result: {})["plan"]
    times["planning"]["bytes"] = footprint(plan).traced
    seconds = {name: found["seconds"] for name, found in times.items()}
    growth = seconds["stsense"] / seconds["a tenth of the cells"]
    targets = [
        target("Map, ten times the cells: time", growth, "≤", 12, "×"),
        target("Map of 10⁶ cells: memory", times["stsense"]["bytes"] / 1e9, "≤", 4, "GB"),
        target(
            "Design over 10⁵ new places: memory", times["planning"]["bytes"] / 1e9, "≤", 4, "GB"
        ),
    ]
    if "PyKrige" in times:
        ratio = seconds["stsense"] / seconds["PyKrige"]
        targets.append(target("Map of 10⁶ cells: time over PyKrige's", ratio, "≤", 1, "×"))
    return times, targets


def run(quick: bool) -> Record:
    """Every third station is hidden, history and all, in three folds, and 70 % of the rows train.
    Ordinary kriging reads the same stations, with an exponential variogram fitted to the whole
    history. For new sites, every old station is read, and a quarter of the hidden ones are chosen;
    the error is over all the hidden ones, and "random" is the mean of 30 choices.
    """
    names = [name for name in records.NETWORKS if records.network(name) is not None]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        rows = [network_row(name) for name in names[: 1 if quick else None]]
        times, targets = cost(quick)
    if rows:
        column = {key: [row[key] for row in rows] for key in rows[0]}
        held = 100 * np.array(column["held"])
        targets += [
            target("New places, few read: over kriging", gmean(column["few"]), "≤", 0.9, "×"),
            target("New places, all read: worst over kriging", max(column["all"]), "≤", 1.03, "×"),
            target("New places: least coverage", held.min(), "≥", 90, "%"),
            target("New places: greatest coverage", held.max(), "≤", 98, "%"),
            target("New sites: over random ones", gmean(column["random"]), "<", 1, "×"),
            target("New sites: over the farthest", gmean(column["farthest"]), "<", 1, "×"),
        ]
    return {"rows": rows, "times": times, "targets": targets}
