"""The public names: recorded, documented, and safe from unseen change."""

import inspect
import re
from functools import cached_property
from types import ModuleType

import pytest

from tools import api_page, notebooks, surface


def test_the_package_matches_its_record():
    broken, added = surface.compare(surface.recorded(), surface.describe(surface.namespaces()))
    assert not broken, "public names are kept: undo the change"
    assert not added, "if these are meant to be public, run `make api`"


def test_every_public_callable_has_a_docstring():
    bare = [
        name
        for name, value in surface.walk(surface.namespaces())
        if surface.is_callable(value) and not name.endswith("__") and not inspect.getdoc(value)
    ]
    assert not bare


def test_the_api_page_has_every_public_name_once():
    modules = surface.namespaces()
    anchors = re.findall(r'<a id="(.+?)">', api_page.page(modules))
    assert sorted(anchors) == sorted(surface.describe(modules))


def test_the_saved_api_page_is_current():
    *_, cell = notebooks.read(notebooks.ROOT / "nbs/reference/01_api.ipynb")
    saved = "".join(cell.outputs[0]["data"]["text/markdown"])
    current = saved == api_page.page(surface.namespaces())
    assert current, "run `make outputs NB=nbs/reference/01_api.ipynb`"


def test_inherited_members_are_recorded_without_annotations():
    class Base(dict):
        size: int
        _secret: int

        @cached_property
        def error(self) -> float: ...

        @classmethod
        def fit(cls, data: list[int], *, rank=(3,)): ...

    class Child(Base):
        def __init__(self, factors, noise=1.0, **options): ...

        def sample(self, X, *rest, fill=None): ...

    module = ModuleType("example")
    module.Child, module.Base, module.__all__ = Child, Base, ["Child"]
    assert surface.describe({"": module}) == {
        "Child": ["factors", "noise=1.0", "**options"],
        "Child.size": "attribute",
        "Child.error": "attribute",
        "Child.fit": ["data", "*", "rank=(3,)"],
        "Child.sample": ["X", "*rest", "fill=None"],
    }


OLD = {"f": ["a", "b=1", "*", "c=2"]}


@pytest.mark.parametrize(
    "new",
    [
        {},
        {"f": "attribute"},
        {"f": ["a", "b=1"]},
        {"f": ["x", "b=1", "*", "c=2"]},
        {"f": ["a", "b=0", "*", "c=2"]},
        {"f": ["a", "*", "b=1", "c=2"]},
        {"f": ["a", "d=0", "b=1", "*", "c=2"]},
        {"f": ["a", "b=1", "*", "c=2", "d"]},
    ],
)
def test_a_removal_or_change_is_breaking(new):
    broken, added = surface.compare(OLD, new)
    assert broken and not added


@pytest.mark.parametrize(
    "new",
    [
        OLD | {"g": []},
        {"f": ["a", "b=1", "d=0", "*", "c=2"]},
        {"f": ["a", "b=1", "*", "d=0", "c=2"]},
    ],
)
def test_a_new_name_or_option_is_an_addition(new):
    broken, added = surface.compare(OLD, new)
    assert added and not broken


def test_docstring_text_survives_as_markdown():
    text = api_page.prose("N_i < n_max, (*a, *b), `K_i * 2`\n\n>>> f(1)  # doctest: +SKIP\n2")
    assert text == "N<sub>i</sub> \\< n_max, (\\*a, \\*b), `K_i * 2`\n\n```python\n>>> f(1)\n2\n```"
    entries = list(api_page.fields("a, b : int\n    One.\n\n    Two.\nc\n    Three."))
    assert entries == [("a, b", "int", "One.\n\nTwo."), ("c", "", "Three.")]
