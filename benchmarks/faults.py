"""Planted faults in readings and in histories, and the transforms for skewed data."""

import warnings
from collections.abc import Iterator
from unittest import mock

import numpy as np

import stsense as st
from benchmarks import records
from benchmarks.measure import Record, race, target
from benchmarks.records import coverage_unmeasured, rmse_unmeasured, unmeasured
from stsense.core.types import Array
from stsense.recovery.glance import Glance

SENSORS = {"wind": 6, "pm10": 6, "molene": 10, "noaa": 15}
TEST_ROWS = 500


def cases(quick: bool) -> Iterator[tuple[str, type, Record, Array, Array]]:
    """The name of each record, its kind of model, its budget, and its past and future."""
    for name in records.NETWORKS[: 1 if quick else None]:
        table = records.network(name)
        if table is not None:
            past, future = np.split(table.to_numpy(), [int(0.7 * len(table))])
            yield name, st.Basis, {"points": SENSORS[name]}, past, future[:TEST_ROWS]
    if not quick and records.installed("iris_sample_data", "netCDF4"):
        past, future = (st.datasets.air_temperature(name).values for name in ("A1B", "E1"))
        yield "air temperature", st.Tucker, {"sensors": 12}, past, future[-100:]


def with_spikes(values: Array, spreads: Array, share: float) -> tuple[Array, Array]:
    """Values of which a share are off by 5 to 15 spreads, and which those are."""
    rng = np.random.default_rng(0)
    hit = (rng.random(values.shape) < share) & ~np.isnan(values)
    sizes = rng.uniform(5, 15, values.shape) * rng.choice([-1, 1], values.shape)
    return values + hit * sizes * spreads, hit


def broken_sensors(y: Array, spreads: Array) -> Iterator[tuple[str, Array, Array]]:
    """Each kind of fault in each sensor of the first domain, and the readings without it."""
    ramp = np.linspace(0, 1, len(y)).reshape(-1, *[1] * (y.ndim - 2))
    for sensor, spread in enumerate(spreads):
        own = y[:, sensor]
        faults = {"offset": own + 4 * spread, "drift": own + 4 * spread * ramp}
        for kind, values in (faults | {"stuck": np.nanmedian(own, axis=0)}).items():
            broken, dropped = y.copy(), y.copy()
            broken[:, sensor] = values
            dropped[:, sensor] = np.nan
            yield kind, broken, dropped


def readings_row(design: st.Design, past: Array, future: Array) -> Record:
    """Each RMSE, plain and robust, over the RMSE that it is held to."""

    def errors(y: Array, reference: Array) -> list[float]:
        rebuilt = [design.reconstruct(y, robust=robust) for robust in (False, True)]
        least = rmse_unmeasured(design, design.reconstruct(reference), future)
        return [rmse_unmeasured(design, signals, future) / least for signals in rebuilt]

    y = design.sample(future)
    spreads = design.sample(np.nanstd(past, axis=0))
    spiked, hit = with_spikes(y, spreads, 0.02)
    row = {"sound": errors(y, y), "spikes": errors(spiked, y)}
    for kind, broken, dropped in broken_sensors(y, spreads):
        row[kind] = np.maximum(row.get(kind, 0), errors(broken, dropped)).tolist()
    row["found"] = float(design.check(spiked).suspect[hit].mean())
    row["suspected"] = float(design.check(y).suspect[~np.isnan(y)].mean())

    def unwatched() -> None:
        with mock.patch.object(Glance, "__call__", return_value=None):
            for _ in range(20):
                design.reconstruct(y)

    calls = {"with": lambda: [design.reconstruct(y) for _ in range(20)], "without": unwatched}
    times = race(calls, lambda result: {})
    return row | {"time": times["with"]["seconds"] / times["without"]["seconds"]}


def held_out(model: object, budget: Record, future: Array) -> float:
    design = st.design(model, **budget, progress=False)
    return rmse_unmeasured(design, design.reconstruct(design.sample(future)), future)


def transform_rows(name: str, values: Array) -> Iterator[Record]:
    past, future = np.split(values, [int(0.7 * len(values))])
    for transform in (None, "sqrt", "log"):
        design = st.design(st.Basis.fit(past, transform=transform), points=6, progress=False)
        y = design.sample(future)
        low, high = design.interval(y)
        winkler = high - low + 40 * (np.maximum(low - future, 0) + np.maximum(future - high, 0))
        yield {
            "record": name,
            "transform": transform,
            "rmse": rmse_unmeasured(design, design.reconstruct(y), future),
            "winkler": float(np.nanmean(winkler[:, unmeasured(design)])),
            "coverage": coverage_unmeasured(design, (low, high), future),
            "negative": float(np.mean(low[:, unmeasured(design)] < 0)),
        }


def skewed(quick: bool) -> list[Record]:
    dust, crowds = records.network("pm10"), records.metro()
    if dust is None or crowds is None:
        return []
    episodes = np.where(np.random.default_rng(0).random((len(dust), 1)) < 0.01, 20, 1)
    tables = {
        "pm10": dust.to_numpy(),
        "metro": crowds,
        "pm10, episodes": dust.to_numpy() * episodes,
    }
    names = list(tables)[: 1 if quick else None]
    return [row for name in names for row in transform_rows(name, tables[name])]


def targets(rows: list[Record], transforms: list[Record]) -> Iterator[Record]:
    limits = {"sound": 1.02, "spikes": 1.1, "offset": 1.1, "drift": 1.1, "stuck": 1.1}
    if rows:
        for kind, limit in (limits | {"history": 1.06}).items():
            worst = max(row[kind][1] for row in rows)
            yield target(f"robust=True, {kind}: worst RMSE ratio", worst, "≤", limit, "×")
        yield target("Spikes found", min(100 * row["found"] for row in rows), "≥", 90, "%")
        suspected = max(100 * row["suspected"] for row in rows)
        yield target("Sound readings suspected", suspected, "≤", 1, "%")
    for plain, root, log in zip(transforms[::3], transforms[1::3], transforms[2::3]):
        name = f"Transforms, {plain['record']}"
        held = 100 * min(root["coverage"], log["coverage"])
        yield target(f"{name}: least coverage", held, "≥", 90, "%")
        for key, title, limit in [("winkler", "interval score", 0.85), ("rmse", "RMSE", 1.04)]:
            yield target(f"{name}: sqrt, {title}", root[key] / plain[key], "≤", limit, "×")


def run(quick: bool) -> Record:
    """The first 70 % of each network trains, and the next 500 rows test. Air temperature has a
    Tucker model and a grid design of 12 sensors; it trains on one scenario and tests on the last
    100 years of another. A spread is an entry's standard deviation in the training data. Spikes are
    of 5 to 15 spreads, in 2 % of the readings or 1 % of the history. An offset is of 4 spreads, a
    drift grows to that, and a stuck sensor reads its median. Each is tried in every sensor in turn,
    and the worst is shown. Errors are at the unmeasured entries.
    """
    rows = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the plain calls rightly warn of the faults
        for name, kind, budget, past, future in cases(quick):
            model = kind.fit(past)
            dirty, _ = with_spikes(past, np.nanstd(past, axis=0), 0.01)
            fits = [kind.fit(dirty, robust=robust) for robust in (False, True)]
            sound = held_out(model, budget, future)
            history = [held_out(fit, budget, future) / sound for fit in fits]
            design = st.design(model, **budget, progress=False)
            case = {"record": name, "sensors": design.n_sensors, "history": history}
            rows.append(case | readings_row(design, past, future))
        transforms = skewed(quick)
    return {"rows": rows, "transforms": transforms, "targets": list(targets(rows, transforms))}
