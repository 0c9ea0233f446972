"""The project's modules as syntax trees, by dotted name."""

import ast
from pathlib import Path

ROOT = Path(__file__).parents[2]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(path.read_bytes())
    for package in ("rainlib", "flows")
    for path in sorted((ROOT / package).rglob("*.py"))
}
