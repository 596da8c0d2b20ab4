"""The site of a small project, built by nbdev and Quarto, and each fault that its check finds."""

import base64
import io
import json
import shutil
import socket
import subprocess

import pytest
import yaml
from matplotlib.image import imsave

from tools.notebooks import ROOT
from tools.site import KATEX

check_site = pytest.importorskip("tools.check_site", reason="`make setup` installs Playwright")
pytestmark = pytest.mark.skipif(
    not (shutil.which("quarto") and KATEX.exists() and check_site.chromium()),
    reason="needs Chromium, and Quarto from `make setup`",
)

SETS = """## The user's gains

**Theorem.** A submodular $f$ obeys

$$
f(S) \\le \\sum_i f(i). \\tag{1}
$$

*Proof.* Add one element at a time.

Each gains no more than it would alone. $\\square$

That is all, and `st.design` does not need it.

**Exercise.** Is the converse true?"""


def figure():
    file = io.BytesIO()
    imsave(file, [[0, 1], [1, 0]], format="png")
    data = {"image/png": base64.b64encode(file.getvalue()).decode()}
    return {"output_type": "display_data", "data": data, "metadata": {}}


def printed(text, name="stdout"):
    return {"output_type": "stream", "name": name, "text": text}


def write(path, *cells):
    """Write a notebook. A string is a Markdown cell, and a list is code followed by its outputs."""
    made = [
        {"cell_type": "markdown", "source": cell}
        if isinstance(cell, str)
        else {"cell_type": "code", "source": cell[0], "outputs": cell[1:], "execution_count": None}
        for cell in cells
    ]
    made = [cell | {"id": f"c{i}", "metadata": {}} for i, cell in enumerate(made)]
    kernel = {"kernelspec": {"display_name": "python3", "language": "python", "name": "python3"}}
    notebook = {"cells": made, "metadata": kernel, "nbformat": 4, "nbformat_minor": 5}
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(notebook))


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    root = tmp_path_factory.mktemp("project")
    nbs = root / "nbs"
    shutil.copytree(ROOT / "nbs/6_internals/site", nbs / "6_internals/site")
    config = yaml.safe_load((ROOT / "_quarto.yml").read_text())
    config["website"]["sidebar"]["contents"] = ["index.ipynb", {"auto": "3_book"}]
    (nbs / "_quarto.yml").write_text(yaml.safe_dump(config))
    shutil.copy(ROOT / "pyproject.toml", root)
    write(
        nbs / "index.ipynb",
        "# Home\n\n> A summary",
        "See [sets](3_book/1_problem/09_sets.ipynb#The-user's-gains).",
        "- [Sets](3_book/1_problem/09_sets.ipynb): Why.",
        ["# | hide\nsecret = 1", printed("secret")],
        ["# | echo: false\n# | fig-alt: A square: two by two\ndraw_secret()", figure()],
    )
    write(
        nbs / "3_book/1_problem/09_sets.ipynb",
        "# Sets\n\n> Diminishing returns",
        SETS,
        ["# | default_exp models.sets"],
        ["# | thumbnail\n# | fig-alt: A square\ndraw()", figure()],
        ["# | exports\nanswer = 42"],
    )
    write(
        nbs / "stray/10_faulty.ipynb",
        "# Faulty\n\n> In every way\n\nWords that nbdev drops.",
        "[Anchor](../3_book/1_problem/09_sets.ipynb#nowhere)",
        "\\alpha, $\\frac{1}$, $\\nosuch$, @eq-one",
        ["x = 1\n# | exports", printed("Skipped: /home/me/data"), printed("careful", "stderr")],
        ["draw()", figure()],
        ["draw()", figure()],
        '<div style="width: 600px">Broad</div>',
    )
    subprocess.run(["nbdev-proc-nbs"], cwd=root, check=True)
    shutil.rmtree(root / "_proc/api")  # the real site's check covers these pages
    subprocess.run(["quarto", "render"], cwd=root / "_proc", check=True)
    (root / "_proc/_docs").rename(root / "_docs")
    return root


def test_plain_markdown_gets_the_features_of_the_site(project):
    with check_site.browse(project / "_docs") as (browser, base):
        tab = browser.new_page()
        tab.goto(base + "index.html")
        assert "secret" not in tab.content()
        tab.locator(".gallery a:has(img)").click()
        assert tab.inner_text("h1.title") == "9. Sets"
        assert tab.inner_text(".statement .tag") == "(1)"
        assert "alone" in tab.inner_text(".argument") and "all" not in tab.inner_text(".argument")
        assert "converse" in tab.inner_text(".question")
        assert tab.inner_text("details[open] summary") == "stsense.models.sets"
        assert "api/functions/design" in tab.get_attribute("main a:has(code)", "href")
        with tab.expect_download() as started:
            tab.click("a[download]")
        notebook = project / "nbs/3_book/1_problem/09_sets.ipynb"
        assert started.value.path().read_bytes() == notebook.read_bytes()


def test_the_readme_shows_what_the_front_page_shows(project):
    subprocess.run(["nbdev-readme"], cwd=project, check=True)
    text = (project / "README.md").read_text()
    assert "> A summary" in text and "secret" not in text
    assert "(nbs/3_book/1_problem/09_sets.ipynb#The-user's-gains)" in text
    [picture] = project.glob("index_files/*/*.png")
    assert f"![A square: two by two]({picture.relative_to(project)})" in text


def test_the_check_finds_each_fault(project):
    shutil.rmtree(project / "_proc/api", ignore_errors=True)
    page = project / "_docs/stray/faulty.html"
    max(page.parent.rglob("*.png")).unlink()
    extra = '<a href="gone.html">Gone</a><script>undefined_name</script>'
    with socket.create_server(("127.0.0.1", 0)) as elsewhere:  # stands in for a CDN
        extra += f'<script src="http://127.0.0.1:{elsewhere.getsockname()[1]}/x.js"></script>'
        text = page.read_text().replace("</main>", extra + "</main>")
        page.write_text(text.replace("<img", "<br", 1).replace(' download=""', ""))
        searches = {"submodular": "3_book/1_problem/sets.html", "xylophone": "index.html"}
        *faults, not_found = sorted(
            check_site.check(project, searches), key=lambda fault: "search" in fault
        )
    assert not_found == 'a search for "xylophone" finds [], and not index.html'
    elsewhere = [fault for fault in faults if not fault.startswith("stray/faulty.html: ")]
    assert all("broken link: api/" in fault for fault in elsewhere), elsewhere
    for expected in [
        "prose is missing: Words that nbdev drops.",
        "is not in the sidebar",
        "broken anchor: 3_book/1_problem/sets.html#nowhere",
        "broken link: stray/gone.html",
        "raw LaTeX: \\alpha",
        "cannot set: \\frac{1",
        "cannot set: \\nosuch",
        "raw markup: @eq-",
        "a directive: # | exports",
        "saved without its data",
        "a local path",
        "error output: careful",
        "console error: undefined_name",
        "needs the network",
        "shows 1 of its 2 figures",
        "a figure did not load",
        "has no fig-alt",
        "offers no notebook",
        "too wide for a phone: <div> Broad",
    ]:
        assert any(expected in fault for fault in faults), f"{expected} is not in {faults}"
