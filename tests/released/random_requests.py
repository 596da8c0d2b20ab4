"""Seeded random requests to the public interface, and what a release returned for them.

Their results are recorded, so never edit a family: add a new one. To record the requests that
have no record yet, run `python -m tests.released.random_requests` with the release installed.

Each request is also run with its inputs changed in the thirteenth digit. A result that this
moves hangs on a tie or on rounding, and is left out of the record.
"""

import json
import re
import warnings
import zlib
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

import stsense as st
from stsense.estimators import SensorSelector
from tests.released.record import FOLDER, write

RECORD = FOLDER / "random_requests.json"
TOLERANCE = 1e-6
# A bound comes from an iteration that stops early, so rounding can change its last step.
BOUND_TOLERANCE = 1e-4
JITTER = 1e-13
N_JITTERED_RUNS = 2
MARGIN = 20  # the jitter may use up only one part in so many of a tolerance

KINDS = (st.Tucker, st.CP, st.Basis)
CRITERIA = ("mse", "signal_mse", "logdet")
DIMS = ("site", "band", "hour")
FAMILIES = {}

design = partial(st.design, progress=False)


class Chance:
    """The random choices of one request. In every run but the first, real numbers are jittered."""

    def __init__(self, name, run=0):
        self.number = int(name.rpartition("-")[2])
        self.stream = np.random.RandomState(zlib.crc32(name.encode()))
        self.jitter_stream = np.random.RandomState(run)
        self.jitter = JITTER if run else 0.0

    def jittered(self, values):
        return values * (1 + self.jitter * self.jitter_stream.standard_normal(np.shape(values)))

    def normal(self, *shape, is_complex=False):
        values = self.jittered(self.stream.standard_normal(shape))
        return values + 1j * self.normal(*shape) if is_complex else values

    def positive(self, *shape):
        return self.jittered(self.stream.uniform(0.5, 3.0, shape))

    def covariance(self, size, is_complex=False):
        root = self.normal(size, 2 * size, is_complex=is_complex)
        return root @ root.conj().T / size

    def integer(self, low, high):
        return int(self.stream.randint(low, high + 1))

    def happens(self, probability=0.5):
        return bool(self.stream.uniform() < probability)

    def pick(self, *options):
        return options[self.integer(0, len(options) - 1)]

    def in_turn(self, *options):
        """Successive requests of a family take successive options, so that none is missed."""
        return options[self.number % len(options)]

    def subset(self, size, count):
        return self.stream.permutation(size)[:count].tolist()

    def mask(self, shape, count):
        mask = np.zeros(shape, dtype=bool)
        mask.flat[self.subset(mask.size, count)] = True
        return mask


def family(count):
    """Register a function from a `Chance` to an outcome as a family of so many requests."""

    def register(function):
        FAMILIES[function.__name__] = (function, count)
        return function

    return register


# Models and data


def names(dim, size):
    """Labels that are not in alphabetical order."""
    return [f"{dim}_{(37 * index + 11) % 101}" for index in range(size)]


def random_shape(chance, ndim):
    low, high = {1: (14, 24), 2: (7, 10), 3: (5, 6)}[ndim]
    return tuple(chance.integer(low, high) for _ in range(ndim))


def random_prior(chance, core_shape, is_complex):
    size = int(np.prod(core_shape))
    form = chance.pick("none", "none", "none", "number", "diagonal", "dense", "separable")
    if form == "separable" and len(core_shape) > 1:
        return st.SeparablePrior([chance.covariance(rank) for rank in core_shape])
    if form in ("dense", "separable"):
        return chance.covariance(size, is_complex)
    return {"none": None, "number": 2.0, "diagonal": chance.positive(size)}[form]


