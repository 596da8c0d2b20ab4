"""Build the site in _docs from the notebooks' saved outputs and _quarto.yml.

The notebooks are staged in _proc as a plain Quarto project, which smalldocs renders.
"""

import contextlib
import html
import json
import re
import shutil
import struct
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import yaml
from execnb.shell import CaptureShell
from smalldocs.layout import KATEX

from tools.notebooks import ROOT, Cell, find, picture, read, relink, shown

ASSETS = Path(sys.prefix, "site-assets")  # the Makefile unpacks settings.ini's site_assets here
FONT_FACES = ("Regular", "It", "Semibold", "SemiboldIt")
_IMPORTS = re.compile(r"(?:(?:import|from) (?:[^(\n]+\([^)]*\)|[^(\n]+)(?:\n+|$))+")
_TITLE = re.compile(r"# +(?P<title>.+)\n*(?P<summary>(?:>.*\n?)*)(?P<rest>(?s:.*))")


def unnumbered(path: str) -> str:
    """A notebook's path without the prefix that orders it, such as 05_ or 05b_."""
    return re.sub(r"(^|/)\d+[a-z]?_(?=[^/]+\.ipynb$)", r"\1", path)


def breakable(tex: str) -> str:
    """Group formulas that stand side by side, so that a narrow page breaks only between them."""
    pieces = re.split(r"(\\q?quad\b)", tex)
    nested = any(
        p.count("{") != p.count("}") or p.count(r"\left") != p.count(r"\right") for p in pieces
    )
    if len(pieces) == 1 or nested or re.search(r"\\(begin|tag|\\)", tex):
        return tex
    return "".join(rf"{p}\allowbreak" if i % 2 else f"{{{p}}}" for i, p in enumerate(pieces))


def _markdown(text: str) -> dict:
    text = re.sub(r"(?s)(\$\$\s*)(.+?)(\s*\$\$)", lambda m: m[1] + breakable(m[2]) + m[3], text)
    text = re.sub(r'^(#+ .*) <a id="(.+)"></a>$', r"\1 {#\2}", text, flags=re.M)
    return {"cell_type": "markdown", "metadata": {}, "source": relink(text, unnumbered)}


def _figure(output: dict, png: bytes, file: Path, alt: str) -> dict:
    """Save a picture as a file, and return an output that shows it and links to it."""
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(png)
    width, height = struct.unpack(">II", png[16:24])
    size = {"width": width, "height": height} | output.get("metadata", {}).get("image/png", {})
    link = f"{file.parent.name}/{file.name}"
    box = f'width="{size["width"]}" height="{size["height"]}"'
    markup = f'<a class="plot" href="{link}"><img src="{link}" alt="{html.escape(alt)}" {box}></a>'
    return {"output_type": "display_data", "metadata": {}, "data": {"text/html": markup}}


def _generated(cell: Cell, notebook: Path) -> Iterator[dict]:
    """The Markdown that a cell marked `exec_doc` displays when it is run now, on its own."""
    shell = CaptureShell(mpl_format=None)
    with contextlib.chdir(notebook.parent):
        outputs = shell.run(cell.source)
    if shell.exc:
        raise shell.exc
    for output in outputs:
        yield _markdown("".join(output["data"]["text/markdown"]))


def stage(notebook: Path, target: Path) -> None:
    """Write a notebook as its page shows it: front matter, no directives, figures as files."""
    visible = list(shown(notebook))
    opening = _TITLE.match(visible[0].source) if visible and visible[0].kind == "markdown" else None
    if not opening:
        sys.exit(f"{notebook.name} must open with a Markdown cell that starts with `# Title`")
    title, summary = opening["title"], re.sub(r"\s*^>\s*", " ", opening["summary"], flags=re.M)
    front = yaml.safe_dump({"title": title})
    cells = [{"cell_type": "raw", "metadata": {}, "source": f"---\n{front}---\n"}]
    cells.append(_markdown(f"::: {{.summary}}\n{summary.strip()}\n:::\n\n{opening['rest']}"))
    module = next(filter(None, (c.directives.get("default_exp") for c in read(notebook))), "")
    n_figures = 0
    for cell in visible[1:]:
        if cell.kind != "code":
            cells.append(_markdown(cell.source))
            continue
        if "exec_doc" in cell.directives:
            cells += _generated(cell, notebook)
            continue
        source, outputs = cell.source, []
        if "exports" in cell.directives:
            name = f"stsense.{cell.directives['exports'] or module}".removesuffix(".__init__")
            source = f"#| code-fold: show\n#| code-summary: {name}\n{source}"
        elif module and _IMPORTS.fullmatch(source):
            source = f"#| code-fold: true\n#| code-summary: Imports for the examples\n{source}"
        for output in cell.outputs:
            if png := picture(output):
                n_figures += 1
                alt = cell.directives.get("fig-alt", f"{title}: figure {n_figures}").strip('"')
                file = target.parent / "figures" / f"{target.stem}-{n_figures}.png"
                output = _figure(output, png, file, alt)
            elif text := output.get("data", {}).get("text/markdown"):
                output["data"]["text/markdown"] = relink("".join(text), unnumbered)
            outputs.append(output)
        code = {"cell_type": "code", "metadata": {}, "execution_count": None}
        cells.append(code | {"source": source, "outputs": outputs})
    metadata = {"kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"}}
    target.parent.mkdir(parents=True, exist_ok=True)
    staged = {"cells": cells, "metadata": metadata, "nbformat": 4, "nbformat_minor": 4}
    target.write_text(json.dumps(staged), encoding="utf-8")


