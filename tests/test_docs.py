"""The manual's links, commands, names and worked example, against the code."""

import ast
import re
import shlex
from importlib import import_module
from pathlib import Path

import pytest

from flows.cli import _attach_negative_values, _parser
from rainlib.retrieval.quality import Quality
from rainlib.retrieval.registry import level2_variables
from rainlib.sensors import INSTRUMENTS
from rainlib.settings import Settings
from tests.support.granules import write_granule

ROOT = Path(__file__).parents[1]
PAGES = {page: page.read_text() for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]}
OURS = ("rainlib", "flows")
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_relative_links_resolve():
    broken = []
    for page, text in PAGES.items():
        for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", BLOCK.sub("", text)):
            path, _, anchor = link.partition("#")
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {link}")
    assert not broken


def test_commands_parse():
    code = "\n".join(body for text in PAGES.values() for _, body in BLOCK.findall(text)).replace("\\\n", " ")
    lines = re.findall(r"^(?:infra/env )?rainlib ([a-z].*)", code, re.MULTILINE)
    commands = [shlex.split(line, comments=True) for line in lines if "[-" not in line]  # brackets mark a synopsis
    assert commands
    for words in commands:
        try:
            _parser().parse_args(_attach_negative_values(words))
        except SystemExit:
            pytest.fail(f"rainlib {shlex.join(words)}")


def test_examples_import_only_public_names():
    examples = [ast.parse(body) for text in PAGES.values() for kind, body in BLOCK.findall(text) if kind == "python"]
    imports = [node for example in examples for node in ast.walk(example) if isinstance(node, ast.ImportFrom)]
    ours = [(node.module, item.name) for node in imports for item in node.names if node.module.startswith(OURS)]
    assert ours
    assert not [(module, name) for module, name in ours if name not in getattr(import_module(module), "__all__", ())]


def test_variables_and_quality_flags_are_named():
    names = {name for instrument in INSTRUMENTS.values() for name in level2_variables(instrument, Settings())}
    for module in [*ROOT.glob("rainlib/level3/**/*.py"), *ROOT.glob("rainlib/pipeline/products/*.py")]:
        names |= set(re.findall(r'"(\w+)": Variable\(', module.read_text()))
    names |= {flag.name.lower() for flag in Quality}
    assert not names - set(re.findall(r"\w+", "\n".join(PAGES.values()).lower()))


def test_the_analysis_example_runs(tmp_path, scheduler):
    write_granule(tmp_path, "aqua_amsre", "2005-07-01T01:00:00", lon=-150, rain=True)
    [(_, code)] = BLOCK.findall(PAGES[ROOT / "docs/analysis.md"])
    names = {}
    exec(code.replace("tcp://scheduler:8786", scheduler).replace("s3://archive/1C", str(tmp_path)), names)
    assert names["summary"].mean_rate.item() > 0
    assert 0 < names["summary"].raining.item() <= 1