def random_model(chance, kind=None, ndim=None, plain=False, labelled=False, masked=False):
    """A small model. A plain one is real or complex, with white noise and nothing else."""
    kind = kind or chance.pick(*KINDS)
    ndim = ndim or chance.integer(2 if kind is st.CP else 1, 3)
    shape = random_shape(chance, ndim)
    is_complex = chance.happens(0.25)
    if kind is st.Tucker:
        core_shape = tuple(chance.integer(2, 5 - ndim) for _ in shape)
        ranks = core_shape
    else:
        core_shape = (chance.integer(3, 4),)
        ranks = core_shape * ndim
    if kind is st.Basis:
        patterns = chance.normal(*shape, *core_shape, is_complex=is_complex)
    else:
        patterns = [chance.normal(*size, is_complex=is_complex) for size in zip(shape, ranks)]

    options = {}
    if not plain:
        by_domain = [chance.positive(size) for size in shape]
        options["noise_var"] = chance.pick(1.0, 0.1, by_domain, chance.positive(*shape))
        options["prior_cov"] = random_prior(chance, core_shape, is_complex)
        options["mean"] = chance.pick(None, 2.5, chance.normal(*shape, is_complex=is_complex))
        options["residual_var"] = chance.pick(0.0, 0.0, 0.2, chance.positive(*shape))
    if masked:
        options["mask"] = chance.mask(shape, 3)
    if labelled:
        options["dims"] = DIMS[:ndim]
        options["coords"] = {dim: names(dim, size) for dim, size in zip(DIMS, shape)}
    return kind(patterns, **options)


def enough_sensors(chance, model):
    return max(sum(model.core_shape), 2 * model.ndim) + chance.integer(2, 3)


def enough_points(chance, model):
    return model.n_coefficients + chance.integer(2, 4)


def random_count(chance, model):
    """A budget of sensors on a grid, or of single points."""
    if chance.happens():
        return {"points": enough_points(chance, model)}
    return {"sensors": enough_sensors(chance, model)}


def random_field(chance, length, shape, noise=0.2, is_complex=False):
    """Snapshots of three smooth sources, a mean and noise, with the positions of the entries."""
    axes = [np.cumsum(chance.positive(size)) for size in shape]
    snapshots = chance.normal(length, 3, is_complex=is_complex) * [3.0, 2.0, 1.0]
    for axis in axes:
        waves = np.cos(np.outer(axis / axis[-1], [2.0, 5.0, 8.0]) + chance.normal(3))
        if is_complex:
            waves = waves * np.exp(0.3j * chance.normal(*waves.shape))
        snapshots = snapshots[..., None, :] * waves
    snapshots = snapshots.sum(axis=-1) + chance.normal(*shape)
    snapshots += noise * chance.normal(length, *shape, is_complex=is_complex)
    return snapshots, np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)


