"""The notebooks: in reading order, plain enough for JupyterLab, and the source of the package."""

import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest
from fastcore.nbio import read_nb
from nbdev.doclinks import nbglob

from tools.notebooks import ROOT

NBS = ROOT / "nbs"
NOTEBOOKS = {path: read_nb(path).cells for path in sorted(nbglob(NBS, as_path=True))}
MODULES = {
    path: cell.directive("default_exp")
    for path, cells in NOTEBOOKS.items()
    for cell in cells
    if cell.directive("default_exp")
}
CODE_OR_MATHS = re.compile(r"(`+).+?\1|\$\$.+?\$\$|\$.+?\$", re.DOTALL)


def prose(cells):
    text = "\n\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    return CODE_OR_MATHS.sub("", text)


def sources(root):
    """The text of each module of the package under a folder, by its path."""
    return {
        path.relative_to(root).as_posix(): path.read_text(encoding="utf-8")
        for path in root.glob("stsense/**/*.py")
        if path.name != "_modidx.py" and ".ipynb_checkpoints" not in path.parts
    }


def test_the_package_is_what_the_notebooks_export(tmp_path):
    """From an empty folder, since nbdev leaves behind the module of a deleted notebook."""
    shutil.copytree(NBS, tmp_path / "nbs", ignore=shutil.ignore_patterns(".*"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    subprocess.run([Path(sys.executable).with_name("nbdev-export")], cwd=tmp_path, check=True)
    exported, present = sources(tmp_path), sources(ROOT)
    assert not present.keys() - exported.keys(), "no notebook exports these: delete them"
    assert not [name for name in exported if exported[name] != present.get(name)], "nbdev-export"


def test_each_module_has_one_notebook_which_bears_its_name():
    assert [module for module, count in Counter(MODULES.values()).items() if count > 1] == []
    for path, module in MODULES.items():
        name = module.rpartition(".")[2]
        assert name.startswith("__") or path.stem.partition("_")[2] == name, path


def test_the_file_browser_is_a_table_of_contents():
    top = [path.name for path in NBS.glob("[!._]*") if path.is_dir() or path.suffix == ".ipynb"]
    assert len(top) <= 8
    for folder in {path.parent for path in NOTEBOOKS} - {NBS}:
        numbers = [path.name.partition("_")[0] for path in NOTEBOOKS if path.parent == folder]
        assert all(re.fullmatch(r"\d\d", number) for number in numbers), folder
        assert len(set(numbers)) == len(numbers), folder
    chapters = [int(path.name[:2]) for path in NOTEBOOKS if path.is_relative_to(NBS / "3_book")]
    assert chapters == list(range(1, len(chapters) + 1))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: str(path.relative_to(NBS)))
def test_a_notebook_is_plain_markdown_with_live_links(path):
    cells = NOTEBOOKS[path]
    assert re.fullmatch(r"# .+\n\n> .+", cells[0].source), "nbdev drops the rest of a title cell"
    text = prose(cells)
    assert not re.findall(r"^:::|\{[#.]\w|\[@\w|@(?:eq|fig|sec|tbl|thm)-|\{\{<", text, re.M)
    links = re.findall(r"\]\(([^\s():#]+)[)#]", text)
    assert [link for link in links if not (path.parent / link).exists()] == []


def test_the_site_has_one_source_of_settings():
    assert (NBS / "_quarto.yml").samefile(ROOT / "_quarto.yml")
