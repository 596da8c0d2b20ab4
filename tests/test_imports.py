"""What the package imports: little at first, only what it declares, and in one direction."""

import ast
import importlib.util
import re
import subprocess
import sys
from configparser import ConfigParser
from graphlib import TopologicalSorter

from tools.notebooks import ROOT

# A part of the package may import itself and the parts before it.
ORDER = [
    "core",
    "bases",
    "models",
    "recovery",
    "learning",
    "submodular",
    "search.objectives",
    "search.constraints",
    "search",
    "bounds",
    "labelled",
    "api",
    "plot",
    "datasets",
    "estimators",
    "experiments",
    "deprecated",
    "",  # the top level
    "__main__",
]
HEAVY = {"tensorly", "networkx", "matplotlib", "xarray", "pandas", "dask", "sklearn"}
HEAVY |= {"geopandas", "cartopy"}

SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path.read_text(encoding="utf-8")
    for path in ROOT.glob("stsense/**/*.py")
    if path.name != "_modidx.py" and ".ipynb_checkpoints" not in path.parts
}
SETTINGS = ConfigParser()
SETTINGS.read(ROOT / "settings.ini", encoding="utf-8")


def imported(module):
    """The modules that one imports: at its top, inside its functions, or only for types."""
    for node in ast.walk(ast.parse(SOURCES[module])):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            relative = "." * node.level + (node.module or "")
            source = importlib.util.resolve_name(relative, module.rpartition(".")[0])
            for name in (f"{source}.{alias.name}" for alias in node.names):
                yield name if {name, f"{name}.__init__"} & SOURCES.keys() else source


IMPORTS = {module.removesuffix(".__init__"): set(imported(module)) for module in SOURCES}
GRAPH = {module: (names & IMPORTS.keys()) - {module} for module, names in IMPORTS.items()}


def part(module):
    path = module.split(".")[1:]
    return next(name for name in (".".join(path[:2]), ".".join(path[:1])) if name in ORDER)


def declared(key):
    """The import names of the packages that settings.ini lists under a key."""
    listed = SETTINGS["DEFAULT"][key].replace("scikit-learn", "sklearn").split()
    return {re.match(r"[\w-]+", requirement)[0].replace("-", "_") for requirement in listed}


def test_importing_the_package_loads_no_heavy_library():
    script = "import sys, stsense; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "stsense" in loaded and not loaded & HEAVY


def test_imports_run_one_way():
    assert {part(module) for module in GRAPH} == set(ORDER)
    backwards = [
        f"{module} imports {name}"
        for module, names in GRAPH.items()
        for name in names
        if ORDER.index(part(name)) > ORDER.index(part(module))
    ]
    assert not backwards


def test_imports_have_no_cycle():
    order = list(TopologicalSorter(GRAPH).static_order())  # raises CycleError, naming the cycle
    assert order.index("stsense.core.types") < order.index("stsense.core.algebra")


def test_only_the_top_level_imports_the_old_paths():
    users = {
        part(module)
        for module, names in GRAPH.items()
        if any(part(name) == "deprecated" for name in names)
    }
    assert users - {"deprecated"} == {""}


def modules_that_match(pattern):
    return [
        module
        for module, source in SOURCES.items()
        if re.search(pattern, source) and part(module) != "deprecated"
    ]


def test_few_modules_ask_what_kind_a_model_is():
    classes = (
        r"isinstance\([^)]*\b(Tucker|CP|Basis|Kronecker|KhatriRao|Dense|Factored)(Model|Map)?\b"
    )
    asking = modules_that_match(rf"{classes}|\.diagonal_core|linear_map\([\w.]+\)\.factors")
    assert 0 < len(asking) <= 7, asking


def test_the_api_leaves_tables_to_the_labelled_package():
    knowing = modules_that_match(r'\b(is_table|as_table)\(|\.i?loc\[|import_extra\("pandas"')
    assert any(part(module) == "labelled" for module in knowing)
    assert len([module for module in knowing if part(module) == "api"]) <= 1, knowing


def is_private(name):
    return name.startswith("_") and not name.startswith("__")


def foreign_private_names(source):
    """The private names that a module imports, or takes from an object, without defining them."""
    nodes = list(ast.walk(ast.parse(source)))
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    defined = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    defined |= {ast.unparse(node.target) for node in nodes if isinstance(node, ast.AnnAssign)}
    defined |= {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
    inherited = ("self", "cls", "super()", "sys")
    used = {node.attr for node in attributes if ast.unparse(node.value) not in inherited}
    imports = {node.name for node in nodes if isinstance(node, ast.alias)}
    named_tuple_methods = {"_replace", "_asdict"}
    return sorted(filter(is_private, imports | (used - defined - named_tuple_methods)))


def test_no_module_reaches_into_the_private_names_of_another():
    assert foreign_private_names("from a import _b\nmodel._rows(self._size)") == ["_b", "_rows"]
    found = {module: foreign_private_names(source) for module, source in SOURCES.items()}
    assert not {module: names for module, names in found.items() if names}


def test_no_class_extends_a_private_class():
    steps = re.findall(r"^class (\w+)\((?:.*, )?_[A-Z]", "\n".join(SOURCES.values()), re.M)
    assert not steps


def test_few_lines_give_up_on_types():
    lines = "\n".join(SOURCES.values()).splitlines()
    assert len([line for line in lines if re.search(r"\bAny\b", line)]) <= 80


def test_every_imported_library_is_declared():
    libraries = {name.split(".")[0] for names in IMPORTS.values() for name in names}
    extras = ["labels", "dask", "data", "sklearn"]
    keys = ["requirements", *(f"{extra}_requirements" for extra in extras)]
    # typing_extensions is imported for mypy alone, which brings it.
    allowed = {"stsense", "typing_extensions", *sys.stdlib_module_names}.union(*map(declared, keys))
    assert "numpy" in libraries and not libraries - allowed


def test_each_extra_that_an_error_recommends_holds_the_missing_library():
    calls = re.findall(r'import_extra\(\s*"(\w+)[\w.]*",\s*"(\w+)"', "\n".join(SOURCES.values()))
    assert calls
    for library, extra in calls:
        assert library in declared(f"{extra}_requirements"), f"{library} is not in [{extra}]"
