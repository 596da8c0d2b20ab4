"""Install the wheel, and separately a git URL, in clean environments, and use them as a user would.

The wheel is built from the sdist and gets the oldest dependencies that settings.ini declares.
The git URL gives the last commit, and gets the newest dependencies.
"""

import os
import re
import subprocess
import sys
import tempfile
from configparser import ConfigParser
from pathlib import Path

from tools.notebooks import ROOT

INSPECT = """
import importlib, importlib.metadata, importlib.util, pathlib, sys
import stsense

package = pathlib.Path(stsense.__file__).resolve().parent
assert package.is_relative_to(pathlib.Path(sys.prefix).resolve()), f"imported from {package}"
assert (package / "py.typed").exists(), "py.typed is not shipped"
for tool in ("nbdev", "fastcore", "execnb"):
    assert importlib.util.find_spec(tool) is None, f"{tool} is installed with the package"
for module in sys.argv[1:]:
    importlib.import_module(module)
print(*(f"{name} {importlib.metadata.version(name)}" for name in ("stsense", "numpy", "scipy")))
"""


def run(*command: str | Path, cwd: Path) -> None:
    """Run a command with no route to the checkout or its data, and stop if it fails."""
    env = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "STSENSE_"))}
    if subprocess.run(command, cwd=cwd, env=env | {"MPLBACKEND": "Agg"}).returncode:
        sys.exit(f"Failed: {' '.join(map(str, command))}")


def try_install(folder: Path, *requirements: str | Path) -> None:
    """Install into a new environment, then import every module and run the demo and the README."""
    print(f"--- {' '.join(map(str, requirements))}", flush=True)
    folder.mkdir()
    python = folder / "env/bin/python"
    run(sys.executable, "-m", "venv", "env", cwd=folder)
    pip = ["-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--no-compile"]
    run(python, *pip, "--only-binary", "numpy,scipy,matplotlib", *requirements, cwd=folder)

    modules = [
        ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for path in ROOT.glob("stsense/**/[a-z]*.py")
        if ".ipynb_checkpoints" not in path.parts
        and path.stem != "estimators"  # it needs an extra, which these installations lack
    ]
    (folder / "inspect_package.py").write_text(INSPECT, encoding="utf-8")
    run(python, "inspect_package.py", *modules, cwd=folder)
    run(python, "-I", ROOT / "tools/surface.py", "--check", cwd=folder)

    run(python, "-m", "stsense", cwd=folder)
    if not (folder / "stsense-demo.png").exists():
        sys.exit("python -m stsense saved no stsense-demo.png")
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    example = re.search(r"^``` ?python\n(.*?)^```", readme, re.DOTALL | re.MULTILINE)[1]
    (folder / "readme_example.py").write_text(example, encoding="utf-8")
    run(python, "readme_example.py", cwd=folder)


def main() -> None:
    settings = ConfigParser()
    settings.read(ROOT / "settings.ini", encoding="utf-8")
    oldest = settings["DEFAULT"]["requirements"].replace(">=", "==").split()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        # With no format named, `build` makes the sdist and then the wheel from that sdist.
        run(sys.executable, "-m", "build", "--quiet", "--outdir", scratch, ROOT, cwd=scratch)
        [wheel] = scratch.glob("*.whl")
        try_install(scratch / "wheel", wheel, *oldest)
        try_install(scratch / "git", f"git+{ROOT.as_uri()}")
    print("The wheel and the git URL install and run.")


if __name__ == "__main__":
    main()
