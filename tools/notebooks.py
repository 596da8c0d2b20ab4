"""Find the notebooks, and read them as a reader of the site or the README sees them."""

import base64
import json
import re
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent

_DIRECTIVE = re.compile(r"#\s*\|\s*([\w-]+):?\s*(.*)")
_HIDDEN = {"hide", "export", "exporti", "default_exp"}
_CODE_MATHS_OR_LINK = re.compile(
    r"(`+).+?\1|\$\$.+?\$\$|\$[^$\n]+\$|(?<=\]\()(?P<path>[^\s():#]+)(?=[)#\s])", re.DOTALL
)


@dataclass
class Cell:
    """A cell, with its leading `# | name: value` lines split from its source."""

    kind: str
    source: str
    directives: dict[str, str]
    outputs: list[dict]


def find(path: Path) -> list[Path]:
    """The notebooks at or under `path`, in order, without hidden files and checkpoints."""
    if path.is_file():
        return [path]
    return sorted(
        found
        for found in path.rglob("*.ipynb")
        if not any(part.startswith((".", "_")) for part in found.relative_to(path).parts)
    )


def read(path: Path) -> Iterator[Cell]:
    """Every cell of a notebook."""
    for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
        lines, directives = "".join(cell["source"]).strip("\n").split("\n"), {}
        while lines and (match := _DIRECTIVE.fullmatch(lines[0].strip())):
            directives[match[1]] = match[2]
            del lines[0]
        source = "\n".join(lines).strip("\n")
        yield Cell(cell["cell_type"], source, directives, cell.get("outputs", []))


def shown(path: Path) -> Iterator[Cell]:
    """The cells that a reader sees, less any source or outputs that their directives hide."""
    for cell in read(path):
        off = {name for name, value in cell.directives.items() if value == "false"}
        if "include" in off or (cell.directives.keys() & _HIDDEN):
            continue
        if "echo" in off:
            cell.source = ""
        if "output" in off:
            cell.outputs = []
        if cell.source or cell.outputs:
            yield cell


def picture(output: dict) -> bytes | None:
    """The PNG file in an output, if there is one."""
    encoded = output.get("data", {}).get("image/png")
    return base64.b64decode("".join(encoded)) if encoded else None


def relink(markdown: str, change: Callable[[str], str]) -> str:
    """Apply `change` to the path of each relative link, outside code and mathematics."""
    return _CODE_MATHS_OR_LINK.sub(lambda m: change(m["path"]) if m["path"] else m[0], markdown)


def report(problems: list[str], success: str) -> None:
    """Exit with the problems if there are any, or else print the line `success`."""
    if problems:
        sys.exit("\n".join(problems))
    print(success)
