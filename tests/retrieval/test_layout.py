"""What algorithms share lives in retrieval/common."""

from rainlib.retrieval.registry import ALGORITHMS
from tests.test_layering import crossings


def test_no_package_imports_from_another_algorithm():
    for package in (*ALGORITHMS, "best", "common"):
        others = [f"rainlib.retrieval.{name}" for name in (*ALGORITHMS, "best") if name != package]
        assert crossings(f"rainlib.retrieval.{package}", others) == []
