"""The loaders of station networks and metro counts, on small files served from loopback."""

import dataclasses
import hashlib
import pickle
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pooch
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

import stsense as st
from stsense.datasets import published

rdata = pytest.importorskip("rdata")
SPEEDS = np.random.default_rng(0).uniform(0, 20, (28, 3))
COUNTS = np.arange(24, dtype=np.uint16).reshape(2, 3, 4)


def write_wind(file):
    readings = pd.DataFrame({"year": 61, "month": 2, "day": np.arange(1, 29)})
    readings[["B", "C", "A"]] = SPEEDS
    places = {
        "Code": ["A", "B", "C"],
        "Latitude": ["51d30'N", "52d00'36\"N", "53d15'N"],
        "Longitude": ["10d15'W", "0d30'W", "6d00'E"],
    }
    rdata.write_rda(file, {"wind": readings, "wind.loc": pd.DataFrame(places, dtype=object)})


def write_noaa(file):
    """Station 20 lacks one day of five and station 30 lacks two. Rows are in no order."""
    rows = [
        (1990, 1, day, float(number), number + day + shift, variable, number + 1.0, -float(number))
        for variable, shift in [("Tmin", -9.0), ("Tmax", 0.0)]
        for number, days in [(30, [1, 2, 3]), (20, [5, 4, 2, 1]), (10, range(1, 6))]
        for day in days
    ]
    table = pd.DataFrame(rows, columns=["year", "month", "day", "id", "z", "proc", "lat", "lon"])
    rdata.write_rda(file, {"NOAA_df_1990": table.astype({"proc": object})})


FILES = {
    "irish_wind": ("WIND", write_wind),
    "noaa_temperature": ("NOAA", write_noaa),
    "hangzhou_metro": ("METRO", lambda file: savemat(file, {"tensor": COUNTS})),
}


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path):
    """Small files that count as the published ones, no data folder, and an empty cache."""
    state = SimpleNamespace(folder=tmp_path / "stations", requests=0)
    state.folder.mkdir()
    monkeypatch.delenv("STSENSE_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(pooch, "os_cache", lambda project: tmp_path / "cache")

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *args):
            state.requests += 1

    with HTTPServer(("127.0.0.1", 0), partial(Handler, directory=state.folder)) as http:
        for key, write in FILES.values():
            file = getattr(published, key)
            write(state.folder / file.name)
            checksum = hashlib.sha256((state.folder / file.name).read_bytes()).hexdigest()
            url = f"http://127.0.0.1:{http.server_port}/{file.name}"
            monkeypatch.setattr(published, key, dataclasses.replace(file, url=url, sha256=checksum))
        thread = threading.Thread(target=http.serve_forever, args=(0.01,))
        thread.start()
        yield state
        http.shutdown()
        thread.join()


@pytest.mark.parametrize("name", FILES)
def test_a_file_is_fetched_once_and_checked(server, name):
    load = getattr(st.datasets, name)
    key, _ = FILES[name]
    with pytest.raises(FileNotFoundError, match=rf"STSENSE_DATA.*st\.datasets\.{name}\(\)"):
        load(download=False)
    assert server.requests == 0
    assert_array_equal(load().values, load(download=False).values)
    assert_array_equal(load().values, load(server.folder).values)
    assert server.requests == 1
    (server.folder / getattr(published, key).name).write_bytes(b"cut off")
    with pytest.raises(ValueError, match="damaged"):
        load(server.folder)


def test_wind_stations_are_joined_by_code(server, monkeypatch):
    monkeypatch.setenv("STSENSE_DATA", str(server.folder.parent))
    wind = pickle.loads(pickle.dumps(st.datasets.irish_wind())).to_xarray()
    assert server.requests == 0
    assert wind.station.values.tolist() == ["B", "C", "A"]
    assert_allclose([wind.lon, wind.lat], [[-0.5, 6, -10.25], [52.01, 53.25, 51.5]])
    assert_array_equal(wind.sel(time="1961-02-28"), SPEEDS[-1])


def test_noaa_keeps_the_highest_temperature_of_well_kept_stations():
    heat = st.datasets.noaa_temperature().to_xarray()
    assert heat.station.values.tolist() == ["10", "20"]
    assert_array_equal(heat.T, [[11, 12, 13, 14, 15], [21, 22, np.nan, 24, 25]])
    assert_array_equal([heat.lon, heat.lat], [[-10, -20], [11, 21]])


def test_metro_days_come_first():
    metro = st.datasets.hangzhou_metro()
    assert_array_equal(metro.values[2, 1], COUNTS[1, 2])
    assert metro.coords["hour"][[0, 3]].tolist() == [6, 6.5]


def test_a_model_takes_the_names_and_places():
    design = st.Design(st.Basis.fit(st.datasets.irish_wind()), [2], points=True)
    row = design.to_frame().iloc[0]
    assert (row["station"], row["lon"], row["lat"]) == ("A", -10.25, 51.5)
