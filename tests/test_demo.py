"""`python -m stsense`: its table, its figure and its errors."""

import os
import re
import subprocess
import sys

import pytest
from matplotlib.image import imread

from stsense import __main__ as demo

# As `python -m stsense`, where the extras and pyplot cannot be imported.
BASE_INSTALL = """
import runpy, sys
sys.modules.update(dict.fromkeys(["xarray", "pandas", "dask", "h5py", "matplotlib.pyplot"]))
runpy.run_module("stsense", run_name="__main__", alter_sys=True)
"""


def python(*arguments, cwd):
    env = os.environ | {"PYTHONPATH": os.path.dirname(os.path.dirname(demo.__file__))}
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, check=True)


@pytest.fixture
def quick(monkeypatch):
    """A smaller contest, for tests that are not about its results."""
    for name, value in {"_RANK": (2, 2, 2), "_SENSORS": 7, "_DRAWS": 1}.items():
        monkeypatch.setattr(demo, name, value)


def test_the_demo_prints_its_table_and_saves_its_figure(tmp_path):
    printed = python("-c", BASE_INSTALL, cwd=tmp_path).stdout
    rows = re.findall(
        r"^([a-z].+?) +(\d+) \+ (\d+) \+ (\d+) +(\d+) +(\S+) % +(\S+) %$", printed, re.M
    )
    table = {name: [float(number) for number in numbers] for name, *numbers in rows}
    assert len(table) == 6
    for a, b, c, samples, share, _ in table.values():
        assert samples == a * b * c and share == pytest.approx(samples / 72, abs=0.051)

    *counts, samples, share, error = table["stsense's default"]
    assert sum(counts) == 15 and share < 2 and table["every entry"][-1] < error < 3.5
    for rival in ("the paper's method", "random"):
        assert sum(table[rival][:3]) == 15 and error < table[rival][-1]
        assert table[f"{rival}, equal samples"][3] == samples
    assert [path.name for path in tmp_path.iterdir()] == ["stsense-demo.png"]
    assert imread(tmp_path / "stsense-demo.png")[..., :3].std() > 0.1


def test_importing_the_module_runs_nothing(tmp_path):
    assert not python("-c", "import stsense.__main__", cwd=tmp_path).stdout
    assert not list(tmp_path.iterdir())


def test_help_names_the_option(tmp_path):
    assert "--output FILE" in python("-m", "stsense", "--help", cwd=tmp_path).stdout
    assert not list(tmp_path.iterdir())


def test_the_figure_goes_where_it_is_told(tmp_path, quick):
    demo._main(["--output", str(tmp_path / "my figure.PDF")])
    assert (tmp_path / "my figure.PDF").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("name", "message"),
    [("absent/a.png", "there is no folder"), ("a.txt", "must end in .png"), ("a", "must end in")],
)
def test_a_hopeless_path_is_refused_before_any_work(tmp_path, capsys, name, message):
    with pytest.raises(SystemExit) as stop:
        demo._main(["-o", str(tmp_path / name)])
    printed = capsys.readouterr()
    assert stop.value.code == 2 and message in printed.err and not printed.out


def test_a_failed_write_keeps_the_table_and_says_what_to_do(tmp_path, capsys, quick):
    (tmp_path / "taken.png").mkdir()
    with pytest.raises(SystemExit, match=r"Cannot write .*taken\.png: .*--output"):
        demo._main(["-o", str(tmp_path / "taken.png")])
    printed = capsys.readouterr().out
    assert "every entry" in printed and "Saved" not in printed