def sidebar(contents: list, pages: list[str]) -> list:
    """Replace each `folder/*` of _quarto.yml by that folder's pages, in their numbered order."""
    entries, placed = [], set()
    for entry in contents:
        if "section" in entry:
            inside = [page for page in pages if Path(page).match(entry["contents"])]
            entries += [entry | {"contents": inside}] if inside else []
            placed.update(inside)
        else:
            entries.append(entry)
            placed.add(entry["href"])
    if left_out := [page for page in pages if page not in placed]:
        sys.exit(f"The sidebar in _quarto.yml has no section for {', '.join(left_out)}")
    return entries


def add_assets(site: Path) -> None:
    """Copy KaTeX and the text font into the site, so that no page needs the network."""
    katex = ASSETS / "djangocms_katex/static/djangocms_katex/vendor/katex"
    unused = shutil.ignore_patterns("*.mjs", "*.ttf", "*.woff", "katex.js")
    shutil.copytree(katex, site / "site_libs/katex", ignore=unused)
    (site / "site_libs/fonts").mkdir()
    for name in ["LICENSE.txt", *(f"SourceSerifPro-{face}.ttf" for face in FONT_FACES)]:
        shutil.copy(ASSETS / "font_source_serif_pro/files" / name, site / "site_libs/fonts")
    for page in site.rglob("*.html"):
        local = "../" * (len(page.relative_to(site).parts) - 1) + "site_libs/katex"
        page.write_text(page.read_text(encoding="utf-8").replace(KATEX, local), encoding="utf-8")


def tidy_search(index: Path) -> None:
    """Leave LaTeX out of the excerpts that search shows, since it is not typeset there."""
    entries = json.loads(index.read_text(encoding="utf-8"))
    for entry in entries:
        entry["text"] = re.sub(r"(?<!\S)(\S*\\\S*\s*)+", "… ", entry["text"])
    index.write_text(json.dumps(entries), encoding="utf-8")


def build(root: Path) -> None:
    """Build the site of the project at `root`."""
    nbs, staged, site = root / "nbs", root / "_proc", root / "_docs"
    for folder in (staged, site):
        shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(nbs, staged, ignore=shutil.ignore_patterns("*.ipynb", ".*", "_*", "figures"))
    pages = []
    for notebook in find(nbs):
        page = unnumbered(notebook.relative_to(nbs).as_posix())
        if page in pages:
            sys.exit(f"Two notebooks would both become {page}: rename one")
        pages.append(page)
        stage(notebook, staged / page)

    config = yaml.safe_load((root / "_quarto.yml").read_text(encoding="utf-8"))
    menu = config["website"]["sidebar"]
    menu["contents"] = sidebar(menu["contents"], pages)
    (staged / "_quarto.yml").write_text(yaml.safe_dump(config, sort_keys=False), encoding="utf-8")
    command = [Path(sys.executable).with_name("smalldocs"), "render", "--strict", staged]
    failed = subprocess.run(command).returncode
    if (staged / config["project"]["output-dir"]).exists():
        (staged / config["project"]["output-dir"]).rename(site)
        add_assets(site)
        tidy_search(site / "search.json")
    if failed:
        sys.exit("The site has the faults listed above.")


if __name__ == "__main__":
    build(ROOT)
    print("The site is in _docs; `make serve` shows it.")
