"""What the source imports is declared, and what is declared is pinned."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions

from tests.support.source import MODULES, ROOT


def names(requirements):
    return {re.sub(r"[_.]", "-", re.match(r"[\w.-]+", line)[0]).lower() for line in requirements}


DECLARED = names(tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])


def test_each_imported_package_is_declared():
    trees = [*MODULES.values(), *(ast.parse(path.read_bytes()) for path in ROOT.glob("infra/fits/*.py"))]
    nodes = [node for tree in trees for node in ast.walk(tree)]
    imported = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    imported |= {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    packages = {name.partition(".")[0] for name in imported} - sys.stdlib_module_names - {"rainlib", "flows", "infra"}
    providers = packages_distributions()
    assert "numpy" in packages
    assert {package for package in packages if not names(providers.get(package, [package])) & DECLARED} == set()


def test_each_declared_package_is_pinned():
    assert DECLARED - names((ROOT / "infra/constraints.txt").read_text().splitlines()) == set()
