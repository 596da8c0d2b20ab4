"""The API page, as Markdown, from the public names and their NumPy-style docstrings."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from tools.surface import is_callable, members, names, parameters

FIELD_SECTIONS = {
    "Parameters",
    "Other Parameters",
    "Returns",
    "Yields",
    "Raises",
    "Warns",
    "Attributes",
    "See Also",
}
WIDTH = 88
_INLINE = re.compile(
    r"(`+).+?\1|\$\$.+?\$\$|\$.+?\$|(?P<literal>[*<\"])"
    r"|(?:(?<=\b[A-Za-zΑ-ω])|(?<=[•×∘]))_(?P<index>[^\W_]{1,2})\b",
    re.S,
)


def sections(value: Any) -> dict[str, str]:
    """A docstring's sections by title. The opening text has the title ""."""
    opening, *rest = re.split(r"^(\w[\w ]*)\n-{3,}$", inspect.getdoc(value) or "", flags=re.M)
    return {"": opening.strip()} | {k: text.strip("\n") for k, text in zip(rest[::2], rest[1::2])}


def _inline(match: re.Match) -> str:
    """Keep code and mathematics, escape Markdown's signs, and set the i of N_i as a subscript."""
    if match["index"]:
        return f"<sub>{match['index']}</sub>"
    return "\\" + match[0] if match["literal"] else match[0]


def prose(text: str) -> str:
    """Docstring text as Markdown. Doctests and indented paragraphs become code blocks."""
    blocks = []
    for block in re.split(r"\n\s*\n", text.strip("\n")):
        words, prompt, code = block.partition(">>>")
        if words.startswith("    "):
            blocks.append(f"```text\n{textwrap.dedent(words)}\n```")
        elif words.strip():
            words = re.sub(r":math:`(.+?)`", r"$\1$", words, flags=re.S)
            blocks.append(_INLINE.sub(_inline, words))
        if prompt:
            code = re.sub(r" *# doctest:.*", "", prompt + code)
            blocks.append(f"```python\n{code}\n```")
    return "\n\n".join(blocks)


def fields(text: str) -> Iterator[tuple[str, str, str]]:
    """The name, type and description of each entry of a section such as Parameters."""
    for head, body in re.findall(r"^(\S.*)((?:\n(?: .*)?$)*)", text, flags=re.M):
        name, _, kind = head.partition(" : ")
        yield name, kind, textwrap.dedent(body).strip()


def field(name: str, kind: str, description: str, anchors: str = "") -> str:
    """One entry of a list of parameters or attributes."""
    head = f"- {anchors}**{prose(name)}**" + (f" *{prose(kind)}*" if kind else "")
    return head + ("\\\n" + textwrap.indent(prose(description), "  ") if description else "")


def signature(name: str, value: Any) -> str:
    """The call, as a code block wrapped at commas."""
    parts = [part.replace(" ", "\N{NO-BREAK SPACE}") for part in parameters(value)]
    call = textwrap.fill(f"{name}({', '.join(parts)})", WIDTH, subsequent_indent="    ")
    return "```python\n" + call.replace("\N{NO-BREAK SPACE}", " ") + "\n```"


def anchor(name: str) -> str:
    """A target for links such as `#Design.sample`."""
    return f'<a id="{name}"></a>'


def summary(value: Any) -> str:
    """The first paragraph of a docstring, on one line."""
    return prose(" ".join(sections(value)[""].split("\n\n")[0].split()))


def notebook_link(value: Any) -> Iterator[str]:
    """A link to the notebook that exports an object."""
    module = inspect.getmodule(value)
    text = Path(module.__file__).read_text(encoding="utf-8")
    if match := re.search(r"File to edit: (?:\.\./)*nbs/(\S+\.ipynb)", text):
        yield f"Explained in [`{module.__name__}`](../{match[1]})."


def docstring(value: Any) -> Iterator[str]:
    """All of a docstring but its Attributes."""
    for title, text in sections(value).items():
        if title == "Attributes":
            continue
        if title:
            yield f"###### {title}"
        yield "\n".join(field(*f) for f in fields(text)) if title in FIELD_SECTIONS else prose(text)


def attributes(name: str, cls: type) -> Iterator[str]:
    """The attributes and properties of a class, in the words of its docstring where it has any."""
    left = {key: value for key, value in members(cls).items() if not is_callable(value)}
    rows = []
    for base in cls.__mro__:
        for keys, kind, description in fields(sections(base).get("Attributes", "")):
            if new := [key for key in keys.split(", ") if key in left]:
                rows.append((new, kind, description))
                left = {key: value for key, value in left.items() if key not in new}
    rows += [([k], "", sections(v)[""]) for k, v in left.items() if hasattr(v, "__get__")]
    plain = {key: value for key, value in left.items() if not hasattr(value, "__get__")}
    arguments = {part.split("=")[0] for part in parameters(cls)}
    if given := [key for key in plain if key in arguments]:
        rows.append((given, "", "From the argument of the same name."))
    rows += [([k], v if isinstance(v, str) else "", "") for k, v in plain.items() if k not in given]
    if rows:
        yield "###### Attributes"
        yield "\n".join(
            field(", ".join(keys), kind, text, "".join(anchor(f"{name}.{key}") for key in keys))
            for keys, kind, text in rows
        )


def entry(name: str, value: Any, seen: dict[Any, str]) -> Iterator[str]:
    """A function, or a class with its members. A method already in `seen` is only linked to."""
    yield f"### `{name.split('.')[-1]}` {anchor(name)}"
    if not is_callable(value):
        yield f"`st.{name}` is a `{type(value).__name__}`."
        return
    if inspect.isclass(value) and issubclass(value, Exception):
        yield f"A kind of `{value.__base__.__name__}`."
    else:
        yield signature(f"st.{name}", value)
    yield from docstring(value)
    if inspect.isclass(value):
        yield from attributes(name, value)
    yield from notebook_link(value)
    for key, method in members(value).items() if inspect.isclass(value) else ():
        if is_callable(method):
            full, short = f"{name}.{key}", f"{name.split('.')[-1]}.{key}"
            yield f"#### `{short}` {anchor(full)}"
            yield signature(short, method)
            first = seen.setdefault(method, full)
            yield from docstring(method) if first == full else [f"As [`{first}`](#{first})."]


def page(modules: dict[str, ModuleType]) -> str:
    """For each namespace, a table of its names and then their entries."""
    blocks, seen = [], {}
    for prefix, module in modules.items():
        if not (public := names(module)):
            continue
        blocks.append(f"## {'st.' + prefix[:-1] if prefix else 'The top level'}")
        if prefix and module.__doc__:
            blocks.append(summary(module).removesuffix(".") + ".")
        table = ["| Name | Summary |", "|---|---|"]
        for name, value in public.items():
            text = summary(value).replace("|", r"\|") if is_callable(value) else ""
            table.append(f"| [`{name}`](#{prefix}{name}) | {text} |")
        blocks.append("\n".join(table))
        for name, value in public.items():
            blocks += entry(prefix + name, value, seen)
    return "\n\n".join(blocks)
