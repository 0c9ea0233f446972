"""Who may import whom. Imports are read from the source, so those inside functions count too."""

import ast
from collections import defaultdict
from graphlib import TopologicalSorter

import pytest

from tests.support.source import MODULES, ROOT

SCIENCE = ("sensors", "environment", "forward", "retrieval", "level3", "validation")
PLUMBING = (
    *("rainlib.store", "rainlib.readers", "rainlib.archive", "rainlib.pipeline", "rainlib.io.storage"),
    *("dask", "distributed", "prefect", "fsspec", "zarr"),
)
LOOSE = {"access", "errors", "settings", "swath", "variables", "version", "windows"}
# Each imports only from the rows before its own, and from its own row. docs/architecture.md draws them.
LAYERS = (
    ("errors", "version", "io"),
    ("sensors", "access", "settings", "swath", "variables", "windows"),
    ("environment", "forward", "retrieval", "level3", "validation"),
    ("readers", "archive", "store"),
    ("calibration", "simulate", "plot"),
    ("pipeline",),
    ("analysis",),
)


def imported(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "a relative import would escape these checks"
            for alias in node.names:
                name = f"{node.module}.{alias.name}"
                yield name if name in MODULES else node.module


IMPORTS = {name: set(imported(tree)) for name, tree in MODULES.items()}


def within(name, *packages):
    return any(f"{name}.".startswith(f"{package}.") for package in packages)


def crossings(package, forbidden):
    modules = [name for name in IMPORTS if within(name, package)]
    assert modules
    return [(name, target) for name in modules for target in IMPORTS[name] if within(target, *forbidden)]


def subpackage(name):
    return ".".join(name.split(".")[:2])


@pytest.mark.parametrize("package", SCIENCE)
def test_science_imports_no_plumbing(package):
    assert crossings(f"rainlib.{package}", PLUMBING) == []


def test_the_library_imports_neither_prefect_nor_flows():
    assert crossings("rainlib", ("prefect", "flows")) == []


def test_only_the_vocabulary_and_the_flows_lie_loose():
    assert {path.stem for path in ROOT.glob("rainlib/[a-z]*.py")} == LOOSE
    at_top = [f"flows.{path.stem}" for path in ROOT.glob("flows/[a-z]*.py")]
    assert all(any(within(target, "prefect") for target in IMPORTS[name]) for name in at_top)
    assert [pair for name in at_top for pair in crossings(name, ("flows.cli", "rich", "argparse"))] == []


def test_imports_go_down_the_layers():
    row = {f"rainlib.{name}": number for number, names in enumerate(LAYERS) for name in names}
    pairs = [pair for pair in crossings("rainlib", ("rainlib",)) if "rainlib" not in pair]
    assert [(name, target) for name, target in pairs if row[subpackage(name)] < row[subpackage(target)]] == []


def test_algorithms_share_only_what_is_common():
    packages = [f"rainlib.retrieval.{path.parent.name}" for path in ROOT.glob("rainlib/retrieval/*/__init__.py")]
    own = [package for package in packages if package != "rainlib.retrieval.common"]
    assert [pair for package in packages for pair in crossings(package, set(own) - {package})] == []


def test_modules_form_no_cycle():
    assert set(TopologicalSorter(IMPORTS).static_order()) >= set(MODULES)  # a CycleError names the cycle


def test_the_subpackages_of_the_library_form_no_cycle():
    graph = defaultdict(set)
    for name, target in crossings("rainlib", ("rainlib",)):
        if subpackage(name) != subpackage(target):
            graph[subpackage(name)].add(subpackage(target))
    order = list(TopologicalSorter(graph).static_order())
    assert order.index("rainlib.retrieval") < order.index("rainlib.pipeline")


@pytest.mark.parametrize("package", ["rainlib", "flows"])
def test_no_module_uses_the_private_names_of_another(package):
    used = []
    for name in (name for name in MODULES if within(name, package)):
        nodes = list(ast.walk(MODULES[name]))
        ours = {
            alias.asname or alias.name: f"{node.module}.{alias.name}"
            for node in nodes
            if isinstance(node, ast.ImportFrom) and node.module in MODULES
            for alias in node.names
        }
        reached = [
            f"{ours[node.value.id]}.{node.attr}"
            for node in nodes
            if isinstance(node, ast.Attribute) and ours.get(getattr(node.value, "id", None)) in MODULES
        ]
        used += [(name, target) for target in [*ours.values(), *reached] if "._" in target and target[-2:] != "__"]
    assert used == []