def random_graph(chance, size):
    """The weights of a ring with a few chords."""
    edges = np.roll(np.eye(size, dtype=bool), 1, axis=1) | chance.mask((size, size), size // 2)
    weights = edges * chance.positive(size, size) * (1 - np.eye(size))
    return weights + weights.T


# Outcomes


def numbers(values):
    """Real numbers to nine significant digits."""
    return [float(f"{value:.9g}") for value in np.ravel(values)]


def summary(result):
    """The size of the values, and a weighted mean that notices a change of order."""
    if isinstance(result, xr.Dataset):
        return [number for variable in result.values() for number in summary(variable)]
    values = np.ravel(np.asarray(result))
    weights = np.cos(np.arange(values.size))[np.isfinite(values)]
    values = values[np.isfinite(values)]
    mean = np.mean(weights * (values.real + 0.5 * values.imag))
    return numbers([np.sqrt(np.mean(np.abs(values) ** 2)), np.abs(values).max(), mean])


def form(result):
    """The type, the shape and the labels of a result, and its number of gaps, as text."""
    if isinstance(result, xr.Dataset):
        return "Dataset " + "; ".join(f"{name}: {form(part)}" for name, part in result.items())
    values = np.asarray(result)
    text = f"{type(result).__name__} {values.dtype} {values.shape} {np.isnan(values).sum()} gaps"
    if isinstance(result, xr.DataArray):
        firsts = {dim: str(index[0]) for dim, index in sorted(result.indexes.items())}
        return f"{text} {result.dims} {sorted(result.coords)} {firsts}"
    if isinstance(result, pd.DataFrame):
        return f"{text} {list(map(str, result.columns))} from {result.index[0]}"
    return text


def describe(**results):
    outcome = {}
    for name, result in results.items():
        outcome[name] = summary(result)
        outcome[f"{name} form"] = form(result)
    return outcome


def attempt(function):
    """What a function returns, or the type of the error with which it refuses."""
    try:
        return function()
    except (ValueError, TypeError) as error:
        return type(error).__name__


def scores(score):
    return numbers([score.rmse, score.predicted_rmse, score.coverage])


def choice(found):
    """The sensors of a design, and its measures."""
    return {
        "indices": [part.tolist() for part in found.indices],
        "counts": f"{found.n_sensors} sensors, {found.n_samples} samples",
        "search": f"{found.method} {found.criterion}",
        "mse": numbers([found.mse, found.signal_mse]),
        "logdet": numbers(found.logdet),
        "cost": None if found.cost is None else numbers(found.cost),
    }


def report(chance, found, signals=None, is_learnt=False):
    """Everything that a user gets from a design."""
    model = found.model
    if signals is None:
        signals = chance.normal(3, *model.shape, is_complex=model.dtype.kind == "c")
    readings = found.sample(signals)
    outcome = choice(found) | describe(std=found.std(), reconstruct=found.reconstruct(readings))
    outcome["sample form"] = form(readings)
    outcome["importance"] = attempt(lambda: numbers(found.importance()))
    outcome["score"] = attempt(lambda: scores(found.score(signals)))
    outcome["to_frame"] = found.to_frame().to_csv(float_format="%.5g", lineterminator="|")
    estimate = found.estimate(readings)
    if is_learnt:  # the signs of learnt patterns are arbitrary
        outcome["core shape"] = list(model.core_shape)
        estimate = abs(estimate)
    outcome["estimate"] = summary(estimate)
    if chance.happens(0.4):
        outcome["bound"] = attempt(lambda: numbers([found.lower_bound()]))
        outcome["bound gap"] = attempt(lambda: numbers([10 ** (found.gap_db() / 10)]))
    if isinstance(readings, np.ndarray):
        lost = chance.mask(readings.shape[1:], 1)
        gappy = readings.copy()
        gappy[0, lost] = np.nan
        outcome["std with a gap"] = attempt(lambda: summary(found.std(lost)))
        outcome["reconstruct with a gap"] = attempt(lambda: summary(found.reconstruct(gappy)))
    return outcome


def mostly_quick(chance):
    """An effort for the slow families, which keeps the whole test short."""
    return chance.pick(0, 0, 1)


def search(chance, model, **arguments):
    return report(chance, design(model, **arguments))


def search_learnt(chance, model, signals, **arguments):
    if not arguments:
        arguments = chance.pick({"points": 5}, {"sensors": 2 * model.ndim + 3})
    if "method" not in arguments:
        arguments["effort"] = mostly_quick(chance)
    return report(chance, design(model, **arguments), signals, is_learnt=True)


# Budgets


@family(18)
def budget_sensors(chance):
    model = random_model(chance, chance.in_turn(*KINDS), masked=chance.happens(0.3))
    sensors = enough_sensors(chance, model)
    return search(chance, model, sensors=sensors, criterion=chance.pick(*CRITERIA))


@family(8)
def budget_by_domain(chance):
    model = random_model(chance, ndim=chance.integer(2, 3), labelled=True)
    counts = [chance.integer(3, 4) for _ in model.shape]
    return search(chance, model, sensors=chance.in_turn(counts, dict(zip(DIMS, counts))))


@family(18)
def budget_points(chance):
    model = random_model(chance, chance.in_turn(*KINDS), masked=chance.happens(0.3))
    points = enough_points(chance, model)
    return search(chance, model, points=points, criterion=chance.pick(*CRITERIA))


@family(9)
def budget_samples(chance):
    model = random_model(chance, ndim=chance.integer(2, 3))
    samples = 2 * model.n_coefficients + chance.integer(2, 8)
    return search(chance, model, samples=samples, criterion=chance.in_turn(*CRITERIA))


@family(15)
def budget_costs(chance):
    model = random_model(chance)
    prices = chance.in_turn(
        {"costs": [chance.positive(size) for size in model.shape]},
        {"costs": dict(enumerate(chance.positive(model.ndim)))},
        {"costs": chance.positive(*model.shape), "points": True},
    )
    count = enough_points if "points" in prices else enough_sensors
    return search(chance, model, budget=1.9 * count(chance, model), **prices)


@family(12)
def budget_target(chance):
    model = random_model(chance)
    options = chance.in_turn(
        {},
        {"points": True},
        {"costs": [chance.positive(size) for size in model.shape]},
        {"costs": chance.positive(*model.shape), "points": True},
    )
    reached = design(model, points=2 * model.n_coefficients, effort=0).mse
    return search(chance, model, target_mse=1.1 * reached, effort=mostly_quick(chance), **options)


# Constraints and goals


@family(12)
def required_and_forbidden(chance):
    model = random_model(chance, labelled=True)
    order = chance.subset(model.shape[0], 2)
    labels = np.array(names("site", model.shape[0]))
    required, forbidden = chance.in_turn(
        [{0: [index]} for index in order],
        [{"site": [str(labels[index])]} for index in order],
        [{"site": labels == labels[index]} for index in order],
    )
    sensors = enough_sensors(chance, model)
    return search(chance, model, sensors=sensors, required=required, forbidden=forbidden)


@family(9)
def required_points(chance):
    model = random_model(chance, ndim=2, labelled=chance.happens())
    mask = chance.mask(model.shape, 2)
    earlier = design(model, points=model.n_coefficients + 1, method="random")
    required = chance.in_turn(mask, earlier, earlier.to_frame())
    forbidden = chance.mask(model.shape, 15) & ~mask
    forbidden[earlier.indices] = False
    points = enough_points(chance, model)
    return search(chance, model, points=points, required=required, forbidden=forbidden)


@family(5)
def limits_by_domain(chance):
    model = random_model(chance, st.Tucker, ndim=2)
    limit = chance.in_turn({"minimum": {0: 6}}, {"maximum": [4, 7]}, {"slack": 1})
    return search(chance, model, sensors=9, **limit)


@family(12)
def regions(chance):
    model = random_model(chance)
    limit = chance.pick({"at_least": 2}, {"at_most": 1}, {"at_least": 1, "at_most": 2})
    inside = chance.mask(model.shape[0], model.shape[0] // 2)
    region, budget = chance.in_turn(
        (st.Region(inside, 0, **limit), {"sensors": enough_sensors(chance, model)}),
        (st.Region(np.flatnonzero(inside), 0, **limit), {"points": enough_points(chance, model)}),
        (st.Region(chance.mask(model.shape, 7), **limit), {"points": enough_points(chance, model)}),
    )
    return search(chance, model, constraints=[region], **budget)


@family(12)
def spacing(chance):
    model = random_model(chance, ndim=2)
    line = np.cumsum(chance.positive(model.shape[0]))
    places = 10 * chance.positive(*model.shape, 2)
    points = {"points": enough_points(chance, model)}
    rule, budget = chance.in_turn(
        (st.Spacing(line, 2.0, domain=0), {"sensors": enough_sensors(chance, model)}),
        (st.Spacing(places, 4.0), points),
        (st.Spacing(places, 400.0, metric="great_circle"), points),
    )
    return search(chance, model, constraints=[rule], **budget)


def random_focus(chance, shape):
    return chance.in_turn(
        chance.mask(shape, 8),
        chance.positive(*shape),
        {0: chance.mask(shape[0], 4)},
        {domain: chance.positive(size) for domain, size in enumerate(shape)},
        chance.normal(2, *shape),
    )


@family(15)
def focus(chance):
    model = random_model(chance)
    goal = random_focus(chance, model.shape)
    return search(chance, model, focus=goal, **random_count(chance, model))


@family(6)
def failures(chance):
    model = random_model(chance, ndim=chance.integer(1, 2))
    count = chance.in_turn(1, 1, 2)
    budget = {name: size + count for name, size in random_count(chance, model).items()}
    return search(chance, model, failures=count, effort=mostly_quick(chance), **budget)


@family(9)
def replicates(chance):
    model = random_model(chance, ndim=chance.integer(1, 2))
    budget = {name: 2 * size for name, size in random_count(chance, model).items()}
    return search(chance, model, replicates=True, criterion=chance.in_turn(*CRITERIA), **budget)


@family(10)
def variables(chance):
    model = random_model(chance, ndim=chance.integer(2, 3), labelled=True)
    budget = chance.in_turn({"sensors": 3 * model.ndim - 1}, {"points": 6})
    return search(chance, model, variables=chance.pick(1, "band", ["site"]), **budget)


# Methods


@family(18)
def methods(chance):
    method = chance.in_turn("greedy", "qr", "random")
    model = random_model(chance, st.Tucker if method == "qr" else None, plain=method == "qr")
    return search(chance, model, method=method, **random_count(chance, model))


@family(10)
def method_frame_potential(chance):
    model = random_model(chance, chance.in_turn(st.Tucker, st.CP), plain=True)
    options = {"method": "frame_potential", "normalize": chance.happens()}
    found = design(model, enough_sensors(chance, model) + 1, **options)
    measures = {"potential": found.frame_potential, "eigenvalue": found.min_eigenvalue}
    return report(chance, found) | {name: numbers(value) for name, value in measures.items()}


@family(6)
def method_exhaustive(chance):
    model = random_model(chance, ndim=1, kind=chance.pick(st.Tucker, st.Basis))
    options = {"method": "exhaustive", "criterion": chance.in_turn(*CRITERIA)}
    return search(chance, model, sensors=5, forbidden={0: range(10, model.shape[0])}, **options)


@family(9)
def effort(chance):
    model = random_model(chance)
    options = {"effort": chance.in_turn(0, 0.5, 2), "seed": chance.integer(0, 9)}
    return search(chance, model, **options, **random_count(chance, model))


# Learnt models


def learn(chance, length, rank, gaps=0.0, placed=False, prior=True, **field):
    """A model of each kind in turn, and three signals that it has not seen."""
    kind = chance.in_turn(*KINDS)
    shape = random_shape(chance, chance.pick(1, 1, 2) if kind is st.Basis else 2)
    snapshots, positions = random_field(chance, length + 3, shape, **field)
    history = snapshots[3:]
    if gaps:
        history[chance.mask(history.shape, int(gaps * history.size))] = np.nan
        history[:, chance.mask(shape, chance.integer(0, 1))] = np.nan
    model = kind.fit(history, rank, prior=prior, positions=positions if placed else None)
    return model, snapshots[:3]


@family(9)
def learnt_given_rank(chance):
    return search_learnt(chance, *learn(chance, chance.pick(30, 60, 300), chance.integer(2, 3)))


@family(6)
def learnt_chosen_rank(chance):
    return search_learnt(chance, *learn(chance, chance.pick(25, 80), None))


@family(9)
def learnt_short(chance):
    return search_learnt(chance, *learn(chance, chance.integer(5, 10), 2, placed=chance.happens()))


@family(9)
def learnt_gaps(chance):
    return search_learnt(chance, *learn(chance, 40, 3, gaps=chance.pick(0.03, 0.2)))


@family(6)
def learnt_positions(chance):
    return search_learnt(chance, *learn(chance, 20, 3, gaps=chance.pick(0, 0.05), placed=True))


@family(6)
def learnt_clean(chance):
    # Fewer sensors than sources, since any three sensors would leave only rounding errors.
    return search_learnt(chance, *learn(chance, 30, 2, noise=0.0), points=2)


@family(6)
def learnt_complex(chance):
    return search_learnt(chance, *learn(chance, 40, 3, is_complex=True))


@family(6)
def learnt_without_prior(chance):
    return search_learnt(chance, *learn(chance, 30, 2, prior=False), points=7)


@family(10)
def learnt_focus(chance):
    model, signals = learn(chance, 40, 3)
    return search_learnt(chance, model, signals, points=5, focus=random_focus(chance, model.shape))


@family(7)
def learnt_goals(chance):
    model, signals = learn(chance, 40, 3)
    arguments = chance.in_turn(
        {"points": 5, "failures": 1},
        {"points": 5, "criterion": "logdet"},
        {"points": 5, "method": "greedy"},
        {"points": 5, "required": chance.mask(model.shape, 2)},
        {"points": True, "budget": 7.0, "costs": chance.positive(*model.shape)},
        {"points": True, "target_mse": 0.1 * np.prod(model.shape)},
        {"samples": 8},
    )
    return search_learnt(chance, model, signals, **arguments)


@family(12)
def learnt_dataframe(chance):
    stations = names("site", chance.integer(9, 14))
    snapshots, line = random_field(chance, chance.pick(15, 60), (len(stations),))
    table = pd.DataFrame(snapshots, pd.date_range("2020-01-01", periods=len(snapshots)), stations)
    places = pd.DataFrame({"lon": line[:, 0], "lat": 45 + chance.normal(len(line))}, stations)
    history = table[3:].mask(chance.mask(table[3:].shape, chance.pick(0, 8)))
    model = st.Basis.fit(history, chance.pick(None, 3), positions=chance.pick(None, places[::-1]))
    prices = pd.Series(chance.positive(len(stations)), stations[::-1])
    apart = st.Spacing(places[::-1], 200.0, metric="great_circle")
    arguments = chance.in_turn(
        {"points": 4},
        {"sensors": 4, "required": stations[2:3], "forbidden": stations[4:6]},
        {"budget": 6.0, "costs": prices},
        {"points": 4, "constraints": [apart]},
    )
    found = design(model, **arguments)
    signals = table.iloc[:3, ::-1]
    readings = found.sample(signals, as_frame=True)
    return report(chance, found, signals, is_learnt=True) | describe(
        sample_frame=readings,
        std_frame=found.std(as_frame=True),
        frame_with_absent_column=found.reconstruct(readings.iloc[:, :0:-1], as_frame=True),
    )


def random_maps(chance, shape, dims):
    snapshots, positions = random_field(chance, 33, shape)
    coords = {dims[0]: 40.25 + positions[:, 0, 0], dims[1]: 0.25 + positions[0, :, 1]}
    coords = {dim: values.round(3) for dim, values in coords.items()}
    coords["time"] = pd.date_range("2020-01-01", periods=len(snapshots))
    return xr.DataArray(snapshots, coords, ("time", *dims))


@family(9)
def learnt_dataarray(chance):
    dims = chance.pick(("lat", "lon"), ("depth", "band"))
    maps = random_maps(chance, random_shape(chance, 2), dims)
    maps = maps.where(~chance.mask(maps.shape[1:], chance.pick(0, 3)))
    history = maps[3:].transpose(*chance.pick(maps.dims, (*dims, "time")))
    model = chance.in_turn(*KINDS).fit(history, 3, dim="time")
    return search_learnt(chance, model, maps[:3, ::-1].transpose("time", *dims[::-1]))


@family(8)
def learnt_dataset(chance):
    warm = random_maps(chance, (5, 6), chance.pick(("lat", "lon"), ("depth", "band")))
    heavy = 1000 + 50 * (warm + random_field(chance, 33, (5, 6))[0])
    maps = xr.Dataset({"warm": warm, "heavy": heavy})
    model = chance.pick(st.Tucker, st.Basis).fit(maps.isel(time=slice(3, None)), 2, dim="time")
    arguments = chance.in_turn({"points": 5}, {"points": 3, "variables": "variable"})
    return search_learnt(chance, model, maps.isel(time=slice(3)), **arguments)


# Ready bases, and the other entry points


@family(6)
def bases_kernel(chance):
    places = 10 * chance.positive(20, 2)
    table = pd.DataFrame(places, names("site", 20), ["lon", "lat"])
    positions, length = chance.in_turn(
        (places, 8.0), (places.reshape(4, 5, 2), 5.0), (table, 900.0)
    )
    vectors, variances = st.bases.kernel(positions, length, 6)
    found = design(st.Basis(vectors, 0.1, variances), points=chance.integer(4, 8))
    return report(chance, found, is_learnt=True) | {"variances": numbers(variances)}


@family(6)
def bases_graph(chance):
    graphs = [random_graph(chance, size) for size in random_shape(chance, 2)]
    model = chance.in_turn(
        lambda: st.Basis(st.bases.graph(graphs[0], 3)),
        lambda: st.Tucker([st.bases.graph(graph, 3) for graph in graphs]),
        lambda: st.Basis(st.bases.product_graph(graphs, 4)),
    )()
    return search_learnt(chance, model, None, sensors=enough_sensors(chance, model))


@family(4)
def bases_formulas(chance):
    polynomial = st.bases.polynomial(np.cumsum(chance.positive(9)), 3)
    other = chance.in_turn(
        st.bases.cosine(8, 2),
        st.bases.fourier(8, 3),
        st.bases.fourier(8, 3, real=True),
        st.bases.steering(8, 30 * chance.positive(2)),
    )
    # Uneven noise breaks the symmetries of these bases, which would give ties.
    model = st.Tucker([polynomial, other], [chance.positive(9), chance.positive(8)])
    return search(chance, model, sensors=8)


@family(15)
def by_hand(chance):
    model = random_model(chance, ndim=2, labelled=True, masked=chance.happens(0.3))
    rows, columns = (chance.subset(size, 4) for size in model.shape)
    if chance.happens(0.7):  # sensors out of order get a warning
        rows, columns = sorted(rows), sorted(columns)
    sites = [names("site", model.shape[0])[row] for row in rows]
    indices, options = chance.in_turn(
        ([rows, columns], {}),
        ({"site": sites, 1: columns}, {"focus": chance.positive(*model.shape)}),
        ([rows, None], {"variables": 1}),
        ([rows + rows[:2], columns], {"replicates": True}),
        (chance.mask(model.shape, 16), {"points": True}),
    )
    return report(chance, st.Design(model, indices, **options))


@family(8)
def error_curve(chance):
    model = random_model(chance, ndim=2)
    costs = [chance.positive(size) for size in model.shape]
    budgets = chance.in_turn(
        {"sensors": [7, 8, 10]},
        {"points": [10, 12, 15]},
        {"samples": [12, 20]},
        {"budget": [13.0, 17.0], "costs": costs},
    )
    curve = st.error_curve(model, progress=False, **budgets)
    return {
        "indices": [choice(found)["indices"] for found in curve.designs],
        "kind": curve.kind,
        "budgets": numbers(curve.budgets),
        "mse": numbers(curve.mse),
        "bounds": numbers(curve.lower_bounds()),
    }


@family(14)
def selector(chance):
    features = random_field(chance, 50, (4, 5), noise=0.5)[0].reshape(50, 20)
    values = features @ chance.normal(20) + chance.normal(50)
    classes = np.array(["low", "high"])[(values > np.median(values)).astype(int)]
    table = pd.DataFrame(features, columns=names("site", 20))
    data, target, options = chance.in_turn(
        (features, None, {}),
        (features, values, {}),
        (features, classes, {}),
        (features, None, {"shape": (4, 5)}),
        (features, None, {"required": [3], "forbidden": [5, 8], "effort": 0}),
        (table, None, {"required": list(table.columns[:1])}),
        (table, values, {"task": "reconstruction"}),
    )
    fitted = SensorSelector(chance.integer(4, 6), **options).fit(data, target)
    kept = fitted.transform(data)
    return describe(transform=kept, inverse_transform=fitted.inverse_transform(kept)) | {
        "indices": fitted.get_support(indices=True).tolist(),
        "task": fitted.task_,
        "names": fitted.get_feature_names_out().tolist(),
        "mse": numbers(fitted.design_.mse),
    }


# Bad requests

BAD_ARGUMENTS = [
    {},
    {"sensors": 8, "points": 8},
    {"sensors": 2},
    {"sensors": 500},
    {"sensors": -1},
    {"sensors": 7.5},
    {"sensors": "eight"},
    {"sensors": [4, 4, 4]},
    {"points": 1},
    {"points": True},
    {"samples": 2},
    {"budget": 10.0},
    {"budget": 10.0, "costs": [1.0, -1.0]},
    {"budget": 0.5, "costs": [1.0, 1.0]},
    {"target_mse": 1e-9},
    {"sensors": 8, "method": "magic"},
    {"sensors": 8, "criterion": "magic"},
    {"sensors": 8, "effort": -1},
    {"sensors": 8, "required": {0: [99]}},
    {"sensors": 8, "required": {"site": ["nowhere"]}},
    {"sensors": 8, "required": {"nothing": [2]}},
    {"sensors": 8, "required": {0: [2]}, "forbidden": {0: [2]}},
    {"sensors": 8, "minimum": 5},
    {"sensors": 8, "constraints": ["apart"]},
    {"sensors": 8, "focus": np.ones((2, 2))},
    {"sensors": 8, "failures": -1},
    {"sensors": 8, "failures": 1, "method": "qr"},
    {"sensors": 8, "variables": 5},
]

BAD_CALLS = [
    lambda model: design("a model", 4),
    lambda model: st.Tucker(model.factors, noise_var=-1.0),
    lambda model: st.Tucker(model.factors, prior_cov=np.ones(50)),
    lambda model: st.Tucker(model.factors, mean=np.ones(50)),
    lambda model: st.Tucker(model.factors, dims=["site"]),
    lambda model: st.Tucker(["some", "words"]),
    lambda model: st.CP([np.eye(5, 2), np.eye(5, 3)]),
    lambda model: st.Basis.fit(model.factors[0], 50),
    lambda model: st.Basis.fit(model.factors[0], dim="time"),
    lambda model: st.Design(model, [[2, 2, 3], [2, 3, 4]]),
    lambda model: st.Design(model, [[2], [3]]).reconstruct(np.ones((1, 1))),
    lambda model: design(model, 8).sample(np.ones((2, 2))),
    lambda model: design(model, 8).reconstruct(np.ones(50)),
    lambda model: design(model, points=10).reconstruct(np.full(10, np.nan)),
    lambda model: st.Region([2, 3]),
    lambda model: st.Spacing(np.arange(5), -1.0),
    lambda model: st.error_curve(model, 8),
    lambda model: st.bases.kernel(model.factors[0], 0.0, 2),
    lambda model: st.bases.graph(np.triu(np.ones((4, 4))), 2),
    lambda model: SensorSelector(50).fit(model.factors[0]),
]


@family(len(BAD_ARGUMENTS))
def bad_arguments(chance):
    model = random_model(chance, st.Tucker, ndim=2, plain=True, labelled=True)
    return choice(design(model, **chance.in_turn(*BAD_ARGUMENTS)))


@family(len(BAD_CALLS))
def bad_calls(chance):
    chance.in_turn(*BAD_CALLS)(random_model(chance, st.Tucker, ndim=2, plain=True))
    return {}


# Running, comparing and recording

NAMES = [f"{name}-{number:02}" for name, (_, count) in FAMILIES.items() for number in range(count)]


# The release took all readings on trust, and these requests do not draw them from the model.
DOUBTS = re.compile(r"check\(y\)|snapshots has (no reading|one value)")


def is_ours(warning):
    """False for the notices of other libraries, which come and go with their versions."""
    if DOUBTS.search(str(warning.message)):
        return False
    if issubclass(warning.category, (UserWarning, RuntimeWarning)):
        return True
    return issubclass(warning.category, DeprecationWarning) and "stsense" in str(warning.message)


def answer(name, run=0, may_refuse=True):
    """The outcome of a request by field, with the categories of its warnings."""
    function, _ = FAMILIES[name.rpartition("-")[0]]
    request = partial(function, Chance(name, run))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        outcome = attempt(request) if may_refuse else request()
    if isinstance(outcome, str):
        outcome = {"raises": outcome}
    categories = {warning.category.__name__ for warning in caught if is_ours(warning)}
    return outcome | {"warnings": sorted(categories)}


def is_numbers(value):
    return isinstance(value, list) and bool(value) and isinstance(value[0], float)


def differing_fields(found, recorded, margin=1):
    """The recorded fields that an outcome lacks, or for which it has another value."""
    fields = []
    for field, expected in recorded.items():
        value = found.get(field, "absent")
        if is_numbers(expected) and is_numbers(value) and len(value) == len(expected):
            tolerance = (BOUND_TOLERANCE if field.startswith("bound") else TOLERANCE) / margin
            # A mean of terms that cancel is only as exact as the terms.
            scale = np.abs(expected)[np.isfinite(expected)].max(initial=0.0)
            same = np.allclose(value, expected, tolerance, tolerance * scale / 100, equal_nan=True)
        else:
            same = value == expected
        if not same:
            fields.append(field)
    return fields


def stable_answer(name):
    """The fields of an outcome that jitter does not move, or None if it moves the choice."""
    outcome = answer(name)
    unstable = set()
    for run in range(1, N_JITTERED_RUNS + 1):
        unstable.update(differing_fields(answer(name, run), outcome, MARGIN))
    if unstable:
        print(f"{name} is unstable in {sorted(unstable)}")
    if unstable & {"indices", "raises", "mse"}:
        return None
    return {field: value for field, value in outcome.items() if field not in unstable}


def read_record():
    return json.loads(RECORD.read_text(encoding="utf-8"))


def main():
    known = read_record() if RECORD.exists() else {}
    write(RECORD, {name: known[name] if name in known else stable_answer(name) for name in NAMES})


if __name__ == "__main__":
    main()
