"""Open every page of _docs in headless Chromium, cut off from the network, and list its faults."""

import argparse
import contextlib
import functools
import html
import os
import re
import shutil
import sys
import threading
from collections.abc import Iterator
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urldefrag

from fastcore.nbio import read_nb
from nbdev.config import nbpath2html
from nbdev.doclinks import nbglob
from playwright.sync_api import BrowserContext, Page, Route, sync_playwright

from tools.notebooks import ROOT

DESKTOP = {"width": 1440, "height": 900}
PHONE = {"width": 375, "height": 740}
# What people search for, and a page that must be among the first results.
SEARCHES = {
    "design": "api/functions/design.html",
    "install": "1_start/install.html",
    "A-optimal": "3_book/3_search/objective.html",
    "submodular": "3_book/2_paper/set_functions.html",
}
FIRST_RESULTS = 5  # as many pages as the search box shows without scrolling
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]

# What must not appear, and in which text of a page.
FORBIDDEN = {
    "raw LaTeX": ("prose", r"\\[a-zA-Z]{2,}|\\[(\[]|\$\$|\$[^\s$\d][^$\n]*\$"),
    "raw markup": ("prose", r"\{#[\w-]|@(eq|fig|sec|tbl)-|\[@\w|:::|\]\(\S+\.ipynb|\|\s*-{3,}"),
    "a directive": ("code", r"(?m)^\s*#\s*\|.*"),
    "a local path in an output": ("output", r"/(home|Users|root|work|tmp)/\w+|site-packages"),
    "an output saved without its data": ("output", r"(?m)^Skipped:"),
}

# Markdown with letters that no reader sees: an address, a tag, a fence, the number of an item.
MARKUP = re.compile(
    r'\]\([^\s()]*(\([^\s()]*\)[^\s()]*)*\)|</?\w+( \w+="[^"]*")*>|^ *```\w*|^ *\d+\. ', re.M
)

READ_PAGE = """() => {
    const main = document.querySelector("main");
    const all = (selector, root = main) => [...root.querySelectorAll(selector)];
    const texts = (selector) => all(selector).map((e) => e.textContent);
    const prose = main.cloneNode(true);
    all("pre, code, script, style, .katex, .katex-error", prose).forEach((e) => e.remove());
    const text = main.cloneNode(true);
    all(".katex", text).forEach((e) => e.replaceWith(e.querySelector("annotation").textContent));
    return {
        text: text.textContent,
        prose: prose.textContent,
        code: texts("pre").join("\\n"),
        output: texts(".cell-output").join("\\n"),
        errors: texts(".cell-output-error, .cell-output-stderr"),
        maths: texts(".katex-error, .katex-html [style*='rgb(204, 0, 0)']"),
        unloaded: all("img").filter((e) => !e.naturalWidth).map((e) => e.getAttribute("src")),
        undescribed: all("img").filter((e) => !e.alt).map((e) => e.getAttribute("src")),
        downloads: all("a[download]").length,
        figures: all(".cell-output img").length,
        ids: all("[id]", document).map((e) => e.id),
        listed: all("#quarto-sidebar a.active", document).length,
        links: all("a[href]", document).map((e) => e.href),
    };
}"""

# The layout clips what is too wide, so look at each element and not only at the page's width.
TOO_WIDE = """() => {
    const root = document.documentElement, edge = root.clientWidth + 1;
    const visit = (e) => {
        if (e.matches("svg, .katex-mathml, .anchorjs-link")) return [];
        const scrolls = ["auto", "scroll"].includes(getComputedStyle(e).overflowX);
        const box = e.getBoundingClientRect();
        const inner = scrolls ? [] : [...e.children].flatMap(visit);
        const right = scrolls ? box.right : Math.max(box.right, box.left + e.scrollWidth);
        return inner.length || right <= edge ? inner : [`<${e.localName}> ${e.textContent}`];
    };
    const found = visit(document.querySelector("main"));
    return found.length || root.scrollWidth <= edge ? found : ["the page"];
}"""


class _QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *args: object) -> None:
        pass


