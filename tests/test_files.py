"""Files round-trip, version 1 stays readable, and a bad file or a failed save does no harm."""

import datetime
import io
import json
import os
import struct
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import stsense as st
from stsense.core.algebra import gaussian_factors

U, V, VECTORS = gaussian_factors([(4, 2), (5, 2), (4, 5, 4)])
DESIGN = st.Design(st.Tucker([U, V]), [[0, 1], [2, 3]])


# FROZEN: the next three functions define version 1. If a test of them fails, mend the reader.
def npy(descr, shape, code, values):
    text = (
        repr({"descr": descr, "fortran_order": False, "shape": shape}).encode().ljust(117) + b"\n"
    )
    return b"\x93NUMPY\x01\x00\x76\x00" + text + struct.pack(f"<{len(values)}{code}", *values)


def version_1():
    members = {
        "u.npy": npy("<f8", (3, 2), "d", [1, 0, 1, 1, 0, 2]),
        "v.npy": npy("<c16", (2, 1), "d", [1, 0, 0, 2]),
        "three.npy": npy("<f8", (3,), "d", [1, 2, 4]),
        "two.npy": npy("<f8", (2,), "d", [1, 3]),
        "one.npy": npy("<f8", (1,), "d", [2]),
        "mean.npy": npy("<f8", (3, 2), "d", [1, 2, 3, 4, 5, 6]),
        "mask.npy": npy("|b1", (3, 2), "B", [0, 0, 1, 0, 0, 0]),
        "days.npy": npy("<M8[D]", (2,), "q", [0, 1]),
        "rows.npy": npy("<i8", (2,), "q", [0, 2]),
        "columns.npy": npy("<i8", (1,), "q", [1]),
    }
    a = {name[:-4]: {"array": name} for name in members}
    nodes = ["inlet", {"tuple": [1, {"float": "inf"}]}, {"date": "2020-02-29"}]
    coords = [
        {"name": "node", "domains": [0], "values": nodes, "units": None},
        {"name": "day", "domains": [1], "values": a["days"], "units": None},
        {"name": "height", "domains": [0, 1], "values": a["mean"], "units": "m"},
    ]
    model = {"kind": "Tucker", "factors": [a["u"], a["v"]], "noise_var": [a["three"], a["two"]]}
    model |= {"prior_cov": [a["two"], a["one"]], "mean": a["mean"], "mask": a["mask"]}
    model["residual_var"] = 0.25
    model["labels"] = {"dims": ["node", "day"], "coords": coords, "name": "flow", "units": "l/s"}
    design = {"indices": [a["rows"], a["columns"]], "points": False, "variables": []}
    design |= {"method": "exchange", "criterion": "mse"}
    design["budget"] = {"kind": "cost", "limit": 8, "least": [1, 1], "most": [3, 2]}
    design["budget"]["prices"] = [a["three"], a["one"]]
    return {"format": "stsense", "version": 1, "model": model, "design": design}, members


def write(path, header, members, compression=zipfile.ZIP_STORED):
    with zipfile.ZipFile(path, "w", compression) as archive:
        for name, content in {"header.json": json.dumps(header), **members}.items():
            archive.writestr(name, content)
    return path


def test_version_1_is_read(tmp_path):
    design = st.load(write(tmp_path / "old", *version_1()))
    labels = design.model.labels
    assert (labels.dims, labels.name, labels.units) == (("node", "day"), "flow", "l/s")
    assert labels.coords["node"].tolist() == ["inlet", (1, np.inf), datetime.date(2020, 2, 29)]
    assert labels.positions(1, "1970-01-02").tolist() == [1] and labels.coords["height"][2, 0] == 5
    assert (design.cost, design.method, design.criterion) == (7, "exchange", "mse")
    # The rows are 2i (1, 0) and 2i (0, 2), with noise 3 and 12 and prior variances 2 and 6.
    assert_allclose(design.mse, 1 / (4 / 3 + 1 / 2) + 1 / (16 / 12 + 1 / 6))
    assert_allclose(design.reconstruct([[2], [6]]), [[1, 2], [np.nan, 4], [5, 6]])
    assert_allclose(design.std()[0, 0] ** 2, 1 / (4 / 3 + 1 / 2) + 0.25)


