"""The Makefile and the check of an installation, shown to fail where they should."""

import os
import shutil
import subprocess
import sys
import venv

import pytest

from tools import check_package
from tools.notebooks import ROOT


def test_make_names_the_python_it_needs(tmp_path):
    shutil.copy(ROOT / "Makefile", tmp_path)
    for name in ("setup.py", "pyproject.toml"):
        (tmp_path / name).touch()
    (tmp_path / "settings.ini").write_text("min_python = 3.99\n")
    command, env = ["make", "demo", f"PYTHON={sys.executable}"], {"PATH": os.environ["PATH"]}
    done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.returncode and "needs Python 3.99 or later" in done.stderr
    assert not (tmp_path / ".venv").exists()


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ([], "py.typed is not shipped"),
        (["stsense/py.typed", "fastcore.py"], "fastcore is installed"),
        (["stsense/py.typed"], "No module named 'stsense.models'"),
    ],
)
def test_a_faulty_installation_is_found(tmp_path, capfd, files, message):
    venv.create(tmp_path / "env", symlinks=True)
    [packages] = tmp_path.glob("env/lib/*/site-packages")
    (packages / "stsense").mkdir()
    for name in ["stsense/__init__.py", *files]:
        (packages / name).touch()
    command = [tmp_path / "env/bin/python", "-c", check_package.INSPECT, "stsense.models"]
    with pytest.raises(SystemExit, match="Failed"):
        check_package.run(*command, cwd=tmp_path)
    assert message in capfd.readouterr().err.splitlines()[-1]
