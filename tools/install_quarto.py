"""Install what the site needs from conda-forge, inside this Python environment and without root.

That is KaTeX, and Quarto unless the PATH has one. The versions are in settings.ini.
"""

import asyncio
import os
import shlex
import shutil
import sys
from configparser import ConfigParser
from pathlib import Path

from rattler import MatchSpec, VirtualPackage, install, solve

from tools.notebooks import PROGRAMS, ROOT

# conda-forge's Quarto finds pandoc, Deno and Sass through the variables that these scripts set.
# They give the fast HTML parser a path of the machine that built it, so that one is set again.
LAUNCHER = """#!/usr/bin/env bash
export CONDA_PREFIX={prefix}
for script in "$CONDA_PREFIX"/etc/conda/activate.d/*.sh; do source "$script"; done
export QUARTO_DENO_DOM="$DENO_DOM_PLUGIN"
exec "$CONDA_PREFIX/bin/quarto" "$@"
"""


async def install_package(spec: str, with_dependencies: bool) -> Path:
    """Install one package in a folder of its own, and return the folder."""
    name = MatchSpec(spec).name.normalized
    print(f"Installing {spec} from conda-forge", flush=True)
    records = await solve(["conda-forge"], [spec], virtual_packages=VirtualPackage.detect())
    if not with_dependencies:
        records = [record for record in records if record.name.normalized == name]
    await install(records, PROGRAMS / name, show_progress=False)
    return PROGRAMS / name


async def main() -> None:
    settings = ConfigParser()
    settings.read(ROOT / "settings.ini", encoding="utf-8")
    # The pages need KaTeX's scripts and fonts, and not Node.js, on which its command line runs.
    await install_package(settings["DEFAULT"]["katex"], with_dependencies=False)

    launcher = Path(sys.executable).with_name("quarto")
    launcher.unlink(missing_ok=True)
    if found := shutil.which("quarto"):
        print(f"Using the Quarto at {found}")
        return
    prefix = await install_package(settings["DEFAULT"]["quarto"], with_dependencies=True)
    launcher.write_text(LAUNCHER.format(prefix=shlex.quote(str(prefix))), encoding="utf-8")
    launcher.chmod(0o755)


if __name__ == "__main__":
    asyncio.run(main())
    sys.stdout.flush()
    os._exit(0)  # rattler's threads can crash an interpreter that shuts down in the usual way