@pytest.mark.parametrize("kind", ["CP", "Basis"])
def test_version_1_of_the_other_models_and_of_points(tmp_path, kind):
    header, members = version_1()
    members["v.npy"] = npy("<f8", (2, 2), "d", [1, 1, 1, 1])
    members["basis.npy"] = npy("<f8", (3, 2, 2), "d", [1, 0, 1, 0, 1, 1, 1, 1, 0, 2, 0, 2])
    members["columns.npy"] = npy("<i8", (2,), "q", [1, 0])
    header["model"] |= {"kind": kind, "noise_var": 2, "prior_cov": None, "mean": None, "mask": None}
    if kind == "Basis":
        header["model"]["vectors"] = {"array": "basis.npy"}
        del header["model"]["factors"]
    header["design"] |= {"points": True, "budget": None}
    design = st.load(write(tmp_path / "old", header, members))
    assert type(design.model).__name__ == kind and design.mse == pytest.approx(2.5)


def again(design, folder):
    design.save(folder / "first")
    loaded = st.load(str(folder / "first"))
    loaded.save(folder / "second")
    assert (folder / "first").read_bytes() == (folder / "second").read_bytes()
    assert repr(loaded) == repr(design)
    return loaded


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"noise_var": [[1, 2, 3, 4], 2], "prior_cov": 3.0, "mean": 1j},
        {"noise_var": 1 + VECTORS[..., 0] ** 2, "prior_cov": [1, 2, 3, 5], "mean": VECTORS[..., 1]},
        {"prior_cov": np.eye(4) + 1, "mask": np.eye(4, 5) > 0, "residual_var": U[:, :1] ** 2},
    ],
)
@pytest.mark.parametrize("points", [False, True])
def test_every_model_round_trips(tmp_path, options, points):
    indices = [[0, 1, 2, 3, 3], [1, 2, 3, 0, 4]] if points else [[0, 1, 3], [1, 2, 4]]
    terms = [VECTORS[:, 0], 1j * VECTORS[1]]
    for model in (
        st.Tucker([U, V], **options),
        st.CP(terms, **options),
        st.Basis(VECTORS, **options),
    ):
        design = st.Design(model, indices, points=points)
        loaded, y = again(design, tmp_path), design.sample(VECTORS[..., 2])
        assert type(loaded.model) is type(model)
        assert_array_equal(loaded.reconstruct(y), design.reconstruct(y))
        assert_array_equal(loaded.std(), design.std())


@pytest.mark.parametrize(
    "request_",
    [
        {"sensors": 6},
        {"sensors": (2, 3)},
        {"samples": 7},
        {"budget": 12.5, "costs": [[1, 2, 3, 4], 2]},
        {"target_mse": 100.0},
        {"points": 5},
        {"sensors": 2, "variables": 0},
        {"points": 2, "variables": 0},
    ],
)
def test_every_budget_round_trips(tmp_path, request_):
    design = st.design(DESIGN.model, **request_)
    loaded = again(design, tmp_path)
    assert (loaded.cost, loaded.n_sensors) == (design.cost, design.n_sensors)
    assert design.points or loaded.lower_bound() == design.lower_bound()


