"""What nbdev does not do for the site by itself. `doc_procs` in pyproject.toml names `Page`."""

import base64
import functools
import json
import re
from pathlib import Path

from fastcore.nbio import NbCell, mk_cell, read_nb
from nbdev.config import get_config
from nbdev.process import Processor

from tools import api_pages, surface
from tools.notebooks import PROGRAMS

BOOK = "3_book"  # the folder whose pages show their numbers
KATEX = PROGRAMS / "katex/lib/node_modules/katex/dist"


def write_if_changed(path: Path, content: bytes) -> None:
    """Write a file, unless that would only make Quarto's preview render it again."""
    if not path.exists() or path.read_bytes() != content:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)


@functools.cache
def write_reference(staged: Path, nbs: Path) -> None:
    """Write a page for each public name, and the paths that the filter book.lua needs."""
    modules = surface.namespaces()
    pages = {staged / path: text for path, text in api_pages.pages(modules).items()}
    for outdated in set(staged.glob("api/*/*.markdown")) - pages.keys():
        outdated.unlink(missing_ok=True)
    for path, text in pages.items():
        write_if_changed(path, text.encode())
    paths = {"names": api_pages.targets(modules), "nbs": str(nbs), "katex": str(KATEX)}
    write_if_changed(staged / "_paths.json", json.dumps(paths).encode())


class Page(Processor):
    """Numbers a chapter, folds exported code under its module's name, and saves a thumbnail."""

    def begin(self) -> None:
        config = get_config()
        source = Path(self.nb.path_)
        self.path = source.relative_to(config.nbs_path)
        self.staged = config.config_path / "_proc"
        # nbdev has dropped the cell that names the module by now.
        modules = (cell.directive("default_exp") for cell in read_nb(source).cells)
        self.module = next(filter(None, modules), "")
        write_reference(self.staged, config.nbs_path)

    def cell(self, cell: NbCell) -> None:
        if cell.cell_type != "code":
            return
        options = cell.directives
        if "exports" in options:
            options.setdefault("code-fold", "show")
            options["code-summary"] = f"stsense.{self.module}".removesuffix(".__init__")
        if "fig-alt" in options:  # quoted, since a colon would otherwise break the YAML
            options["fig-alt"] = json.dumps(options["fig-alt"].strip('"'), ensure_ascii=False)
        if "thumbnail" in options:
            pictures = (output.get("data", {}).get("image/png") for output in cell.outputs)
            picture = base64.b64decode(next(filter(None, pictures)))
            write_if_changed(self.staged / self.path.with_suffix(".png"), picture)
        for output in cell.outputs:
            # For an output in HTML, Quarto would load jQuery and RequireJS from the network.
            if markup := output.get("data", {}).get("text/html"):
                output["data"] = {"text/markdown": f"````{{=html}}\n{markup}\n````"}
        cell.directives = options
        cell.remove_directives(quarto=True)  # writes them out again, as Quarto's cell options

    def end(self) -> None:
        front_matter = self.nb.frontmatter_ | {"notebook-file": self.path.as_posix()}
        if self.path.parts[0] == BOOK:
            number = int(re.match(r"\d+", self.path.name)[0])
            # Markdown would read "3. Title" as a list.
            front_matter["title"] = rf"{number}\. {front_matter['title']}"
        self.nb.cells[0] = mk_cell(f"---\n{json.dumps(front_matter)}\n---", "raw")
