"""Write README.md and its figures from the saved nbs/index.ipynb, or with --check compare them."""

import argparse
import posixpath
import re
import sys
from pathlib import Path

from tools.notebooks import ROOT, picture, relink, report, shown

FIGURES = "nbs/index_files"
NOTICE = "<!-- Written by `make readme` from nbs/index.ipynb. Edit that notebook. -->"


def render(root: Path) -> dict[str, bytes]:
    """The contents of README.md and of each of its figures, by path."""

    def from_root(link: str) -> str:
        target = posixpath.normpath(f"nbs/{link}")
        if not (root / target).exists():
            sys.exit(f"nbs/index.ipynb links to {link}, which does not exist")
        return target

    blocks, files = [], {}
    for cell in shown(root / "nbs/index.ipynb"):
        if cell.kind == "markdown":
            blocks.append(relink(cell.source, from_root))
        elif cell.kind == "code" and cell.source:
            blocks.append(f"```python\n{cell.source}\n```")
        for output in cell.outputs:
            data = output.get("data", {})
            if output["output_type"] == "error" or output.get("name") == "stderr":
                sys.exit("nbs/index.ipynb has an error or a warning among its saved outputs")
            if png := picture(output):
                name = f"{FIGURES}/figure-{len(files) + 1}.png"
                files[name] = png
                alt = cell.directives.get("fig-alt", f"Figure {len(files)}").strip('"')
                blocks.append(f"![{alt}]({name})")
            elif "text/markdown" in data:
                blocks.append(relink("".join(data["text/markdown"]).strip(), from_root))
            elif text := "".join(output.get("text") or data.get("text/plain", "")).rstrip():
                blocks.append(f"```text\n{text}\n```")
    return {"README.md": ("\n\n".join([*blocks, NOTICE]) + "\n").encode(), **files}


def first_example(readme: str) -> str:
    """The code of the first Python block."""
    match = re.search(r"^```python\n(.*?)^```", readme, re.DOTALL | re.MULTILINE)
    return match[1] if match else sys.exit("README.md has no Python example")


def synchronize(root: Path, write: bool) -> list[str]:
    """The files that disagree with the notebook, after any writing."""
    wanted = render(root)
    paths = [*root.glob("README.md"), *root.glob(f"{FIGURES}/*.png")]
    present = {path.relative_to(root).as_posix(): path.read_bytes() for path in paths}
    stale = sorted(name for name in wanted | present if wanted.get(name) != present.get(name))
    if not write:
        return [f"{name} disagrees with nbs/index.ipynb: run `make readme`" for name in stale]
    for name in stale:
        if name in wanted:
            (root / name).parent.mkdir(exist_ok=True)
            (root / name).write_bytes(wanted[name])
        else:
            (root / name).unlink()
    return []


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true")
    report(synchronize(ROOT, not parser.parse_args().check), "README.md agrees with its notebook.")