def test_every_label_round_trips(tmp_path):
    cftime = pytest.importorskip("cftime")
    noon = datetime.datetime(2020, 1, 1, 12, tzinfo=datetime.UTC)
    for values in [
        np.float32([0.1, 0.2, np.nan, np.inf]),
        ["=1+1", "", "Zürich", "a\nb"],
        np.arange(4).astype("datetime64[ns]"),
        np.arange(4).astype("timedelta64[h]"),
        [2**70, (np.int64(1), ("a", None)), frozenset([1, "a"]), b"\0"],
        [noon, noon.date(), np.datetime64("2020-05"), True],
        [cftime.DatetimeNoLeap(0, 2, day, 6) for day in (1, 2, 3, 4)],
    ]:
        model = st.Tucker([U, V], dims=["array", None], coords={0: values})
        before = model.labels.coords["array"]
        after = again(st.Design(model, DESIGN.indices), tmp_path).model.labels.coords["array"]
        assert after.dtype == before.dtype and not after.flags.writeable
        assert_array_equal(after, before)


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    (path := tmp_path / "design").write_text("old")
    odd = st.Tucker([U, V], coords={0: [object() for _ in U]})
    with pytest.raises(TypeError, match="cannot save the labels"):
        st.Design(odd, DESIGN.indices).save(path)

    def full_disk(_):
        raise OSError("no space left")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="no space"):
        DESIGN.save(path)
    assert os.listdir(tmp_path) == ["design"] and path.read_text() == "old"


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX links and permissions")
def test_saving_keeps_links_and_permissions(tmp_path):
    (real := tmp_path / "real").touch(0o600)
    (link := tmp_path / "link").symlink_to(real)
    DESIGN.save(link)
    assert link.is_symlink() and real.stat().st_mode & 0o777 == 0o600
    assert st.load(real).mse == DESIGN.mse


def test_bad_paths(tmp_path):
    for call in (DESIGN.save, st.load):
        with pytest.raises(FileNotFoundError, match="nowhere"):
            call(tmp_path / "nowhere" / "design")
        with pytest.raises(OSError, match=tmp_path.name):
            call(tmp_path)
        with pytest.raises(TypeError, match="path"):
            call(io.BytesIO())


def test_cut_off_and_foreign_files(tmp_path):
    DESIGN.save(path := tmp_path / "design")
    content = path.read_bytes()
    for length in range(0, len(content), 13):
        path.write_bytes(content[:length])
        with pytest.raises(ValueError, match="cut off"):
            st.load(path)
    np.savez(tmp_path / "a.npz", U=U)
    np.save(tmp_path / "b.npy", U)
    for foreign in (tmp_path / "a.npz", tmp_path / "b.npy", write(path, {"format": "other"}, {})):
        with pytest.raises(ValueError, match="not a stsense file"):
            st.load(foreign)


@pytest.mark.parametrize(
    ("fields", "arrays", "message"),
    [
        ({"version": 4, "model": {"array": "unknown"}}, {}, "version 4.*upgrade"),
        ({"version": "1"}, {}, "corrupted"),
        ({"design": {}}, {}, "corrupted"),
        ({"model": {"array": "absent.npy"}}, {}, "absent.npy"),
        ({}, {"u.npy": npy("<f8", (10**9, 10**9), "d", [1])}, "claims the shape"),
        ({}, {"u.npy": npy("|O", (1,), "d", [1])}, "holds object"),
        ({}, {"u.npy": npy("<f8", (3, 2), "d", [np.nan] * 6)}, "finite"),
        ({}, {"rows.npy": npy("<i8", (2,), "q", [0, 3])}, "0 to 2"),
        ({}, {"days.npy": npy("<i8", (1,), "q", [0])}, "needs shape"),
    ],
)
def test_wrong_content(tmp_path, fields, arrays, message):
    header, members = version_1()
    with pytest.raises(ValueError, match=message):
        st.load(write(tmp_path / "design", header | fields, members | arrays))


def test_sizes_are_checked_before_reading(tmp_path, monkeypatch):
    with pytest.raises(ValueError, match="compressed"):
        st.load(write(tmp_path / "packed", *version_1(), zipfile.ZIP_DEFLATED))
    st.Design(st.Basis(np.ones((10**5, 1))), [0]).save(tmp_path / "large")
    monkeypatch.setenv("STSENSE_MEMORY_GB", "0.0001")
    with pytest.raises(ValueError, match="^reading .* GB"):
        st.load(tmp_path / "large")
