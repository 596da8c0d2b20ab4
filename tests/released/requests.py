"""Varied calls of the released interface. Their results are recorded, so never edit one."""

import datetime

import numpy as np

import stsense as st


def draw(seed, *shapes, is_complex=False):
    normal = np.random.RandomState(seed).standard_normal
    return [normal(shape) + 1j * normal(shape) if is_complex else normal(shape) for shape in shapes]


def uniform(seed, *shape):
    return np.random.RandomState(seed).uniform(0.5, 3.0, shape)


def covariance(seed, size):
    (root,) = draw(seed, (size, 2 * size))
    return root @ root.T / size


def models():
    """One model of each kind, by name."""
    small, sources = [(14, 3), (12, 2), (10, 3)], [(12, 5), (10, 5), (9, 5)]
    pair, land = draw(3, (16, 3), (13, 4)), uniform(4, 16, 13) > 2.7
    separable = st.SeparablePrior([uniform(5, 3), covariance(6, 4)])
    (patterns,) = draw(7, (9, 8, 6))
    labels = {
        "site": list("abcdefghijklmnop"),
        "day": np.datetime64("2020-01-01") + np.arange(13),
        "height": ("site", uniform(8, 16)),
    }
    odd_labels = {
        0: [(i, "node") for i in range(9)],
        1: [datetime.date(2020, month, 1) for month in range(1, 9)],
    }
    cores, noise = draw(9, (40, 3, 4), (40, 16, 13))
    snapshots = np.einsum("sab,ia,jb->sij", cores, *pair) + 0.1 * noise
    return {
        "tucker": st.Tucker(draw(0, *small)),
        "complex tucker": st.Tucker(draw(1, *small, is_complex=True), noise_var=0.1),
        "noisy tucker": st.Tucker(pair, [uniform(1, 16), uniform(2, 13)], mean=2.0),
        "separable prior": st.Tucker(pair, 0.5, separable, residual_var=0.2),
        "dense prior": st.Tucker(pair, 0.5, covariance(2, 12)),
        "masked tucker": st.Tucker(pair, uniform(3, 16, 13), mean=uniform(9, 16, 13), mask=land),
        "labelled tucker": st.Tucker(pair, dims=["site", "day"], coords=labels),
        "cp": st.CP(draw(2, *sources)),
        "complex cp": st.CP(draw(3, *sources, is_complex=True), 0.3, uniform(4, 5)),
        "basis": st.Basis(patterns, coords=odd_labels),
        "basis with prior": st.Basis(patterns, 0.2, 2.0, residual_var=uniform(5, 9, 8)),
        "line": st.Basis(*draw(10, (60, 6))),
        "tall": st.Basis(*draw(11, (6000, 8))),
        "wide prior": st.Basis(*draw(12, (120, 80)), prior_cov=0.9 ** np.arange(80)),
        "plain fit": st.Tucker.fit(snapshots, (3, 4), prior=False),
    }


PRICES = [uniform(20, 14), uniform(21, 12), uniform(22, 10)]
APART = st.Spacing(np.arange(60.0), 4)
EARLY = st.Region(range(15), at_least=4)

# Each request is the name of a model, and the arguments of `design`.
REQUESTS = [
    ("tucker", {"sensors": 14}),
    ("tucker", {"sensors": (4, 3, 5), "criterion": "logdet"}),
    ("tucker", {"samples": 90, "criterion": "signal_mse"}),
    ("tucker", {"budget": 20, "costs": PRICES}),
    ("tucker", {"budget": 25, "costs": [1.0, 2.0, 3.0], "minimum": {1: 4}}),
    ("tucker", {"target_mse": 0.2}),
    ("tucker", {"sensors": 14, "method": "greedy"}),
    ("tucker", {"sensors": 14, "method": "qr"}),
    ("tucker", {"sensors": 14, "method": "random", "seed": 3}),
    ("tucker", {"sensors": 16, "method": "frame_potential", "slack": 1}),
    ("tucker", {"sensors": 13, "required": {0: [1]}, "forbidden": {2: [0, 4]}, "maximum": 5}),
    ("tucker", {"sensors": 9, "variables": 1}),
    ("tucker", {"points": 24}),
    ("tucker", {"points": 12, "variables": 1}),
    ("complex tucker", {"sensors": 13, "seed": 5}),
    ("complex tucker", {"sensors": 9, "method": "exhaustive"}),
    ("noisy tucker", {"sensors": 11, "constraints": [st.Spacing(np.arange(16), 3, domain=0)]}),
    ("separable prior", {"sensors": 6}),
    ("separable prior", {"points": 7, "criterion": "signal_mse"}),
    ("dense prior", {"sensors": 7}),
    ("masked tucker", {"sensors": 10}),
    ("masked tucker", {"points": 15, "criterion": "logdet"}),
    ("labelled tucker", {"sensors": 10, "required": {"site": ["c", "k"]}}),
    ("cp", {"sensors": 9}),
    ("cp", {"budget": 12, "costs": [uniform(23, 12), uniform(24, 10), uniform(25, 9)]}),
    ("cp", {"sensors": 12, "method": "frame_potential", "minimum": (2, 2, 5)}),
    ("complex cp", {"samples": 12, "criterion": "signal_mse"}),
    ("basis", {"sensors": 7}),
    ("basis", {"points": True, "budget": 11, "costs": uniform(26, 9, 8)}),
    ("basis with prior", {"sensors": 4, "criterion": "logdet"}),
    ("basis with prior", {"points": True, "target_mse": 0.5}),
    ("line", {"points": 9, "constraints": [APART, EARLY]}),
    ("line", {"budget": 10, "costs": uniform(27, 60), "constraints": [APART]}),
    ("line", {"target_mse": 0.5, "costs": uniform(28, 60)}),
    ("tall", {"points": 12}),
    ("tall", {"points": 150, "constraints": [st.Spacing(uniform(29, 6000, 2), 0.1)]}),
    ("wide prior", {"points": 10}),
    ("plain fit", {"sensors": 10}),
]


def outcome(design, not_negative=False):
    """What we record of a design: its sensors, its errors, and a few rebuilt entries."""
    (signal,) = draw(30, design.model.shape)
    if not_negative:
        signal = np.abs(signal)
    rebuilt = design.reconstruct(design.sample(signal))
    numbers = [design.mse, design.signal_mse, design.logdet, design.cost or 0.0]
    std = design.std()
    std = std.to_dataarray() if hasattr(std, "data_vars") else std
    for array in (rebuilt, np.asarray(std)):
        numbers += list(np.abs(array[np.isfinite(array)])[::7][:4])
    return {
        "indices": [part.tolist() for part in design.indices],
        "numbers": [float(number) for number in numbers],
    }
