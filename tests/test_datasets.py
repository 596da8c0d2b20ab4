"""The loaders: labels, bad input, and the download, which only ever meets a server on loopback."""

import dataclasses
import hashlib
import pickle
import socket
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import numpy as np
import pooch
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from stsense import datasets
from stsense.datasets import published

NAME = "movielens_split_1.mat"
STARS = np.array([[5.0, 0, 3], [0, 1, 4]])
TRAIN = np.array([[1.0, 0, 0], [0, 1, 1]])
USERS = np.array([[0, 2.0], [2, 0]])
MOVIES = np.array([[0, 1.0, 0], [1, 0, 3], [0, 3, 0]])


def checksum(file):
    return hashlib.sha256(file.read_bytes()).hexdigest()


def republish(monkeypatch, **changes):
    """Give the MovieLens file another address or checksum."""
    monkeypatch.setattr(published, "MOVIELENS", dataclasses.replace(published.MOVIELENS, **changes))


@pytest.fixture(autouse=True)
def offline(monkeypatch, tmp_path):
    """No data folder, an empty cache, and a URL on a port of ours that refuses connections."""
    monkeypatch.delenv("STSENSE_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(pooch, "os_cache", lambda project: tmp_path / "cache" / project)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}/split_1.mat"
        republish(monkeypatch, url=url)
        yield


@pytest.fixture
def small_file(monkeypatch, tmp_path):
    """Two users and three movies, laid out as MATLAB 7.3 does."""
    h5py = pytest.importorskip("h5py")
    file = tmp_path / NAME
    with h5py.File(file, "w") as out:
        out["M"], out["Otraining"], out["Otest"] = STARS.T, TRAIN.T, ((STARS > 0) - TRAIN).T
        for key, graph in [("W_users", USERS), ("W_movies", MOVIES)]:
            columns = sparse.csc_array(graph)
            out[f"{key}/data"] = columns.data
            out[f"{key}/ir"] = columns.indices.astype(np.uint64)
            out[f"{key}/jc"] = columns.indptr.astype(np.uint64)
    republish(monkeypatch, sha256=checksum(file))
    return file


@pytest.fixture
def server(offline, monkeypatch, small_file):
    state = SimpleNamespace(body=small_file.read_bytes(), status=200, requests=0)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.requests += 1
            self.send_response(state.status)
            self.send_header("Content-Length", str(len(state.body)))
            self.end_headers()
            self.wfile.write(state.body)

        def log_message(self, *args):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as http:
        thread = threading.Thread(target=http.serve_forever, args=(0.01,))
        thread.start()
        republish(monkeypatch, url=f"http://127.0.0.1:{http.server_port}/file")
        yield state
        http.shutdown()
        thread.join()


def assert_is_the_small_file(data):
    assert_array_equal(data.values, np.where(STARS > 0, STARS, np.nan))
    assert_array_equal(data.train, TRAIN > 0)
    assert_array_equal(data.test, STARS == 3)
    assert_array_equal(data.user_graph.toarray(), USERS)
    assert_array_equal(data.movie_graph.toarray(), MOVIES)


def test_the_download_happens_once(server):
    for download in (True, True, False):
        assert_is_the_small_file(datasets.movielens(download=download))
    assert server.requests == 1


def test_download_false_asks_nothing_of_the_server(server):
    with pytest.raises(FileNotFoundError, match=r"STSENSE_DATA.*st\.datasets\.movielens\(\)"):
        datasets.movielens(download=False)
    assert server.requests == 0


def test_a_wrong_download_is_not_kept(server, tmp_path):
    server.body = server.body[:-10]
    with pytest.raises(ValueError, match="wrong SHA-256"):
        datasets.movielens()
    assert not any(file.is_file() for file in (tmp_path / "cache").rglob("*"))


def test_a_damaged_cache_is_refused_or_replaced(server, tmp_path):
    datasets.movielens()
    (tmp_path / "cache" / "stsense" / NAME).write_bytes(b"cut off")
    with pytest.raises(ValueError, match="damaged"):
        datasets.movielens(download=False)
    assert_is_the_small_file(datasets.movielens())
    assert server.requests == 2


def test_a_server_error_says_what_to_get(server):
    server.status = 404
    with pytest.raises(FileNotFoundError, match=f"HTTPError.*Get http.*{NAME}.*STSENSE_DATA"):
        datasets.movielens()


def test_no_connection_says_what_to_get(small_file):
    with pytest.raises(FileNotFoundError, match=f"ConnectionError.*Get http.*{NAME}.*STSENSE_DATA"):
        datasets.movielens()


def test_local_files_come_before_the_download(server, small_file, monkeypatch):
    for path in (small_file, str(small_file), small_file.parent):
        assert_is_the_small_file(datasets.movielens(path))
    monkeypatch.setenv("STSENSE_DATA", str(small_file.parent))
    assert_is_the_small_file(datasets.movielens())
    assert server.requests == 0


def test_a_data_set_can_be_sent_to_another_process(small_file):
    assert_is_the_small_file(pickle.loads(pickle.dumps(datasets.movielens(small_file))))


def test_a_bad_path_is_refused_and_nothing_is_fetched(server, small_file):
    with pytest.raises(FileNotFoundError, match="no file .*elsewhere.mat"):
        datasets.movielens(small_file.with_name("elsewhere.mat"))
    with pytest.raises(TypeError, match="path must be"):
        datasets.movielens(3)
    with pytest.raises(TypeError, match="download must be True or False"):
        datasets.movielens(download="no")
    small_file.write_bytes(small_file.read_bytes()[:100])
    with pytest.raises(ValueError, match="damaged or is another file"):
        datasets.movielens(small_file)
    assert server.requests == 0


def test_the_seismic_basis_is_a_root_of_the_covariance(tmp_path, monkeypatch):
    forward = np.random.default_rng(0).standard_normal((1440, 5))
    stiffness, mass = 3 * np.eye(5) - np.eye(5, k=1) - np.eye(5, k=-1), np.diag(np.arange(1.0, 6))
    folder = tmp_path / "seismic"
    folder.mkdir()
    for name, matrix in zip(("F.npz", "K.npz", "M.npz"), (forward, stiffness, mass)):
        sparse.save_npz(folder / name, sparse.csc_matrix(matrix))
        monkeypatch.setitem(published.SEISMIC_SHA256, name, checksum(folder / name))
    with pytest.raises(FileNotFoundError, match="Tensor_Based_OED.*STSENSE_DATA"):
        datasets.seismic()

    monkeypatch.setenv("STSENSE_DATA", str(tmp_path))
    strongest = datasets.seismic().values[..., :5].reshape(1440, 5)
    smoothed = forward @ np.linalg.inv(stiffness)
    assert_allclose(strongest @ strongest.T, smoothed @ mass @ smoothed.T, atol=1e-9)

    (folder / "M.npz").unlink()
    with pytest.raises(FileNotFoundError, match=r"no file .*M\.npz"):
        datasets.seismic(folder)


def test_kinetic_needs_no_extra():
    script = (
        "import sys; sys.modules.update(dict.fromkeys(['xarray', 'pandas', 'h5py', 'netCDF4']))\n"
        "from stsense.datasets import kinetic\n"
        "data = kinetic(); print(data.values.shape); data.to_xarray()"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.stdout.strip() == "(59, 12, 10, 60)"
    assert "[labels] extra" in result.stderr


def test_labels_reach_xarray_and_the_data_set_stays_unchanged():
    pytest.importorskip("xarray")
    data = datasets.kinetic()
    array = data.to_xarray()
    assert array.dims == data.dims and array.attrs["citation"] == data.citation
    assert array.emission.attrs["units"] == "nm"
    assert array.sel(sample=37, emission=479.5, excitation=362)[0] == data.values[34, 1, 0, 0]
    array[:] = 0
    assert np.nanmax(data) > 0
    with pytest.raises(ValueError, match="read-only"):
        data.values[0] = 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        data.values = array


def test_bad_options():
    with pytest.raises(ValueError, match="scenario must be one of 'A1B', 'E1'"):
        datasets.air_temperature("a1b")
    with pytest.raises(TypeError, match="outliers must be True or False"):
        datasets.kinetic(outliers="drop")