def chromium() -> str | None:
    """The path of the browser, if it is installed."""
    names = [os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    return next(filter(None, map(shutil.which, names)), None)


@contextlib.contextmanager
def browse(site: Path) -> Iterator[tuple[BrowserContext, str]]:
    """A browser, and the address on loopback at which `site` is served to it."""
    program = chromium()
    if program is None:
        sys.exit("Chromium was not found: install it, or set CHROMIUM to its path")
    handler = functools.partial(_QuietHandler, directory=site)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server, sync_playwright() as playwright:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            browser = playwright.chromium.launch(executable_path=program, args=FLAGS)
            yield browser.new_context(viewport=DESKTOP), f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()


def _inspect(tab: Page, base: str, name: str, shots: Path | None) -> tuple[dict, list[str]]:
    """Load one page. Return what it holds, and the faults that need no other page to be seen."""
    faults = []

    def refuse(route: Route) -> None:
        faults.append(f"needs the network: {route.request.url}")
        route.abort()

    tab.route(re.compile(f"^(?!{re.escape(base)})"), refuse)
    tab.on("pageerror", lambda error: faults.append(f"console error: {error}"))
    tab.on("console", lambda m: m.type == "error" and faults.append(f"console error: {m.text}"))
    tab.goto(base + name)
    tab.evaluate("document.fonts.ready.then(() => null)")
    seen = tab.evaluate(READ_PAGE)
    for fault, (part, pattern) in FORBIDDEN.items():
        for match in re.finditer(pattern, seen[part]):
            faults.append(f"{fault}: {seen[part][match.start() : match.end() + 40]}")
    faults += [f"error output: {text}" for text in seen["errors"]]
    faults += [f"LaTeX that KaTeX cannot set: {text}" for text in seen["maths"]]
    faults += [f"a figure did not load: {source}" for source in seen["unloaded"]]
    faults += [f"a figure has no fig-alt: {source}" for source in seen["undescribed"]]
    if not seen["downloads"]:
        faults.append("offers no notebook")
    for device, size in {"desktop": DESKTOP, "phone": PHONE}.items():
        tab.set_viewport_size(size)
        faults += [f"too wide for a {device}: {text}" for text in tab.evaluate(TOO_WIDE)]
        if shots:
            file = shots / f"{name.removesuffix('.html').replace('/', '-')}-{device}.png"
            tab.screenshot(path=file, full_page=True, animations="disabled")
    return seen, faults


def _first_results(tab: Page, base: str, words: str) -> list[str]:
    """Type into the search box, and return the pages of the first results."""
    tab.goto(base + "index.html")
    tab.locator(".aa-Input").fill(words)
    tab.wait_for_selector(".search-result-link, .quarto-search-no-results")
    links = tab.locator("a.search-result-link").evaluate_all("(links) => links.map((e) => e.href)")
    pages = [re.sub(r"[?#].*", "", link).removeprefix(base) for link in links]
    return list(dict.fromkeys(pages))[:FIRST_RESULTS]


def _letters(text: str) -> str:
    """Only the letters and digits, which are the same in Markdown and on its page."""
    return re.sub(r"\\allowbreak|[\W_]", "", text)  # book.lua adds that command to formulas


def _missing_from_page(notebook: Path, seen: dict) -> Iterator[str]:
    """What a notebook has and its page lacks: prose, figures, or a place in the sidebar."""
    cells = read_nb(notebook).cells
    outputs = [
        output.get("data", {})
        for cell in cells
        if not cell.directives.keys() & {"hide", "export"}
        for output in cell.get("outputs", [])
    ]
    prose = [cell.source for cell in cells if cell.cell_type == "markdown"]
    prose += [output["text/markdown"] for output in outputs if "text/markdown" in output]
    on_page = _letters(seen["text"])
    for paragraph in "\n\n".join(prose).split("\n\n"):
        if _letters(html.unescape(MARKUP.sub("", paragraph))) not in on_page:
            yield f"prose is missing: {paragraph}"
    n_figures = sum("image/png" in output for output in outputs)
    if seen["figures"] < n_figures:
        yield f"shows {seen['figures']} of its {n_figures} figures"
    if not seen["listed"]:
        yield "is not in the sidebar"


def _sources(root: Path) -> dict[str, Path]:
    """The file behind each page: a notebook, or what tools/site.py wrote for a public name."""
    sources = {}
    for notebook in nbglob(root / "nbs", as_path=True):
        page = nbpath2html(notebook.relative_to(root / "nbs")).as_posix()
        if sources.setdefault(page, notebook) != notebook:
            sys.exit(f"Two notebooks would both become {page}: rename one")
    for written in (root / "_proc").glob("api/*/*.markdown"):
        sources[written.relative_to(root / "_proc").with_suffix(".html").as_posix()] = written
    return sources


def check(root: Path, searches: dict[str, str], shots: Path | None = None) -> list[str]:
    """The faults of the site built from the notebooks under `root`."""
    site = root / "_docs"
    faults = []
    pages = {}
    with browse(site) as (browser, base):
        for name, source in _sources(root).items():
            if not (site / name).exists():
                faults.append(f"{name}: the page is missing")
                continue
            with browser.new_page() as tab:
                pages[name], found = _inspect(tab, base, name, shots)
            if source.suffix == ".ipynb":
                found += _missing_from_page(source, pages[name])
            faults += [f"{name}: {' '.join(fault.split())[:160]}" for fault in found]
        for words, wanted in searches.items():
            first = _first_results(browser.new_page(), base, words)
            if wanted not in first:
                faults.append(f'a search for "{words}" finds {first}, and not {wanted}')

    for name, page in pages.items():
        links = page["links"]
        for link in [link.removeprefix(base) for link in links if link.startswith(base)]:
            path, anchor = map(unquote, urldefrag(link))
            path += "index.html" if (site / path).is_dir() else ""
            if not (site / path).is_file():
                faults.append(f"{name}: broken link: {link}")
            elif anchor and path in pages and anchor not in pages[path]["ids"]:
                faults.append(f"{name}: broken anchor: {link}")
    return list(dict.fromkeys(faults))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--screenshots", type=Path, metavar="FOLDER", help="save each page there")
    faults = check(ROOT, SEARCHES, parser.parse_args().screenshots)
    if faults:
        sys.exit("\n".join(faults))
    print(f"All {len(_sources(ROOT))} pages are sound.")
