"""Every public function and class says what it takes, and every public function what it returns."""

import inspect
import re
from enum import Enum
from importlib import import_module

import pytest
from pydantic import BaseModel

from tests.test_public_names import PUBLIC

NAMES = [f"{module}:{name}" for module, names in PUBLIC.items() for name in names]


def parameters_of(thing):
    """Those that a docstring must name. Settings describe each field where it is declared."""
    if inspect.isclass(thing) and issubclass(thing, Enum | Exception | BaseModel):
        return []
    return list(inspect.signature(thing).parameters)


def section(docstring, titles):
    """The indented lines under a heading such as ``Args:``."""
    return "".join(re.findall(rf"^(?:{titles}):\n((?: .*\n?|\n)+)", docstring, re.MULTILINE))


def faults_of(thing):
    docstring = inspect.cleandoc(thing.__doc__ or "")
    if not docstring or docstring.startswith(f"{thing.__name__}("):  # the second is what dataclasses make up
        return ["no docstring"]
    entries = re.findall(r"^    (\S[^:\n]*):", section(docstring, "Args|Attributes"), re.MULTILINE)
    described = re.findall(r"\w+", " ".join(entries))
    faults = [f"{name} is not under Args:" for name in parameters_of(thing) if name not in described]
    has_result = inspect.isfunction(thing) and inspect.signature(thing).return_annotation not in (None, "None")
    if has_result and not section(docstring, "Returns|Yields").strip():
        faults.append("no Returns:")
    return faults


def test_public_functions_and_classes_document_their_parameters_and_result():
    faults = {}
    for path in NAMES:
        module, name = path.split(":")
        thing = getattr(import_module(module), name)
        thing = inspect.unwrap(getattr(thing, "fn", thing))  # a Prefect flow keeps its function as fn
        if (inspect.isfunction(thing) or inspect.isclass(thing)) and (found := faults_of(thing)):
            faults[path] = found
    if faults:
        pytest.fail("\n".join(f"{path}: {'; '.join(found)}" for path, found in faults.items()))


def test_a_word_in_passing_does_not_document_a_parameter():
    def accumulate(rate, hours) -> float:
        """Add up a rate over some hours.

        Args:
            rate: In mm/h, for all the hours.
        """

    assert faults_of(accumulate) == ["hours is not under Args:", "no Returns:"]
