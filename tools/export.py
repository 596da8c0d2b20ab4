"""Write the package from the notebooks or, with --check, fail if the two differ."""

import argparse
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tools.notebooks import ROOT, find, read, report


def modules(root: Path) -> dict[str, str]:
    """The text of each module of the package under `root`, by path."""
    return {
        path.relative_to(root).as_posix(): path.read_text(encoding="utf-8")
        for path in sorted((root / "stsense").rglob("*.py"))
        if path.name != "_modidx.py" and ".ipynb_checkpoints" not in path.parts
    }


def exported(root: Path) -> dict[str, str]:
    """The modules that nbdev-export makes from the notebooks alone, in an empty folder."""
    owners: dict[str, Path] = {}
    for path in find(root / "nbs"):
        for cell in read(path):
            name = cell.directives.get("default_exp")
            if name and owners.setdefault(name, path) != path:
                sys.exit(f"{owners[name].name} and {path.name} both export the module {name}")
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(root / "nbs", Path(scratch, "nbs"), ignore=shutil.ignore_patterns(".*"))
        shutil.copy(root / "pyproject.toml", scratch)
        subprocess.run([Path(sys.executable).with_name("nbdev-export")], cwd=scratch, check=True)
        return modules(Path(scratch))


def synchronize(root: Path, write: bool) -> list[str]:
    """The differences that remain between the package and the notebooks, after any writing."""
    wanted, present, problems = exported(root), modules(root), []
    for name, text in wanted.items():
        if text == present.get(name):
            continue
        if write:
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_text(text, encoding="utf-8")
        else:
            problems.append(f"{name} differs from its notebook: run `make export`")
    for name in sorted(present.keys() - wanted.keys()):
        if present[name] or not name.endswith("/__init__.py"):
            problems.append(f"{name} is exported by no notebook: delete it, or move it into one")
    return problems


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true")
    report(synchronize(ROOT, not parser.parse_args().check), "stsense/ agrees with the notebooks.")
