"""Trackers: their error over the plain design's, and how their cost grows."""

import time
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.spatial.distance import pdist, squareform

import stsense as st
from benchmarks import records
from benchmarks.measure import Record, footprint, race, target
from benchmarks.records import coverage_unmeasured, rmse_unmeasured
from stsense.core.types import Array

POINTS = (1, 3, 10)
LIMITS = {
    "cylinder wake": (0.03, 0.06, 0.30),
    "Kuramoto–Sivashinsky": (0.92, 0.65, 0.07),
    "metro": (0.44, 0.62, 0.87),
}
NO_HARM = 1.03


def recorded() -> Iterator[tuple[str, Array, Array]]:
    """The name of each record, its signals as they are given, and their true values."""
    if file := records.data_file("cylinder_wake.npz"):
        clean = np.load(file)["vorticity"].reshape(1000, -1).astype(float)
        noise = np.random.default_rng(0).normal(0, 0.05 * clean.std(), clean.shape)
        yield "cylinder wake", clean + noise, clean
    if file := records.data_file("kuramoto_sivashinsky.npz"):
        waves = np.load(file)["u"].astype(float)
        yield "Kuramoto–Sivashinsky", waves, waves
    if (crowds := records.metro()) is not None:
        yield "metro", crowds, crowds
    for name in ("noaa", "molene", "pm10"):
        if (table := records.network(name)) is not None:
            yield name, table.to_numpy(), table.to_numpy()


def cases(quick: bool) -> Iterator[tuple[str, st.Design, Array, Array, int]]:
    """The same with each design, and the number of rows that train."""
    for name, signals, truth in recorded():
        cut = int(0.8 * len(signals))
        model = st.Basis.fit(signals[:cut], progress=False)
        for points in POINTS:
            yield name, st.design(model, points=points, progress=False), signals, truth, cut
            if quick:
                return


def quality_row(design: st.Design, signals: Array, truth: Array, cut: int) -> Record:
    start = time.perf_counter()
    tracker = st.Tracker.fit(design, signals[:cut], progress=False)
    seconds = time.perf_counter() - start
    y = design.sample(signals)
    plain = rmse_unmeasured(design, design.reconstruct(y[cut:]), truth[cut:])
    warm, cold = tracker.reconstruct(y)[cut:], tracker.reconstruct(y[cut:])
    live = race({"live": lambda: tracker.reconstruct(y[-tracker.history :])}, lambda result: {})
    return {
        "points": design.n_sensors,
        "history": tracker.history if tracker.uses_time else None,
        "ratio": rmse_unmeasured(design, warm, truth[cut:]) / plain,
        "cold": rmse_unmeasured(design, cold, truth[cut:]) / plain,
        "coverage": coverage_unmeasured(design, tracker.interval(y[cut:]), signals[cut:]),
        "seconds": seconds,
        "live": live["live"]["seconds"],
    }


def exact_kernel_ridge(design: st.Design, signals: Array) -> float:
    """The least error on eight held-out blocks, when every row is a landmark."""
    y = design.sample(signals)
    residuals = signals - design.reconstruct(y)
    least = np.inf
    for rows in (1, 5, 20):
        windows = np.hstack([np.roll(y, lag, axis=0) for lag in range(rows)]) / y.std()
        distances = squareform(pdist(windows, "sqeuclidean"))
        for width in (0.25, 0.5, 1, 2):
            kernel = np.exp(-distances / (width * distances.mean())) + windows @ windows.T / rows
            values, vectors = np.linalg.eigh(kernel)
            along = vectors.T @ residuals
            for ridge in (1e-4, 1e-3, 1e-2, 0.1, 1):
                error = 0.0
                for block in np.array_split(vectors, 8):
                    scaled = block / (values + ridge)
                    error += np.sum(np.linalg.solve(scaled @ block.T, scaled @ along) ** 2)
                least = min(least, error)
    return float(least)


def made_record(rows: int, places: int) -> tuple[st.Design, Array]:
    """A design of three points, and noisy waves of wandering phase that bend each other."""
    rng = np.random.default_rng(0)
    phases = np.cumsum([0.21, 0.34] + rng.normal(0, 0.02, (rows, 2)), axis=0)
    x = np.linspace(0, 2 * np.pi, places)
    signals = np.sin(2 * x - phases[:, :1] + np.sin(3 * x + phases[:, 1:]))
    signals += rng.normal(0, 0.05, signals.shape)
    model = st.Basis.fit(signals[:300], 20, progress=False)
    return st.design(model, points=3, effort=0, progress=False), signals


def cost(quick: bool) -> tuple[Record, list[Record]]:
    rows, places = (200, 20) if quick else (2000, 64)
    sizes = [(rows, places), (10 * rows, places), (50 * rows, places), (rows, 10 * places)]
    sizes.append((rows, 100 * places))
    fit = partial(st.Tracker.fit, progress=False)
    calls = {f"{n:,} × {size:,}": partial(fit, *made_record(n, size)) for n, size in sizes}
    names = list(calls)
    calls["exact"] = partial(exact_kernel_ridge, *made_record(rows, places))
    times = race(calls, lambda result: {})
    small, longer, longest, wider, widest, exact = (each["seconds"] for each in times.values())
    peak = footprint(calls[names[2]]).traced
    targets = [
        target(f"Tracker, {names[0]}: time over exact kernel ridge", small / exact, "≤", 0.2, "×"),
        target("Tracker, ten times the rows: time", longer / small, "≤", 10, "×"),
        target(f"Tracker, {names[2]} over {names[1]}: time", longest / longer, "≤", 6, "×"),
        target(
            "Tracker, ten times the places: time", max(wider / small, widest / wider), "≤", 10, "×"
        ),
        target(f"Tracker, {names[2]}: memory", peak / 1e9, "≤", 4, "GB"),
    ]
    return {"times": times, "bytes": peak}, targets


def run(quick: bool) -> Record:
    """The first 80 % of each record trains the model and the tracker, and the rest tests. The wake
    has noise of 5 % of its spread added, and its errors are from the clean field. The records are
    plain arrays, so no clock is used. An error is the RMSE at the unmeasured entries, over the
    plain design's.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        rows = [{"record": name} | quality_row(*rest) for name, *rest in cases(quick)]
        growth, targets = cost(quick)
    for row in rows:
        limit = LIMITS.get(row["record"], [NO_HARM] * 3)[POINTS.index(row["points"])]
        name = f"Tracker, {row['record']}, {row['points']} points: RMSE over plain"
        targets.append(target(name, row["ratio"], "≤", limit, "×"))
    held = [100 * row["coverage"] for row in rows]
    if held:
        targets.append(target("Tracker: least coverage", min(held), "≥", 88, "%"))
        targets.append(target("Tracker: greatest coverage", max(held), "≤", 98, "%"))
    return {"rows": rows, "growth": growth, "targets": targets}
