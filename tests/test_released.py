"""Programs and files of earlier releases keep working."""

import importlib
import json
import pkgutil
import re
import subprocess
import sys

import pytest
from numpy.testing import assert_allclose

import stsense as st
from stsense.deprecated.paths import HOMES
from tests.released.record import FOLDER, tracker_outcome
from tests.released.requests import REQUESTS, models, outcome

RECORDED = json.loads((FOLDER / "requests.json").read_text(encoding="utf-8"))
MODULES = json.loads((FOLDER / "modules.json").read_text(encoding="utf-8"))
WORKING_PARTS = json.loads((FOLDER / "working_parts.json").read_text(encoding="utf-8"))
FILES = sorted(FOLDER.glob("format_*/*.stsense"))


def assert_same_outcome(design, recorded, not_negative=False):
    found = outcome(design, not_negative)
    assert found["indices"] == recorded["indices"]
    assert_allclose(found["numbers"], recorded["numbers"], rtol=1e-7)


@pytest.fixture(scope="module")
def known():
    return models()


@pytest.mark.parametrize("number", range(len(REQUESTS)))
def test_a_request_gives_the_released_design(known, number):
    name, arguments = REQUESTS[number]
    design = st.design(known[name], progress=False, **arguments)
    assert_same_outcome(design, RECORDED[f"request_{number:02}"])


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_released_file_opens_whole_and_survives_another_save(path, tmp_path):
    recorded = json.loads(path.with_name("contents.json").read_text(encoding="utf-8"))[path.stem]
    st.load(path).save(tmp_path / "again")
    for design in (st.load(path), st.load(tmp_path / "again")):
        assert_same_outcome(design, recorded, not_negative=path.stem == "transform")
        assert (design.method, design.criterion) == (recorded["method"], recorded["criterion"])
        assert design.to_frame().to_csv() == recorded["sensors"]


def test_a_released_tracker_opens_whole_and_survives_another_save(tmp_path):
    path = FOLDER / "format_3" / "wave.tracker"
    recorded = json.loads(path.with_name("tracker.json").read_text(encoding="utf-8"))
    st.load(path).save(tmp_path / "again")
    for tracker in (st.load(path), st.load(tmp_path / "again")):
        assert_allclose(tracker_outcome(tracker), recorded["interval"], rtol=1e-6)


def test_every_recorded_file_is_present():
    for contents in FOLDER.glob("format_*/contents.json"):
        names = json.loads(contents.read_text(encoding="utf-8"))
        assert sorted(names) == sorted(path.stem for path in contents.parent.glob("*.stsense"))
    assert FILES


def moved(module):
    return module.removeprefix("stsense.") in HOMES


@pytest.mark.parametrize("module", [module for module in MODULES if moved(module)])
def test_an_old_path_gives_its_names_and_says_where_they_are_now(module):
    sys.modules.pop(module, None)
    with pytest.warns(DeprecationWarning, match="has moved to stsense"):
        stand_in = importlib.import_module(module)
    for name in MODULES[module]:
        with pytest.warns(DeprecationWarning) as caught:
            value = getattr(stand_in, name)
        assert value is pkgutil.resolve_name(str(caught[0].message).split()[-1])
        assert caught[0].filename == __file__
        assert name in stand_in.__all__


@pytest.mark.parametrize("module", [module for module in MODULES if not moved(module)])
def test_a_module_that_stayed_keeps_its_names(module):
    published = getattr(importlib.import_module(module), "__all__", [])
    assert set(MODULES[module]) <= set(published)


@pytest.mark.filterwarnings("ignore:.*has moved to:DeprecationWarning")
@pytest.mark.parametrize("module", WORKING_PARTS)
def test_each_module_of_the_second_release_gives_the_names_that_live_on(module):
    imported = importlib.import_module(module)
    assert pkgutil.resolve_name(module) is imported
    assert [name for name in WORKING_PARTS[module] if not hasattr(imported, name)] == []


def test_only_an_old_path_warns_and_it_does_so_by_default():
    script = (
        "import stsense as st\n"
        "from stsense.plot import field\n"
        "import stsense.selection.budgets\n"
        "assert st.interface.design.Design is st.Design and st.models.checks.as_count(2, '') == 2\n"
        "assert not hasattr(st, 'nothing') and not hasattr(st.interface.design, 'nothing')"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert set(re.findall(r"<string>:(\d): Deprecation", done.stderr)) == {"3", "4"}
