"""The docstrings of the public names, and the pages that are made of them."""

import doctest
import inspect

import matplotlib.pyplot as plt
import pytest
from fastcore.nbio import read_nb

from tools import api_pages, docstrings, notebooks, surface

MODULES = surface.namespaces()
CALLABLES = {
    name: value
    for name, value in surface.walk(MODULES)
    if surface.is_callable(value) and not name.endswith("__")
}


@pytest.mark.parametrize("name", CALLABLES)
def test_a_docstring_is_complete(name):
    assert not docstrings.omissions(CALLABLES[name])


@pytest.mark.parametrize("name", CALLABLES)
def test_an_example_runs_as_it_stands(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(CALLABLES[name]), {}, name, "", 0)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    failed = runner.run(example).failed
    plt.close("all")
    assert not failed


def test_each_omission_is_named():
    def scale(values, factor=2, **options) -> list:
        """Scale.

        Parameters
        ----------
        values : list
            What to scale.
        factor : int
        """

    entries = ["an entry for factor", "an entry for options"]
    assert docstrings.omissions(scale) == [*entries, "Returns", "Raises", "Examples"]


def test_every_public_name_has_a_page_or_an_anchor_on_one():
    pages = api_pages.pages(MODULES)
    assert len({path.lower() for path in pages}) == len(pages)
    addresses = api_pages.targets(MODULES)
    for name in surface.describe(MODULES):
        path, _, anchor = addresses[name].partition("#")
        assert path in pages
        assert not anchor or f"{{#{anchor}}}" in pages[path]


def test_the_saved_index_is_current():
    *_, cell = read_nb(notebooks.ROOT / "nbs/5_reference/01_api.ipynb").cells
    saved = "".join(cell.outputs[0]["data"]["text/markdown"])
    current = saved == api_pages.index(MODULES)
    assert current, "run `make outputs NB=nbs/5_reference/01_api.ipynb`"


def test_a_name_is_known_by_each_spelling_of_the_prose():
    addresses = api_pages.targets(MODULES)
    assert addresses["design"] == "api/functions/design.markdown"
    assert addresses["d.std"] == addresses["std"] == "api/classes/Design.markdown#std"
    assert "mse" not in addresses  # too common a word to be a link by itself


def test_docstring_text_survives_as_markdown():
    text = docstrings.prose("N_i < n_max, (*a, *b), `K_i * 2`\n\n>>> f(1)  # doctest: +SKIP\n2")
    assert text == "N<sub>i</sub> \\< n_max, (\\*a, \\*b), `K_i * 2`\n\n```python\n>>> f(1)\n2\n```"
    entries = list(docstrings.fields("a, b : int\n    One.\n\n    Two.\nc\n    Three."))
    assert entries == [("a, b", "int", "One.\n\nTwo."), ("c", "", "Three.")]
