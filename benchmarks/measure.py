"""How time, memory and targets are measured, the same way for every method."""

import gc
import operator
import statistics
import time
import tracemalloc
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

REPEATS = 3  # run.py sets this from its --repeats

Record = dict[str, Any]
Call = Callable[[], Any]

_RELATIONS = {"≥": operator.ge, "≤": operator.le, "<": operator.lt}


def target(name: str, measured: float, relation: str, limit: float, unit: str = "") -> Record:
    """A measurement beside what it should be, and whether it is."""
    met = bool(_RELATIONS[relation](measured, limit))
    return {
        "name": name,
        "measured": float(measured),
        "relation": relation,
        "limit": limit,
        "unit": unit,
        "met": met,
    }


def _status_bytes(field: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return 1024 * next(int(line.split()[1]) for line in lines if line.startswith(field))


def _reset_resident_peak() -> int | None:
    """Restart Linux's record of this process's peak size, and return its size; None elsewhere."""
    try:
        Path("/proc/self/clear_refs").write_text("5")
    except OSError:
        return None
    return _status_bytes("VmRSS")


@dataclass(frozen=True)
class Footprint:
    """The result of a call, and the most bytes that it held at once.

    `traced` counts Python objects and NumPy arrays, but not work space that C code takes for
    itself. `resident` is the growth of the whole process. It counts that work space, but not
    memory that the process had taken earlier and now reuses.
    """

    result: Any
    traced: int
    resident: int | None


def footprint(call: Call) -> Footprint:
    """Run `call` once and watch its memory. Tracing slows it, so it is never timed here."""
    gc.collect()
    before = _reset_resident_peak()
    tracemalloc.start()
    try:
        result = call()
        traced = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    return Footprint(result, traced, None if before is None else _status_bytes("VmHWM") - before)


def _seconds(call: Call) -> float:
    gc.collect()
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def race(
    calls: Mapping[str, Call], describe: Callable[[Any], Record], *, memory: bool = False
) -> dict[str, Record]:
    """Time rival calls: one warm-up each, then `REPEATS` rounds in which they take turns.

    The record of a call holds what `describe` says of its result, each time and their median.
    With `memory`, the warm-up also measures the `Footprint`.
    """
    records: dict[str, Record] = {}
    for name, call in calls.items():
        if memory:
            used = footprint(call)
            records[name] = describe(used.result) | {"bytes": used.traced, "rss": used.resident}
            del used  # the result may hold a large model
        else:
            records[name] = describe(call())
    rounds = [{name: _seconds(call) for name, call in calls.items()} for _ in range(REPEATS)]
    for name, record in records.items():
        record["times"] = [times[name] for times in rounds]
        record["seconds"] = statistics.median(record["times"])
    return records
