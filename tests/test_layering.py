"""Who may import whom. Imports are read from the source, so those inside functions count too."""

import ast
from collections import defaultdict
from graphlib import TopologicalSorter

import pytest

from tests.support.source import MODULES

SCIENCE = ("sensors", "environment", "forward", "retrieval", "level3", "validation")
PLUMBING = (
    "rainlib.store",
    "rainlib.readers",
    "rainlib.pipeline",
    "rainlib.io.storage",
    "dask",
    "distributed",
    "prefect",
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
