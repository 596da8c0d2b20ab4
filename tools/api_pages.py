"""The API reference, as Markdown: an index, and a page for each public name."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from types import ModuleType

import yaml

from tools.docstrings import FIELD_SECTIONS, fields, prose, sections, summary
from tools.surface import is_callable, members, names, parameters

SIGNATURE_WIDTH = 88
RECEIVERS = {"Design": ["d", "design"], "ErrorCurve": ["curve"]}  # as the prose calls them


def page_path(name: str, value: object) -> str:
    """Where the page of a public name is.

    Classes stand apart, since some file systems take `design` for `Design`. The suffix is one that
    nbdev leaves alone: it deletes each staged .md and .qmd file that has no source in nbs/.
    """
    return f"api/{'classes' if inspect.isclass(value) else 'functions'}/{name}.markdown"


def definition(value: object) -> tuple[str, str]:
    """The notebook that exports an object, as a path from nbs/, and the id of the cell."""
    lines, start = inspect.findsource(inspect.unwrap(value))
    return re.findall(r"(?m)^# %% \S*?nbs/(\S+) #(\S+)$", "".join(lines[:start]))[-1]


def public(modules: dict[str, ModuleType]) -> dict[str, object]:
    """Every public function and class, by its name after `st.`."""
    return {
        prefix + name: value
        for prefix, module in modules.items()
        for name, value in names(module).items()
    }


def targets(modules: dict[str, ModuleType]) -> dict[str, str]:
    """The address of each public name and member, by each way in which the prose may spell it."""
    found = {}
    for name, value in public(modules).items():
        short = name.rpartition(".")[2]
        spellings = [name, short] if inspect.isclass(value) or "_" in short else [name]
        for spelling in spellings:
            found.setdefault(spelling, page_path(name, value))
            for key, member in members(value).items() if inspect.isclass(value) else ():
                address = f"{page_path(name, value)}#{key}"
                for owner in [spelling, *RECEIVERS.get(name, [])]:
                    found.setdefault(f"{owner}.{key}", address)
                if name == "Design" and is_callable(member):
                    found.setdefault(key, address)
    return found


def linked_type(kind: str, classes: dict[str, str]) -> str:
    """The type of a parameter, with a link for each public class that it names."""

    def link(word: re.Match) -> str:
        return f"[{word[0]}](/{classes[word[0]]})" if word[0] in classes else word[0]

    return re.sub(r"\b[A-Z]\w+", link, prose(kind.replace("`", "")))


def field(name: str, kind: str, description: str, classes: dict[str, str]) -> str:
    """One entry of a list of parameters. Under Returns and Raises, the name may be a type."""
    head = f"- **{linked_type(name, classes)}**"
    if kind:
        head += f" *{linked_type(kind, classes)}*"
    return head + ("\\\n" + textwrap.indent(prose(description), "  ") if description else "")


def signature(name: str, value: object) -> str:
    """The call, as a code block wrapped at commas."""
    parts = [part.replace(" ", "\N{NO-BREAK SPACE}") for part in parameters(value)]
    call = textwrap.fill(f"{name}({', '.join(parts)})", SIGNATURE_WIDTH, subsequent_indent="    ")
    return "```python\n" + call.replace("\N{NO-BREAK SPACE}", " ") + "\n```"


def docstring(value: object, classes: dict[str, str]) -> Iterator[str]:
    """All of a docstring but its Attributes."""
    for title, text in sections(value).items():
        if title == "Attributes":
            continue
        if title:
            yield f"[{title}]{{.rubric}}"
        if title == "See Also":
            for related, reason, more in fields(text):
                quoted = ", ".join(f"`{name.strip('` ')}`" for name in related.split(","))
                yield " ".join(filter(None, [quoted + ":" * bool(reason + more), reason, more]))
        elif title in FIELD_SECTIONS:
            yield "\n".join(field(*entry, classes) for entry in fields(text))
        else:
            yield prose(text)


def attributes(cls: type) -> Iterator[tuple[list[str], str, str]]:
    """The names, type and description of each attribute, from whichever docstring has them."""
    left = {key: value for key, value in members(cls).items() if not is_callable(value)}
    for base in cls.__mro__:
        for keys, kind, description in fields(sections(base).get("Attributes", "")):
            if described := [key for key in keys.split(", ") if key in left]:
                yield described, kind, description
                left = {key: value for key, value in left.items() if key not in described}
    for key in [key for key, value in left.items() if hasattr(value, "__get__")]:
        yield [key], "", sections(left.pop(key))[""]
    arguments = {part.split("=")[0] for part in parameters(cls)}
    if given := [key for key in left if key in arguments]:
        yield given, "", "From the argument of the same name."
    yield from (([key], "", "") for key in left if key not in given)


def class_members(name: str, cls: type, classes: dict[str, str]) -> Iterator[str]:
    """The attributes and methods of a class, each with an anchor."""
    rows = []
    for keys, kind, description in attributes(cls):
        anchors = "".join(f"[]{{#{key}}}" for key in keys)
        rows.append("- " + anchors + field(", ".join(keys), kind, description, classes)[2:])
    if rows:
        yield "[Attributes]{.rubric}"
        yield "\n".join(rows)
    short = name.rpartition(".")[2]
    for key, method in members(cls).items():
        if is_callable(method):
            yield f"## `{short}.{key}` {{#{key}}}"
            yield signature(f"{short}.{key}", method)
            yield from docstring(method, classes)


def entry_page(name: str, value: object, classes: dict[str, str]) -> str:
    """The page of one public function or class."""
    notebook, cell = definition(value)
    # Without its namespace, or a search for "submodular" would list every function before the book.
    front_matter = {"title": value.__name__, "notebook-file": notebook, "body-classes": "api"}
    links = [
        "[API index](/5_reference/01_api.ipynb)",
        f"[The notebook that explains it](/{notebook})",
        f"[Source](/{notebook}#{cell})",
    ]
    blocks = [f"---\n{yaml.safe_dump(front_matter)}---", f"[{' · '.join(links)}]{{.page-links}}"]
    if inspect.isclass(value) and issubclass(value, Exception):
        blocks.append(f"A kind of `{value.__base__.__name__}`.")
    else:
        blocks.append(signature(qualified(name), value))
    blocks += docstring(value, classes)
    if inspect.isclass(value):
        blocks += class_members(name, value, classes)
    return "\n\n".join(blocks) + "\n"


def qualified(name: str) -> str:
    """A name as a program spells it. The estimators are not loaded by `import stsense as st`."""
    return f"stsense.{name}" if name.startswith("estimators.") else f"st.{name}"


def pages(modules: dict[str, ModuleType]) -> dict[str, str]:
    """The page of each public name, by its path."""
    everything = public(modules)
    classes = {
        value.__name__: page_path(name, value)
        for name, value in everything.items()
        if inspect.isclass(value)
    }
    return {
        page_path(name, value): entry_page(name, value, classes)
        for name, value in everything.items()
    }


def index(modules: dict[str, ModuleType]) -> str:
    """For each namespace, a table of its names. The site links each name to its page."""
    blocks = []
    for prefix, module in modules.items():
        if not names(module):
            continue
        blocks.append(f"## {qualified(prefix).removesuffix('.') if prefix else 'The top level'}")
        table = ["| Name | Summary |", "|---|---|"]
        for name, value in names(module).items():
            text = summary(value).replace("|", r"\|")
            table.append(f"| `{prefix}{name}` | {text} |")
        blocks.append("\n".join(table))
    return "\n\n".join(blocks)
